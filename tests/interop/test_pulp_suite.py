"""PuLP's own tests of a solver, from its installed package."""

import importlib

import pytest

from parlspbo import interop

pulp = pytest.importorskip("pulp")
suite = importlib.import_module(
    f"pulp.tests.{'solver_common' if hasattr(pulp, 'LpSolveStatus') else 'test_pulp'}"
)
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
    if hasattr(suite, "PulpTestConfig"):  # PuLP 4 asks what a solver can do
        pulp_test_overrides = {
            "test_repeated_name": suite.ALLOW_REPEATED_VAR_NAMES,
            "test_initial_value": suite.PulpTestConfig(warm_start=True),
            "test_logPath": suite.PulpTestConfig(skip=False, check_log_path=True),
        }
