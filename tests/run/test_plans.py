"""Changing a model, planning again near an earlier plan, and hearing what became of it."""

import itertools

import numpy as np
import pytest
from twins import cli, parsed, problem_optimum, random_spec

import parlspbo

RANGE = """Minimize
 cost: x + 2.5 y + 3
Subject To
 room[1]: 2 <= 0.5 x + y <= 6
 room[2]: x - y <= 1
 link: on = 1 -> x >= 9
Bounds
 x <= 20
General
 x y
Binary
 on
SOS
 one: S1:: y:1 on:2
End
"""


def knapsack():
    model = parlspbo.Model()
    x = model.integers(4, 0, [1, 1, 3, 3], "x")
    model.add(limit := [2, 3, 4, 5] @ x + 1 <= 17, "weight")
    model.maximise([3, 4, 5, 7] @ x)
    return model, x, limit


@pytest.mark.parametrize("integers", [False, True])
def test_a_model_of_a_problem_has_its_optimum(integers):
    for seed in range(40):
        spec = random_spec(seed, count=4, integers=integers)
        problem = spec.model()._problem() if integers else parsed(spec.opb())
        again = parlspbo.Model.from_problem(problem)._problem()
        assert problem_optimum(again) == problem_optimum(problem), seed


def test_the_sides_of_a_file_can_be_changed(file):
    model = parlspbo.Model.from_problem(parlspbo.read(file(RANGE, "plan.lp")))
    assert parlspbo.solve(model).objective == 7.5
    with pytest.raises(ValueError, match="give both"):
        model.set_side(["room[2]", "room[1]"], 5)
    assert parlspbo.solve(model).objective == 7.5
    model.set_side("room[1]", [4, 6])
    model.set_side(["room[2]"], [20])
    assert parlspbo.solve(model).objective == 11
    model.add([model.variable("on") == 1, model.variable("y") >= 1])
    assert parlspbo.solve(model).status == parlspbo.Status.UNSATISFIABLE


def test_a_constraint_finds_its_row_after_each_change():
    model, x, limit = knapsack()
    for side, best in ((5, 7), (2, 3)):
        model.set_side(limit, side)
        assert parlspbo.solve(model).objective == best
    model.add(x <= 0, "none")
    model.set_side("none", [1, 0, 0, 0])
    assert parlspbo.solve(model)[x] == [1, 0, 0, 0]
    with pytest.raises(KeyError, match="nothing"):
        model.set_side("nothing", 1)


@pytest.mark.parametrize("most", [0, 1, 2, 3, None])
def test_a_new_plan_stays_near(most):
    model, x, _ = knapsack()
    earlier = parlspbo.solve(model, fixed=dict(zip(x, (1, 1, 1, 1), strict=True)))
    model.set_side("weight", 13)
    plans = np.array(list(itertools.product(range(2), range(2), range(4), range(4))))
    plans = plans[plans @ [2, 3, 4, 5] <= 13]
    value, changes = plans @ [3, 4, 5, 7], (plans != 1).sum(axis=1)
    again = parlspbo.solve(model, near=earlier, max_changes=most)
    if most is None:
        assert again.objectives == (value.max(), changes[value == value.max()].min())
    elif most:
        assert again.objective == value[changes <= most].max()
    else:
        assert again.status == parlspbo.Status.UNSATISFIABLE
        return
    assert again.changes(earlier) == {v.name: (1, again[v]) for v in x if again[v] != 1}
    assert len(again.changes(earlier)) <= (most or 4)


def test_near_takes_a_problem_and_refuses_what_makes_no_sense(file):
    problem = parlspbo.read(file(RANGE, "plan.lp"))
    assert parlspbo.solve(problem, near={"x": 30, "y": 5}, max_changes=1).objective == 15.5
    for given in ({"max_changes": 1}, {"near": {"z": 1}}, {"near": {}, "max_changes": -1}):
        with pytest.raises(parlspbo.InputError):
            parlspbo.solve(problem, **given)


def test_the_notes_tell_what_became_of_a_start(capsys):
    model, x, _ = knapsack()
    assert parlspbo.solve(model, start=[1, 1, 0, 0], verbose=True).notes == ()
    assert "the start is feasible, with the objective 7" in capsys.readouterr().err
    first, last = (result := parlspbo.solve(model, start=[1, 1, 3, 3])).notes
    assert first.startswith("the start is infeasible: row weight") and "16" in first
    changed = np.count_nonzero(result.x != [1, 1, 3, 3])
    assert last == f"the start was repaired: the best solution differs in {changed} of its 4 values"
    assert "is incomplete" in parlspbo.solve(model, start={x[0]: 1}).notes[0]
    model.add(x.sum() >= 8)
    assert "the start was not repaired" in " ".join(parlspbo.solve(model, start=[0] * 4).notes)


@pytest.mark.parametrize("name", ["plan.sol", "plan.csv", "plan.json", "plan.mst"])
def test_a_saved_result_is_a_start_and_holds_no_helper(name, tmp_path, capsys):
    model, x, _ = knapsack()
    model.add(abs(x[2] - x[3]) <= 1)
    (result := parlspbo.solve(model)).save(path := tmp_path / name)
    assert "abs" not in path.read_text()
    parlspbo.solve(model, start=path, verbose=True)
    assert (
        f"the start is feasible, with the objective {result.objective}" in capsys.readouterr().err
    )
    with pytest.raises(parlspbo.InputError, match="layout"):
        result.save(path, "xml")


def test_explain_shows_the_rows_and_the_least_change(tmp_path):
    model = parlspbo.Model()
    made = model.reals(3, name="made")
    model.add(0.5 * made <= 50, "capacity")
    model.add(made.sum() == 380, "demand")
    model.add(made[:2] <= 100, "store")
    found = parlspbo.explain(model)
    assert found.shortfall == {"capacity[2]": 40}
    assert "capacity[2]: 0.5 made[2] <= 50" in str(found)
    parlspbo.write(model, path := tmp_path / "plan.mps")
    assert cli("explain", path).stdout.endswith(": raise its side by 40\n")
    model.set_side("capacity[2]", 90)
    assert parlspbo.solve(model).feasible


def test_each_shortfall_mends_its_model():
    mended = 0
    for seed in range(150):
        problem = parsed(random_spec(seed, count=4, rows=8, rich=False).opb())
        if shortfall := parlspbo.explain(problem).shortfall:
            model, mended = parlspbo.Model.from_problem(problem), mended + 1
            for name, change in shortfall.items():
                model.set_side(name, change - model.row(name)._difference._constant)
            assert parlspbo.solve(model).feasible, seed
    assert mended > 5


@pytest.mark.parametrize("is_integer", [False, True])
def test_piecewise_runs_from_point_to_point(is_integer):
    model, points = parlspbo.Model(), ([0, 2.5, 4, 8], [5, 0, 3, 1])
    x = (model.integer if is_integer else model.continuous)(0, 9)
    cost = parlspbo.piecewise(x + 0, *points)
    model.minimise(cost)
    result = parlspbo.solve(model)
    assert (result[x], result[cost]) == ((9, 0.5) if is_integer else (2.5, 0))
    assert parlspbo.piecewise(-1, *points) == 7
    with pytest.raises(ValueError, match="rise"):
        parlspbo.piecewise(x, [1, 1], [0, 1])


@pytest.mark.parametrize("second", [lambda x: x <= -4, lambda x: x >= 9])
def test_rows_that_share_a_name_get_no_common_change(second):
    model = parlspbo.Model()
    model.add((x := model.integer(0, 3)) >= 7, "a")
    model.add(second(x), "a")
    found = parlspbo.explain(model)
    assert (found.rows, found.shortfall) == (("a",), {})
