import io

import numpy as np

import parlspbo
from parlspbo.run import log


def split(equal):
    draw, model = np.random.default_rng(0), parlspbo.Model()
    x, matrix = model.binaries(70), draw.integers(0, 10**6, (4, 70))
    sums, sides = matrix @ x, matrix.sum(axis=1) // 2
    model.add(sums == sides if equal else sums <= sides, "split")
    model.maximise(matrix.sum(axis=0) @ x)
    return model


def test_each_gain_has_a_line_between_the_opening_and_the_summary(capsys):
    result = parlspbo.solve(split(False), workers=1, work=0.3, verbose=True)
    lines = capsys.readouterr().err.splitlines()
    assert lines[0].endswith("70 variables, 4 rows") and lines[-4].startswith("status")
    assert sum(line.startswith("presolve leaves 70 variables") for line in lines) == 1
    gains = [line.split() for line in lines if "%  " in line]
    assert [int(each[2]) for each in gains] == [each.objective for each in result.trace]
    assert gains[-1][5:] == result.found_by.split()


def test_with_no_solution_it_counts_the_broken_rows_and_names_them(monkeypatch):
    monkeypatch.setattr(log, "_QUIET_SECONDS", 0)
    parlspbo.solve(split(True), workers=1, work=0.3, verbose=log.Log([text := io.StringIO()]))
    assert " broken " in text.getvalue() and "row split[" in text.getvalue()
    assert "`parlspbo.explain` names" in text.getvalue()
