import math
import mmap
import os
import pickle
import subprocess
import sys
import tempfile
import time
import zlib
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from twins import covering_spec, eventually, make_job, parsed, reduced

from parlspbo.parallel import island, processes
from parlspbo.parallel.shared import Shared
from parlspbo.parallel.worker_group import WorkerGroup
from parlspbo.search.weighting.starts import NO_LITERAL, draw_assumptions
from parlspbo.solvers.calls import SolverCalls
from parlspbo.solvers.claims import Claims, Source
from parlspbo.system import machine
from parlspbo.system.errors import Infeasible
from parlspbo.views.encoding import linearise
from parlspbo.views.normalise import normalise


@pytest.mark.kills_workers
@pytest.mark.parametrize("fault", ["died", "hung"])
def test_an_outside_solvers_fault_costs_only_its_own_work(fault):
    instance, notes = reduced(covering_spec(0, 400, 2500)).instance, []
    group = WorkerGroup(make_job(instance, flips=None), notes.append)
    try:
        shared, victim = group.shared, psutil.Process(group._processes[0].pid)

        def caught_inside():
            victim.suspend()
            if os.name == "posix":  # where it stops only once the signal has arrived
                eventually(lambda: victim.status() == psutil.STATUS_STOPPED)
            return (shared.calls.solver[0] and shared.due[0]) or victim.resume()

        eventually(lambda: group.poll() and caught_inside())
        best, flips = shared.best_cost(), shared.flips[0]
        if fault == "died":
            victim.kill()
        else:
            shared.due[0] = time.monotonic()
        eventually(lambda: group.poll().flips > flips + 1000)
        assert shared.best_cost() <= best
        assert shared.pid[0] not in (0, victim.pid)
        eventually(lambda: group.poll() and shared.calls.solver[0])
        assert [fault in note for note in notes] == [True]
    finally:
        group.close()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no niceness")
def test_workers_yield_to_the_coordinator_only_where_they_outnumber_the_cores(monkeypatch):
    monkeypatch.setattr(machine, "usable_cores", lambda: 2)
    assert [processes.niceness_for(count) for count in (1, 2, 4, 32)] == [0, 0, 3, 12]
    job, own = make_job(reduced(covering_spec(0, 400, 2500)).instance), psutil.Process().nice()
    for cores, niceness in ((1, 3), (2, 0)):  # the second must not get the processes of the first
        monkeypatch.setattr(machine, "usable_cores", lambda cores=cores: cores)
        group = WorkerGroup(replace(job, workers=2, shared=job.new_state(2)), print)
        try:
            found = [psutil.Process(each.pid).nice() for each in group._processes.values()]
            assert found == [min(19, own + niceness)] * 2
        finally:
            group.close()


def test_the_command_can_end_workers_that_are_in_use_and_still_starting():
    script = "from parlspbo.parallel import processes as p; p.warm_up(2); own = p.take(); "
    script += "p.end_all(); print([each.exit_code() is None for each in [own, *p._idle]])"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.stdout.strip(), run.stderr) == ("[False, False]", "")


def test_an_island_that_nobody_visits_ends_itself(monkeypatch):
    monkeypatch.setattr(island, "LEASE_SECONDS", math.inf)  # until its state is in our hands
    job = make_job(reduced(covering_spec(0, 400, 2500)).instance, flips=None)
    settings = island.IslandSettings(0, 1, math.inf, None, (), "cpu", False)
    assert island.start("lonely", zlib.compress(pickle.dumps(job)), settings)
    shared = island._islands["lonely"].group.shared
    assert not shared.stop[0]
    monkeypatch.setattr(island, "LEASE_SECONDS", 0.5)
    eventually(lambda: shared.stop[0])
    assert island.visit("lonely", None, Claims(), False) is None


def test_sharing_falls_back_to_a_file_that_is_removed(monkeypatch):
    monkeypatch.delattr(os, "memfd_create", raising=False)
    shared = Shared({"a": np.arange(5), "b": np.zeros(3)})
    first, second = shared.handle.open(), shared.handle.open()
    first["b"][1] = 7
    assert (second["a"].tolist(), second["b"].tolist()) == ([0, 1, 2, 3, 4], [0, 7, 0])
    shared.close()
    assert not os.path.exists(shared.handle.path)


def test_a_fault_rules_out_large_calls_and_only_repeated_ones_all():
    calls = SolverCalls(1)
    calls.solver[0], calls.nonzeros[0] = Source.CPSAT, 10**6
    calls.blame(0)
    assert [calls.allows(Source.CPSAT, size) for size in (10**5, 10**6)] == [True, False]
    calls.nonzeros[0] = 10
    calls.blame(0)
    assert calls.allows(Source.CPSAT, 100)
    assert calls.blame(0) == "going on without it"
    assert (calls.allows(Source.CPSAT), calls.allows(Source.HIGHS, 10**6)) == (False, True)


def test_windows_shares_through_a_named_mapping(monkeypatch):
    mappings, real = {}, mmap.mmap

    def named(_, size, tagname):
        if tagname not in mappings:
            mappings[tagname] = tempfile.TemporaryFile()  # noqa: SIM115
            mappings[tagname].truncate(size)
        return real(mappings[tagname].fileno(), size)

    monkeypatch.setattr(mmap, "mmap", named)
    monkeypatch.setattr("parlspbo.parallel.shared.sys", SimpleNamespace(platform="win32"))
    shared = Shared(np.arange(3))
    assert (shared.handle.open().tolist(), shared.handle.is_temporary) == ([0, 1, 2], False)
    mappings.clear()
    with pytest.raises(FileNotFoundError):
        shared.handle.open()


def test_a_blocked_read_leaves_descriptor_zero_free():
    script = "import os, parlspbo.system.machine as m; own = m.take_standard_input(); "
    script += "print(os.read(0, 9), own.read())"
    run = subprocess.run([sys.executable, "-c", script], input=b"text", capture_output=True)
    assert run.stdout.strip() == b"b'' b'text'"


def test_assumptions_come_in_pairs_and_failed_literals_are_fixed():
    _, literals = draw_assumptions(reduced(covering_spec(0, 50, 60)), 5, 0)
    assert literals[0] == NO_LITERAL
    assert (literals[1] ^ 1, literals[3] ^ 1) == (literals[2], literals[4])
    forced = "1 x1 +1 x2 >= 1;\n1 x1 +1 ~x2 >= 1;\n"
    problem = parsed(forced)
    reduction, _ = draw_assumptions(normalise(problem, linearise(problem)), 8, 0)
    assert reduction.expand(np.zeros(1, np.int8))[0] == 1
    problem = parsed(forced + forced.replace("x1", "~x1"))
    with pytest.raises(Infeasible):
        draw_assumptions(normalise(problem, linearise(problem)), 2, 0)


def test_faults_are_pardoned_one_by_one_as_the_search_doubles_in_length():
    calls, sizes = SolverCalls(1), (0, 10**5, 4 * 10**5, 10**6)
    calls.solver[0] = Source.HIGHS
    for calls.nonzeros[0] in (10**6, 5 * 10**5, 10**5):
        calls.blame(0, 10.0)
    allowed = []
    for seconds in (39, 40, 79, 80, 160):
        calls.pardon(seconds)
        allowed.append(sum(calls.allows(Source.HIGHS, size) for size in sizes))
    assert allowed == [0, 2, 2, 3, 4]
