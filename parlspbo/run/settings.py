"""Every parameter of the program: the core's, each strategy's, and those that were retired."""

from dataclasses import replace
from functools import partial

from parlspbo.parameters import config
from parlspbo.parameters.core import CORE
from parlspbo.parameters.spec import Spec, share
from parlspbo.parameters.table import ParameterTable
from parlspbo.strategies.registry import STRATEGIES

RETIRED: tuple[Spec, ...] = tuple(
    replace(share(name, default, "a strategy that is gone"), is_retired=True)
    for name, default in (("dive", 0.7), ("lp_neighbourhood", 1.5), ("neighbourhood", 1.5))
)
TABLE = ParameterTable(
    [*CORE, *(s for each in STRATEGIES for s in (each.share, *each.specs)), *RETIRED]
)
resolve = partial(config.resolve, TABLE)
