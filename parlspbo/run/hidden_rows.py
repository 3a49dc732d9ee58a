"""Searches a QUBO under the rows that its penalties stand for, if a short search agrees."""

from dataclasses import replace

from parlspbo.formats.solution import Assignment
from parlspbo.presolve.penalties import HiddenRows, Unpenalised
from parlspbo.run.incumbent import Incumbent
from parlspbo.run.options import Options
from parlspbo.run.search import FormulationSearch, is_out_of_time

_SHARE, _SECONDS = 0.04, 2.0  # for the first search of the QUBO itself: of the limit, and at most


def _search_briefly(
    incumbent: Incumbent, options: Options, hidden: HiddenRows, start: Assignment | None,
    gpu: int | None,
) -> None:  # fmt: skip
    done = incumbent.progress
    left = options.less(done.flips, done.work)
    if left.work is not None:
        options = replace(options, work=done.work + min(_SECONDS, _SHARE * left.work))
    if left.max_flips is not None:
        options = replace(options, max_flips=done.flips + 1 + int(_SHARE * left.max_flips))
    search = FormulationSearch(incumbent, options, hidden.formulation, gpu)
    end = done.seconds + min(_SECONDS, _SHARE * options.time_limit)
    search.until = lambda: not options.repeatable and incumbent.progress.seconds > end
    search.as_integers(start)


def search_hidden_rows(
    incumbent: Incumbent, options: Options, hidden: HiddenRows, start: Assignment | None,
    gpu: int | None,
) -> bool:  # fmt: skip
    """Search until the run is over, which returns True, or the rows have nothing more to give."""

    def is_over() -> bool:
        return incumbent.is_done or is_out_of_time(incumbent, options)

    _search_briefly(incumbent, options, hidden, start, gpu)
    if is_over() or not (incumbent.best and (confirmed := hidden.confirmed_by(incumbent.best[1]))):
        return is_over()
    incumbent.note(f"the cost holds {confirmed.describe()}")
    FormulationSearch(incumbent, options, Unpenalised(confirmed), gpu).as_integers(None)
    return is_over()
