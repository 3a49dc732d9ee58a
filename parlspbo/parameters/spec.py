"""The declaration of one parameter: its default, its limits, and what the tuner may try."""

from dataclasses import dataclass
from typing import Any

Value = bool | int | float | str
_SHARE_FACTOR = 20  # by which the tuner may lower or raise a share
_TRUTH = {"true": True, "on": True, "yes": True, "1": True}
_TRUTH |= {"false": False, "off": False, "no": False, "0": False}


@dataclass(frozen=True)
class Spec:
    """A parameter's declaration: its default, help text, allowed values and tuning range."""

    default: Value
    help: str
    limits: tuple[Any, ...] = ()  # least and greatest, or the choices
    tune: tuple[Any, ...] | None = None  # what the tuner tries; () for all of a switch or choice
    log: bool = False
    needs: str | None = None  # the switch without which it has no effect
    name: str = ""
    of: str = ""  # for a core parameter, the strategy without whose gains it is not tuned
    formerly: tuple[str, ...] = ()  # its names in earlier releases, the oldest first
    is_retired: bool = False  # still accepted, and without effect

    def allowed(self) -> str:
        """Return a phrase that names the allowed values, such as "true or false"."""
        if isinstance(self.default, bool):
            return "true or false"
        if isinstance(self.default, str):
            return ", ".join(self.limits)
        kind = "a whole number" if isinstance(self.default, int) else "a number"
        return f"{kind} from {self.limits[0]:g} to {self.limits[1]:g}"

    def convert(self, given: Any) -> Value | None:
        """Return `given`, a value or its text, as this parameter's type, or None if not allowed."""
        text = str(given).strip().lower()
        if isinstance(self.default, bool):
            return _TRUTH.get(text)
        if isinstance(self.default, str):
            return text if text in self.limits else None
        try:
            number = float(text)
        except ValueError:
            return None
        if not self.limits[0] <= number <= self.limits[1]:
            return None
        if isinstance(self.default, float):
            return number
        return int(number) if number.is_integer() else None


def share(strategy: str, default: float, what: str, needs: str = "portfolio") -> Spec:
    """Return the parameter `<strategy>_share`, a strategy's share of the search time."""
    help = f"Share of time for {what}; 0 switches it off."
    tuned = round(default / _SHARE_FACTOR, 6), min(100, round(default * _SHARE_FACTOR, 6))
    return Spec(default, help, (0, 100), tuned, True, needs, f"{strategy}_share")
