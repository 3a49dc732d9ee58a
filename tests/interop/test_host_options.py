from fractions import Fraction

import pytest

import parlspbo
from parlspbo.adapters import transfer
from parlspbo.interop import call
from parlspbo.interop.host_options import ARGUMENTS, split_words, translated

AS_TEXT = {
    "time_limit": ("1e1", 10), "work": ("0.5", 0.5), "stall": (" 2", 2), "max_flips": ("1e3", 1000),
    "workers": ("2", 2), "seed": ("11", 11), "keep": ("3.0", 3), "distance": ("2", 2),
    "gap": ("0.01", 0.01), "absolute_gap": ("0", 0), "exact": ("False", False),
    "target": ("-9007199254740993", -(2**53) - 1), "tolerance": ("1e-7", Fraction(1, 10**7)),
}  # fmt: skip
OBJECTS = {"fixed", "parameters", "on_improvement"}


def test_every_argument_that_is_no_text_is_read_from_text_or_refused_by_name():
    assert ARGUMENTS - {*AS_TEXT, *OBJECTS} == {
        "preset",
        "config",
        "device",
        "cluster",
        "start",
        "checkpoint",
    }
    for name, (text, value) in AS_TEXT.items():
        for spelling in (name, f"--{name.replace('_', '-')}", name.upper()):
            assert translated({spelling: text}) == ({name: value, "parameters": {}}, [])
        assert translated({name: value})[0][name] == value
    for name in {*AS_TEXT, *OBJECTS, "threads", "mip_rel_gap", "presolve", "highs_options"}:
        for bad in ("many", "nan", "", [1]):
            with pytest.raises(parlspbo.InputError, match=f"^the option {name} must be .*, not "):
                translated({name: bad})


@pytest.mark.parametrize("words", ["workers 0", "seed=1.5", "time_limit -1", "keep inf", "gap"])
def test_a_value_out_of_range_is_refused(words):
    with pytest.raises(parlspbo.InputError, match="must be an? (integer|number), [01] or more"):
        translated(dict([split_words(words)]))


def test_the_conversion_is_charged_to_the_time_limit(slow_conversion, monkeypatch):
    limits, problem = [], parlspbo.from_arrays([-1, 2])

    def convert():
        slow_conversion.now += 18
        return problem

    def solve(problem, limit, **options):
        limits.append(limit)
        return parlspbo.solve(problem, limit, **options)

    monkeypatch.setattr(call, "solve", solve)
    result = call.AdapterCall({"seconds": "50"}).solve(convert)
    assert (limits, result.objective) == ([30], -1)
    assert result.wall_seconds >= 20


def test_coefficients_stay_exact_and_in_order_from_batch_to_batch(monkeypatch):
    monkeypatch.setattr(transfer, "_BATCH", 2)
    own, values = transfer.Transfer(), [3, 4, 0.1, 2**70, Fraction(1, 3)]
    own.objective([(own.variable("x", True, 0, 1), value) for value in values], 0, False)
    goal = own.problem().objective
    assert list(map(goal.value, goal.coefficient.tolist())) == [3, 4, Fraction(1, 10), *values[3:]]
