import importlib.util
import json
import os
import signal
import subprocess
import time

import numpy as np
import pytest
from parlspbo.tuning.history import Trial
from parlspbo.tuning.trial import Measurement, cost
from parlspbo.tuning.verdict import Verdict, warning_of_too_few
from twins import COMMAND, cli, covering_spec, eventually

from parlspbo import InputError
from parlspbo.parallel.job_runner import JobRunner
from parlspbo.run.settings import TABLE, resolve
from parlspbo.tuning import scenario, space

needs_smac = pytest.mark.skipif(
    not importlib.util.find_spec("smac"), reason="needs the extra `tune`"
)


def test_the_cost_orders_every_kind_of_outcome():
    best_first = [
        Measurement(-(10**18)),
        Measurement(10**9 - 1),
        Measurement(10**9, share_of_time=0.1),
        Measurement(10**9),
        Measurement(10**9 + 1, share_of_time=0),
        Measurement(10**30),
        Measurement(violated=1),
        Measurement(violated=2, share_of_time=0),
        Measurement(),
        Measurement(crash="signal 11"),
    ]
    costs = [cost(each, 10**9) for each in best_first]
    assert costs == sorted(set(costs))
    assert costs[0] > 0
    assert costs[-1] == 4


def test_the_space_follows_the_table_and_the_user():
    paper = scenario.load("paper")
    assert (
        paper.sample,
        paper.time_limit,
        len(space.ranges_for(paper, resolve("paper"), [])),
    ) == (300, 300, 7)
    plan = scenario.load("quick").updated({"ranges": {"sample_size": ["10", "20"]}})
    ranges = space.ranges_for(plan, resolve(settings={"exact": False}), ["care"])
    assert ranges["sample_size"] == [10, 20]
    assert not {"care", "cpsat_share", "ratio_period", "polarity_step"} & set(ranges)
    with pytest.raises(InputError, match="low end"):
        space.ranges_for(plan.updated({"ranges": {"care": ["1", "0"]}}), resolve(), [])


def test_only_a_consistent_gain_counts_as_better():
    assert Verdict({str(i): (1.0, 0.9 - i / 100) for i in range(6)}).is_better
    assert not Verdict({str(i): (1.0, 1 + (-1) ** i * i / 100) for i in range(9)}).is_better
    assert "at least 5" in Verdict({"a": (1.0, 0.5)}).sentence(changed=True)


@pytest.mark.parametrize("count", range(8))
def test_the_warning_comes_just_when_no_gain_could_count(count):
    clean_sweep = Verdict({str(i): (1.0, 0.9 - i / 100) for i in range(count)})
    assert bool(warning_of_too_few(count)) != clean_sweep.is_better


@needs_smac
def test_the_consensus_sees_through_noise_and_scale():
    from parlspbo.tuning.consensus import consensus

    ranges = {"sample_size": [5, 200], "start": ["cheapest", "random"], "sharing": [False, True]}
    choices = space.configuration_space(ranges | {"pool_size": [4, 64]}, resolve(), 0)
    random, trials = np.random.default_rng(0), []
    for number, drawn in enumerate(map(dict, choices.sample_configuration(600))):
        loss = np.log(drawn["sample_size"] / 12) ** 2 + 2 * (drawn["start"] != "random")
        loss += 2 * drawn["sharing"] + random.normal()
        instance = number % 6
        trials.append(Trial(drawn, str(instance), 0, Measurement(), (loss + 9) * 10**instance))
    found = dict(consensus(choices, trials))
    assert 9 <= found.pop("sample_size") <= 18
    assert found == {"start": "random", "sharing": False}


@needs_smac
@pytest.mark.parametrize(("choices", "at_random"), [([False, True], True), ([False], False)])
def test_a_race_ends_when_the_configurations_run_out_also_on_resuming(choices, at_random, tmp_path):
    from parlspbo.tuning.optimiser import Optimiser

    trials = []
    for sitting in ("first", "second"):
        choice = space.configuration_space({"probing": choices}, resolve(), 0)
        features = {"a": [0.0], "b": [1.0]}
        optimiser = Optimiser(choice, features, 50, 0, tmp_path / sitting, at_random)
        for trial in trials:
            optimiser.tell(trial)
        while running := [order for _ in range(2) if (order := optimiser.ask())]:
            for order in running:
                trials.append(Trial(*order, Measurement(), 1.0 + order[0]["probing"]))
                optimiser.tell(trials[-1])
            assert len(trials) < 50
        assert {trial.settings["probing"] for trial in trials} == set(choices)
        assert optimiser.winner(trials) == {"probing": False}


def test_a_crash_or_a_hang_costs_one_job():
    jobs = iter(
        [("crash", 60, os._exit, (3,)), ("hang", 0.1, time.sleep, (600,)), ("fine", 60, abs, (-4,))]
    )
    runner = JobRunner(1)
    outcomes = dict(runner.run(lambda: next(jobs, None)))
    runner.close()
    assert outcomes.pop("fine") == 4
    assert [isinstance(each, Exception) for each in outcomes.values()] == [True, True]


@needs_smac
def test_a_real_tuning_survives_a_kill_and_a_larger_budget(file, tmp_path):
    paths, out = (
        [file(covering_spec(seed, 150, 700).opb(), f"{seed}.opb") for seed in range(4)],
        tmp_path / "out",
    )
    arguments = [
        "tune",
        *paths,
        "-t",
        "0.2",
        "--set",
        "exact=false",
        "--validation-seeds",
        "1",
        "--out",
        out,
    ]
    with subprocess.Popen(
        [*COMMAND, *arguments, "--trials", "500", "--cores", "1"], stderr=subprocess.DEVNULL
    ) as child:
        eventually(lambda: len(list(out.glob("runs/trial-*"))) >= 5, 120)
        child.send_signal(signal.SIGKILL)
    kept = {path: path.read_text() for path in out.glob("runs/trial-*")}
    first, start = json.loads(kept[min(kept)])["settings"], TABLE.values(resolve())
    assert len(first) > 10
    assert first == pytest.approx({name: start[name] for name in first})
    run = cli(*arguments, "--trials", len(kept) + 6)
    assert run.returncode == 0, run.stderr
    assert run.stderr.startswith("no winner can be adopted")
    assert kept == {path: path.read_text() for path in kept}
    assert len((out / "history.csv").read_text().splitlines()) == 1 + len(kept) + 6
    assert resolve(config=out / "best.toml") == resolve(settings={"exact": False})
    assert "0 crashed" in (out / "report.md").read_text()
    assert (out / "cost.png").exists()
    assert "different time_limit" in cli(*arguments, "-t", "0.3").stderr


@needs_smac
def test_unreadable_instances_are_reported_before_any_trial(file, tmp_path):
    paths = [file("1 x1 >= 1;", "good.opb"), file("1 x1 >", "cut.opb"), tmp_path / "absent.opb"]
    run = cli("tune", *paths, "--out", tmp_path / "out")
    assert run.returncode == 1
    assert "cut.opb, line 1" in run.stderr
    assert "absent.opb" in run.stderr
    assert not (tmp_path / "out").exists()
