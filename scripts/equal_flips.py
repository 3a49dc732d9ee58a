"""Compare configurations at equal flips or counted work a worker, whatever the machine's cores.

Each entry is WORKERS:SPEC, with SPEC as for `parlspbo bench --run`. The same command resumes.
"""

import argparse
from pathlib import Path

from parlspbo.bench import suite
from parlspbo.bench.own_race import Entrant, OwnRace
from parlspbo.bench.reports import write_reports
from parlspbo.bench.terminal import say
from parlspbo.parallel.job_runner import open_job_runner


def main() -> None:
    """Run each entry on each instance and seed, and write the benchmark reports."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", type=Path, nargs="+")
    parser.add_argument("--entry", action="append", required=True)
    parser.add_argument("--flips", type=int, default=300_000)
    parser.add_argument("--work", type=float, help="counted seconds, in place of flips")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    work, flips = arguments.work, None if arguments.work else arguments.flips
    entrants = {}
    for entry in arguments.entry:
        workers, _, spec = entry.partition(":")
        entrants[entry] = Entrant(spec, int(workers), work, flips)
    race = OwnRace(arguments.out / "counted", suite.load(arguments.suite), arguments.seeds)
    # Runs that are limited by flips alone depend on the clock, so they must not crowd each other.
    with open_job_runner(None, None if work else 1, 1, say) as runner:
        race.run(list(entrants.values()), runner)
    heading = f"{work:g} counted seconds a worker" if work else f"{flips:,} flips a worker"
    print(write_reports(arguments.out, race.results(entrants), [], 1, heading))
    for entry, entrant in entrants.items():
        restarts, changes = (race.total(entrant, name) for name in ("restarts", "ratio_changes"))
        print(f"{entry}: {restarts:.0f} restarts from the pool, {changes:.0f} changes of p")


if __name__ == "__main__":
    main()
