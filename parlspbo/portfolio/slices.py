"""Runs a search kernel in slices of a few milliseconds, and posts what it finds between them."""

from collections.abc import Callable

from parlspbo.portfolio.desk import Desk
from parlspbo.presolve.reduction import Reduction
from parlspbo.search.state import Search

Kernel = Callable[[Search, int, int], None]
SLICE_TICKS = 400_000


class Runner:
    """`part` maps the search's instance, if that is a restricted copy, back to the desk's."""

    def __init__(
        self, desk: Desk, search: Search, kernel: Kernel, part: Reduction | None = None
    ) -> None:
        self.desk, self.search, self.kernel, self.part = desk, search, kernel, part
        self.improved_at = 0  # in ticks
        self._posted, self._ticks = (search.instance.num_rows + 1, 0), 0

    @property
    def is_exhausted(self) -> bool:
        """Nothing that this search may flip can lower the cost."""
        return self.search.num_violated + self.search.num_costly == 0

    def run_slice(self, most_steps: int = 1 << 40) -> None:
        desk, search = self.desk, self.search
        steps, changes = search.steps, search.ratio_changes
        # Posting packs every variable, which must stay cheap beside the slice.
        ticks = SLICE_TICKS + 2 * desk.instance.num_variables
        self.kernel(
            search, ticks if search.steps else ticks // 8, min(most_steps, desk.flips_left())
        )
        desk.charge(search.ticks - self._ticks + 5000, search.steps - steps)
        desk.exchange.ratio_changes[desk.seat] += search.ratio_changes - changes
        self._ticks = search.ticks
        self.post_best()
        desk.between_slices()

    def post_best(self) -> None:
        if (key := (self.search.best_violated, self.search.best_cost)) < self._posted:
            self._posted, self.improved_at = key, self.search.ticks
            self.post_latest()

    def post_latest(self) -> None:
        """The best assignment, even if it only equals one that was posted."""
        desk, search = self.desk, self.search
        bits = self.part.expand(search.best) if self.part else search.best
        known = not self.part and not search.best_violated
        desk.post(
            bits, search.best_cost if known else desk.instance.cost_of(bits), search.best_violated
        )
