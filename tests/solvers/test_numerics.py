"""Linear models whose numbers are hard on floating point, and subsolvers that go wrong."""

import itertools
import math
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from types import SimpleNamespace

import differential
import mixed_models
import numpy as np
import pytest
import wide_numbers
from twins import covering_spec, parsed, prepared, reduced

import parlspbo
from parlspbo import Status
from parlspbo.lp.certified_lp import CertifiedLp
from parlspbo.lp.certified_tree import CertifiedTree
from parlspbo.lp.checked_highs import CheckedHighs
from parlspbo.lp.lagrangian import lagrangian_bound
from parlspbo.model.tolerance import DEFAULT
from parlspbo.modelling.builder import as_problem
from parlspbo.presolve.big_m import tightened
from parlspbo.solvers import cpsat, highs, highs_model
from parlspbo.solvers.task import LpStatus, Task
from parlspbo.strategies.complete.tree import Tree
from parlspbo.views.binary_mip import BinaryMip


def lp(cost, *rows, more=""):
    lines = "".join(f" {row}\n" for row in rows)
    return parsed(f"Minimize\n {cost}\nSubject To\n{lines}{more}\nEnd\n", "lp")


def solved(problem):
    return parlspbo.solve(problem, workers=1, work=10)


def mip_of(problem):
    return prepared(problem, True, 0, DEFAULT, presolve=False)[1].mip


def test_claims_on_wide_numbers_hold_in_exact_fractions():
    once_wrong = 1257, 1513, 17645, 18187, 18639, 19285, 19333
    seeds = *once_wrong, *range(120)
    tested = Counter(name for seed in seeds for name in differential.check_wide(seed))
    assert (
        tested["the search proves a wide optimum"] > 0.9 * tested["a wide model is solvable"] > 50
    )
    assert tested["the search refutes wide numbers"] > 3


def test_a_solve_settles_models_of_wide_numbers():
    tested = Counter(name for seed in range(8, 20) for name in differential.check_wide_solve(seed))
    assert tested["a solve proves a wide optimum"] == tested["a wide model is solvable"] > 5
    assert (
        tested["a solve proves a wide model unbounded"] == tested["a wide model is unbounded"] > 0
    )


@pytest.mark.parametrize("is_exact", [True, False])
def test_the_certified_tree_finds_the_optimum_by_itself(is_exact):
    proved = 0
    for seed in range(0, 120, 2):
        model = wide_numbers.draw(seed)
        if (optimum := model.optimum()) in (None, mixed_models.UNBOUNDED):
            continue
        own, context = prepared(problem := parsed(model.lp(), "lp"), True, presolve=False)
        tree = CertifiedTree(solver := CertifiedLp(context.mip, True))
        solver._is_exact = is_exact
        while not tree.has_ended:
            tree.step(math.inf, 1.0)
        bound = problem.objective.value(own.stack.outer_cost(Fraction(tree.bound)))
        assert bound <= optimum + 1e-9 * abs(optimum)
        proved += bound >= optimum - 1e-6 * abs(optimum)
    assert proved > 30


@pytest.mark.parametrize(("dear", "cheap", "size"), [(10, 1e-8, 10**8), (1e12, 1e-3, 1000)])
def test_small_costs_on_wide_columns_reach_their_optimum(dear, cheap, size):
    rows = f"y + 3 z + w - x <= {3 * size}", f"y - z + 0.3 w <= {size}", "y + z - w >= 1"
    result = solved(
        lp(f"{dear} x - {cheap} y - {2 * cheap} z + {cheap} w", *rows, more="Binary\n x")
    )
    assert (result.status, result.objective) == (Status.OPTIMUM, pytest.approx(-2.5))


def test_a_bound_allows_for_a_small_reduced_cost_times_its_range():
    mip = mip_of(lp("10 x - 1e-8 y", "x - 0.5 y >= -1e8"))
    assert lagrangian_bound(mip, np.zeros(1))[0] == -math.inf
    bounded = replace(mip, upper=np.full(2, 3e8))
    assert lagrangian_bound(bounded, np.zeros(1))[0] == pytest.approx(-3)


def test_a_near_tie_on_wide_columns_is_not_overlooked():
    rows = "x - y - 0.5 b <= 0", "0.5 x + 0.7 y <= 1200000"
    result = solved(lp("-1 x + 0.99999995 y + b", *rows, more="Binary\n b"))
    assert (result.status, result.objective) == (Status.OPTIMUM, pytest.approx(-0.05))


def depots(count, big, seed=0):
    """Return depots that serve three customers, and the optimum by trying each set of them."""
    random, model = np.random.default_rng(seed), parlspbo.Model()
    fixed, price = random.integers(50, 900, count), random.integers(100, 900, (count, 3)) / 100
    yields, demand = random.choice([0.9, 1, 1.5], (count, 3)), np.array([0.5, 31, 250])
    is_open, flow = model.binaries(count), model.reals((count, 3))
    model.add([(yields * flow).sum(axis=0) >= demand, flow.sum(axis=1) <= big * is_open])
    model.minimise(fixed @ is_open + (price * flow).sum())
    sets = (list(s) for size in (1, 2, 3) for s in itertools.combinations(range(count), size))
    return model, min(fixed[s].sum() + (price / yields)[s].min(axis=0) @ demand for s in sets)


@pytest.mark.parametrize(("count", "big"), [(4, 1e9), (4, 1e15), (30, 1e9)])
def test_a_big_m_hides_no_optimum(count, big):
    model, optimum = depots(count, big)
    result = solved(model)
    assert (result.status, result.objective) == (Status.OPTIMUM, pytest.approx(optimum))


def test_a_big_m_shrinks_by_other_rows_and_by_the_cutoff():
    rows = "x + 0.5 y - 1e9 a <= 0", "x + 1.5 y <= 90", "z + 1e9 b <= 1000000002", "z + x >= 1.5"
    mip = mip_of(lp("2 z + a - b", *rows, more="Binary\n a b"))
    by_rows, by_cutoff = tightened(mip, math.inf), tightened(mip, 99)
    assert sorted(abs(by_rows.coefficient))[-2:] == pytest.approx([120, 1e9])
    assert sorted(abs(by_cutoff.coefficient))[-2:] == pytest.approx([48, 120])
    for point in itertools.product([0, 2, 2.5, 50], (0, 1), (0, 1), (0, 1, 90), (0, 60)):
        broken = (own.is_broken(np.array(point, float)).any() for own in (mip, by_rows, by_cutoff))
        assert len(set(broken)) == 1


@pytest.mark.parametrize("odd", ["3e-12", "3e-7", "5e11"])
def test_plain_infeasibility_is_proved_beside_an_odd_coefficient(odd):
    rows = f"x + 3 y - {odd} z >= 7", "2.5 x + y - z >= 9", "2 x + 3.5 y + z <= 7"
    assert solved(problem := lp("x + y + z", *rows)).status == Status.UNSATISFIABLE
    mip = mip_of(problem)
    assert CheckedHighs(mip, True).solve(mip.lower, mip.upper, 1.0).outcome == LpStatus.INFEASIBLE


@pytest.mark.parametrize(
    ("cost", "far", "status", "objective"),
    [("x", 1, Status.UNSATISFIABLE, None), ("x + 0.5 y", 6, Status.OPTIMUM, 2.25)],
)
def test_indicators_on_variables_with_no_bounds_are_settled(cost, far, status, objective):
    rows = "b = 0 -> x - 1.5 y >= 5", "b = 1 -> x - 1.5 y <= -6.75", f"x - 1.5 y <= {far}"
    result = solved(lp(cost, *rows, f"x - 1.5 y >= -{1.5 * far}", more="Binary\n b"))
    assert (result.status, result.objective) == (status, objective)


@pytest.mark.parametrize(
    "rows",
    [
        ("3e-9 x - 7e11 y = 1", "x + 0.3 y + b >= 2"),
        ("b = 1 -> x + 0.3 y <= 5", "x - 1.7 y <= 2", "x - 0.4 y >= -1"),
    ],
)
def test_an_endless_gain_is_proved(rows):
    result = solved(lp("- x - b", *rows, more="Binary\n b"))
    assert any(note.startswith("the objective is unbounded") for note in result.notes)


def test_a_search_with_nothing_left_to_try_ends_and_says_why():
    result = parlspbo.solve(parsed(wide_numbers.draw(28).lp(), "lp"), workers=1, work=1000)
    assert (result.status, result.objective) == (Status.SATISFIABLE, 1.66)
    assert "nothing left to try" in result.notes[-1]
    assert result._work < 10


def covering_task(found=lambda _: None):
    mip = BinaryMip(reduced(covering_spec(0, 20, 50)).instance)
    return Task(mip, None, None, 60.0, True, 0, found, lambda: False)


@pytest.mark.parametrize("errs_without_presolve", [False, True])
def test_highs_refutes_nothing_while_it_holds_a_solution(errs_without_presolve, monkeypatch):
    optimum, kind = highs.solve(covering_task()).bound, highs_model.highspy.Highs
    status = kind.getModelStatus

    def wrong(solver):
        errs = errs_without_presolve or solver.getOptionValue("presolve")[1] != "off"
        return highs.Status.kInfeasible if errs else status(solver)

    monkeypatch.setattr(kind, "getModelStatus", wrong)
    bound = highs.HighsRun(covering_task(), {}).run().bound
    assert bound == (-math.inf if errs_without_presolve else optimum)


def test_highs_takes_our_solution_when_its_presolve_leaves_a_positive_offset():
    """Releases before 1.16 drop it without a word."""
    random, model = np.random.default_rng(1), parlspbo.Model()
    x, weights = model.binaries(41), random.integers(1, 1000, (6, 40))
    model.add(weights @ x[:40] <= weights.sum(axis=1) // 2)
    model.maximise(weights.sum(axis=0) @ x[:40] - 10**6 * x[40])
    mip = mip_of(as_problem(model))
    mip = replace(mip, lower=(mip.cost > 0) * 1.0)
    ours, known = np.maximum(mip.lower, np.arange(41) < 10), []
    run = highs.HighsRun(replace(covering_task(), mip=mip, hint=mip.lower), {})
    run.model.set({"mip_heuristic_run_feasibility_jump": False, "mip_max_nodes": 1})
    run.better_solution = lambda: ours
    run.model.solver.cbMipImprovingSolution.subscribe(
        lambda event: known.append(event.data_out.objective_function_value)
    )
    run.model.solver.cbMipUserSolution.subscribe(
        lambda event: known.append(event.data_out.mip_primal_bound)
    )
    run.run()
    assert mip.cost_of(ours) in np.round(known)


def test_a_refutation_by_the_presolve_of_cpsat_is_checked(monkeypatch):
    optimum, run, found = cpsat.solve(covering_task(), "lp").bound, cpsat._run, []

    def wrong(model, settings, task):
        if "cp_model_presolve: false" in settings:
            return run(model, settings, task)
        return SimpleNamespace(status=cpsat.sat.CpSolverStatus.INFEASIBLE)

    monkeypatch.setattr(cpsat, "_run", wrong)
    assert cpsat.solve(covering_task(found.append), "lp").bound == optimum
    assert found


def test_highs_starts_again_with_the_big_ms_that_a_solution_allows(monkeypatch):
    model, optimum = depots(60, 1e9)
    own, context = prepared(as_problem(model), True, 0, DEFAULT)
    monkeypatch.setattr(CertifiedTree, "bound", -math.inf)  # so that only HiGHS can prove
    tree = Tree(context)
    any(tree.grow(0.1) or context.is_over() for _ in range(20))
    tree.close()
    assert context.is_over()
    assert context.best_cost() == pytest.approx(optimum)
