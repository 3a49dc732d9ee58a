import csv
import json
import math
import re
import shlex
import sys
from fractions import Fraction

import pytest
from twins import cli, covering_spec, random_spec

from parlspbo import InputError
from parlspbo.bench import contestants, suite, tables
from parlspbo.bench.measures import InstanceResults, duel, summarise
from parlspbo.bench.race import Outcome, race
from parlspbo.bench.terminal import TimeLeft


def test_measures_on_a_table_worked_by_hand():
    def line(floor, *values):
        runs = [Outcome(value=v and str(v), trace=[(2.0, v)] if v else []) for v in values]
        return InstanceResults("", {"a": runs[:1], "b": runs[1:]}, floor)

    lines = [line(0, 9, 19), line(-10, -5, -5), line(0, None, 4), line(0, None, None)]
    a, b = (summarise(lines, name, 10, True) for name in "ab")
    assert (a.wins, a.feasible, b.wins, b.feasible) == (2, 2, 2, 3)
    assert (a.score, b.score) == (0.5, 0.625)
    assert b.integral == pytest.approx((0.2 + 0.8 * 10 / 19 + 0.2 + 0.2 + 1) / 4)
    assert duel(lines, "a", "b") == (1, 2, 1)


def test_false_proofs_are_faults():
    true, boast = (
        Outcome("SATISFIABLE", "3", trace=[(1, 3)]),
        Outcome("OPTIMUM FOUND", "4", trace=[(1, 4)]),
    )
    line = InstanceResults(
        "", {"true": [true], "boast": [boast], "denial": [Outcome("UNSATISFIABLE")]}
    )
    assert [len(list(line.faults(name))) for name in line.outcomes] == [0, 1, 1]


def printing(text, *more):
    return contestants.command("fake=" + shlex.join([sys.executable, "-c", text, *more]))


@pytest.mark.parametrize(
    ("program", "value", "claim", "wrong"),
    [
        ("print('o 2\\ns SATISFIABLE\\nv x1 -x2')", "2", None, None),
        ("print('o 1\\ns SATISFIABLE\\nv x1 -x2')", "2", None, "claimed 1"),
        ("print('o 0\\ns OPTIMUM FOUND\\nv -x1 -x2')", None, None, "infeasible"),
        ("print('o 2\\ns SATISFIABLE')", None, "2", None),
        ("print('o \\no 2\\ns SATISFIABLE\\nv x1 -x2')", "2", None, None),
        ("import signal; signal.signal(15, signal.SIG_IGN); signal.pause()", None, None, None),
    ],
)
def test_every_claim_is_checked(program, value, claim, wrong):
    seconds = 2 if "pause" in program else 60  # the others end by themselves
    outcome = race(printing(program), ".opb", b"min: 2 x1 +3 x2;\n1 x1 +1 x2 >= 1;", seconds, 1, 0)
    assert (outcome.value, outcome.claim) == (value, claim)
    assert wrong in outcome.wrong if wrong else outcome.wrong is None


@pytest.mark.parametrize("kind", ["opb", "wecnf", "mps", "lp"])
def test_a_command_can_ask_for_another_format(kind):
    content = b"max 0.5 y + 2 z - 9\nst 2 y + 5 z <= 16\nbounds y >= 1\ngeneral y\nbinary z\nend\n"
    solver = contestants.command(
        "us=" + shlex.join([sys.executable, "-m", "parlspbo", "solve", f"{{{kind}}}"])
    )
    outcome = race(solver, "", content, 60, 1, 0)
    assert (outcome.value, outcome.wrong, {outcome.trace[-2][1], outcome.trace[-1][1]}) == (
        "4.5",
        None,
        {4.5},
    )


@pytest.mark.parametrize("name", contestants.PEER_MODULES)
def test_each_installed_peer_proves_a_small_optimum(name):
    if not (peer := contestants.peer(name)):
        pytest.skip(f"{name} is not installed")
    spec = covering_spec(1, 10, 20)
    spec.rows += random_spec(3, 10, 2, rich=False).rows
    outcome = race(peer, ".opb", spec.opb().encode(), 60, 1, 0)
    assert (outcome.status, Fraction(outcome.value), outcome.wrong) == (
        "OPTIMUM FOUND",
        spec.optimum(),
        None,
    )


def test_a_bench_reports_resumes_and_refuses_other_terms(file, tmp_path):
    specs = [covering_spec(seed, 10, 20) for seed in range(2)]
    rows = [
        f"{file(spec.opb(), f'={i}.opb').name}\t{spec.optimum() + i}\n"
        for i, spec in enumerate(specs)
    ]
    table, out = file("File\tOld\n" + "".join(rows), "suite.tsv"), tmp_path / "out"
    arguments = [
        "bench",
        table,
        "--run",
        "default",
        "--command",
        "ghost=no-such-solver {file}",
        "--recorded",
        "old",
        "--out",
        out,
    ]
    run = cli(*arguments, "-t", "60")
    assert "ghost is not installed" in run.stderr
    assert "1/1/0" in run.stdout
    values = list(csv.reader((out / "values.csv").read_text().splitlines()))
    assert values[1] == ["'=0.opb", str(specs[0].optimum()), str(specs[0].optimum())]
    assert (out / "anytime.png").exists()
    stamps = {path: path.stat().st_mtime_ns for path in (out / "runs").iterdir()}
    cli(*arguments, "-t", "60", "--seeds", "2")
    assert (len(stamps), len(list((out / "runs").iterdir()))) == (2, 4)
    assert stamps == {path: path.stat().st_mtime_ns for path in stamps}
    assert "different time_limit" in cli(*arguments, "-t", "5").stderr


def test_suite_tables_as_spreadsheets_save_them(file):
    for content in (
        "My suite\r\n\r\nFILE;Best\r\n a.opb ;-3\r\n;\r\n".encode("utf-16"),
        '"file","best"\n"a.opb",-3',
    ):
        [item] = suite.load([file(content, "suite.csv")])
        assert (item.path.name, item.recorded("best")) == ("a.opb", -3)
    with pytest.raises(InputError, match="line 2: column best"):
        suite.load([file("file\tbest\na.opb\t1,5", "suite.tsv")])[0].recorded("best")


def test_users_text_stays_text():
    assert tables.markdown([["a|<b>"], ["-1"]]) == "| a\\|\\<b\\> |\n|---|\n| -1 |\n"
    assert tables.as_csv([["=1+1", "-2", "-x", ""]]) == "'=1+1,-2,'-x,\r\n"
    assert math.isinf(InstanceResults("", {"a": [Outcome(claim="1")]}).typical("a"))


def test_a_closing_total_is_no_file(file):
    table = file("file,best\na.opb,1\nTotal,1\n,Sum\n", "suite.csv")
    assert [item.name for item in suite.load([table])] == ["a.opb"]
    file("1 x1 >= 1;", "Total")
    assert [item.name for item in suite.load([table])] == ["a.opb", "Total"]


def test_early_short_runs_do_not_flatter_the_time_left():
    time_left = TimeLeft(steps=100, longest=5.0, after=20)
    assert time_left.estimate(0, 0.0) == 600
    assert time_left.estimate(2, 0.2) > 480
    assert time_left.estimate(50, 400.0) == 8 * 70


def test_the_papers_tables_come_from_one_command_that_resumes(file, tmp_path, monkeypatch):
    from scripts import paper

    file(covering_spec(0, 60, 200).opb(), "a.opb")
    table = file("file\tbenchmark\na.opb\tPB\n", "suite.tsv")
    monkeypatch.setattr(paper, "PUBLISHED_WINS", {2: 964, 8: 1000})
    flags = ["--out", tmp_path / "out", "--work", "0.02", "--seeds", "1"]
    monkeypatch.setattr(sys, "argv", ["paper", *map(str, [table, *flags])])
    paper.main()
    runs = {path: path.stat().st_mtime_ns for path in tmp_path.glob("out/counted/runs/*")}
    assert len(runs) == 8
    assert all("value" in json.loads(path.read_text()) for path in runs)
    paper.main()
    assert runs == {path: path.stat().st_mtime_ns for path in runs}
    text = (tmp_path / "out/tables.md").read_text()
    assert re.search(r"\| DLS-PBO : LS-PBO \|  \|  \| [01] : [01]; [01]\.\d{3} : ", text)
    assert (tmp_path / "out/paper.png").exists()
