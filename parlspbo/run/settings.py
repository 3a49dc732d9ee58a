"""Every parameter of the program: the core's, each strategy's, and those that were retired."""

from functools import partial

from parlspbo.parameters import config
from parlspbo.parameters.core import CORE
from parlspbo.parameters.spec import Spec
from parlspbo.parameters.table import Table
from parlspbo.strategies.registry import STRATEGIES

RETIRED: tuple[Spec, ...] = ()
TABLE = Table([*CORE, *(s for each in STRATEGIES for s in (each.share, *each.specs)), *RETIRED])
resolve = partial(config.resolve, TABLE)
