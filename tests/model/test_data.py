"""Bounds, weights and keys from arrays, dicts and pandas, and values back in the same shapes."""

import subprocess
import sys

import numpy as np
import pytest

import parlspbo


def test_bounds_by_array_and_changed_later():
    model = parlspbo.Model()
    x, y = model.integers(3, [0, 0, 1], [4, 5, 6]), model.reals((2, 2), upper=np.array([1.5, 2]))
    z = model.integers(keys=["a", "b"], upper={"b": 7, "a": 3})
    model.maximise(x[0] + x[1] - x[2] + y.sum() + z["a"] - z["b"])
    assert parlspbo.solve(model).x.tolist() == [4, 5, 1, 1.5, 2, 1.5, 2, 3, 0]
    model.set_bounds(x, upper=[1, 9, 6])
    model.set_bounds(z["b"], 2)
    model.set_bounds(y[0], 0, 0.5)
    assert parlspbo.solve(model).x.tolist() == [1, 9, 1, 0.5, 0.5, 1.5, 2, 3, 2]


def test_a_wrong_bound_changes_nothing():
    model = parlspbo.Model()
    x, on = model.integers(2, 0, 3), model.binary("on")
    model.maximise(x.sum() + on * on)
    for call, cause in (
        (lambda: model.set_bounds(x, [1, 4]), "in order"),
        (lambda: model.set_bounds(on, upper=2), "on has been used as a binary"),
        (lambda: model.integers(3, upper=[1, 2]), r"the shape \(3,\)"),
        (lambda: model.integers(keys="ab", upper={"a": 1}), "no bound for 'b'"),
    ):
        with pytest.raises(ValueError, match=cause):
            call()
    assert parlspbo.solve(model).x.tolist() == [3, 3, 1]


def test_weights_and_conditions_by_array_unmet_rows_and_slacks():
    model = parlspbo.Model()
    x, load = model.binaries(3), model.integers(3, 0, 9)
    model.add(x == 1, "wish", weight=[5, 1, 3])
    model.add(load >= [2, 3, 4], "busy", only_if=x)
    model.add(room := 0.5 * load.sum() <= 3.5, "room")
    model.minimise(0.125 * load.sum())
    result = parlspbo.solve(model)
    assert (result.objective, result.unmet) == (1.75, ("wish[1]",))
    assert result.slack(room) == result.slack("room") == 0.5
    assert result.slack("wish") == {"wish[0]": 0, "wish[1]": -1, "wish[2]": 0}
    assert result.slack(model.row("busy")) == [0, -3, 0]


def test_an_array_of_ids_stays_a_shape_with_a_warning():
    model, ids = parlspbo.Model(), np.array([2, 3, 4])
    with pytest.warns(UserWarning, match="keys="):
        assert model.binaries(ids).shape == (2, 3, 4)
    assert [each.name for each in model.binaries(keys=ids, name="x").values()][0] == "x[2]"


def test_pandas_both_ways():
    pandas, model = pytest.importorskip("pandas"), parlspbo.Model()
    frame = pandas.DataFrame(
        {"id": [2, 0, 1], "team": list("aab"), "gain": [3, 5, 2.5], "most": [1, 2, 3]}
    )
    own = model.integers(keys=frame.id, upper=frame.most)
    frame["x"] = frame.id.map(own)
    totals, spare = frame.groupby("team").x.sum(), model.integers(2, 0, 9)
    model.add(totals.map(lambda total: total <= 2), "two")
    model.add(totals <= spare, "team")
    model.add(spare <= pandas.Series({"a": 9, "b": 1}), "spare")
    model.add(frame.x.sum() >= frame.most, "least")
    model.maximise((frame.gain * frame.x).sum() - (pandas.Series([0.25, 0.25]) * spare).sum())
    result = parlspbo.solve(model)
    assert result.objective == 11.75 and {"team[a]", "spare[b]"} < set(model.row_names)
    assert result[frame.x].equals(pandas.Series([0, 2, 1], name="x"))
    assert result[frame].equals(frame.assign(x=[0, 2, 1]))
    assert result[totals].to_dict() == {"a": 2, "b": 1}
    assert result[frame.gain * own[0] - own[1]].tolist() == [5, 9, 4]
    with pytest.raises(TypeError, match="totals.map"):
        _ = totals <= 2


def test_pandas_is_never_imported():
    script = "import sys, parlspbo as p; m = p.Model(); x = m.integers(2, 0, [1, 2])\n"
    script += "m.maximise(x.sum()); print(p.solve(m)[x], 'pandas' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[1, 2] False\n"


def test_a_series_is_read_by_label_only_where_that_is_clear():
    pandas = pytest.importorskip("pandas")

    def uppers(*shape, **arguments):
        model = parlspbo.Model()
        model.integers(*shape, **arguments)
        return model._problem().upper.tolist()

    frame = pandas.DataFrame({"id": [1, 2, 3], "cap": [30, 10, 20]})
    assert uppers(keys=[3, 1, 2], upper=frame.set_index("id").cap) == [20, 30, 10]
    assert uppers(3, upper=frame.sort_values("cap").cap) == [10, 20, 30]
    assert uppers(keys=frame.id.unique(), upper=frame.cap) == [30, 10, 20]
    for keys, caps in (([2, 0, 1], frame.cap), (["a", "b"], pandas.Series({"B": 1, "a": 2}))):
        with pytest.raises(ValueError, match="by label or in order"):
            uppers(keys=keys, upper=caps)


def test_text_in_a_table_stays_text():
    pandas, model = pytest.importorskip("pandas"), parlspbo.Model()
    frame = pandas.DataFrame({"name": ["ann"], "x": [model.binary("ann")]})
    result = parlspbo.solve(model, fixed=pandas.Series({"ann": 1}))
    assert result[frame].to_numpy().tolist() == [["ann", 1]]
