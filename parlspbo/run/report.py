"""A result as JSON."""

import json
import math

from parlspbo import __version__
from parlspbo.model.numbers import show
from parlspbo.run.options import Options
from parlspbo.run.result import Result
from parlspbo.run.settings import TABLE

VERSION = 1


def as_json(result: Result, options: Options, source: str) -> str:
    """Return the JSON report of a solve: its result, effort and settings."""

    def finite(value: object) -> object:
        return "inf" if value == math.inf else value

    exact = result.exact_objective
    report = {
        "version": VERSION,
        "parlspbo": __version__,
        "file": source,
        "status": str(result.status),
        "proof": result.proof,
        "objective": result.objective,
        "exact_objective": None if exact is None else show(exact),
        "objectives": result.objectives,
        "bound": result.bound,
        "gap": result.gap,
        "flips": result.flips,
        "search_seconds": round(result.search_seconds, 4),
        "wall_seconds": round(result.wall_seconds, 4),
        "time_limit": finite(options.time_limit),
        "work": options.work,
        "stall": finite(options.stall),
        "tolerance": float(options.tolerance),
        "workers": options.workers,
        "seed": options.seed,
        "parameters": {
            name: finite(value) for name, value in TABLE.values(options.parameters).items()
        },
        "worker_deaths": result.statistics.get("worker_deaths", 0),
        "statistics": result.statistics,
        "num_violated": result.num_violated,
        "violated": result.violated,
        "notes": result.notes,
        "found_by": result.found_by,
        "solutions": [each.objective for each in result.solutions],
        "trace": [{"seconds": round(s, 4), "objective": value} for s, value in result.trace],
    }
    return json.dumps(report, indent=1) + "\n"
