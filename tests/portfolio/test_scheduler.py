"""The scheduler, with made-up strategies that only spend counted time and claim gains."""

from dataclasses import dataclass

import numpy as np
import pytest
from twins import make_job, parsed

from parlspbo.parameters.spec import share as share_spec
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.roles import Aim
from parlspbo.portfolio.scheduler import Scheduler
from parlspbo.portfolio.shared_state import SharedState
from parlspbo.portfolio.strategy import Plan, Strategy
from parlspbo.views.encoding import linearise
from parlspbo.views.normalise import normalise

STEADY, EXPLORING, IMPROVING = 0, 1, 2  # workers, where there are several
FIRST_COST = 10**8
PLAIN = Plan(fades=False)
TINY = f"min: {FIRST_COST} x1 +{FIRST_COST + 1} x2;\n1 x1 +1 x2 >= 1;"


def make_contexts(work, workers=1, text=TINY, **parameters):
    """One for each worker, on counted work."""
    problem = parsed(text)
    job = make_job(instance := normalise(problem, linearise(problem)).instance, **parameters)
    job.shared = SharedState(instance.num_variables, workers, 18)
    job.workers, job.work = workers, work
    return [Context(job, worker) for worker in range(workers)]


def improve(context, gain):
    """The scheduler looks only at the cost that is claimed."""
    context.submit_evaluated(
        np.ones(2, np.int8), min(FIRST_COST, context.shared.best_cost()) - gain
    )


@dataclass(frozen=True)
class Turn:
    name: str
    began: float
    seconds: float


class Log(list):
    def __init__(self):
        super().__init__()
        self.finished = []

    def seconds(self, name, since=0, until=np.inf):
        return sum(t.seconds for t in self if t.name == name and since <= t.began < until)

    def part(self, name, since=0, until=np.inf):
        """Of the time of all turns that began in a period."""
        whole = sum(turn.seconds for turn in self if since <= turn.began < until)
        return self.seconds(name, since, until) / whole

    def first(self, name):
        return next(turn.began for turn in self if turn.name == name)

    @property
    def names(self):
        return {turn.name for turn in self}


def made_up(share=1.0, plan=PLAIN, gain=lambda now: 0, ready=lambda now: True, overrun=1, **more):
    """Gives a strategy, for a name and a log. `more` sets what a strategy declares."""

    def make(name, log):
        class MadeUp(Strategy):
            tick = 1.0

            @classmethod
            def plan(cls, context):
                return plan

            def is_ready(self):
                return ready(self.context.now())

            def work(self, seconds):
                log.append(turn := Turn(name, self.context.now(), overrun * seconds))
                self.context.charge_seconds(turn.seconds)
                if amount := gain(turn.began):
                    improve(self.context, amount)

            def finish(self):
                log.finished.append(name)

        return type(name, (MadeUp,), {"name": name, "share": share_spec(name, share, name), **more})

    return make


def run_in(context, strategies):
    log = Log()
    Scheduler(context, [make(name, log) for name, make in strategies.items()]).run()
    return log


def run(strategies, work=10.0, worker=0, has_solution=True, **settings):
    context = make_contexts(work, **settings)[worker]
    if has_solution:
        improve(context, 0)
    return run_in(context, strategies)


def about(part):
    return pytest.approx(part, abs=0.03)


def test_time_follows_shares_and_the_weights_of_plans():
    log = run({"a": made_up(1), "b": made_up(3), "c": made_up(2, Plan(weight=3, fades=False))})
    assert [log.part(name) for name in "abc"] == about([0.1, 0.3, 0.6])


def test_the_run_ends_with_its_work_and_all_get_to_finish():
    log = run({"a": made_up(), "b": made_up(ready=lambda _: False)}, work=3)
    assert log[-1].began < 3 < log[-1].began + log[-1].seconds + 0.001
    assert log.finished == ["a", "b"]


def test_of_two_that_are_due_at_once_the_earlier_goes_first():
    assert [turn.name for turn in run({"a": made_up(1), "b": made_up(9)})[:2]] == ["a", "b"]


def test_turns_grow_with_the_run_up_to_a_limit():
    lengths = [turn.seconds for turn in run({"a": made_up()}, work=500)]
    assert lengths == sorted(lengths)
    assert lengths[0] <= 0.02
    assert 1 <= lengths[-1] <= 2


def test_long_turns_come_less_often():
    assert run({"a": made_up(), "slow": made_up(overrun=4)}).part("slow") == about(0.5)


def test_no_share_or_no_plan_means_no_turn():
    log = run({"off": made_up(0), "unsuited": made_up(plan=None), "a": made_up()})
    assert (log.names, log.finished) == ({"a"}, ["a"])


def test_a_lowered_share_puts_off_the_first_turn():
    both = {"walk": made_up(2.5), "cpsat": made_up(2.5, Plan(delay=0.2))}
    firsts = [run(both, declared={"cpsat_share": each}).first("cpsat") for each in (2.5, 0.5)]
    assert firsts == pytest.approx([0.2, 1], abs=0.05)


def test_a_fallback_is_never_off_and_runs_alone_without_a_portfolio():
    both = {"fallback": made_up(0, is_fallback=True), "a": made_up(ready=lambda now: now > 1)}
    log = run(both)
    assert (log.part("fallback", until=1), log.part("fallback", since=1.1)) == (1, about(0))
    assert run(both, portfolio=False).names == {"fallback"}


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, {"own", "solver", "anywhere"}),
        ({"workers": 2, "worker": EXPLORING}, {"own", "solver", "anywhere"}),
        ({"workers": 2, "worker": STEADY}, {"own", "anywhere"}),
        ({"exact": False}, {"own"}),
    ],
)
def test_who_calls_outside_solvers(settings, expected):
    strategies = {
        "own": made_up(),
        "solver": made_up(calls_solver=True),
        "anywhere": made_up(calls_solver=True, suits_local_workers=True),
    }
    assert run(strategies, **settings).names == expected


def test_a_role_weighs_strategies_by_their_aim():
    strategies = {aim.name: made_up(aim=aim) for aim in Aim}
    assert run(strategies).part("LOCAL") == about(1 / 3)
    log = run(strategies, workers=3, worker=IMPROVING)
    assert (log.part("LOCAL") > 0.75, log.part("PROOF")) == (True, 0)


def test_an_improving_strategy_earns_more_time_by_greed():
    strategies = {"idle": made_up(), "improving": made_up(gain=lambda _: 10)}
    assert run(strategies, greed=0).part("improving") == about(0.5)
    usual, greedy = (run(strategies, **more).part("improving") for more in ({}, {"greed": 20}))
    assert 0.75 < usual < 0.9 < greedy < 1


def test_larger_gains_earn_more_than_small_ones():
    log = run({"small": made_up(gain=lambda _: 1), "large": made_up(gain=lambda _: 1000)})
    assert log.part("large") > 0.65


def test_time_moves_to_whichever_improves_now():
    early, late = made_up(gain=lambda now: now < 3), made_up(gain=lambda now: now > 3)
    log = run({"early": early, "late": late})
    assert log.part("early", until=3) > 0.75
    assert log.part("late", since=6) > 0.75


def test_a_streak_ends_soon_and_standing_fades_only_on_exploring_workers():
    strategies = {"idle": made_up(), "once": made_up(gain=lambda now: now < 1)}
    steady, exploring = (run(strategies, workers=2, worker=each) for each in (STEADY, EXPLORING))
    assert steady.part("once", until=1) - 0.04 > steady.part("once", since=2) > 0.7
    assert exploring.part("once", until=1) > 0.75
    assert exploring.part("once", since=5) < 0.6


def test_gains_on_another_worker_count_too():
    steady, exploring = make_contexts(5.0, workers=2)
    run_in(exploring, {"a": made_up(), "b": made_up(gain=lambda _: 10)})
    assert run_in(steady, {"a": made_up(), "b": made_up()}).part("b") > 0.7


def test_a_delay_is_kept_and_not_made_up_for():
    log = run({"late": made_up(plan=Plan(delay=4, fades=False)), "a": made_up()})
    assert 4 <= log.first("late") < 4.2
    assert log.part("late", since=4) == about(0.5)


def test_on_a_large_instance_the_fallback_gets_a_head_start():
    chain = "".join(f"1 x{i} +1 x{i + 1} >= 1;\n" for i in range(1, 100_000))
    strategies = {"a": made_up(), "fallback": made_up(is_fallback=True)}
    log = run(strategies, work=1, has_solution=False, text=chain)
    assert log[0].name == "fallback"
    assert 0.05 < log.first("a") < 0.2


def test_a_delay_leaves_no_worker_idle():
    assert run({"late": made_up(plan=Plan(delay=4))}).first("late") == 0


def test_only_a_ready_strategy_gets_a_turn_and_nothing_is_owed_to_it():
    log = run({"waiting": made_up(ready=lambda now: 4 <= now < 8), "a": made_up()})
    assert log.part("waiting", until=4) == log.part("waiting", since=8) == 0
    assert log.part("waiting", 4, 8) == about(0.5)


def test_an_opening_comes_first_and_then_the_share_holds():
    log = run({"a": made_up(9), "opens": made_up(1, Plan(opening=1, fades=False))})
    assert log.part("opens", until=1) > 0.8
    assert log.part("opens", since=1.5) == about(0.1)


def test_an_opening_takes_at_most_its_part_of_the_run():
    for is_fallback, part in ((False, 0.15), (True, 0.7)):
        opens = made_up(0.001, Plan(opening=100, fades=False), is_fallback=is_fallback)
        assert run({"a": made_up(), "opens": opens}).part("opens") == about(part)


def test_a_share_fades_without_gains_but_not_to_nothing():
    strategies = {"a": made_up(), "fading": made_up(plan=Plan())}
    log = run(strategies)
    assert log.part("fading", until=0.3) > 0.4
    assert log.part("fading", since=5) == about(0.2)
    assert run(strategies, fading_seconds=1e6).part("fading") == about(0.5)


def test_nothing_fades_while_it_gains_or_before_a_solution():
    gaining = {"a": made_up(), "fading": made_up(plan=Plan(), gain=lambda _: 1)}
    assert run(gaining, greed=0).part("fading") == about(0.5)
    idle = {"a": made_up(), "fading": made_up(plan=Plan())}
    assert run(idle, has_solution=False).part("fading") == about(0.5)


def test_a_win_restores_a_faded_share():
    late = made_up(plan=Plan(), gain=lambda now: now > 6)
    log = run({"a": made_up(), "late": late}, work=12, greed=0)
    assert log.part("late", 3, 6) == pytest.approx(0.2, abs=0.05)
    assert log.part("late", since=8) == about(0.5)


def test_urgency_lasts_until_there_is_a_solution():
    strategies = {"a": made_up(), "urgent": made_up(plan=Plan(urgency=4, fades=False))}
    assert run(strategies, has_solution=False).part("urgent") == about(0.8)
    assert run(strategies).part("urgent") == about(0.5)


def test_a_leader_that_retires_leaves_the_others_as_they_would_be():
    others = {"idle": made_up(), "improving": made_up(gain=lambda _: 10)}
    leader = made_up(100, Plan(leads=True, fades=False), ready=lambda now: now < 1)
    alone, after = (run(each, workers=2) for each in (others, others | {"leader": leader}))
    assert after.part("improving", since=3) == about(alone.part("improving", since=3))


def test_on_a_steady_worker_a_leader_loses_little_to_openings_and_wins():
    leader = made_up(9, Plan(leads=True, fades=False))
    for other in (made_up(plan=Plan(opening=1.5, fades=False)), made_up(gain=lambda _: 10)):
        steady, exploring, lone = (
            run({"leader": leader, "other": other}, **settings).part("leader", until=1.5)
            for settings in ({"workers": 2}, {"workers": 2, "worker": EXPLORING}, {})
        )
        assert steady > 0.7
        assert max(exploring, lone) < 0.4


def test_a_strategy_waits_for_a_kernel_that_is_compiled_during_the_search(monkeypatch):
    [context] = make_contexts(4.0)
    context.job.later_kernels = ("late",)
    monkeypatch.setattr(
        "parlspbo.portfolio.context.missing", lambda names: list(names) * (context.now() < 2)
    )
    strategies = {"a": made_up(kernels=("there",)), "waiting": made_up(kernels=("there", "late"))}
    log = run_in(context, strategies)
    assert (log.first("a"), log.first("waiting")) == (0, pytest.approx(2, abs=0.1))


def test_openings_grow_with_the_limit_and_delays_shrink_with_the_workers():
    limits = [make_contexts(work)[0].stretch for work in (1, 10, 40, 1000, np.inf)]
    assert limits == [1, 1, 2, 10, 1]
    assert [make_contexts(1, workers)[0].haste for workers in (1, 2, 16)] == [1, 1, 8]


def test_a_long_turn_on_a_small_share_is_not_paid_for_once_the_share_has_grown():
    rare = made_up(0.01, overrun=20, demand=lambda own: 1 if own.context.now() < 5 else 100)
    log = run({"steady": made_up(1), "rare": rare})
    assert log.seconds("rare", 0.5, 5) == 0
    assert log.seconds("rare", 5, 6) > 0
