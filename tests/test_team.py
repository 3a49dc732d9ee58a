import math
import mmap
import os
import pickle
import subprocess
import sys
import tempfile
import time
import zlib
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from twins import covering_spec, eventually, parsed, reduced

from parlspbo.model.linearise import linearise
from parlspbo.parallel import island
from parlspbo.parallel.shared import Shared
from parlspbo.parallel.team import Team
from parlspbo.parameters import Parameters
from parlspbo.pool.calls import SolverCalls
from parlspbo.pool.claims import Claims, Source
from parlspbo.pool.exchange import Exchange
from parlspbo.portfolio.desk import NO_LITERAL, Job
from parlspbo.portfolio.starts import draw_assumptions
from parlspbo.presolve.normalise import normalise
from parlspbo.presolve.reduction import Infeasible


@pytest.mark.parametrize("fault", ["died", "hung"])
def test_an_outside_solvers_fault_costs_only_its_own_work(fault):
    instance, notes = reduced(covering_spec(0, 400, 2500)).instance, []
    team = Team(Job(instance, Exchange(400, 1, 18), Parameters(), 1, 0), notes.append)
    try:
        exchange, victim = team.exchange, psutil.Process(team._seats[0].pid)

        def caught_inside():
            victim.suspend()
            eventually(lambda: victim.status() == psutil.STATUS_STOPPED)
            return (exchange.calls.solver[0] and exchange.due[0]) or victim.resume()

        eventually(lambda: team.poll() and caught_inside())
        best, flips = exchange.best_cost(), exchange.flips[0]
        if fault == "died":
            victim.kill()
        else:
            exchange.due[0] = time.monotonic()
        eventually(lambda: team.poll().flips > flips + 1000)
        assert exchange.best_cost() <= best
        assert exchange.pid[0] not in (0, victim.pid)
        eventually(lambda: team.poll() and exchange.calls.solver[0])
        assert [fault in note for note in notes] == [True]
    finally:
        team.close()


def test_an_island_that_nobody_visits_ends_itself(monkeypatch):
    monkeypatch.setattr(island, "LEASE_SECONDS", 0.5)
    job = Job(reduced(covering_spec(0, 400, 2500)).instance, Exchange(0, 0, 0), Parameters(), 1, 0)
    charter = island.Charter(0, 1, math.inf, None, (), "cpu", False)
    assert island.found("lonely", zlib.compress(pickle.dumps(job)), charter)
    exchange = island._islands["lonely"].team.exchange
    eventually(lambda: exchange.stop[0])
    assert island.visit("lonely", None, Claims(), False) is None


def test_sharing_falls_back_to_a_file_that_is_removed(monkeypatch):
    monkeypatch.delattr(os, "memfd_create", raising=False)
    shared = Shared({"a": np.arange(5), "b": np.zeros(3)})
    first, second = shared.ticket.open(), shared.ticket.open()
    first["b"][1] = 7
    assert (second["a"].tolist(), second["b"].tolist()) == ([0, 1, 2, 3, 4], [0, 7, 0])
    shared.close()
    assert not os.path.exists(shared.ticket.path)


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
    assert (shared.ticket.open().tolist(), shared.ticket.is_temporary) == ([0, 1, 2], False)
    mappings.clear()
    with pytest.raises(FileNotFoundError):
        shared.ticket.open()


def test_a_blocked_read_leaves_descriptor_zero_free():
    script = "import os, parlspbo.machine as m; own = m.take_standard_input(); "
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
