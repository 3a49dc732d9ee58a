"""PuLP's own tests of a solver, from its installed package."""

import pytest

from parlspbo import interop

suite = pytest.importorskip("pulp.tests.test_pulp")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::UserWarning")


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class Brief(interop.PulpSolver):
    """The suite sets no time limit, and has problems that end without a proof."""

    def __init__(self, *arguments, work=2, **options):
        super().__init__(*arguments, work=work, **options)


class TestSuite(suite.BaseSolverTest.PuLPTest):
    solveInst = Brief
