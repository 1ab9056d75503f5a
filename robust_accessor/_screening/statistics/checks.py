"""Wrappers that add one diagnostic field to a statistic. ``warnings.py`` reports those fields."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from robust_accessor._core.tables import Fields, Schema
from robust_accessor._core.types import Bools, Floats
from robust_accessor._engine.samples import Samples, Statistic, Weighted, effective_size
from robust_accessor._engine.weighted_samples import WeightedSamples
from robust_accessor._screening.statistics.fences import Fence
from robust_accessor._screening.statistics.rules import RULES

#: A heuristic: a value beyond the fence of ``rule="mad"`` at this k is an obvious outlier.
_OBVIOUS_OUTLIER_K = 50


@dataclass(frozen=True)
class WithMaskingCheck:
    """Adds the field ``has_masked_outlier`` to a statistic that has ``lower`` and ``upper``.

    With a rule that uses the standard deviation, an outlier widens its own fence, which is called
    masking. In a small sample the fence then keeps the outlier, however far away it is. The field
    is True if a sample is that small, and its fence has kept an obvious outlier.
    """

    statistic: Statistic
    fence: Fence

    @property
    def schema(self) -> Schema:
        return self.statistic.schema.with_fields("has_masked_outlier")

    def __call__(self, samples: Samples) -> Fields:
        fields = self.statistic(samples)
        is_lower_prone, is_upper_prone = self._is_prone_to_masking(samples)
        has_masked_outlier = np.zeros(samples.count.shape, bool)

        small_samples, positions = samples.subset(is_lower_prone | is_upper_prone)
        if positions.size:
            lower = cast(Floats, fields["lower"])[positions]
            upper = cast(Floats, fields["upper"])[positions]
            wide_k = (_OBVIOUS_OUTLIER_K, _OBVIOUS_OUTLIER_K)
            mad_fence = replace(self.fence, rule="mad", k=wide_k, rounds=1).compute(small_samples)
            least, greatest = small_samples.extremes()

            keeps_low_outlier = (lower <= least) & (least < mad_fence.lower)
            keeps_high_outlier = (mad_fence.upper < greatest) & (greatest <= upper)
            is_masked_below = is_lower_prone[positions] & keeps_low_outlier
            is_masked_above = is_upper_prone[positions] & keeps_high_outlier
            has_masked_outlier[positions] = is_masked_below | is_masked_above

        return {**fields, "has_masked_outlier": has_masked_outlier}

    def _is_prone_to_masking(self, samples: Samples) -> Bools:
        """Return whether each side of the fence would keep any one outlier, as (2, samples)."""
        masking_k = RULES[self.fence.rule].masking_k
        assert masking_k is not None
        k = np.reshape(self.fence.k, (2, 1))
        n = effective_size(samples)

        # A value with 1/m of the weight widens its fence about as much as one of m equal values.
        # For the heaviest value, m is the total weight, which is at most the effective size.
        m = samples.weight if isinstance(samples, Weighted) else n

        is_closed = k < np.inf
        has_enough_values = n >= max(self.fence.min_count, 2)
        return is_closed & has_enough_values & (k >= masking_k(np.maximum(m, 2)))


@dataclass(frozen=True)
class WithWeightCheck:
    """Adds the field ``has_no_weight`` to a statistic of weighted samples.

    The field is True if a sample has finite values, but none of them has a positive weight.
    """

    statistic: Statistic

    @property
    def schema(self) -> Schema:
        return self.statistic.schema.with_fields("has_no_weight")

    def __call__(self, samples: Samples) -> Fields:
        fields = self.statistic(samples)
        assert isinstance(samples, WeightedSamples)
        has_no_weight = samples.has_weightless_values & (samples.count == 0)
        return {**fields, "has_no_weight": has_no_weight}
