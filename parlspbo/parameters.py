"""Private. The one table of parameters. Flags, configs, docs and the tuning space come from it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from parlspbo.errors import InputError, unknown

Value = bool | int | float | str
_TRUTH = {"true": True, "on": True, "yes": True, "1": True}
_TRUTH |= {"false": False, "off": False, "no": False, "0": False}


@dataclass(frozen=True)
class Spec:
    default: Value
    help: str
    limits: tuple[Any, ...] = ()  # least and greatest, or the choices
    tune: tuple[Any, ...] | None = None  # what the tuner tries; () for all of a switch or choice
    log: bool = False
    needs: str | None = None  # the switch without which it has no effect

    def allowed(self) -> str:
        if isinstance(self.default, bool):
            return "true or false"
        if isinstance(self.default, str):
            return ", ".join(self.limits)
        kind = "a whole number" if isinstance(self.default, int) else "a number"
        return f"{kind} from {self.limits[0]:g} to {self.limits[1]:g}"

    def convert(self, given: Any) -> Value | None:
        """`given`, or the text of it, as a value of this parameter; None if it is not one."""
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


def _p(default: Value, help: str, *limits: Any, **more: Any) -> Any:
    return field(default=default, metadata={"spec": Spec(default, help, limits, **more)})


def _share(default: float, strategy: str, needs: str = "portfolio") -> Any:
    help = f"Share of time for {strategy}; 0 switches it off."
    return _p(default, help, 0, 100, tune=(0.05, 10), log=True, needs=needs)


@dataclass(frozen=True)
class Parameters:
    # fmt: off
    # Presolve
    presolve: bool = _p(True, "Reduce the problem before the search, beyond unit propagation.")
    probing: bool = _p(True, "Find failed and equivalent literals.", tune=(), needs="presolve")
    dominance: bool = _p(True, "Drop implied rows and dominated covering variables.",
                         tune=(), needs="presolve")
    clique_size: int = _p(5, "Merge cliques of binary clauses from this size up; 0 for never.",
                          0, 1e6, tune=(3, 50), log=True, needs="presolve")
    # The weighting search
    start: str = _p("cheapest", "The first assignment. `mixed`: cheapest, dearest, then random.",
                    "cheapest", "dearest", "random", "mixed", "propagate",
                    tune=("cheapest", "random", "propagate"))
    sample_size: int = _p(50, "Candidates drawn for a greedy step.",
                          1, 1e6, tune=(5, 200), log=True)
    random_candidate: float = _p(0.01, "Chance that a greedy step takes any candidate.",
                                 0, 1, tune=(1e-4, 0.2), log=True)
    random_walk: float = _p(0.1, "Chance that a repair takes any variable of its row.",
                            0, 1, tune=(1e-3, 0.5), log=True)
    repair_false_only: bool = _p(True, "A repair flips only literals that are false.", tune=())
    care: float = _p(0.5, "Chance to repair a row that is often violated.", 0, 1, tune=(0, 1))
    scale_rows: bool = _p(True, "Divide each row and the objective by its mean coefficient.")
    rise_when_feasible: bool = _p(True, "The objective's weight starts at 0, and rises only at "
                                  "feasible local optima.")
    objective_step: float = _p(1.0, "How much the objective's weight rises.",
                               1e-6, 1e6, tune=(0.02, 20), log=True)
    objective_growth: float = _p(0.0005, "The share of itself by which it rises on top of that.",
                                 0, 1, tune=(1e-5, 0.005), log=True)
    objective_lead: float = _p(math.inf, "On every other worker it stops rising this far above "
                               "the mean row weight.", 0, math.inf)
    forget_above: float = _p(math.inf, "Weights shrink when the mean row weight passes this.",
                             1, math.inf)
    lookahead: int = _p(4, "Flips out of a local optimum that are tried with their best sequel.",
                        0, 100, tune=(0, 10))
    damping: float = _p(0.5, "A row that needs k literals gains weight once in k^damping times.",
                        0, 2, tune=(0, 1))
    restart_steps: int = _p(0, "Start afresh after this many idle steps; 0 for never.", 0, 1e15)
    ratio_period: int = _p(0, "The paper's K: steps between changes of p; 0 keeps p at 1.",
                           0, 1e15, tune=(1000, 1000000), log=True, needs="ratio_period")
    ratio_factor: float = _p(1.15, "The paper's inc: the factor by which p changes.",
                             1, 100, tune=(1.01, 2), needs="ratio_period")
    ratio_min: float = _p(0.46, "The least p.", 1e-9, 1)
    ratio_max: float = _p(50.0, "The greatest p.", 1, 1e9)
    # Sharing
    assume: bool = _p(False, "Each worker but the first starts under an assumed literal.")
    sharing: bool = _p(True, "Keep a pool, and restart from it.")
    share_steps: int = _p(500000, "The paper's R: idle steps before a restart from the pool.",
                          1, 1e15, tune=(10000, 10000000), log=True, needs="sharing")
    restart_from_best: bool = _p(False, "Restart from the best solution, not a drawn member.")
    pool_size: int = _p(18, "Solutions in the pool.",
                        1, 4096, tune=(4, 64), log=True, needs="sharing")
    quality_share: float = _p(0.58, "The paper's p*: the objective's share of the mixed rank.",
                              0, 1, tune=(0.1, 0.9), needs="sharing")
    polarity_share: float = _p(0.0, "Share of steps that weigh scores by polarity.", 0, 1)
    polarity_in_repair: bool = _p(True, "Polarity also weighs the choice of a repair.")
    polarity_step: float = _p(0.03, "The paper's β: what one solution adds to polarity.",
                              0, 1, tune=(0.001, 0.1), log=True, needs="polarity_share")
    polarity_bound: float = _p(0.144, "The paper's ε: polarity stays within 1 ± ε.",
                               0, 0.99, tune=(0.01, 0.5), needs="polarity_share")
    offspring: bool = _p(True, "The service breeds starting points from the pool.",
                         tune=(), needs="sharing")
    repair_rounds: int = _p(3, "Rounds of batched repair for offspring.",
                            0, 100, tune=(1, 8), needs="offspring")
    service_share: float = _p(0.03, "Share of a core that breeding may use without a GPU.", 0, 100)
    # The portfolio
    portfolio: bool = _p(True, "Share time among strategies. Off, only the weighting search runs.")
    walk_share: float = _share(2.5, "the weighting search")
    variant_share: float = _share(1.0, "weighting searches with random settings")
    dive_share: float = _share(0.7, "assignments built by propagation, while none is feasible")
    anneal_share: float = _share(0.5, "annealing by compound moves")
    focus_share: float = _share(0.8, "local search around the best solution")
    core_share: float = _share(1.0, "the LP, and local search in its core")
    pricing_share: float = _share(0.5, "Wedelin's pricing heuristic")
    pairs_share: float = _share(5.0, "pairs of flips, where rows are few and dense")
    greed: float = _p(2.0, "How strongly time moves to strategies that improve.",
                      0, 1000, tune=(0.3, 20), log=True, needs="portfolio")
    chain_length: int = _p(200, "The most repairs in an annealing move.",
                           1, 1e6, tune=(10, 1000), log=True, needs="portfolio")
    hottest: float = _p(0.25, "Share of uphill moves accepted as a cooling begins.",
                        1e-6, 0.9, tune=(0.01, 0.5), log=True, needs="portfolio")
    coldest: float = _p(0.015, "Share of uphill moves accepted as it ends.",
                        1e-6, 0.9, tune=(1e-3, 0.05), log=True, needs="portfolio")
    # Exact help
    exact: bool = _p(True, "Use CP-SAT and HiGHS.", needs="portfolio")
    cpsat_share: float = _share(2.5, "CP-SAT on the whole problem", "exact")
    highs_share: float = _share(1.0, "HiGHS on the whole problem", "exact")
    neighbourhood_share: float = _share(1.5, "CP-SAT around the best solution", "exact")
    lp_neighbourhood_share: float = _share(1.5, "HiGHS on what the LP leaves open", "exact")
    exact_memory: float = _p(4.0, "GiB that an outside solver may add before it is stopped.",
                             0.001, 1e6)
    # fmt: on

    def updated(self, changes: Mapping[str, Any]) -> "Parameters":
        values: dict[str, Any] = dict(checked(name, value) for name, value in changes.items())
        return replace(self, **values)


SPECS: dict[str, Spec] = {each.name: each.metadata["spec"] for each in fields(Parameters)}
# The paper's symbols. Case counts here and nowhere else.
_SYMBOLS = {"K": "ratio_period", "R": "share_steps", "inc": "ratio_factor", "poolsize": "pool_size"}
_SYMBOLS |= {"p*": "quality_share", "beta": "polarity_step", "epsilon": "polarity_bound"}


def canonical(name: str, source: str = "", line: int = 0) -> str:
    key = _SYMBOLS.get(name.strip()) or name.strip().lower().replace("-", "_")
    if key not in SPECS:
        raise InputError(unknown("parameter", name, SPECS), source, line)
    return key


def checked(name: str, given: Any, source: str = "", line: int = 0) -> tuple[str, Value]:
    key = canonical(name, source, line)
    if (value := SPECS[key].convert(given)) is None:
        raise InputError(f"{key} takes {SPECS[key].allowed()}, not {given!r}", source, line)
    return key, value
