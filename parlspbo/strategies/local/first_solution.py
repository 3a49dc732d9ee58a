"""A first solution of a quadratic instance, which its annealing needs as a start."""

from functools import cached_property

from parlspbo.parameters.spec import share
from parlspbo.portfolio.strategy import Form, Strategy
from parlspbo.search.weighting import engine
from parlspbo.search.weighting.starts import first_assignment
from parlspbo.search.weighting.state import FlipSearch, make_search
from parlspbo.strategies.local.slices import SLICE_TICKS


class FirstSolution(Strategy):
    """Runs the weighting search on the rows, ignoring the cost, until there is a solution."""

    name = "first_solution"
    share = share(name, 5.0, "a first solution of a quadratic instance")
    form = Form.QUADRATIC
    kernels = ("parlspbo.views.quadratic",)
    is_fallback = True

    @cached_property
    def _search(self) -> FlipSearch:
        context = self.context
        search = make_search(context.instance.rows_alone(), context.parameters, context.draw_seed())
        start = context.job.start
        if start is None:
            kind = "propagate" if context.is_local_worker else "random"
            start = first_assignment(kind, context.propagator, context.worker, context.random)
        engine.load(search, start)
        return search

    def is_ready(self) -> bool:
        return not self.context.has_solution

    def work(self, seconds: float) -> None:
        context, search, end = self.context, self._search, self.context.now() + seconds
        while search.num_violated and context.now() < end and not context.is_over():
            ticks, steps = search.ticks, search.steps
            engine.run_weighting(search, SLICE_TICKS, context.flips_left())
            context.charge(search.ticks - ticks, search.steps - steps)
        context.submit_evaluated(
            search.best, context.instance.cost_of(search.best), search.best_violated
        )
