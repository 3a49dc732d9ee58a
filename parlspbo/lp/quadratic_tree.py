"""Branch and bound for a program with a convex quadratic cost. HiGHS solves each node's QP."""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.mip.mip import Mip
from parlspbo.solvers.highs_model import HighsModel, Status

_WHOLE = 1e-7
_NODE_SECONDS = 4e-4  # of our own work
_ERROR = 1e-8  # relative, between a node's cost and its bound
_NOISE = 1e-7  # of a reduced cost, where the largest weight is about 1
_OPTIONS = {"qp_regularization_value": 1e-10}


class _Node(NamedTuple):
    bound: float
    number: int  # breaks ties
    lower: F64  # of the integers
    upper: F64


class QuadraticTree:
    """Branch and bound that dives from the open node with the least bound."""

    def __init__(self, mip: Mip) -> None:
        self._mip, self._model = mip, HighsModel(mip, _OPTIONS, is_relaxed=True)
        self._integers, self._numbers = np.flatnonzero(mip.is_decision), itertools.count(1)
        self._next: _Node | None = _Node(
            -math.inf, 0, mip.lower[self._integers], mip.upper[self._integers]
        )
        self._open: list[_Node] = []
        self._closed = math.inf  # the least bound of the nodes that ended under the cutoff
        self._point = np.zeros(0)  # of the last node
        self.may_be_unbounded = False

    @property
    def has_ended(self) -> bool:
        return self._next is None

    @property
    def is_trusted(self) -> bool:
        return self._model.is_usual

    @property
    def bound(self) -> float:
        """A cost that no solution under the cutoffs so far undercuts."""
        nodes = [self._next, *self._open[:1]]
        return min([self._closed, *(node.bound for node in nodes if node)])

    def _branch(self, node: _Node, cost: float, values: F64, is_fractional: np.ndarray) -> _Node:
        """Keep one child, and return the other. A binary variable is tried at 1 first."""
        is_binary = node.upper - node.lower == 1
        nearness = np.where(is_binary, values % 1, abs(values % 1 - 0.5))
        place = int(np.argmax(np.where(is_fractional, nearness, -1)))
        lower, upper = node.lower.copy(), node.upper.copy()
        lower[place], upper[place] = math.ceil(values[place]), math.floor(values[place])
        down = _Node(cost, next(self._numbers), node.lower, upper)
        up = _Node(cost, next(self._numbers), lower, node.upper)
        goes_up = is_binary[place] or values[place] % 1 > 0.5
        heapq.heappush(self._open, down if goes_up else up)
        return up if goes_up else down

    def _halved(self, node: _Node) -> _Node | None:
        """Split a node whose QP has failed, or give it up if its integers are fixed."""
        if not (is_open := node.lower < node.upper).any():
            self._closed = min(self._closed, node.bound)
            return None
        middle = np.clip(0.5, node.lower + 0.5, node.upper - 0.5)
        return self._branch(node, node.bound, middle, is_open)

    def _certified(self, node: _Node, values: F64) -> float:
        """A bound on the node from the tangent at a point, and HiGHS's multipliers.

        HiGHS sometimes calls a point optimal that is not, so its word alone is never taken.
        """
        mip, lower, upper = self._mip, self._mip.lower.copy(), self._mip.upper.copy()
        lower[self._integers], upper[self._integers] = node.lower, node.upper
        price = self._model.multipliers()
        price = np.where(np.isinf(mip.width), np.maximum(price, 0), price)
        reduced = mip.reduced_costs(price, values)
        reduced[abs(reduced) * self._model.scale < _NOISE] = 0
        room = np.where(reduced > 0, values - lower, np.where(reduced < 0, values - upper, 0))
        slack = mip.excess(values) - np.where(price < 0, mip.width, 0)
        return float(mip.cost_of(values) - reduced @ room - price @ slack)

    def _solve(self, node: _Node, seconds: float, repeatable: bool) -> tuple[Status, float, float]:
        """Solve a node, from cold again if in doubt. Gives status, bound and counted seconds."""
        model, counted, bound = self._model, _NODE_SECONDS, node.bound
        model.set_bounds(self._integers, node.lower, node.upper)
        for _ in range(2):
            status, spent = model.solve_lp(seconds, repeatable)
            counted += spent
            if status != Status.kOptimal:
                break
            self._point = model.values()
            bound = max(bound, self._certified(node, self._point))
            if (cost := self._mip.cost_of(self._point)) - bound <= _ERROR * abs(cost):
                break
            model.solver.clearSolver()
        return status, bound, counted

    def step(self, cutoff: float, seconds: float, repeatable: bool) -> tuple[F64 | None, float]:
        """Solve one node. Returns its solution if that is whole, and the counted seconds."""
        node, self._next, found = self._next, None, None
        assert node
        status, bound, counted = self._solve(node, seconds, repeatable)
        if status == Status.kOptimal:
            own = np.clip(self._point[self._integers], node.lower, node.upper)
            is_fractional = abs(own - np.rint(own)) > _WHOLE
            if bound < cutoff and is_fractional.any():
                self._next = self._branch(node, bound, own, is_fractional)
            elif bound < cutoff:
                found, self._closed = self._point, min(self._closed, bound)
        elif status == Status.kUnbounded:
            self.may_be_unbounded, self._closed = True, -math.inf
        elif status != Status.kInfeasible:
            self._next = self._halved(node)
        if not self._next and self._open and self._open[0].bound < cutoff:
            self._next = heapq.heappop(self._open)
        elif not self._next:
            self._open.clear()
        return found, counted
