import importlib.util
import json
import math
import os
import pickle
import signal
import subprocess
import time
import zlib
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from parlspbo.tuning.capping import cutoff
from parlspbo.tuning.history import Trial
from parlspbo.tuning.survey import Survey
from parlspbo.tuning.trial import Budget, Measurement, cost, run_trial
from parlspbo.tuning.verdict import Verdict, warning_of_too_few
from twins import COMMAND, cli, covering_spec, eventually

from parlspbo import InputError, read
from parlspbo.parallel.job_runner import JobRunner
from parlspbo.run.settings import TABLE, resolve
from parlspbo.tuning import allowance, scenario, space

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


def test_the_cost_sees_small_gains_of_a_mixed_model():
    best_first = [Measurement(7.7), Measurement(7.8, share_of_time=0), Measurement(7.8)]
    costs = [cost(each, 7.8) for each in best_first]
    assert costs == sorted(set(costs))


def test_the_survey_keeps_the_parameters_of_strategies_at_work():
    seconds = {"anneal": 5.0, "walk": 4.0, "variant": 0.1, "focus": 0.1}
    numbers = {f"{name}_seconds": each for name, each in seconds.items()}
    numbers |= {"anneal_wins": 20, "focus_wins": 1}
    survey = Survey([Measurement(found_by="anneal", statistics=numbers)])
    kept = {name for name, spec in TABLE.specs.items() if survey.matters(spec)}
    assert {"anneal_share", "hottest", "walk_share", "focus_share", "greed"} <= kept
    assert not {"variant_share", "jump_share", "sample_size", "melting", "sequence_heat"} & kept
    lucky = Survey([Measurement(found_by="walk", statistics=numbers)])
    assert lucky.matters(TABLE.spec("sample_size"))


@pytest.mark.parametrize(
    ("walk", "highs", "is_faithful"), [(0.8, 0.9, True), (0.3, 0.3, False), (0.4, 1.6, False)]
)
def test_trials_are_counted_only_where_counts_mirror_the_time(walk, highs, is_faithful):
    numbers = {"walk_seconds": 1, "highs_seconds": 1}
    numbers |= {"walk_real_seconds": walk, "highs_real_seconds": highs}
    assert Survey([Measurement(statistics=numbers)]).counts_faithfully == is_faithful


def test_the_cutoff_spares_whatever_a_good_trial_has_recovered_from():
    def trials(halfway):
        return [Trial({}, "a", 0, Measurement(halfway=v), i) for i, v in enumerate(halfway)]

    late_winner = [130, 100, 110, 120, 500, 600, 700, 800]
    assert cutoff(trials(late_winner), "a") == 160
    assert cutoff(trials(late_winner), "b") == cutoff(trials(late_winner[:7]), "a") == math.inf
    assert cutoff(trials([None, *late_winner, 900]), "a") == math.inf


def test_a_trial_stops_at_half_time_only_above_its_cutoff(file):
    parsed = zlib.compress(pickle.dumps(read(file(covering_spec(0, 300, 2000).opb(), "a.opb"))))

    def trial(limit):
        return run_trial(parsed, resolve("dls"), Budget(1.0, 1, True, limit), 0)

    stopped, whole = trial(0), trial(10**9)
    assert (stopped.was_stopped, whole.was_stopped) == (True, False)
    assert stopped.statistics["walk_seconds"] < 0.7 < whole.statistics["walk_seconds"]
    assert whole.objective <= whole.halfway == stopped.halfway


def test_minutes_cover_earlier_sittings_and_the_final_test(monkeypatch):
    now = [100.0]
    monkeypatch.setattr(allowance, "time", SimpleNamespace(monotonic=lambda: now[0]))
    history = SimpleNamespace(trials=[Trial({}, "a", 0, Measurement(seconds=10), 1)] * 4)
    plan = scenario.Scenario(minutes=5, trials=1)
    own = allowance.Allowance(plan, 6, 2, history, began=100.0)
    now[0] += 300 - 180 - 20 - 1
    assert own.take()
    now[0] += 1
    assert not own.take()
    quick = scenario.Scenario(minutes=30, time_limit=2)
    assert (own.test_seeds, allowance.Allowance(quick, 6, 2, history, 0).test_seeds) == (3, 15)


def test_the_expected_gain_comes_from_the_instances_that_all_runs_solved():
    values = {"a": (100, 99), "b": (-97, -100), "c": (None, 5)}
    verdict = Verdict.of(
        [
            Trial(settings, name, 0, Measurement(value), 1.0)
            for name, pair in values.items()
            for settings, value in zip(({}, {"care": 0}), pair, strict=True)
        ]
    )
    assert verdict.gains == {"a": 0.01, "b": 0.03}
    assert "gain 2% of the objective (95% interval: -11% to 15%)" in verdict.expected_gain()


def noisy_race(scratch, at_random, count=200):
    """Two of ten parameters matter. Two trials are under way at any time."""
    from parlspbo.tuning.optimiser import Optimiser

    names = "probing start sample_size care damping lookahead greed walk_share focus_share hottest"
    ranges = space.ranges_for(scenario.Scenario(only=names.split()), resolve(), [])
    random, features = np.random.default_rng(0), {str(i): [float(i % 5)] for i in range(10)}
    choices, trials = space.configuration_space(ranges, resolve(), 0), []
    optimiser = Optimiser(choices, features, count, 0, scratch, at_random)
    running = [optimiser.ask()]
    while len(trials) < count:
        running.append(optimiser.ask())
        settings, instance, seed = running.pop(0)
        loss = 2 * settings["care"] + 1 - settings["damping"] + int(instance) % 5
        trials.append(Trial(settings, instance, seed, Measurement(), loss + random.normal(0, 0.2)))
        optimiser.tell(trials[-1])
    return trials, optimiser.winner(trials)


@needs_smac
def test_smac_halves_its_candidates_learns_and_beats_chance(tmp_path):
    from parlspbo.tuning.importance import importances

    (trials, winner), (drawn, lucky) = (noisy_race(tmp_path / str(i), i) for i in (False, True))
    runs = Counter(json.dumps(trial.settings, sort_keys=True) for trial in trials)
    assert len({(str(t.settings), t.instance, t.seed) for t in trials}) == len(trials)
    assert Counter(runs.values())[1] > Counter(runs.values())[3] > Counter(runs.values())[9] > 3
    assert 2 * winner["care"] - winner["damping"] < 2 * lucky["care"] - lucky["damping"] < 0
    assert list(importances(drawn, list(winner)))[:2] == ["care", "damping"]
    assert importances(drawn[:20], list(winner)) is None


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
