"""Checkpoints, several starts, and solves that run in the background."""

import json
import subprocess
import sys
import zipfile
from fractions import Fraction

import generators
import numpy as np
import pytest
from twins import cli, eventually, last, parsed

import parlspbo
from parlspbo import InputError, Status
from parlspbo.formats.checkpoint import CheckpointFile, decode, encode
from parlspbo.model.fingerprint import fingerprint
from parlspbo.portfolio.shared_state import SharedState


def split(upper, yields):
    """Return dense rows whose misses cost, so that solutions abound and proofs are far off."""
    random, model = np.random.default_rng(0), parlspbo.Model()
    x, miss = model.integers(60, 0, upper), (model.reals if yields else model.integers)(6, 0, 9000)
    weights = random.integers(1, 100, (6, 60))
    relief = miss + yields * np.roll(miss, 1) if yields else miss
    excess = weights @ x - upper * weights.sum(axis=1) // 2
    model.add([excess <= relief, -excess <= relief])
    model.minimise(miss.sum())
    return model


MODELS = {
    "bits": lambda: generators.market_split(0, rows=12, items=120).model,
    "integers": lambda: split(3, 0),
    "quadratic": lambda: generators.spin_glass(0).model,
    "mixed": lambda: split(1, 0.37),
}


def saved(path):
    return CheckpointFile(path)._runs


def with_index(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(index := json.loads(members["checkpoint.json"]))
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"checkpoint.json": json.dumps(index)}).items():
            archive.writestr(name, content)


def needle(is_mixed=False):
    """Return equalities that no short search solves, their variables, and a planted solution."""
    random, model = np.random.default_rng(0), parlspbo.Model()
    x, planted = model.binaries(90), random.integers(0, 2, 90)
    weights = random.integers(1, 100, (12, 90)) * (random.random((12, 90)) < 0.7)
    model.add(weights @ x == weights @ planted)
    cost = random.integers(1, 9, 90) @ x
    if is_mixed:
        y = model.reals(2, 0, 9)
        model.add([0.3 * y[0] + 0.7 * y[1] >= 0.1 * x[:9].sum(), 0.9 * y[0] - y[1] <= 0.35])
        cost += y[0] + 3.1 * y[1]
    model.minimise(cost)
    return model, x, planted


@pytest.mark.parametrize("kind", MODELS)
def test_a_run_resumes_with_its_best_its_pool_and_its_bound(kind, tmp_path, monkeypatch):
    model, path, pools = MODELS[kind](), tmp_path / "run.ckpt", []
    first = parlspbo.solve(model, workers=2, work=0.8, checkpoint=path)
    [run] = saved(path)
    assert len(run.pool) > 1
    assert any(name.endswith(".standing") for name in run.learnt)
    fill = SharedState.fill
    monkeypatch.setattr(SharedState, "fill", lambda *a: (pools.append(a[1]), fill(*a)))
    again = parlspbo.solve(model, workers=1, work=0.01, seed=5, checkpoint=path)
    assert again.trace[0].objective == first.objective >= again.objective
    assert first.bound is None or again.bound >= first.bound
    assert len(pools[0]) > 1  # with a best solution, presolve may rule out the worse ones
    assert not any(entry.violated for entry in pools[0])
    assert len(saved(path)[0].pool) >= len(run.pool)
    assert saved(path)[0].learnt.keys() >= run.learnt.keys()


@pytest.mark.parametrize(
    ("rows", "status", "proof"),
    [
        ("x + y >= 1\nBinary\n x y", Status.OPTIMUM, "exact"),
        ("x + y >= 3\nBinary\n x y", Status.UNSATISFIABLE, "exact"),
        ("3 x + 7 y >= 1\n 7 x + 3 y >= 1.3", Status.OPTIMUM, "numerical"),
    ],
)
def test_a_finished_run_keeps_its_proof_and_its_kind(rows, status, proof, tmp_path):
    problem, path = parsed(f"Minimize\n x + 2 y\nSubject To\n {rows}\nEnd\n", "lp"), tmp_path / "c"
    first = parlspbo.solve(problem, workers=1, work=5, checkpoint=path)
    again = parlspbo.solve(problem, workers=1, work=0, checkpoint=path)
    assert (first.status, first.proof) == (again.status, again.proof) == (status, proof)
    assert (again.values, again.statistics) == (first.values, {})


def test_each_rank_resumes(tmp_path):
    model, path = parlspbo.Model(), tmp_path / "c"
    late, profit = model.integer(0, 5), model.integer(0, 20)
    model.add(profit <= 7 + 3 * late)
    model.minimise(abs(late - 1))
    model.maximise(profit, rank=2)
    assert parlspbo.solve(model, checkpoint=path).objectives == (0, 10)
    again = parlspbo.solve(model, work=0, checkpoint=path)
    assert (again.status, again.objectives, again.statistics) == (Status.OPTIMUM, (0, 10), {})


def test_what_a_later_rank_gained_for_an_earlier_one_is_resumed(tmp_path):
    model, path = parlspbo.Model(), tmp_path / "c"
    x, y = model.integer(0, 100), model.integer(0, 100)
    model.add(x + y >= 20)
    model.minimise(abs(x - 1))
    model.minimise(2 * x + y, rank=2)
    first = parlspbo.solve(model, checkpoint=path, start=[50, 50], target=49)
    again = parlspbo.solve(model, checkpoint=path, on_improvement=lambda _: True)
    assert first.objectives == again.objectives == (1, 20)


def test_a_saved_bound_that_a_solution_contradicts_is_dropped(tmp_path):
    generated, path = generators.covering(0, rows=50, columns=200), tmp_path / "c"
    poor = parlspbo.solve(generated.model, work=0, start=[1] * 200, target=10**9, checkpoint=path)
    assert poor.objective > generated.optimum + 1
    with_index(path, lambda index: index["runs"][0].update(bound=f"{generated.optimum + 1:x}"))
    best = parlspbo.solve(generated.model, workers=1, work=2, target=generated.optimum)
    again = parlspbo.solve(generated.model, workers=1, work=0, start=best, checkpoint=path)
    assert again.bound is None or again.bound <= again.objective == generated.optimum


DAMAGES = {
    "empty": lambda path: path.write_bytes(b""),
    "text": lambda path: path.write_text("min: x1;"),
    "cut": lambda path: path.write_bytes(path.read_bytes()[:-30]),
    "flipped": lambda path: path.write_bytes(path.read_bytes().replace(b"exact", b"exacu")),
    "no runs": lambda path: with_index(path, lambda index: index.update(runs=[])),
    "bad bound": lambda path: with_index(path, lambda i: i["runs"][0].update(bound="1/0")),
    "lost": lambda path: with_index(path, lambda i: i["runs"][0].update(pool=["solutions/9"])),
    "other": lambda path: with_index(path, lambda i: i["runs"][0].update(best="checkpoint.json")),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_checkpoint_is_refused_and_left_alone(damage, tmp_path):
    problem, path = parsed("min: +1 x1 +2 x2 ;\n+1 x1 +1 x2 >= 1 ;\n"), tmp_path / "run.ckpt"
    parlspbo.solve(problem, checkpoint=path)
    DAMAGES[damage](path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=r"run\.ckpt: .*damaged; it is left alone"):
        parlspbo.solve(problem, checkpoint=path)
    assert path.read_bytes() == before


def test_a_checkpoint_of_another_model_or_a_later_version_is_left_alone(file, tmp_path):
    own, path = file("min: +1 x1 +2 x2 ;\n+1 x1 +1 x2 >= 1 ;\n"), tmp_path / "run.ckpt"
    assert last(cli("solve", own, "--checkpoint", path).stdout, "o") == "1"
    before, other = path.read_bytes(), file("min: +1 x1 +2 x2 ;\n+1 x1 +1 x2 >= 2 ;\n", "b.opb")
    run = cli("solve", other, "--checkpoint", path)
    assert (run.returncode, "of another model" in run.stderr) == (1, True)
    assert "different files" in cli("solve", own, "--checkpoint", path, "-o", path).stderr
    with pytest.raises(InputError, match="fixed variables"):
        parlspbo.solve(parlspbo.read(own), fixed={"x1": 0}, checkpoint=path)
    assert path.read_bytes() == before
    with_index(path, lambda index: index.update(version=2))
    assert "upgrade" in cli("solve", own, "--checkpoint", path).stderr


def test_a_fingerprint_follows_the_meaning_and_not_the_layout():
    text = "Minimize\n x + 2 y + 3\nSubject To\n r: x + 0.5 y >= 1\n"
    text += "Bounds\n y <= 4\nGeneral\n x\nEnd\n"
    changes = [("2 y", "3 y"), ("+ 3", "+ 4"), (">=", "<="), ("0.5", "0.25"), ("<= 4", "<= 5")]
    changes += [(">= 1", ">= 2"), ("General", "Binary"), ("Minimize", "Maximize"), ("y", "z")]
    texts = [text, *(text.replace(*pair) for pair in changes)]
    prints = [fingerprint(parsed(each, "lp"), 0) for each in texts]
    assert len({*prints, fingerprint(parsed(text, "lp"), Fraction(1, 10))}) == len(texts) + 1
    assert fingerprint(parsed("\\ a remark\n" + text.replace("r:", "s:"), "lp"), 0) == prints[0]


def test_stored_values_are_exact(tmp_path):
    values = np.array([Fraction(-1, 3), 10**5000, 0, Fraction(1, 10**30)], object)
    assert decode(encode(values), 4, tmp_path).tolist() == values.tolist()
    with pytest.raises(InputError, match="damaged"):
        decode(encode(np.arange(3)), 4, tmp_path)


def test_a_killed_run_resumes(tmp_path):
    parlspbo.write(MODELS["bits"](), model := tmp_path / "model.lp")
    command = ["solve", model, "-j", "1", "--checkpoint", path := tmp_path / "run.ckpt"]
    with subprocess.Popen(
        [sys.executable, "-m", "parlspbo", *command], stdout=subprocess.PIPE
    ) as run:
        eventually(lambda: path.exists() and saved(path)[0].best)
        run.kill()
        seen = [
            line.split()[1] for line in run.stdout.read().decode().splitlines() if line[0] == "o"
        ]
    assert last(cli(*command, "--work", "0", "--target", 10**9).stdout, "o") in seen


def test_the_best_of_several_starts_is_kept_in_any_form(file):
    model, x, planted = needle()
    wrong, as_dict = 1 - planted, dict(zip(x, planted, strict=True))
    text = file("v " + " ".join(f"{'-' * (not v)}{k.name}" for k, v in as_dict.items()), "a.sol")
    tables = [wrong.tolist(), planted.tolist()], np.array([wrong, planted])
    for start in (
        *tables,
        [wrong, as_dict],
        ({x[0]: 1}, text),
        planted.tolist(),
        planted.reshape(9, 10),
    ):
        assert parlspbo.solve(model, workers=1, work=0, start=start).x.tolist() == planted.tolist()
    assert not parlspbo.solve(model, workers=1, work=0, start=[]).feasible
    with pytest.raises(InputError, match="expected 90 values, not 2"):
        parlspbo.solve(model, start=[planted, [0, 1]])
    with pytest.raises(InputError, match="unknown variable 'y'"):
        parlspbo.solve(model, start=[as_dict, {"y": 1}])


def test_the_command_takes_several_starts(file):
    problem = file("min: +1 x1 +2 x2 +4 x3 ;\n+1 x1 +1 x2 +1 x3 >= 1 ;\n")
    starts = file("v -x1 -x2 x3\n", "a.sol"), file("v -x1 x2 -x3\n", "b.sol")
    run = cli("solve", problem, "--start", starts[0], "--start", starts[1], "--target", 2)
    assert [line for line in run.stdout.splitlines() if line[0] == "o"] == ["o 4", "o 2"]


@pytest.mark.parametrize("is_mixed", [False, True])
def test_a_further_start_is_repaired(is_mixed):
    model, x, planted = needle(is_mixed)
    near = dict(zip(x, planted ^ (np.arange(90) == 7), strict=True))
    far, settings = {x[0]: 1}, {"workers": 2, "work": 1, "target": 10**9}
    assert not parlspbo.solve(model, start=far, **settings).feasible
    assert parlspbo.solve(model, start=[far, near], **settings)[x] == planted.tolist()


@pytest.mark.parametrize(("is_mixed", "flips"), [(False, 0), (False, 1), (True, 0)])
def test_a_running_solve_takes_an_offer(is_mixed, flips):
    model, x, planted = needle(is_mixed)
    with parlspbo.launch(model, time_limit=600, workers=2) as run:
        assert (run.done, run.best.status) == (False, Status.UNKNOWN)
        with pytest.raises(InputError, match="cannot be 2"):
            run.offer({x[0]: 2})
        eventually(lambda: run._planned.clock.elapsed > 0.5)
        run.offer(dict(zip(x, planted ^ (np.arange(90) < flips), strict=True)))
        eventually(lambda: run.best.feasible)
        run.stop()
        assert run.result()[x] == run.best[x] == planted.tolist()
    assert run.done


def test_an_offer_just_before_the_stop_is_not_lost():
    model, x, planted = needle()
    with parlspbo.launch(model, time_limit=600, workers=1) as run:
        run.offer(planted)
    assert run.result()[x] == planted.tolist()


def test_an_offer_may_differ_from_fixed_values_and_the_checkpoint_stays_put(tmp_path, monkeypatch):
    model, x, planted = needle()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "other").mkdir()
    with parlspbo.launch(model, workers=1, fixed={x[0]: planted[0]}, checkpoint="c") as run:
        monkeypatch.chdir("other")
        run.offer(planted ^ (np.arange(90) == 0))
        eventually(lambda: run.best.feasible)
    assert saved(tmp_path / "c")[0].best


def test_errors_of_a_launch_reach_its_caller():
    model = MODELS["bits"]()
    with pytest.raises(TypeError, match="wrokers"):
        parlspbo.launch(model, wrokers=2)
    with pytest.raises(InputError, match="unknown variable"):
        parlspbo.launch(model, start={"nobody": 1})
    with pytest.raises(InputError, match="lazy"):
        parlspbo.launch(model, lazy=lambda _: None, checkpoint="unused")
    with (
        pytest.raises(ZeroDivisionError),
        parlspbo.launch(model, on_improvement=lambda _: 1 / 0) as run,
    ):
        eventually(lambda: run.done)
