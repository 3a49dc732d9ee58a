"""The `parlspbo verify` command, which checks a solution file against a problem."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from parlspbo.cli import flags

_ROWS_NAMED = 50


def verify(
    file: flags.File,
    solution: Annotated[
        Path,
        typer.Argument(
            metavar="SOLUTION", help="A file from -o, or a solver's output; - for standard input."
        ),
    ],
    format: flags.Format = None,
    tolerance: flags.Tolerance = "1e-6",
) -> None:
    """Check a solution exactly: print its objective, or what it violates and exit 1."""
    from parlspbo.formats.solution import read_solution
    from parlspbo.model.check import Checker, first_unset
    from parlspbo.model.numbers import show, show_briefly, stands_for
    from parlspbo.model.tolerance import as_tolerance
    from parlspbo.system.errors import InputError

    problem = flags.read_with_notes(file, format)
    found, checker = read_solution(solution, problem), Checker(problem, as_tolerance(tolerance))
    found = found.with_zeros() if found.lists_nonzeros else found
    unset = first_unset(problem, found.known)
    # A solver that lists only nonzeros writes no values for the zero solution.
    is_blank = found.is_blank and problem.is_used().any()
    if is_blank and (unset is not None or checker.cost(found.values) is None):
        claim = f"; its status is {found.status}" if found.status else ""
        raise InputError(f"the file holds no values{claim}", str(solution))
    if unset is not None:
        raise InputError(f"no value is given for {unset}", str(solution))
    if (cost := checker.cost(found.values)) is None:
        count, violations = checker.violations(found.values, _ROWS_NAMED)
        print(f"infeasible: {count} violated", *violations, sep="\n")
        if count > len(violations):
            print(f"and {count - len(violations)} more")
        raise typer.Exit(1)
    print("feasible")
    if is_blank:
        print("c the file holds no values, so all were taken as 0")
    if remark := checker.tolerated(found.values):
        print(f"c {remark}")
    if not problem.objective:
        return
    value = problem.objective.value(cost)
    print(f"objective {show_briefly(value)}")
    for rank, goal in enumerate(problem.later_objectives, 2):
        later = Checker(replace(problem, objective=goal), as_tolerance(tolerance)).cost(
            found.values
        )
        assert later is not None
        print(f"objective of rank {rank}: {show_briefly(goal.value(later))}")
    if found.objective is not None and not stands_for(found.objective, value):
        print(f"wrong claim: the solution says {show(found.objective)}")
        raise typer.Exit(1)
