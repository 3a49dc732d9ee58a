"""The budget of a tuning's trials, as a number of them or in minutes."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from parlspbo.bench.terminal import progress_bar

from .history import History
from .scenario import Scenario

_UNLIMITED = 10**6
_TEST_SHARE, _TEST_SEEDS = 0.1, (3, 30)  # of the minutes; and the range of the final test's seeds


class Allowance:
    """Says whether another trial may start, and shows how much of the budget is gone.

    Minutes include the final test, and what the stored trials of earlier sittings took.
    """

    def __init__(
        self, scenario: Scenario, held_out: int, width: int, history: History, began: float
    ) -> None:
        self._history, self._started = history, len(history.trials)
        self._began = began - sum(trial.measured.seconds for trial in history.trials) / width
        self._longest = scenario.time_limit / width
        fitting = _TEST_SHARE * 60 * scenario.minutes / (2 * max(1, held_out) * self._longest)
        self.test_seeds = scenario.validation_seeds or int(np.clip(fitting, *_TEST_SEEDS))
        self._tests = 2 * held_out * self.test_seeds
        self._is_timed = scenario.minutes > 0
        seconds = math.ceil(60 * scenario.minutes - self._tests * self._longest)
        self._total = max(1, seconds) if self._is_timed else scenario.trials
        self.most = _UNLIMITED if self._is_timed else max(scenario.trials, self._started)

    def _gone(self, trials: int) -> int:
        return int(time.monotonic() - self._began) if self._is_timed else trials

    @property
    def is_spent(self) -> bool:
        """Whether no further trial may start."""
        return self._gone(self._started) >= self._total

    def take(self) -> bool:
        """Count a trial as started, and say whether that was within the budget."""
        is_allowed = not self.is_spent
        self._started += is_allowed
        return is_allowed

    @contextlib.contextmanager
    def progress(self) -> Iterator[Callable[[], None]]:
        """Show the progress, and yield a function to call after each finished trial."""

        def gone() -> int:
            return min(self._total, self._gone(len(self._history.trials)))

        shown = gone()

        def show() -> None:
            nonlocal shown
            while shown < gone():
                shown += 1
                advance()

        step = 1 if self._is_timed else self._longest
        what = "seconds of trials" if self._is_timed else "trials"
        after = self._tests * self._longest
        with progress_bar(what, shown, self._total, step, round(after / step)) as advance:
            yield show
