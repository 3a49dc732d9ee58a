"""The entry points of the weighting search."""

from parlspbo.jit import I8, kernel
from parlspbo.search.weighting.record import record
from parlspbo.search.weighting.scores import recount
from parlspbo.search.weighting.state import Search
from parlspbo.search.weighting.step import weighting_steps


@kernel
def load(search: Search, bits: I8) -> None:
    """Move to an assignment. Weights and the best assignment stay."""
    for index in range(search.instance.num_variables):
        search.truth[2 * index], search.truth[2 * index + 1] = -bits[index], bits[index] - 1
    search.trail_length = search.instance.num_variables + 1
    recount(search)
    record(search)


@kernel
def run_weighting(search: Search, ticks: int, steps: int) -> None:
    weighting_steps(search, search.ticks + ticks, search.steps + steps)
