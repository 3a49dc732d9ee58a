"""What modelling tools and other solvers write."""

from fractions import Fraction

import differential
import mixed_models
import numpy as np
import pytest
from twins import cli, parsed, problem_optimum

import parlspbo
from parlspbo import InputError
from parlspbo.formats.solution import parse_solution
from parlspbo.model.check import Checker
from parlspbo.presolve.rewriting.reformulation import Reformulation

pytestmark = pytest.mark.kernels

MPS = """NAME
ROWS
 N obj
 L q
 L switched
LAZYCONS 2
 G lazy
USERCUTS
 L cut
COLUMNS
 M 'MARKER' 'INTORG'
 a obj -1 lazy 1
 b obj -2 cut 1
 n obj -1 switched 1
 top obj 1
 M 'MARKER' 'INTEND'
RHS
 R q 3 switched 2
 R lazy 0
BOUNDS
 LO B n 2
 SC B n 5
 UP B top 9
 BV B lone
{}ENDATA
"""
QPLIB = """! a comment
small
QML # type
maximize
3 # variables
1 # constraints
2 # quadratic terms
2 1 -6
1 1 2
2 # default cost
1
3 0.5
10 # constant
3
1 1 1
1 2 1
1 3 1
1.0E+30 # infinity
-1.0E+30
0
2.5
0
0 # lower bounds
0
1 # upper bounds
1
3 1.0E+30
1 # types
1
3 0
0
0
0
0
0
0
1
3 rest
0
"""


def optimum_of(problem):
    formulation = Reformulation(problem, 0).formulate()
    own, bound = differential.solve_exactly(formulation)
    assert own is None or Checker(problem).cost(formulation.restore(own)) is not None
    return None if bound is None else problem.objective.value(bound)


@pytest.mark.parametrize(
    ("content", "optimum"),
    [
        (MPS.format(""), -5),
        (MPS.format("").replace("switched 2", "switched 1"), -3),
        (MPS.format("INDICATORS\n IF switched b 1\n"), -6),
        (MPS.format("QUADOBJ\n a b 3\n n n 2\n"), -2),
        (MPS.format("QMATRIX\n a b 0.5\n b a 0.5\n"), Fraction(-9, 2)),
        (MPS.format("QCMATRIX q\n a b 2\n b a 2\n"), -4),
        (MPS.format("SOS\n S1 SOS one\n b 1\n n 2\n"), -3),
        (MPS.format("SOS\n S2 two\n two a 1\n two top 2\n two b 3\n"), -4),
        (MPS.format("GENCONS\n MAX g\n  top\n  n\n  1\n AND h\n  lone\n  a\n  b\n"), -3),
        (QPLIB, Fraction(55, 4)),
        ("c note\np qubo 0 4 2 1\n0 0 -1.5\n3 3 -2\n0 3 2.5e0\n", -2),
        (
            "# vartype=BINARY\n0 1 -1.250000000000000001000e-01\n",
            Fraction("-0.1250000000000000001"),
        ),
        ("# ObjectiveOffset 7\n# Vars Non-zeros\n3 3\n1 1 -4\n1 3 -1.5\n3 3 2\n", 2),
        ("# ObjectiveOffset -0.125\r\n2 2\r\n1 2 -1\r\n2 2 0\r\n", Fraction(-17, 8)),
        ("# ObjectiveOffset 1e-3\n0 0\n", Fraction(1, 1000)),
        ("min: +1.5 x1 +2.25 x2 ;\n+.5 x1 +1e0 x2 >= 0.75 ;\n", Fraction(9, 4)),
        ("soft: 2.5 ;\n[1.25] 1 x1 >= 1 ;\n[2] 1 x1 <= 0 ;\n", Fraction(5, 4)),
        ("1.5 -1 0\n2.25 -2 0\nh 1 2 0\n", Fraction(3, 2)),
        ("-3 1 2 0\n2 2 0\n-1 0\nh 3 0\n", -2),
        ("p wcnf+ 3 5 7.5\n1 1 0\n2 2 0\n3 3 0\n7.5 1 2 3 <= 2\n7.5 w 2*2 3*-3 >= 3\n", 3),
        ("h 1 2 3 <= 1\n1 1 0\n2 2 0\n", 1),
    ],
)
def test_files_are_recognised_and_mean_what_their_tools_mean(content, optimum, file):
    assert optimum_of(parlspbo.read(file(content, "no-hint"))) == optimum


@pytest.mark.parametrize("indent", ["", " "])
@pytest.mark.parametrize(
    "name", ["bin", "gen", "st", "bounds", "sos", "free", "inf", "end", "semi"]
)
def test_a_variable_may_be_named_like_a_keyword(name, indent):
    lines = ["Maximize", "obj: x +", f"{name} + {name}", "Subject To", "r: x +", f"{name} <= 4"]
    lines += [f"{name} - x <= 2", "Bounds", f"{name} <= 9", "Generals", "x", f"{name}", "End"]
    headers = {"Maximize", "Subject To", "Bounds", "Generals", "End"}
    problem = parsed("\n".join(line if line in headers else indent + line for line in lines), "lp")
    assert (problem.num_rows, problem.continuous, optimum_of(problem)) == (2, {}, 7)


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        ("lp", "min\n x\nst\n x = 1 -> y >= 1\nend", "line 4: x must be binary"),
        ("lp", "min\n [ x ^ 3 ]\nend", "line 2: expected the power 2"),
        ("lp", "min\n x\nGeneral Constraints\n x = EXP ( y )\nend", "line 4: expected one of AND"),
        ("lp", "min\n x\nsos\n s: S3:: x:1\nend", "line 4: expected 'S1::'"),
        ("mps", MPS.format("SOS\n S1 s\n  c 1\n"), "line 27: unknown column c"),
        ("qplib", QPLIB.replace("2 1 -6", "4 1 -6"), "line 8: expected an index from 1 to 3"),
        ("qplib", QPLIB[:150].rpartition("\n")[0], "the file ends before"),
        ("qubo", "p qubo 0 2 1 0\n0 0\n", "line 2: expected two nodes"),
        ("qubo", "0 0 1\n0 1 1,5\n", "line 2: .* found '1,5'"),
        ("qs", "# Vars Non-zeros\n1 1 5\n", "line 2: expected the numbers of variables"),
        ("qs", "2 2\n1 1 0\n0 1 3\n", "line 3: the nodes of a .qs file count from 1"),
        ("qs", "2 2\n1 1 4\n1 2\n", "line 3: expected two nodes"),
        ("qs", "2 1\n# ObjectiveOffset none\n1 1 4\n", "line 2: expected a number"),
        ("qs", "# ObjectiveOffset 1\n# ObjectiveOffset 1\n1 0\n", "line 2: .* given twice"),
        ("wcnf", "h 1 2 0\nh 1 x <= 1\n", "line 2: expected literals"),
        ("wcnf", "2 1.5 0\n", "line 1: expected a whole number"),
    ],
)
def test_bad_files_name_the_line_and_the_cause(kind, content, message):
    with pytest.raises(InputError, match=message):
        parsed(content, kind)


def test_the_qubo_scanner_reads_every_digit():
    random = np.random.default_rng(0)
    values = random.standard_normal(200) * 10.0 ** random.integers(-8, 8, 200)
    texts = [
        f"{v:{['', '.18e', '.3f', '.30f', '.0f'][i % 5]}}" for i, v in enumerate(values.tolist())
    ]
    problem = parsed("".join(f"{i} {i} {text}\n" for i, text in enumerate(texts)), "qubo")
    for variable, text in enumerate(texts):
        cost = Checker(problem).cost(
            (np.arange(problem.num_variables) == variable).astype(np.int64)
        )
        assert problem.objective.value(cost) == Fraction(text)


@pytest.mark.parametrize("kind", ["lp", "mps"])
def test_all_that_was_read_is_written(kind, tmp_path):
    for seed in range(60):
        problem = parsed(mixed_models.draw(seed).lp(), "lp")
        parlspbo.write(problem, path := tmp_path / f"out.{kind}")
        again, random = parlspbo.read(path), np.random.default_rng(seed)
        assert (again.names, again.continuous) == (problem.names, problem.continuous)
        for _ in range(20):
            values = random.integers(0, 2, problem.num_variables).astype(object)
            values[list(problem.continuous)] *= Fraction(int(random.integers(9)), 2)
            before, after = (Checker(each) for each in (problem, again))
            amounts = [
                sorted(v.amount for v in c.violations(values, 99)[1]) for c in (before, after)
            ]
            assert amounts[0] == amounts[1]
            if not amounts[0]:
                costs = before.cost(values), after.cost(values)
                assert problem.objective.value(costs[0]) == again.objective.value(costs[1])


def test_a_format_says_what_it_cannot_hold(tmp_path):
    out, start = tmp_path / "out.opb", "max\n 3 n + b\nst\n b = 1 -> n <= 1\nbinary\n b\n"
    for ending, message in [
        ("", "the continuous variable n"),
        ("general\n n\n", "n, which has no bound"),
    ]:
        with pytest.raises(InputError, match=f"OPB cannot hold {message}"):
            parlspbo.write(parsed(f"{start}{ending}end", "lp"), out)
    parlspbo.write(parsed(f"{start}bounds\n n <= 2\ngeneral\n n\nend", "lp"), out)
    assert problem_optimum(parlspbo.read(out)) == -6


KNAPSACK = "max\n 2 v + 3 s + o\nst\n cap: v + s + o <= 2\nbinary\n v s o\nend\n"
SAVED = {
    "cbc": "Optimal - objective value 5.00000000\n  0 cap 2 0\n  0 v 1 2\n** 1 s 1 3\n",
    "gurobi": "# Objective value = 5\nv 1\ns 9.9999999999e-01\no -1e-12\n",
    "highs": "Model status\nOptimal\n\n# Primal solution values\nFeasible\nObjective 5\n"
    "# Columns 3\nv 1\ns 1\no 0\n# Rows 1\ncap 2\n\n# Dual solution values\n# Columns 3\nv 7\n",
    "highs, sparse": "Model status\nOptimal\n# Columns -2\nv 1 0\ns 1 1\n",
    "miplib": "=obj= 5\nv 1\ns 1\n",
    "scip": "solution status: optimal solution found\nobjective value: 5\n"
    "v 1 \t(obj:2)\ns 1 \t(obj:3)\n",
}


@pytest.mark.parametrize("solver", SAVED)
def test_solutions_as_other_solvers_save_them(solver):
    found = parse_solution(SAVED[solver], "saved", parsed(KNAPSACK, "lp"))
    assert (found.values.tolist(), found.known.all()) == ([1, 1, 0], True)


def test_bare_pairs_are_partial_for_a_start_and_lack_zeros_for_verify(file):
    assert parse_solution("s 1\n", "saved", parsed(KNAPSACK, "lp")).known.tolist() == [0, 1, 0]
    assert cli("verify", file(KNAPSACK), "-", input="s 1\n").stdout == "feasible\nobjective 3\n"
    assert "s must be whole, not 0.5" in cli("verify", file(KNAPSACK), "-", input="s 0.5\n").stderr
