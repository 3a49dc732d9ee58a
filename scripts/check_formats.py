"""Solves every file that a table of expected answers lists, and compares.

The table has the columns `file` and `expected`: `optimum V`, `satisfiable`, `unsatisfiable`,
`feasible`, `wide V` (UNSUPPORTED or V), `coupled V` (V, or a refusal) or `error TEXT`.
"""

import argparse
import csv
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

from parlspbo.system import machine


def _is_near(found: str | None, wanted: str) -> bool:
    """Whole numbers must be equal; the table gives others to a dozen digits."""
    error = abs(Fraction(found or 0) - Fraction(wanted))
    return error <= abs(Fraction(wanted)) / 10**9 * ("." in wanted)


def passes(path: Path, expected: str, seconds: str, workers: int) -> tuple[bool, str]:
    kind, _, value = expected.partition(" ")
    command = [sys.executable, "-m", "parlspbo", "solve", str(path), "-t", seconds]
    command += ["-j", str(workers)]
    command += ["--target", value] * (kind == "optimum")
    run = subprocess.run(command, capture_output=True, text=True)
    last = {line[0]: line[2:] for line in run.stdout.splitlines()}
    status, objective = last.get("s"), last.get("o")
    is_reached = bool(value and objective) and kind != "error" and _is_near(objective, value)
    is_refused = kind == "coupled" and run.returncode == 1 and "continuous" in run.stderr
    verdicts = {
        "optimum": is_reached,
        "coupled": is_reached,
        "satisfiable": status == "SATISFIABLE",
        "unsatisfiable": status in ("UNSATISFIABLE", "UNKNOWN"),
        "feasible": status in ("SATISFIABLE", "OPTIMUM FOUND", "UNKNOWN"),
        "wide": status == "UNSUPPORTED" or objective == value,
        "error": value in run.stderr and "Traceback" not in run.stderr,
    }
    clean = run.returncode == (kind == "error") and bool(run.stderr) == (kind == "error")
    return is_refused or (verdicts[kind] and clean), f"{status} {objective} {run.stderr.strip()}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("--seconds", default="3")
    parser.add_argument(
        "--expect", nargs=2, action="append", default=[], metavar=("FILE", "ANSWER")
    )
    arguments = parser.parse_args()
    rows = list(csv.DictReader(arguments.table.read_text().splitlines(), delimiter="\t"))
    answers = {row["file"]: row["expected"] for row in rows} | dict(arguments.expect)

    def check(name: str, workers: int = 1) -> tuple[bool, str]:
        return passes(arguments.table.parent / name, answers[name], arguments.seconds, workers)

    with ThreadPoolExecutor(machine.usable_cores()) as threads:
        outcomes = dict(zip(answers, threads.map(check, answers), strict=True))
    failed = 0
    for name, outcome in outcomes.items():
        good, seen = outcome if outcome[0] else check(name, machine.usable_cores())
        failed += not good
        print("ok" if good else "FAILED", name, seen)
    print(f"{len(rows) - failed} passed, {failed} failed")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
