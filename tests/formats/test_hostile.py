"""Damaged and absurd files get a problem or a clear error, in work that is linear in their size."""

import sys

import pytest
from twins import cli, last, parsed

from parlspbo import InputError
from scripts import fuzz_readers


@pytest.mark.kernels
@pytest.mark.parametrize("kind", fuzz_readers.SAMPLES)
def test_damaged_files_are_taken_or_refused(kind):
    assert all(fuzz_readers.read(kind, each.encode()) for each in fuzz_readers.SAMPLES[kind])
    assert {fuzz_readers.read(kind, data) for data in fuzz_readers.damaged(kind, 300)} == {
        True,
        False,
    }


def lines_run(kind, text):
    count = 0

    def trace(frame, event, _):
        nonlocal count
        count += 1
        return trace

    sys.settrace(trace)
    try:
        fuzz_readers.read(kind, text.encode())
    finally:
        sys.settrace(None)
    return count


@pytest.mark.parametrize(
    ("kind", "make"),
    [
        ("mps", lambda n: "NAME a\n" * n + "ROWS\n N o\nCOLUMNS\n x o 1\nENDATA\n"),
        ("lp", lambda n: "min\n end\nst\n" + " r: 2\n end\n >= 1\n" * n + "end\n"),
    ],
)
def test_repeated_keywords_cost_linear_work(kind, make):
    lines_run(kind, make(1))
    assert lines_run(kind, make(400)) < 5 * lines_run(kind, make(100))


MILLION = 10**6


# Each would take hours if a pattern were quadratic in it.
@pytest.mark.parametrize(
    ("kind", "before", "run", "after"),
    [
        ("qplib", "demo\nQBN\n", "# a comment \n", "minimse\n2\n"),
        ("mps", "ROWS\n N o\nCOLUMNS\n x o ", "1", "x\nENDATA\n"),
        ("lp", "min\n x\nst", " ", ": r >= 1\nend\n"),
        ("lp", "min\n x", "[", " y\nend\n"),
        ("lp", "min\n x + ", "[ ", "\nend\n"),
        ("lp", "min\n x\ngeneral constraints\n x = MAX ", "( ", "\nend\n"),
        ("opb", "min: ", " ", "x1 >\n"),
        ("wcnf", "", "1", "x\n"),
        ("solution", "a ", "1", "x\n"),
    ],
)
def test_long_runs_are_refused(kind, before, run, after):
    assert not fuzz_readers.read(kind, (before + run * MILLION + after).encode())


@pytest.mark.parametrize(
    ("row", "optimum"),
    [("1e-400 x >= 1", 10**400), ("1e-300 x >= 1e300", 10**600), ("x - 1e900 b >= 2", 2)],
    ids=["tiny", "ratio", "huge"],
)
def test_numbers_past_a_double_give_an_answer_or_an_error(row, optimum, file):
    run = cli("solve", file(f"min\n x + b\nst\n {row}\nbin\n b\nend\n", "a.lp"), "--work", 0.1)
    assert last(run.stdout, "o") == str(optimum) or "range of a double" in run.stderr


def test_nested_brackets_are_refused_by_line():
    with pytest.raises(InputError, match=r"line 2: '\[' cannot stand inside"):
        parsed("min\n [ [ x * x ] ]\nend", "lp")
