"""A batch whose statistics see weights. Its values are judged as those of any other."""

from collections.abc import Callable
from typing import Any

import numpy as np

from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Array, Bools, Numbers
from robust_accessor._engine.batch import Batch, Reducible
from robust_accessor._engine.legacy import accepts_legacy
from robust_accessor._engine.missing import FillValues, decode_missing, masked_to_nan
from robust_accessor._engine.samples import Statistic
from robust_accessor._engine.weighted_samples import WeightedStatistic


def weighed(
    fill: FillValues, values: Numbers, weights: Numbers, valid: Bools | None = None
) -> tuple[Numbers, Numbers]:
    """The two columns that ``WeightedStatistic`` takes. They broadcast."""
    weights = np.asarray(masked_to_nan(weights), np.float64)
    if (weights < 0).any() or np.isinf(weights).any():
        raise ValueError(
            "weights must be finite and not negative. Clip them at 0, or make those values' "
            "weights missing, as in w.where(np.isfinite(w) & (w >= 0))."
        )
    values = decode_missing(masked_to_nan(values), fill, None if valid is None else ~valid)
    if not (counts := weights > 0).all():
        # A weight of 0 records that a finite value was left out for lack of a weight.
        left_out = np.where(np.isfinite(values), 0.0, np.nan)
        weights = np.where(counts, weights, left_out)
        values = np.where(counts, values, np.nan)
    if (infinite := np.isinf(values)).any():
        weights = np.where(infinite, -weights, weights)
    return values, weights


def weighed_chunk(fill: FillValues, *columns: Any) -> tuple[Numbers, ...]:
    """In full, since all chunks must have one shape for their rows to be joined."""
    return tuple(np.broadcast_arrays(*weighed(fill, *columns)))


class WeightedBatch:
    """A ``Batch``. ``paired`` gives some values beside the weights, with those that are valid."""

    def __init__(
        self, batch: Batch, paired: Callable[..., Reducible], values: Array, valid: Array | None
    ) -> None:
        self._batch, self._paired, self._given = batch, paired, (values, valid)

    @accepts_legacy
    def reduce(self, statistic: Statistic) -> ResultTable:
        return self._paired(*self._given).reduce(WeightedStatistic(statistic))

    def for_values(self, values: Array) -> "WeightedBatch":
        return WeightedBatch(self._batch.for_values(values), self._paired, values, None)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)
