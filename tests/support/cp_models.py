"""Schedules and tours as a user of CP-SAT would state them."""

import itertools
from collections import defaultdict

from ortools.sat.python import cp_model


def job_shop(jobs):
    """Where an operation has several machines, each gets an optional interval of its own."""
    model, on, ends = cp_model.CpModel(), defaultdict(list), []
    horizon = sum(max(times.values()) for job in jobs for times in job)

    def times():
        return model.new_int_var(0, horizon, ""), model.new_int_var(0, horizon, "")

    for job in jobs:
        ready = 0
        for durations in job:
            start, end = times()
            size = model.new_int_var(min(durations.values()), max(durations.values()), "")
            whole, chosen = model.new_interval_var(start, size, end, ""), []
            model.add(start >= ready)
            ready = end
            for machine, duration in durations.items():
                if len(durations) == 1:
                    on[machine].append(whole)
                    continue
                chosen.append(is_chosen := model.new_bool_var(""))
                first, last = times()
                on[machine].append(
                    model.new_optional_interval_var(first, duration, last, is_chosen, "")
                )
                for own, theirs in ((start, first), (size, duration), (end, last)):
                    model.add(own == theirs).only_enforce_if(is_chosen)
            if chosen:
                model.add_exactly_one(chosen)
        ends.append(ready)
    for intervals in on.values():
        model.add_no_overlap(intervals)
    model.add_max_equality(span := model.new_int_var(0, horizon, "makespan"), ends)
    model.minimize(span)
    return model


def project(data):
    model, durations = cp_model.CpModel(), data.duration.tolist()
    starts = [model.new_int_var(0, sum(durations), "") for _ in durations]
    tasks = [
        model.new_fixed_size_interval_var(*own, "") for own in zip(starts, durations, strict=True)
    ]
    for before, after in data.arcs:
        model.add(starts[after] >= starts[before] + durations[before])
    for use, capacity in zip(data.use.T.tolist(), data.capacity.tolist(), strict=True):
        model.add_cumulative(tasks, use, capacity)
    model.minimize(starts[-1])
    return model


def tour(distance):
    model, pairs = cp_model.CpModel(), itertools.permutations(range(len(distance)), 2)
    model.add_circuit(arcs := [(i, j, model.new_bool_var("")) for i, j in pairs])
    model.minimize(sum(distance[i][j] * taken for i, j, taken in arcs))
    return model
