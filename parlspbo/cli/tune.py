"""The `parlspbo tune` command, which tunes the parameters on a set of instances."""

from pathlib import Path
from typing import Annotated

import typer

from parlspbo.cli import flags


def tune(
    instances: Annotated[
        list[Path],
        typer.Argument(
            metavar="INSTANCES...", help="Files, folders, or tables with a `file` column."
        ),
    ],
    out: Annotated[
        Path,
        typer.Option(
            metavar="DIR", help="Gets best.toml and the report; the same command resumes."
        ),
    ],
    scenario: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="quick, paper or a TOML file. Flags override it."),
    ] = None,
    trials: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Solves in all. [default: 100]")
    ] = None,
    minutes: Annotated[
        float | None, typer.Option(metavar="N", help="For the whole tuning, in place of --trials.")
    ] = None,
    time_limit: Annotated[
        float | None,
        typer.Option("-t", "--time-limit", metavar="SECONDS", help="For each solve. [default: 10]"),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            "-j", "--workers", min=1, metavar="N", help="Cores for each solve. [default: 1]"
        ),
    ] = None,
    sample: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Draw this many instances.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Of the sample and of SMAC. [default: 0]")
    ] = None,
    holdout: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Instances kept for the final test. [default: 0.3]"),
    ] = None,
    validation_seeds: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Seeds of the final test. [default: 3+]")
    ] = None,
    preset: flags.Preset = None,
    config: flags.Config = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Fix a parameter.")
    ] = None,
    ranges: Annotated[
        list[str] | None,
        typer.Option(
            "--range", metavar="KEY=LOW:HIGH", help="Narrow a parameter; for choices, KEY=A:B:C."
        ),
    ] = None,
    only: Annotated[
        str | None, typer.Option(metavar="KEY,...", help="Tune these parameters alone.")
    ] = None,
    random: Annotated[
        bool, typer.Option("--random", help="Race random configurations, as a baseline.")
    ] = False,
    cores: flags.Cores = None,
    cluster: flags.Cluster = None,
) -> None:
    """Search the parameters with SMAC, and test the winner on instances that it never saw."""
    from parlspbo.system import extras

    for module in ("smac", "matplotlib"):
        extras.require(module, "tune", "tune")

    from parlspbo.bench import suite
    from parlspbo.bench.terminal import resumable, say
    from parlspbo.parallel.job_runner import open_job_runner
    from parlspbo.parameters import config as configs
    from parlspbo.run.settings import TABLE, resolve
    from parlspbo.tuning.scenario import Scenario, load
    from parlspbo.tuning.tuner import Tuner

    if trials and minutes:
        raise typer.BadParameter("give --trials or --minutes, not both")
    plan = load(scenario) if scenario else Scenario()
    narrowed = {key: ends.split(":") for key, ends in configs.split_settings(ranges or []).items()}
    plan = plan.updated({
        "trials": trials, "time_limit": time_limit, "workers": workers, "sample": sample,
        "seed": seed, "holdout": holdout, "validation_seeds": validation_seeds, "preset": preset,
        "only": only and only.split(","), "ranges": plan.ranges | narrowed,
        "minutes": 0.0 if trials else minutes,
    })  # fmt: skip
    fixed = configs.split_settings(settings or [])
    start = resolve(plan.preset, config, fixed)
    tuner = Tuner(
        plan, start, [TABLE.spec(key).name for key in fixed], suite.load(instances), random
    )
    flags.compile_kernels()
    with resumable(), open_job_runner(cluster, cores, plan.workers, say) as runner:
        print(tuner.run(out, runner))
    print(f"See {out / 'report.md'}, and solve with --config {out / 'best.toml'}")
