"""Make the tables and the picture of docs/paper.md. The same command resumes.

The suite is a table whose `benchmark` column says which of the paper's three each file is from.
"""

import argparse
import io
from collections.abc import Sequence
from pathlib import Path

from parlspbo.bench import contestants, suite, tables
from parlspbo.bench.campaign import Campaign
from parlspbo.bench.measures import InstanceResults, duel, summarise
from parlspbo.bench.own_race import Entrant, OwnRace
from parlspbo.bench.terminal import resumable, say
from parlspbo.parallel.job_runner import open_job_runner
from parlspbo.system.files import write_atomically

BENCHMARKS = ("Real-world", "MIPLIB", "PB")
PAPER_K, PAPER_R = 566024, 86295
# The paper's own figures, on 63, 252 and 1,524 instances.
PUBLISHED = {
    ("DLS-PBO", "LS-PBO"): (
        "48 : 25; 0.996 : 0.976",
        "182 : 118; 0.836 : 0.777",
        "1,124 : 711; 0.776 : 0.692",
    ),
    ("DLS-PBO", "NuPBO"): ("29 : 46", "101 : 116", "842 : 980"),
    ("ParLS-PBO", "V1"): (
        "52 : 28; 0.998 : 0.993",
        "199 : 137; 0.868 : 0.857",
        "1,231 : 1,095; 0.847 : 0.835",
    ),
    ("ParLS-PBO", "V2"): (
        "44 : 36; 0.998 : 0.996",
        "185 : 166; 0.870 : 0.871",
        "1,182 : 1,168; 0.844 : 0.841",
    ),
}
PUBLISHED_WINS, PUBLISHED_INSTANCES = {4: 964, 8: 1000, 16: 1061, 32: 1167}, 1839


def comparisons(work: float, divisor: int) -> list[dict[str, Entrant]]:
    """Return the pairs that the paper compares, and last the group with 4 to 32 workers."""
    k, r = f"K={PAPER_K // divisor}", f"R={PAPER_R // divisor}"
    sequential = {"LS-PBO": "lspbo", "NuPBO": "nupbo", "DeciLS-PBO": "decils"}
    dls, parls = Entrant(f"dls,{k}", 1, 4 * work), Entrant(f"paper,{k},{r}", 8, work)
    ablations = {"V1": f"paper-v1,{k}", "V2": f"paper-v2,{k},{r}"}
    return [
        *({"DLS-PBO": dls, name: Entrant(spec, 1, 4 * work)} for name, spec in sequential.items()),
        *({"ParLS-PBO": parls, name: Entrant(spec, 8, work)} for name, spec in ablations.items()),
        {str(workers): Entrant(parls.spec, workers, work) for workers in PUBLISHED_WINS},
    ]


def measures(lines: Sequence[InstanceResults]) -> str:
    """Return the contestants' `#win` and then their mean `sc*`, as the paper lists them."""
    found = [summarise(lines, name, 1, False) for name in lines[0].outcomes]
    wins, scores = (str(each.wins) for each in found), (f"{each.score:.3f}" for each in found)
    return f"{' : '.join(wins)}; {' : '.join(scores)}"


def pair_table(pairs: Sequence[Sequence[InstanceResults]], benchmarks: list[str]) -> str:
    """Return a table of pairs by benchmark, each followed by the paper's figures if it has any."""
    table = [["Pair", *(f"{name} ({benchmarks.count(name)})" for name in BENCHMARKS), "In all"]]
    for lines in pairs:
        first, second = lines[0].outcomes
        parts = (
            [line for line, of in zip(lines, benchmarks, strict=True) if of == name]
            for name in BENCHMARKS
        )
        cells = (measures(part) if part else "" for part in parts)
        table.append(
            [f"{first} : {second}", *cells, " / ".join(map(str, duel(lines, first, second)))]
        )
        if published := PUBLISHED.get((first, second)):
            table.append(["in the paper", *published, ""])
    return tables.markdown(table)


def worker_table(lines: Sequence[InstanceResults], picture: Path) -> str:
    """Return the table of 4 to 32 workers, and draw their shares of wins beside the paper's."""
    from matplotlib.figure import Figure

    found = {n: summarise(lines, str(n), 1, False) for n in PUBLISHED_WINS}
    shares = {
        f"Ours, of {len(lines)} instances": [100 * s.wins / len(lines) for s in found.values()],
        f"The paper's, of {PUBLISHED_INSTANCES:,}": [
            100 * wins / PUBLISHED_INSTANCES for wins in PUBLISHED_WINS.values()
        ],
    }
    figure = Figure(figsize=(6, 3.4), layout="constrained")
    axes = figure.subplots()
    for name, values in shares.items():
        axes.plot([str(n) for n in found], values, marker="o", label=name)
    axes.set(xlabel="workers", ylabel="instances won, in percent", ylim=(0, 100))
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(image := io.BytesIO(), format="png", dpi=120)
    write_atomically(picture, image.getvalue())
    rows = (
        [str(n), str(s.wins), f"{s.score:.3f}", str(s.feasible), f"{PUBLISHED_WINS[n]:,}"]
        for n, s in found.items()
    )
    return tables.markdown([["Workers", "#win", "Mean sc*", "Solved", "The paper's #win"], *rows])


def beside_the_authors(
    command: str, items: list[suite.Item], arguments: argparse.Namespace
) -> list[list[InstanceResults]]:
    """Race `paper`, the default and the authors' program on the clock, and return the pairs."""
    field = contestants.gather(["default", "paper"], [], [f"authors={command}"], say)
    campaign = Campaign(arguments.out / "timed", items, field, arguments.seconds, 2, 1)
    with open_job_runner(None, 2, 2, say) as runner:
        campaign.run(runner)
    lines = [campaign.line(item, [], count_claims=True) for item in items]
    return [
        [
            InstanceResults(each.name, {name: each.outcomes[name] for name in pair}, None, True)
            for each in lines
        ]
        for pair in (("paper", "authors"), ("default", "authors"), ("default", "paper"))
        if set(pair) <= set(lines[0].outcomes)
    ]


def main() -> None:
    """Run what the folder lacks, and write tables.md and paper.png into it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--work", type=float, default=0.25, help="four times this for one worker")
    parser.add_argument("--divisor", type=int, default=20, help="of the paper's K and R")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--authors", help="their program's command, as for bench --command")
    parser.add_argument("--seconds", type=float, default=2, help="of the runs beside that program")
    arguments = parser.parse_args()
    items, groups = suite.load([arguments.suite]), comparisons(arguments.work, arguments.divisor)
    benchmarks = [item.cells.get("benchmark", "") for item in items]
    with resumable():
        race = OwnRace(arguments.out / "counted", items, arguments.seeds)
        with open_job_runner(None, None, 1, say) as runner:
            race.run([entrant for group in groups for entrant in group.values()], runner)
        *pairs, workers = map(race.results, groups)
        parts = [pair_table(pairs, benchmarks), worker_table(workers, arguments.out / "paper.png")]
        if arguments.authors:
            timed = beside_the_authors(arguments.authors, items, arguments)
            parts.append(pair_table(timed, benchmarks))
    write_atomically(arguments.out / "tables.md", "\n".join(parts))
    print("\n".join(parts))


if __name__ == "__main__":
    main()
