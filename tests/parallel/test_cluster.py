import json
import logging
import socket
import subprocess
import sys

import generators
import psutil
import pytest
from twins import cli, covering_spec, eventually

import parlspbo
from parlspbo.parallel import hosts

distributed = pytest.importorskip("distributed")
HARD = covering_spec(0, 400, 2500)


class Cluster:
    """A real scheduler and real workers, each a process, on loopback."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []
        address = folder / "scheduler.json"
        self.start("scheduler", "--port", "0", "--scheduler-file", address)
        eventually(lambda: address.exists() and address.read_text().endswith("}"))
        self.address = json.loads(address.read_text())["address"]
        self.client = distributed.Client(self.address, set_as_default=False)

    def start(self, kind, *arguments):
        command = [
            sys.executable,
            "-m",
            f"distributed.cli.dask_{kind}",
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        command += ["--dashboard-address", "127.0.0.1:0", *arguments]
        self.processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=self.folder))

    def add_host(self, *arguments):
        self.start("worker", self.address, "--nthreads", "1", "--no-nanny", *arguments)


@pytest.fixture
def cluster(tmp_path):
    made = Cluster(tmp_path)
    try:
        made.add_host()
        made.add_host()
        made.client.wait_for_workers(2, timeout=60)
        yield made
    finally:
        made.client.close()
        for process in made.processes:
            process.kill()
            process.wait()


def islands_on(client):
    return sum(
        client.run(
            lambda: len(__import__("parlspbo.parallel.island").parallel.island._islands)
        ).values()
    )


def visited_islands(client, closes=False):
    """Count those whose start the client has heard of. Dask would quietly repeat any other's."""

    def count():
        from parlspbo.parallel.island import _islands

        known = [each for each in _islands.values() if each.visited > each.born + 1]
        for each in known * closes:
            each.close()
        return len(known)

    return sum(client.run(count).values())


def test_islands_prove_stop_and_serve_bench(cluster, file, tmp_path):
    spec = covering_spec(2, 12, 30)
    result = parlspbo.solve(spec.model(), 100, cluster=cluster.client)
    assert (result.status, result.objective) == (parlspbo.Status.OPTIMUM, spec.optimum())
    result = parlspbo.solve(
        HARD.model(), 100, cluster=cluster.client, max_flips=40_000, preset="paper"
    )
    assert (result.flips, result.statistics["islands"]) == (40_000, 2)
    assert HARD.value(result.x.tolist()) == result.objective
    assert eventually(lambda: islands_on(cluster.client) == 0)
    run = cli(
        "bench",
        file(spec.opb()),
        "-t",
        "60",
        "--seeds",
        "2",
        "--cluster",
        cluster.address,
        "--out",
        tmp_path / "out",
    )
    assert run.returncode == 0
    assert (tmp_path / "out" / "runs.csv").read_text().count(f"OPTIMUM FOUND,{spec.optimum()}") == 2


def test_hosts_die_and_join_and_the_scheduler_dies(cluster):
    from concurrent.futures import ThreadPoolExecutor

    seen, hosts_before = [], set(cluster.client.nthreads())
    level = logging.getLogger("distributed").level
    with ThreadPoolExecutor() as threads:
        solving = threads.submit(
            parlspbo.solve,
            HARD.model(),
            150,
            cluster=cluster.address,
            exact=False,
            on_improvement=seen.append,
        )
        eventually(lambda: seen and visited_islands(cluster.client) == 2)
        orphans = psutil.Process(cluster.processes[1].pid).children()
        cluster.processes[1].kill()
        eventually(lambda: len(cluster.client.nthreads()) == 1)
        [gone] = hosts_before - set(cluster.client.nthreads())
        cluster.add_host("--worker-port", gone.rpartition(":")[2])
        eventually(lambda: islands_on(cluster.client) == 2)
        cluster.processes[0].kill()
        result = solving.result(100)
    assert result.objective <= seen[0].objective
    assert result.statistics["islands"] == 3
    assert logging.getLogger("distributed").level == level
    assert "has gone" in result.notes[0]
    assert "lost the scheduler" in result.notes[-1]
    assert eventually(
        lambda: not any(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in orphans)
    )


def test_a_host_that_loses_its_island_unseen_is_reported_and_gets_another(cluster):
    with parlspbo.launch(HARD.model(), 150, cluster=cluster.client, exact=False) as run:
        eventually(lambda: visited_islands(cluster.client) == 2)
        visited_islands(cluster.client, closes=True)
        eventually(lambda: visited_islands(cluster.client) == 2)
        run.stop()
        result = run.result()
    assert result.statistics["islands"] == 4
    assert sum("has gone, and come back" in note for note in result.notes) == 2


def test_another_version_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(hosts, "__version__", "9.9")
    with pytest.raises(parlspbo.InputError, match=r"needs parlspbo 9\.9"):
        parlspbo.solve(HARD.model(), cluster=cluster.client)


def test_a_wrong_address_is_an_error(file):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        run = cli(
            "solve", file("1 x1 >= 1;"), "--cluster", f"tcp://127.0.0.1:{held.getsockname()[1]}"
        )
    assert run.returncode == 1
    assert "no Dask scheduler answers" in run.stderr


def test_a_local_cluster_is_taken_as_it_is():
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, protocol="tcp", **settings
    ) as own:
        result = parlspbo.solve(generators.covering(0).model, 300, cluster=own, target=10**6)
    assert result.feasible and result.flips
