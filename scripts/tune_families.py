"""Measure what `tune` gains on generated families, with SMAC and at random. It resumes.

Each tuning gets twenty models. Its winner then meets the default on twenty others, on the clock.
"""

import argparse
import math
import statistics
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from scipy.stats import wilcoxon

import parlspbo
from parlspbo.bench import suite, tables
from parlspbo.bench.measures import InstanceResults
from parlspbo.bench.own_race import Entrant, OwnRace
from parlspbo.bench.terminal import say
from parlspbo.parallel.job_runner import open_job_runner
from scripts.families import FAMILIES

MODELS = 20
LONGER = 5  # times the limit, for the default's run that sets the best value known


def write_models(family: str, folder: Path, seeds: range) -> Path:
    """Write the models of a family that a folder lacks, and return the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    for seed in seeds:
        if not (path := folder / f"{seed}.mps").exists():
            parlspbo.write(FAMILIES[family](seed), path)
    return folder


def tuned(models: Path, method: str, seed: int, arguments: argparse.Namespace) -> str:
    """Run `parlspbo tune` unless it has ended before, and return the path of its winner."""
    out = models.parent / f"{method}-{seed}-{arguments.minutes:g}"
    if not (out / "report.md").exists():
        flags = f"--minutes {arguments.minutes} -t {arguments.seconds} --seed {seed}".split()
        flags += ["--validation-seeds", "1", *["--random"] * (method == "random")]
        command = [sys.executable, "-m", "parlspbo", "tune", str(models), "--out", str(out), *flags]
        subprocess.run(command, check=True)
    return str(out / "winner.toml")


def gaps(lines: Sequence[InstanceResults], name: str) -> list[float]:
    """Return a contestant's gap to the best value of any run on each model; 1 with no solution."""
    pairs = ((float(line.typical(name)), float(line.best)) for line in lines)
    return [1 if v == math.inf else (v - best) / max(abs(v), abs(best), 1e-9) for v, best in pairs]


def row(lines: Sequence[InstanceResults], method: str, seeds: range) -> list[str]:
    """Return the default's mean gap, and for each seed the winner's, the part closed, and p."""
    before, own = gaps(lines, "default"), [gaps(lines, f"{method} {seed}") for seed in seeds]
    gains = [[a - b for a, b in zip(before, after, strict=True)] for after in own]
    levels = (wilcoxon(each, alternative="greater").pvalue if any(each) else 1 for each in gains)
    return [
        f"{statistics.fmean(before):.2%}",
        ", ".join(f"{statistics.fmean(after):.2%}" for after in own),
        ", ".join(f"{sum(each) / (sum(before) or 1):.0%}" for each in gains),
        ", ".join(f"{level:.1g}" for level in levels),
    ]


def main() -> None:
    """Tune each family with each method and seed, test the winners, and print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--minutes", type=float, default=30, help="for each tuning")
    parser.add_argument("--seconds", type=float, default=1, help="for each solve")
    parser.add_argument("--seeds", type=int, default=3, help="of the tunings")
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--methods", nargs="+", default=["smac", "random"])
    arguments = parser.parse_args()
    seeds, seconds = range(arguments.seeds), arguments.seconds
    table = [["Family", "Search", "The default's gap", "The winners'", "Closed", "p"]]
    for family in arguments.families:
        folder = arguments.out / family
        models = write_models(family, folder / "models", range(MODELS))
        others = write_models(family, folder / "others", range(MODELS, 2 * MODELS))
        specs = {"default": "default"} | {
            f"{method} {seed}": tuned(models, method, seed, arguments)
            for seed in seeds
            for method in arguments.methods
        }
        entrants = {name: Entrant(spec, seconds=seconds) for name, spec in specs.items()}
        entrants["longer"] = Entrant("default", seconds=LONGER * seconds)
        race = OwnRace(folder / "test", suite.load([others]), 1)
        with open_job_runner(None, None, 1, say) as runner:
            race.run(list(entrants.values()), runner)
        lines = race.results(entrants)
        table += [[family, method, *row(lines, method, seeds)] for method in arguments.methods]
    print(tables.markdown(table))


if __name__ == "__main__":
    main()
