"""Several objectives in the LP and MPS files of Gurobi and CPLEX."""

import itertools
import json
import random

import pytest
from twins import cli, last

import parlspbo

LP = """Maximize multi-objectives
 low: Priority=1 Weight=-2 AbsTol=0 RelTol=0
  b + 5
 high: Priority=3 AbsTol=1e-06
  a + b + c
 also: priority=1 weight=0.5
  a - c
Subject To
 room: a + b + c <= 2
Binaries
 a b c
End
"""
MPS = """NAME
OBJSENSE MAX
ROWS
 N low 1 -2 0 0
 N high 3 1 1e-06 0
 L room
 N also 1 0.5 0 0
COLUMNS
    a high 1 also 1
    a room 1
    b low 1 high 1
    b room 1
    c high 1 also -1
    c room 1
RHS
    RHS low -5 room 2
BOUNDS
 BV BND a
 BV BND b
 BV BND c
ENDATA
"""


@pytest.mark.parametrize(("text", "name"), [(LP, "a.lp"), (MPS, "a.mps")])
def test_priorities_rank_and_weights_blend(text, name, file):
    problem = parlspbo.read(file(text, name))
    result = parlspbo.solve(problem, keep=3)
    assert [each.objectives for each in result.solutions] == [(2, -10), (2, -11.5), (2, -12.5)]
    assert (result.status, problem.num_rows) == (parlspbo.Status.OPTIMUM, 1)
    model = parlspbo.Model.from_problem(problem)
    model.set_side("room", 1)
    assert parlspbo.solve(model).objectives == (1, -9.5)


def test_the_commands_show_every_rank_or_refuse(file, tmp_path):
    path, solution, report = file(LP, "a.lp"), tmp_path / "a.sol", tmp_path / "a.json"
    run = cli("solve", path, "-o", solution, "--json", report, "--keep", 2)
    assert (last(run.stdout, "s"), last(run.stdout, "o")) == ("OPTIMUM FOUND", "2")
    assert "c objectives 2, then -10\n" in run.stdout
    assert "c solution 2: 2, then -11.5\n" in run.stdout
    assert run.stdout.count("variables, 1 rows") == run.stdout.count("\no 2\n") == 1
    assert json.loads(report.read_text())["objectives"] == [2, -10]
    assert "objective of rank 2: -10" in cli("verify", path, solution).stdout
    assert "later ranks" in cli("info", path).stdout
    run = cli("convert", path, tmp_path / "b.mps")
    assert (run.returncode, "ranked objectives" in run.stderr) == (1, True)


def test_a_later_rank_that_cannot_be_solved_is_named(file):
    def with_second(terms):
        return file(
            f"min multi-objectives\n a: Priority=1\n x\n b:\n {terms}\nst\n x >= 1\nend", "a.lp"
        )

    run = cli("solve", with_second("y + [ 2 x * y ] / 2"))
    assert (run.returncode, last(run.stdout, "o"), "continuous" in run.stderr) == (1, None, True)
    assert parlspbo.solve(parlspbo.read(with_second("[ y ^ 2 ] - 2 y"))).objectives == (1, -1)
    assert "of rank 2" in parlspbo.solve(parlspbo.read(with_second("- y"))).notes[-1]


def test_a_conflict_is_found_beside_ranks(file):
    problem = parlspbo.read(file(LP.replace("<= 2", ">= 4"), "a.lp"))
    assert parlspbo.solve(problem).status == parlspbo.Status.UNSATISFIABLE
    assert parlspbo.explain(problem).shortfall == {"room": -1}


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (LP.replace("RelTol=0", "RelTol=0.1"), "a.lp", "line 2: a tolerance on the objective low"),
        (LP.replace("priority=1", "rank=1"), "a.lp", "line 6: expected Priority, Weight"),
        (LP.replace("Weight=-2", "Weight=x"), "a.lp", "line 2: expected a number"),
        (LP.replace("a - c", "a c"), "a.lp", "line 7: expected '\\+', '-', another objective"),
        (LP.replace(" low: ", " "), "a.lp", "line 2: expected an objective's name"),
        (MPS.replace("1e-06", "2"), "a.mps", "line 5: a tolerance on the objective high"),
        (MPS.replace("also 1 0.5 0 0", "also"), "a.mps", "line 4: a cost with no priority"),
    ],
)
def test_what_is_not_understood_is_refused(text, name, message, file):
    with pytest.raises(parlspbo.InputError, match=message):
        parlspbo.read(file(text, name))


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_gurobis_own_files_get_the_optima_of_brute_force(suffix, tmp_path):
    gp = pytest.importorskip("gurobipy")

    def dot(factors, values):
        return sum(a * v for a, v in zip(factors, [*values, 1], strict=True))

    for seed in range(8):
        draw, model = random.Random(seed), gp.Model(env=gp.Env(params={"OutputFlag": 0}))
        x, sense = [model.addVar(ub=2, vtype="I") for _ in range(4)], draw.choice([1, -1])
        model.addConstr(sum(x) <= 4)
        model.ModelSense, goals = sense, []
        for number in range(3):
            factors = [draw.choice([0, 0, 1, -1, 2]) for _ in range(5)]
            goals.append((draw.randint(0, 2), draw.choice([1, -1, 0.5]), factors))
            model.setObjectiveN(dot(factors, x), number, *goals[-1][:2])
        model.write(str(path := tmp_path / f"{seed}.{suffix}"))
        ranks = sorted({priority for priority, _, _ in goals}, reverse=True)
        best = min(
            [sense * sum(w * dot(f, point) for p, w, f in goals if p == rank) for rank in ranks]
            for point in itertools.product(range(3), repeat=4)
            if sum(point) <= 4
        )
        found = parlspbo.solve(parlspbo.read(path), workers=1)
        assert [sense * value for value in found.objectives] == best
