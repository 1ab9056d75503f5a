"""A batch with weights.

Weights change only the statistics. Flagging, masking and clipping work as they do without weights.
So ``WeightedBatch`` implements the reductions, and leaves everything else to an ordinary batch.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Array, Bools, Numbers
from robust_accessor._engine.batch import Batch, Operation, Reducible
from robust_accessor._engine.missing import FillValues, decode_missing, masked_to_nan
from robust_accessor._engine.samples import Statistic
from robust_accessor._engine.weighted_samples import WeightedStatistic


def encode_weights(
    fill: FillValues, values: Numbers, weights: Numbers, valid: Bools | None = None
) -> tuple[Numbers, Numbers]:
    """Validate the weights, and return the two columns that ``WeightedStatistic`` reads.

    A tile holds +inf for every value that is not finite, so the weight must record what the value
    was. The weight is:

    - as given, for a finite or missing value with a positive weight;
    - negated, for an infinite or invalid value with a positive weight;
    - 0, for a finite value without a positive weight. The value becomes NaN.
    - NaN, for any other value without a positive weight.
    """
    weights = np.asarray(masked_to_nan(weights), np.float64)
    if (weights < 0).any() or np.isinf(weights).any():
        raise ValueError(
            "weights must be finite and not negative. To ignore the values that have such "
            "weights, set those weights to NaN, as in w.where(np.isfinite(w) & (w >= 0))."
        )
    invalid = None if valid is None else ~valid
    values = decode_missing(masked_to_nan(values), fill, invalid)

    has_weight = weights > 0
    if not has_weight.all():
        marker = np.where(np.isfinite(values), 0.0, np.nan)
        weights = np.where(has_weight, weights, marker)
        values = np.where(has_weight, values, np.nan)
    is_infinite = np.isinf(values)
    if is_infinite.any():
        weights = np.where(is_infinite, -weights, weights)
    return values, weights


def encode_weights_of_chunk(fill: FillValues, *inputs: Any) -> tuple[Numbers, ...]:
    """Apply ``encode_weights`` to one chunk, and broadcast both results to the chunk's shape.

    Otherwise the shape of the weights would vary with the data, and a shuffle could not join the
    rows of different chunks.
    """
    return tuple(np.broadcast_arrays(*encode_weights(fill, *inputs)))


class WeightedBatch:
    """A ``Batch`` whose statistics are weighted.

    ``attach_weights(values, valid)`` returns a ``Columns`` of the values and their weights.
    """

    def __init__(
        self,
        unweighted: Batch,
        attach_weights: Callable[[Array, Array | None], Reducible],
        values: Array,
        valid: Array | None,
    ) -> None:
        self._unweighted = unweighted
        self._attach_weights = attach_weights
        self._values = values
        self._valid = valid

    def reduce(self, statistic: Statistic) -> ResultTable:
        columns = self._attach_weights(self._values, self._valid)
        return columns.reduce(WeightedStatistic(statistic))

    def reduce_and_keep(self, statistic: Statistic) -> ResultTable:
        return self.reduce(statistic)

    def reduce_retained(self, statistic: Statistic, reasons: Array) -> ResultTable:
        retained = self._unweighted.apply_flags(Operation.ENCODE_REMOVED, reasons)
        return self.for_values(retained).reduce(statistic)

    def for_values(self, values: Array) -> "WeightedBatch":
        unweighted = self._unweighted.for_values(values)
        return WeightedBatch(unweighted, self._attach_weights, values, valid=None)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._unweighted, name)
