"""Scores a batch of a MIP's assignments by one sparse product, on the CPU or a GPU."""

from typing import Any

import numpy as np

from parlspbo.jit.layout import F64
from parlspbo.lp.sparse import Device
from parlspbo.mip.mip import Mip

_STRIDES = 1e3  # a uniform number times one up to this has a nearly uniform fraction


class CandidateScorer:
    """Ranks assignments by their cost, plus an estimate of what it costs to mend their rows.

    The estimate is the mean cost of a variable for each mean coefficient that a row lacks.
    """

    def __init__(self, mip: Mip, device: Device) -> None:
        self._mip, self._device, upload = mip, device, device.upload
        entry = mip.coefficient.astype(float, copy=False)
        self._matrix = device.matrices(mip.start, mip.variable, entry, mip.num_variables)[0]
        costs = abs(mip.cost[mip.cost != 0])
        by_row = np.diff(mip.start) / np.maximum(mip.sums(abs(entry)), 1e-300)
        self._price = upload((costs.mean() if len(costs) else 1.0) * by_row[:, None])
        self._cost, self._rhs, self._top = (
            upload(each[:, None] * 1.0) for each in (mip.cost, mip.rhs, mip.rhs + mip.width)
        )

    def _ranking(self, batch: Any) -> np.ndarray:
        """Order the columns of a batch on the device, the best first."""
        xp, activity = self._device.arrays, self._matrix @ batch
        lack = xp.maximum(xp.maximum(self._rhs - activity, activity - self._top), 0.0)
        scores = (self._cost * batch).sum(axis=0) + (self._price * lack).sum(axis=0)
        return np.argsort(self._device.download(scores), kind="stable")

    def best(self, candidates: list[F64], count: int) -> list[F64]:
        """Return so many of these assignments, the best first."""
        order = self._ranking(self._device.upload(np.column_stack(candidates)))
        return [candidates[at] for at in order[:count]]

    def best_roundings(
        self, point: F64, size: int, count: int, random: np.random.Generator
    ) -> list[F64]:
        """Round an LP's point at random `size` times, and return the best `count` of those.

        Each rounding has its own lean and spread of thresholds. Continuous values stay.
        """
        xp, upload, is_decision = self._device.arrays, self._device.upload, self._mip.is_decision
        by_variable, by_candidate = random.random(len(point)), _STRIDES * random.random(size)
        spread = random.random(size)
        lean = random.uniform(0.3, 1, size) * (1 - spread)

        def rounded(arrays: Any, given: list[Any]) -> Any:
            values, is_rounded, drawn, stride, width, least = given
            noise = drawn * stride
            whole = arrays.floor(values + least + width * (noise - arrays.floor(noise)))
            return arrays.where(is_rounded, whole, values)

        columns, rows = [point, is_decision, by_variable], [by_candidate, spread, lean]
        given = [upload(each[:, None]) for each in columns] + [upload(each) for each in rows]
        # The winners are made again on the host, which is cheaper than to fetch the batch.
        order = self._ranking(rounded(xp, given))[:count]
        return [self._mip.rounded(rounded(np, columns + [e[at] for e in rows])) for at in order]
