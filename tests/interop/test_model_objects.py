"""Models of gurobipy, linopy, python-mip and OR-Tools get the optima of their own solvers.

The first three are optional extras, so their tests skip where they are not installed. `.ci/run`
installs them and runs these tests with `--no-skips`.
"""

import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest

import parlspbo

SEEDS = range(4)


@dataclass
class Data:
    """Maximise `cost @ x` under `matrix @ x <= side` and one equality. The last two are real."""

    matrix: np.ndarray
    side: np.ndarray
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integers = 4


def drawn(seed):
    draw = np.random.default_rng(seed)
    rows = draw.integers(-4, 9, (4, 6)) / 2, draw.integers(5, 20, 4) * 1.0
    ends = -draw.integers(0, 3, 6) * 1.0, draw.integers(1, 6, 6) * 1.0
    return Data(*rows, draw.integers(-5, 9, 6) * 1.0, *ends)


def dot(factors, variables):
    return sum(a * v for a, v in zip(factors.tolist(), variables, strict=True))


def solved(model):
    result = parlspbo.solve(model, workers=1, work=20)
    assert result.status == parlspbo.Status.OPTIMUM
    return result


def declared(data, make):
    triples = zip(data.lower.tolist(), data.upper.tolist(), range(6), strict=True)
    return [make(low, high, at < data.integers, f"x{at}") for low, high, at in triples]


def rows_of(data, x):
    rows = [dot(own, x) <= side for own, side in zip(data.matrix, data.side.tolist(), strict=True)]
    return [*rows, x[0] + x[4] == 0.5]


@pytest.mark.parametrize("seed", SEEDS)
def test_pywraplp(seed):
    from ortools.linear_solver import pywraplp

    data, model = drawn(seed), pywraplp.Solver.CreateSolver("SCIP")
    x = declared(data, model.Var)
    for at, row in enumerate(rows_of(data, x)):
        model.Add(row, f"r{at}")
    model.Maximize(goal := dot(data.cost, x) + 2)
    result = solved(model)
    assert model.Solve() == model.OPTIMAL
    assert [result.objective, result[goal]] == pytest.approx([model.Objective().Value()] * 2)
    model.Add(x[0] + x[4] >= 1, "more")
    assert parlspbo.explain(model).rows == ("r4", "more")


@pytest.mark.parametrize("seed", SEEDS)
def test_mathopt(seed):
    from ortools.math_opt.python import mathopt

    data, model = drawn(seed), mathopt.Model()
    model.delete_variable(model.add_variable())
    x = declared(data, lambda a, b, i, n: model.add_variable(lb=a, ub=b, is_integer=i, name=n))
    for row in rows_of(data, x):
        model.add_linear_constraint(row)
    on = model.add_binary_variable()
    model.add_indicator_constraint(
        indicator=on, activate_on_zero=True, implied_constraint=x[1] + x[5] <= 0
    )
    model.add_quadratic_constraint(x[2] * x[3] + x[2] <= 3)
    model.maximize(goal := dot(data.cost, x) - 4 * on + 2)
    result, best = solved(model), mathopt.solve(model, mathopt.SolverType.GSCIP).objective_value()
    assert [result.objective, result[goal]] == pytest.approx([best] * 2, abs=1e-4)
    model.add_minimization_objective(on, priority=1)
    assert solved(model).objectives[1] <= result[on]


def test_python_mip():
    """In a process of its own, since its CBC and that of OR-Tools cannot be loaded together."""
    pytest.importorskip("mip")
    subprocess.run([sys.executable, __file__], check=True)


def check_python_mip(seed):
    import mip

    data, model = drawn(seed), mip.Model(sense=mip.MAXIMIZE, solver_name=mip.CBC)
    x = declared(data, lambda a, b, i, n: model.add_var(n, a, b, var_type="I" if i else "C"))
    for row in rows_of(data, x):
        model.add_constr(row)
    model.objective, model.verbose = dot(data.cost, x) + 2, 0
    result = solved(model)
    assert model.optimize() == mip.OptimizationStatus.OPTIMAL
    assert [result.objective, data.cost @ result[x] + 2] == pytest.approx(
        [model.objective_value] * 2
    )
    model.add_sos([(x[0], 1), (x[1], 2)], 1)
    with pytest.raises(parlspbo.InputError, match="SOS"):
        parlspbo.solve(model)


@pytest.mark.parametrize("seed", SEEDS)
def test_linopy(seed):
    linopy, xr = pytest.importorskip("linopy"), pytest.importorskip("xarray")
    data, model, items = drawn(seed), linopy.Model(), {"item": list("abcdef")}
    lower, upper, cost = (xr.DataArray(each, items) for each in (data.lower, data.upper, data.cost))
    x = model.add_variables(lower, upper, name="x", integer=True)
    spare = model.add_variables(
        0, 2.5, coords=[lower.get_index("item")], name="spare", mask=cost > 0
    )
    matrix = xr.DataArray(data.matrix, {"week": range(4)} | items)
    side = xr.DataArray(data.side, {"week": range(4)})
    model.add_constraints((matrix * x).sum("item") + spare.sum() <= side, name="room")
    model.add_objective((cost * x).sum() + spare.sum(), sense="max")
    result = solved(model)
    assert (model.status, model.objective.value) == ("ok", result.objective)
    assert float((cost * x.solution).sum() + spare.solution.sum()) == pytest.approx(
        result.objective
    )
    assert result[x].sel(item="b") == result["x[b]"]
    assert (result[(matrix * x).sum("item")] <= side + 1e-6).all()
    model.solve("highs", output_flag=False)
    assert result.objective == pytest.approx(model.objective.value)
    model.add_constraints((matrix * x).sum("item").sel(week=2) >= data.side[2] + 1, name="more")
    assert "more" in parlspbo.explain(model).rows


def test_linopys_special_constraints():
    linopy, pd = pytest.importorskip("linopy"), pytest.importorskip("pandas")
    model, steps = linopy.Model(), [pd.RangeIndex(3, name="step")]
    x, on = model.add_variables(0, 4, steps, "x"), model.add_variables(name="on", binary=True)
    batch = model.add_variables(5, 9, name="batch", semi_continuous=True)
    model.add_sos_constraints(x, 1, "step")
    model.add_indicator_constraints(on, 0, x <= 1)
    model.add_constraints(batch <= 3)
    model.add_objective(x.sum() - 2 * on + batch, sense="max")
    assert solved(model).objective == 2


def test_linopy_drops_a_row_whose_terms_are_all_masked():
    linopy, pd = pytest.importorskip("linopy"), pytest.importorskip("pandas")
    model = linopy.Model()
    x = model.add_variables(0, 5, [pd.RangeIndex(3, name="step")], "x", integer=True)
    model.add_constraints(x.shift(step=1) >= 1)
    model.add_objective(x.sum())
    assert solved(model)[[x.at[0], x.at[2]]] == [1, 0]


def test_a_result_outlasts_changes_to_a_gurobi_model():
    model = gurobi_model()
    first, rest = model.addVar(1, 1), model.addMVar(2, [2, 3], [2, 3])
    result = parlspbo.solve(model)
    model.remove(first)
    later = model.addVar()
    model.update()
    assert result[rest].tolist() == [2, 3] and result[rest.sum()] == 5 and result[rest @ rest] == 13
    with pytest.raises(KeyError, match="was not in the model"):
        result[later]


def gurobi_model():
    gp = pytest.importorskip("gurobipy")
    return gp.Model(env=gp.Env(params={"OutputFlag": 0, "MIPGap": 0}))


GENERAL = {
    "rows": lambda m, x, y, b: None,
    "max": lambda m, x, y, b: m.addGenConstrMax(y, x[:2], 1),
    "min": lambda m, x, y, b: m.addGenConstrMin(y, x[3:]),
    "abs": lambda m, x, y, b: m.addGenConstrAbs(y, x[4]),
    "and": lambda m, x, y, b: m.addGenConstrAnd(b[0], b[1:]),
    "or": lambda m, x, y, b: m.addGenConstrOr(b[1], [b[0], b[2]]),
    "norm": lambda m, x, y, b: m.addGenConstrNorm(y, x[:2], 1),
    "largest": lambda m, x, y, b: m.addGenConstrNorm(y, x[:2], float("inf")),
    "pwl": lambda m, x, y, b: m.addGenConstrPWL(x[5], y, [-3, 0, 2, 6], [1, 4, -1, 3]),
    "indicator": lambda m, x, y, b: m.addGenConstrIndicator(b[1], False, x[1] + y <= 1),
    "sos": lambda m, x, y, b: m.addSOS(2, [x[1], x[2], y, x[3]], [4, 1, 2, 3]),
    "quadratic": lambda m, x, y, b: m.addQConstr(x[1] * x[2] + y <= 2),
    "semi": lambda m, x, y, b: m.addConstr(m.addVar(3, 5, vtype="S") == 9.5 - y - x[5]),
    "cost": lambda m, x, y, b: m.setPWLObj(y, [-9, 0, 2, 9], [1, 4, -1, 3]),
}


@pytest.mark.parametrize("kind", GENERAL)
def test_gurobipy(kind):
    for seed in range(2):
        data, model = drawn(seed), gurobi_model()
        x = declared(data, lambda a, b, i, n, m=model: m.addVar(a, b, vtype="CI"[i], name=n))
        y, b = model.addVar(-9, 9), model.addMVar(3, vtype="B")
        for row in rows_of(data, x):
            model.addConstr(row)
        model.setObjective(dot(data.cost, x) + y + dot(np.array([3, -2, -1]), b.tolist()) + 2, -1)
        GENERAL[kind](model, x, y, b.tolist())
        result = solved(model)
        model.optimize()
        assert result.objective == pytest.approx(model.ObjVal, abs=1e-5)
        assert result[b].tolist() == result[b.tolist()]


def test_gurobipys_ranks_starts_and_refusals():
    model = gurobi_model()
    x = model.addVars(3, ub=4, vtype="I", name="x")
    model.addConstr(x.sum() >= 5, "need")
    model.setObjectiveN(x.sum(), 0, priority=2)
    model.setObjectiveN(x[0], 1, priority=1, weight=2)
    model.setObjectiveN(x[1], 2, priority=1, weight=-1)
    for each in x.values():
        each.Start = 1
    result = solved(model)
    model.optimize()
    assert result[x] == model.getAttr("X", x) and result.objectives == (5, -4)
    assert "the start is infeasible: row need" in " ".join(result.notes)
    model.addGenConstrNorm(model.addVar(), list(x.values()), 2, "length")
    with pytest.raises(parlspbo.InputError, match="2-norm in length"):
        parlspbo.solve(model)


if __name__ == "__main__":
    for each in SEEDS:
        check_python_mip(each)
