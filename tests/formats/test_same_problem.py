"""A file is read as other solvers read it, and what we write reads back as what we had."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest
from twins import cli, last, parsed, problem_optimum

import parlspbo
from parlspbo import InputError, Status
from parlspbo.formats import tables
from parlspbo.formats.solution import parse_solution
from parlspbo.formats.value_lines import solution_file
from parlspbo.model.check import Checker
from parlspbo.modelling.builder import as_problem


def mps(bounds="", tail="", side="5"):
    columns = " M 'MARKER' 'INTORG'\n a o -1 r 1\n RHS o -2 r 1\n M 'MARKER' 'INTEND'\n"
    head = f"NAME n=2;\nROWS\n N o\n L r\nCOLUMNS\n{columns}"
    return f"{head}RHS\n R r {side}\nBOUNDS\n{bounds}{tail}ENDATA\n"


@pytest.mark.parametrize(
    ("bounds", "tail", "optimum", "remark"),
    [
        (" UP B a 3\n UP C a 1\n", "", -5, "second set, C"),
        (" UP B a 3\n UP B a 2\n", "", -4, "the last counts"),
        (" FX B a 0\n BV B a\n", "", -2, "both hold"),
        (" LO B a 2\n SC B a 0\n", "", -2, "upper bound 0"),
        (" UP B a 3 $three\n$ a line\n UP B RHS 0\t$ none\n", "", -3, ""),
        (" UP B a 9\n UP B RHS 9\n", "GENCONS\n ABS g\n  a\n  RHS\n", -6, ""),
        (" UP B a 9\n", "INDICATORS\n IFF r RHS 1\n", -9, ""),
    ],
)
def test_mps(bounds, tail, optimum, remark, file):
    problem = parlspbo.read(file(mps(bounds, tail), "a.mps"))
    assert problem_optimum(problem) == optimum
    assert remark in "".join(problem.notes) and bool(remark) == bool(problem.notes)


def test_a_huge_side_is_dropped_only_where_nothing_can_reach_it():
    assert parsed(mps(side="1e30"), "mps").num_rows == 0
    problem = parsed("min\n x\nst\n 1e30 x >= 2e30\nbounds\n x <= 5\ngeneral\n x\nend", "lp")
    assert parlspbo.solve(problem).objective == 2


@pytest.mark.parametrize(("kind", "bound"), [("general\n x", "3e18"), ("", "1e25")])
def test_a_huge_bound_is_never_called_none(kind, bound):
    text = f"%s\n x\nst\n x - y >= 1\nbounds\n x <= {bound}\n{kind}\nend"
    assert parlspbo.solve(parsed(text % "min", "lp")).objective == 1
    with pytest.raises(InputError, match="drives x to its bound"):
        parlspbo.solve(parsed(text % "max", "lp"))


@pytest.mark.parametrize("relation", [">=", "<=", "="])
def test_an_equivalence_holds_both_ways(relation):
    text = f"min\n n\nst\n b = 0 <-> n {relation} 2\nbounds\n n <= 4\nbin\n b\ngeneral\n n\nend"
    checker = Checker(parsed(text, "lp"))
    for n, b in itertools.product(range(5), range(2)):
        holds = {">=": n >= 2, "<=": n <= 2, "=": n == 2}[relation]
        assert (checker.cost(np.array([n, b])) is not None) == (holds == (b == 0))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("max\n a + b\nst\n a + b <= 9\nbinary\n a, b\nend", "line 6: 'a,' would be a new"),
        ("max\n a + b;\nst\n a + b <= 9\nend", "line 2: 'b;' would be a new"),
        ("max: 3 a + 4 b;\n2 a + 3 b <= 8;\n", "lp_solve"),
        ("/* goal */\nmax: 3 x1;\nc1: x1 <= 8;\nint x1;\n", "lp_solve"),
        ("Maximize multi-objectives\n one: RelTol=0.1\n a\nst\n a <= 1\nend", "tolerance"),
    ],
)
def test_other_dialects_are_refused_by_cause(text, message, file):
    with pytest.raises(InputError, match=message):
        parlspbo.read(file(text, "a.lp"))


def test_doubtful_readings_get_a_note(file):
    assert "read as OPB" in parlspbo.read(file("min: 1 x1;\n1 x1 >= 1;\n", "a.lp")).notes[0]
    assert (
        "no row or cost: eml" in parsed("max\n elm\nst\n elm <= 3\nbin\n eml\nend", "lp").notes[0]
    )
    assert parlspbo.solve(parlspbo.read(file("", "a.wcnf"))).objective == 0


def test_spins_keep_their_energies(file):
    entries = {(0, 1): "1.25", (1, 2): "-3", (1, 1): "0.5", (2, 2): "-1e-3"}
    text = "# vartype=SPIN\n" + "".join(f"{i} {j} {v}\n" for (i, j), v in entries.items())
    checker = Checker(problem := parlspbo.read(file(text, "a.coo")))
    for s in itertools.product((-1, 1), repeat=3):
        energy = sum(Fraction(v) * s[i] * (s[j] if i != j else 1) for (i, j), v in entries.items())
        assert problem.objective.value(checker.cost((np.array(s) + 1) // 2)) == energy


def test_starts_in_xml_and_empty_ones(file):
    model = file("max\n 3 a + 4 b\nst\n a + b <= 1\nbin\n a b\nend", "a.lp")
    xml = '<?xml version="1.0"?>\n<CPLEXSolution><variable name="a" value="1"/></CPLEXSolution>'
    assert "o 3\n" in cli("solve", model, "--start", file(xml, "a.sol")).stdout
    assert "c the start gives no value" in cli("solve", model, "--start", file("", "a.csv")).stdout


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_rows_of_any_size_read_back_with_their_solutions(suffix, tmp_path):
    path, scaled = tmp_path / f"a.{suffix}", 0
    for seed in range(80):
        rng, model = random.Random(seed), parlspbo.Model()
        kinds = [rng.random(), Fraction(1, 3), math.cos(math.pi / 2), 10 ** rng.randint(0, 40) + 1]
        x, amounts = model.binaries(4, "x"), rng.choices(kinds, k=4)
        side = sum(Fraction(str(each)) for each in rng.sample(amounts, 2))
        model.add(
            amounts @ x <= side + rng.choice([0, -1, Fraction(-1, 10**6), Fraction(-1, 10**5)])
        )
        if seed % 2:
            model.add(x[0] + x[1] >= 2, weight=3)
        model.maximise([1, 2, 4, 8] @ x + 5)
        parlspbo.write(model, path)
        again = parlspbo.read(path)
        assert problem_optimum(again) == problem_optimum(as_problem(model)), seed
        rows = again.rows
        sizes = abs(rows.coefficient.astype(object)) // np.repeat(rows.scale, rows.lengths)
        assert max(sizes) < 10**15
        scaled += max(amounts) > 10**15
    assert scaled > 10


def test_what_other_solvers_need_of_our_files(tmp_path):
    model = parlspbo.Model()
    n, own = model.integer(0, 3, "n"), model.binary("Constant")
    model.add(n + own == 2)
    model.minimise(n * n + own + 5)
    parlspbo.write(model, path := tmp_path / "a.lp")
    assert all(part in path.read_text() for part in ("n^2", "+5 Constant_", " Constant_ = 1\n"))
    assert (list(parlspbo.read(path).names), problem_optimum(parlspbo.read(path))) == (
        ["n", "Constant"],
        7,
    )
    parlspbo.write(parsed("min: 9 x1;\n3 x1 -4 x2 = -1;\n1 x1 >= 0;\n"), path := tmp_path / "a.opb")
    assert path.read_text().startswith("* #variable= 2 #constraint= 2 #equal= 1 intsize= 4\n")


ODD_NAMES = [
    "a",
    "a=1",
    "a=0",
    "-a",
    "#b",
    "=obj=",
    "v",
    "o",
    "0",
    "1",
    "'1",
    "a b",
    "c\x1bc",
    "d\ne",
]


@pytest.mark.parametrize("upper", [1, 2])
def test_any_names_survive_every_layout(upper):
    for seed in range(60):
        rng = random.Random(seed)
        names = rng.sample(ODD_NAMES, rng.randint(1, 6))
        problem = parlspbo.from_arrays([1] * len(names), bounds=(0, upper), names=names)
        values = np.array([rng.randint(0, upper) for _ in names])
        answer = tables.SolutionRecord("SATISFIABLE", 1, values)
        for text in (
            "".join(solution_file(problem, "SATISFIABLE", 1, values)),
            tables.name_value_lines(problem, answer),
            tables.as_csv(problem, [answer]),
            tables.as_json(problem, [answer]),
        ):
            found = parse_solution(text, "test", problem)
            assert (found.values.tolist(), found.known.all()) == (values.tolist(), True), text
            assert "\x1b" not in text


@pytest.mark.parametrize("suffix", ["opb", "wcnf", "wecnf", "lp", "mps"])
def test_a_name_never_becomes_a_row(suffix, tmp_path):
    names = ["a\n+1 x1 = 0 ;\nh -1 0\n", "b\rh -2 0"]
    parlspbo.write(parlspbo.from_arrays([-1, -1], names=names), path := tmp_path / f"a.{suffix}")
    assert parlspbo.solve(parlspbo.read(path)).x.tolist() == [1, 1]


def test_no_command_sends_a_name_to_the_terminal_as_code(file):
    text = "min\n x\x1bc\nst\n r\x1bc: x\x1bc >= %d\nbounds\n x\x1bc <= 1\nend\n"
    runs = [
        cli(command, file(text % side, "a.lp"), *rest, input="x\x1bc 0")
        for side in (1, 2)
        for command, *rest in (["solve"], ["info"], ["explain"], ["verify", "-"])
    ]
    assert last(runs[4].stdout, "s") == Status.UNSATISFIABLE
    assert not any("\x1b" in run.stdout + run.stderr for run in runs)
    assert sum("\\x1bc" in run.stdout for run in runs) >= 6
