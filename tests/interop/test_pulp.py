import random

import pytest

pulp = pytest.importorskip("pulp")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

from parlspbo.interop import PulpSolver  # noqa: E402


def knapsack():
    lp = pulp.LpProblem("knapsack", pulp.LpMaximize)
    x = [pulp.LpVariable(f"x{i}", cat="Binary") for i in range(4)]
    over = pulp.LpVariable("over", 0, 1.5)
    lp += pulp.lpDot([3, 4, 5, 6], x) - 0.5 * over + 10
    lp += pulp.lpDot([2, 3, 4, 5], x) - over <= 6, "weight"
    lp += x[0] + x[1] <= 4, "loose"
    return lp, x, over


def test_values_slacks_and_the_log(capsys):
    lp, x, over = knapsack()
    assert lp.solve(pulp.getSolver("PARLSPBO", timeLimit=30, threads=1)) == pulp.LpStatusOptimal
    assert (lp.sol_status, lp.objective.value(), over.value()) == (pulp.LpSolutionOptimal, 18.5, 1)
    assert [row.slack for row in lp._constraints.values()] == [0, 3]
    assert "OPTIMUM FOUND" in capsys.readouterr().out
    lp += pulp.lpSum(x) >= 4
    assert lp.solve(PulpSolver(msg=False)) == pulp.LpStatusInfeasible
    assert (x[0].value(), capsys.readouterr().out) == (None, "")


def test_a_warm_start_that_is_not_proved_is_only_feasible():
    lp, x, _ = knapsack()
    for each in x:
        each.setInitialValue(0)
    lp.solve(PulpSolver(msg=False, warmStart=True, target=5))
    assert (lp.sol_status, lp.objective.value()) == (pulp.LpSolutionIntegerFeasible, 10)


def test_no_solution_in_time_is_not_solved():
    lp, rng = pulp.LpProblem(), random.Random(0)
    x = [pulp.LpVariable(f"x{i}", cat="Binary") for i in range(60)]
    for _ in range(3):
        lp += pulp.lpDot([rng.randrange(10**7) for _ in x], x) == 15 * 10**7
    assert lp.solve(PulpSolver(msg=False, timeLimit=0.1)) == pulp.LpStatusNotSolved


def test_what_we_cannot_take_is_pulps_error():
    lp, x, over = knapsack()
    with pytest.raises(pulp.PulpSolverError, match="did you mean 'pool_size'"):
        lp.solve(PulpSolver(msg=False, pool_sise=3))


def test_the_relaxation_can_be_asked_for():
    lp, _, _ = knapsack()
    lp.solve(PulpSolver(msg=False, mip=False))
    ours = pulp.value(lp.objective)
    lp.solve(PulpSolver(msg=False))
    assert ours > pulp.value(lp.objective)
