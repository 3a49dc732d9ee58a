"""The parameters that belong to no one strategy. A strategy declares its own in its file."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from parlspbo.parameters.spec import Spec, Value


def _p(default: Value, help: str, *limits: Any, **more: Any) -> Any:
    return field(default=default, metadata={"spec": Spec(default, help, limits, **more)})


@dataclass(frozen=True)
class Parameters:
    """The values of all solver parameters: core ones as fields, and any by `parameters[spec]`."""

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
                    tune=("cheapest", "random", "propagate"), of="walk")
    sample_size: int = _p(50, "Candidates drawn for a greedy step.",
                          1, 1e6, tune=(5, 200), log=True, of="walk")
    random_candidate: float = _p(0.01, "Chance that a greedy step takes any candidate.",
                                 0, 1, tune=(1e-4, 0.2), log=True, of="walk")
    random_walk: float = _p(0.1, "Chance that a repair takes any variable of its row.",
                            0, 1, tune=(1e-3, 0.5), log=True, of="walk")
    repair_false_only: bool = _p(True, "A repair flips only literals that are false.", tune=(),
                                 of="walk")
    care: float = _p(0.5, "Chance to repair a row that is often violated.", 0, 1, tune=(0, 1),
                     of="walk")
    scale_rows: bool = _p(True, "Divide each row and the objective by its mean coefficient.")
    rise_when_feasible: bool = _p(True, "The objective's weight starts at 0, and rises only at "
                                  "feasible local optima.")
    objective_step: float = _p(1.0, "How much the objective's weight rises.",
                               1e-6, 1e6, tune=(0.02, 20), log=True, of="walk")
    objective_growth: float = _p(0.0005, "The share of itself by which it rises on top of that.",
                                 0, 1, tune=(1e-5, 0.005), log=True, of="walk")
    objective_lead: float = _p(math.inf, "On every other worker it stops rising this far above "
                               "the mean row weight.", 0, math.inf)
    forget_above: float = _p(math.inf, "Weights shrink when the mean row weight passes this.",
                             1, math.inf)
    lookahead: int = _p(4, "Flips out of a local optimum that are tried with their best sequel.",
                        0, 100, tune=(0, 10), of="walk")
    damping: float = _p(0.5, "A row that needs k literals gains weight once in k^damping times.",
                        0, 2, tune=(0, 1), of="walk")
    restart_steps: int = _p(0, "Start afresh after this many idle steps; 0 for never.", 0, 1e15)
    ratio_period: int = _p(0, "The paper's K: steps between changes of p; 0 keeps p at 1.",
                           0, 1e15, tune=(1000, 1000000), log=True, needs="ratio_period", of="walk")
    ratio_factor: float = _p(1.15, "The paper's inc: the factor by which p changes.",
                             1, 100, tune=(1.01, 2), needs="ratio_period", of="walk")
    ratio_min: float = _p(0.46, "The least p.", 1e-9, 1)
    ratio_max: float = _p(50.0, "The greatest p.", 1, 1e9)
    # Sharing
    assume: bool = _p(False, "Each worker but the first starts under an assumed literal.")
    sharing: bool = _p(True, "Keep a pool, and restart from it.")
    share_steps: int = _p(500000, "The paper's R: idle steps before a restart from the pool.",
                          1, 1e15, tune=(10000, 10000000), log=True, needs="sharing", of="walk")
    restart_from_best: bool = _p(False, "Restart from the best solution, not a drawn member.")
    pool_size: int = _p(18, "Solutions in the pool.",
                        1, 4096, tune=(4, 64), log=True, needs="sharing", of="walk")
    quality_share: float = _p(0.58, "The paper's p*: the objective's share of the mixed rank.",
                              0, 1, tune=(0.1, 0.9), needs="sharing", of="walk")
    polarity_share: float = _p(0.0, "Share of steps that weigh scores by polarity.", 0, 1)
    polarity_in_repair: bool = _p(True, "Polarity also weighs the choice of a repair.")
    polarity_step: float = _p(0.03, "The paper's β: what one solution adds to polarity.",
                              0, 1, tune=(0.001, 0.1), log=True, needs="polarity_share", of="walk")
    polarity_bound: float = _p(0.144, "The paper's ε: polarity stays within 1 ± ε.",
                               0, 0.99, tune=(0.01, 0.5), needs="polarity_share", of="walk")
    offspring: bool = _p(True, "The service breeds starting points from the pool.",
                         tune=(), needs="sharing", of="walk")
    crossover: bool = _p(True, "The service joins the best parts of solutions.", needs="portfolio")
    repair_rounds: int = _p(3, "Rounds of batched repair for offspring.",
                            0, 100, tune=(1, 8), needs="offspring", of="walk")
    population: int = _p(8192, "The most searches that the service runs at once, on a GPU or with "
                         "a `service_share` from 1 up; 0 for none.", 0, 1e6, needs="offspring")
    service_share: float = _p(0.03, "Cores that the service may use to breed and search without a "
                              "GPU. Past 1 it counts only with `--work`.", 0, 100)
    # The portfolio
    portfolio: bool = _p(True, "Share time among strategies. Off, only the weighting search runs.")
    native: bool = _p(True, "Search products and integers as such, not only as rows over bits.",
                      needs="portfolio")
    greed: float = _p(2.0, "How strongly time moves to strategies that improve.",
                      0, 1000, tune=(0.3, 20), log=True, needs="portfolio")
    fading_seconds: float = _p(0.7, "Idle seconds in which a strategy's share halves.",
                               0.01, 1e6, tune=(0.1, 5), log=True, needs="portfolio")
    opening_limit: float = _p(0.15, "The share of the time limit that a strategy may get at once, "
                              "to get going.", 0, 1, tune=(0.03, 0.7), log=True, needs="portfolio")
    wide_boost: float = _p(3.0, "Factor on strategies that use prices, where columns outnumber "
                           "rows two to one.", 0.01, 100, tune=(1, 10), log=True, needs="portfolio",
                           of="pricing")
    # Subsolvers
    exact: bool = _p(True, "Use CP-SAT and HiGHS.", needs="portfolio")
    branching_seconds: float = _p(0.2, "Work for branch and bound on a small problem, in the "
                                  "calling process, before any worker.", 0, 1e6, needs="exact")
    exact_memory: float = _p(4.0, "GiB that a subsolver may add before it is stopped.",
                             0.001, 1e6)
    # fmt: on

    declared: Mapping[str, Value] = field(default_factory=dict)  # strategies' non-default values

    def __getitem__(self, spec: Spec) -> Any:
        if spec.name in self.__dict__:
            return getattr(self, spec.name)
        return self.declared.get(spec.name, spec.default)


CORE = tuple(
    replace(each.metadata["spec"], name=each.name) for each in fields(Parameters) if each.metadata
)
