"""A strategy for one structure of bits, which does not see the rows outside it."""

from parlspbo.jit.layout import I8
from parlspbo.portfolio.bit_context import BitContext
from parlspbo.portfolio.strategy import Plan
from parlspbo.strategies.common.episodes import Episodes

_PATIENCE = 2  # episodes


class Specialist(Episodes[BitContext]):
    """Searches one structure, and retires if its assignments keep breaking the other rows."""

    def __init__(self, context: BitContext) -> None:
        super().__init__(context)
        self._broken_since: int | None = None  # an episode

    @staticmethod
    def plan_for(has_other_rows: bool) -> Plan:
        """Plan to lead; but not beside other rows, where it may be of no use."""
        return Plan(weight=0.5) if has_other_rows else Plan(fades=False, leads=True)

    def is_ready(self) -> bool:
        return self._broken_since is None or self.episodes - self._broken_since < _PATIENCE

    def submit(self, bits: I8) -> None:
        if self.context.submit_checked(bits):
            self._broken_since = None
        elif self._broken_since is None:
            self._broken_since = self.episodes
