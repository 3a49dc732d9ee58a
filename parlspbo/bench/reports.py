"""The reports of a benchmark: terminal text, Markdown, CSV tables and a plot."""

import importlib.util
import statistics
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np

from parlspbo.bench import tables
from parlspbo.bench.measures import InstanceResults, Value, duel, summarise
from parlspbo.model.numbers import show
from parlspbo.run import plots
from parlspbo.system.files import write_atomically


def _shown(value: Value) -> str:
    return "-" if isinstance(value, float) else show(Fraction(value))


def _summary(
    lines: Sequence[InstanceResults], names: list[str], timed: list[str], limit: float
) -> tables.Table:
    table = [["", "#win", "mean sc*", "feasible", "primal integral", "wrong"]]
    for name in names:
        found = summarise(lines, name, limit, name in timed)
        integral = "-" if found.integral is None else f"{found.integral:.4f}"
        table.append(
            [
                name,
                str(found.wins),
                f"{found.score:.4f}",
                str(found.feasible),
                integral,
                str(found.wrong),
            ]
        )
    return table


def _duels(lines: Sequence[InstanceResults], names: list[str]) -> tables.Table:
    def cell(first: str, second: str) -> str:
        return "" if first == second else "/".join(map(str, duel(lines, first, second)))

    return [
        ["better/equal/worse than", *names],
        *([a, *(cell(a, b) for b in names)] for a in names),
    ]


def _remarks(lines: Sequence[InstanceResults], timed: list[str]) -> list[str]:
    found = []
    for line in lines:
        for name in timed:
            found += [f"WRONG: {name} on {line.name}: {fault}" for fault in line.faults(name)]
            found += [
                f"failed: {name} on {line.name}: {o.failure}"
                for o in line.outcomes[name]
                if o.failure
            ]
    for name in timed:
        if count := sum(bool(o.claim) for line in lines for o in line.outcomes[name]):
            fate = "counted on trust" if lines[0].count_claims else "not counted"
            found.append(
                f"unchecked: {name} printed a value but no solution in {count} runs, {fate}"
            )
    return list(dict.fromkeys(found))


def _runs(lines: Sequence[InstanceResults], timed: list[str]) -> tables.Table:
    table = [
        ["instance", "contestant", "seed", "status", "value", "unchecked claim", "wrong", "failure"]
    ]
    for line in lines:
        for name in timed:
            for seed, run in enumerate(line.outcomes[name]):
                texts = (run.value, run.claim, run.wrong, run.failure)
                table.append(
                    [line.name, name, str(seed), run.status, *(text or "" for text in texts)]
                )
    return table


def _plot(path: Path, lines: Sequence[InstanceResults], timed: list[str], limit: float) -> None:
    def mean_gap(name: str, when: float) -> float:
        return statistics.fmean(
            line.gap_at(run, when) for line in lines for run in line.outcomes[name]
        )

    times = np.linspace(0, limit, 101).tolist()
    curves = {name: [(when, mean_gap(name, when)) for when in times] for name in timed}
    plots.step_chart(
        path, curves, limit, f"{len(lines)} instances", ("seconds", "mean gap to the best found")
    )


def write_reports(
    out: Path, lines: Sequence[InstanceResults], timed: list[str], limit: float, heading: str
) -> str:
    """Write the Markdown report, CSV tables and plot, and return the text for the terminal."""
    names = list(lines[0].outcomes)
    summary = _summary(lines, names, timed, limit)
    duels = _duels(lines, names)
    remarks = _remarks(lines, timed)
    values = [
        ["instance", *names],
        *([line.name, *(_shown(line.typical(n)) for n in names)] for line in lines),
    ]
    listed = "".join(f"- {tables.escaped(remark)}\n" for remark in remarks)
    parts = [
        f"# Bench\n\n{heading}\n",
        tables.markdown(summary),
        tables.markdown(duels),
        listed,
        tables.markdown(values),
    ]
    write_atomically(out / "report.md", "\n".join(filter(None, parts)))
    for name, table in (("summary", summary), ("values", values), ("runs", _runs(lines, timed))):
        write_atomically(out / f"{name}.csv", tables.as_csv(table))
    if timed and importlib.util.find_spec("matplotlib"):
        _plot(out / "anytime.png", lines, timed, limit)
    elif timed:
        remarks.append('no plot: it needs matplotlib, from pip install ".[plot]"')
    printable = ["".join(filter(str.isprintable, remark)) for remark in remarks]
    return "\n".join(
        [
            heading,
            "",
            tables.aligned(summary),
            tables.aligned(duels),
            *printable,
            f"reports are in {out}",
        ]
    )
