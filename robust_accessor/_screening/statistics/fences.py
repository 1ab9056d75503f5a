"""Computes the fence of each sample: the bounds beyond which a value is an outlier.

A rule (see ``rules.py``) gives two anchors and a spread, such as the quartiles and the IQR. The
fence lies k spreads beyond the anchors. This module adds what all rules have in common:

- Preconditions. A sample that has too few values or no spread is *skipped*: its bounds become
  -inf and inf, so it keeps all its finite values, and its ``Status`` says why.
- Iteration. With ``rounds=``, the rule is applied again to the values that were retained.

Every array in this module has one entry for each sample, unless its shape is given.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import ClassVar, NamedTuple

import numpy as np

from robust_accessor._core.tables import Fields, Schema
from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine.batch import BOUNDS
from robust_accessor._engine.quantiles import Quantiles, quantiles_of
from robust_accessor._engine.samples import (
    FiniteValues,
    Moments,
    Samples,
    Weighted,
    effective_size,
)
from robust_accessor._screening.statistics.retained import RetainedValues
from robust_accessor._screening.statistics.rules import RULES, Anchors, apply_min_spread


class Status(IntEnum):
    """How far a sample's fence can be trusted. See ``docs/reference/statuses.md``.

    Users store these codes and their names, so neither may ever change.
    """

    OK = 0

    # The sample fails a precondition, and is skipped.
    EMPTY = 1
    TOO_FEW = 2
    ZERO_SPREAD = 3
    #: The fence would have removed every value.
    FALLBACK = 4

    # The fence is applied, but ``describe`` finds the result suspect.
    MANY_REMOVED = 5
    #: The retained values still seem to include outliers.
    INFLATED = 6
    #: The spread may be only rounding error.
    TINY_SPREAD = 7


#: The names that the user sees, in the order of their codes.
STATUSES = tuple(status.name.lower() for status in Status)


def update_status(status: Numbers, conditions: Mapping[int, Bools]) -> Numbers:
    """Give each sample that is still OK the code of the first condition that holds for it."""
    for code, holds in conditions.items():
        if holds.any():
            status = np.where(holds & (status == Status.OK), code, status)
    return status


class CheckedFence(NamedTuple):
    """The fences of some samples, after the preconditions have been checked."""

    #: The bounds are -inf and inf for a skipped sample, and NaN for an empty sample.
    lower: Floats
    upper: Floats
    #: The unit in which k is measured, such as the IQR.
    spread: Floats
    status: Ints


@dataclass(frozen=True)
class Fence:
    """A rule with its validated arguments."""

    rule: str
    #: The k of the lower and the upper side. An infinite k leaves its side open, whatever the rule.
    k: tuple[float, float]
    min_count: int
    quantile_method: str
    min_spread: float
    rounds: int = 1

    def with_open_sides(self) -> "Fence":
        """Return a fence that keeps all finite values, but still gives each sample a status."""
        return replace(self, k=(np.inf, np.inf), rounds=1)

    def compute(self, samples: Samples) -> CheckedFence:
        """Return the fence of each sample, after all iterations."""
        first = self.apply_rule(quantiles_of(samples, self.quantile_method))
        return self.iterate(samples, first)

    def apply_rule(self, quantiles: Quantiles, anchors: Anchors | None = None) -> CheckedFence:
        """Apply the rule once, and skip the samples that fail a precondition.

        A caller that already has the rule's ``anchors`` can pass them, to save computing them.
        """
        rule = RULES[self.rule]
        n = effective_size(quantiles.samples)
        if anchors is None:
            anchors = rule.anchors(quantiles)
        spread, d = apply_min_spread(anchors.spread, anchors.d, self.min_spread)

        if rule.k_is_fraction:
            lower, upper = self._quantile_bounds(quantiles)
        else:
            lower_k, upper_k = self.k
            lower_factor, upper_factor = anchors.side_factors
            lower = anchors.left - lower_k * lower_factor * spread / d
            upper = anchors.right + upper_k * upper_factor * spread / d

        status = np.zeros(n.shape, np.int8)
        is_skipped = ~((spread > 0) & (n >= self.min_count))
        if is_skipped.any():
            # Where several statuses apply, the last one wins.
            status[is_skipped] = Status.ZERO_SPREAD
            status[n < self.min_count] = Status.TOO_FEW
            status[n == 0] = Status.EMPTY
            lower[is_skipped] = -np.inf
            upper[is_skipped] = np.inf

        keeps_nothing = ~quantiles.samples.any_within(lower, upper)
        if keeps_nothing.any():
            status[keeps_nothing & (status == Status.OK)] = Status.FALLBACK
            open_bound = np.where(n[keeps_nothing] > 0, np.inf, np.nan)
            lower[keeps_nothing] = -open_bound
            upper[keeps_nothing] = open_bound

        return CheckedFence(lower, upper, spread / d, status)

    def iterate(self, samples: Samples, first: CheckedFence) -> CheckedFence:
        """Apply the rule again and again to the retained values, starting from a first fence.

        A sample stops when an iteration removes nothing, or when its retained values fail a
        precondition. Values that were already removed stay removed. The result has the tightest
        bounds of all iterations, the spread of the last one, and the status of the first one.
        """
        if self.rounds == 1:
            return first

        lower = first.lower.copy()
        upper = first.upper.copy()
        spread = first.spread.copy()
        least, greatest = samples.extremes()
        # A sample is active for as long as its latest iteration has removed a value.
        is_active = (least < lower) | (greatest > upper)
        # The loop narrows ``samples`` down. These are their positions in the three arrays above.
        positions = np.arange(least.size)
        # The ``Moments`` of the retained values, as (4, samples). Weighted samples need none.
        moments: Floats | None = None

        for _ in range(self.rounds - 1):
            # The subset may include samples that have stopped, so ``is_active`` is still needed.
            samples, selected = samples.subset(is_active)
            if not selected.size:
                break
            positions = positions[selected]
            is_active = is_active[selected]
            old_lower = lower[positions]
            old_upper = upper[positions]

            if isinstance(samples, Weighted):
                retained = samples.within(old_lower, old_upper)
            else:
                if moments is None:
                    moments = np.array(samples.moments(old_lower, old_upper))
                else:
                    moments = moments[:, selected]
                retained = RetainedValues(samples, old_lower, old_upper, Moments(*moments))

            new_fence = self.apply_rule(quantiles_of(retained, self.quantile_method))
            is_active &= new_fence.status == Status.OK
            updated = positions[is_active]
            lower[updated] = np.maximum(new_fence.lower, old_lower)[is_active]
            upper[updated] = np.minimum(new_fence.upper, old_upper)[is_active]
            spread[updated] = new_fence.spread[is_active]

            if moments is None:  # The samples are weighted.
                n_inside, _ = retained.count_and_weight(new_fence.lower, new_fence.upper)
            else:
                # Checking that the new fence keeps a value has already summed the values inside
                # it. Reusing those moments saves a pass over the data.
                moments = np.where(is_active, retained.last_moments, moments)
                n_inside = Moments(*moments).n
            is_active &= n_inside < retained.count

        return CheckedFence(lower, upper, spread, first.status)

    def _quantile_bounds(self, quantiles: Quantiles) -> Floats:
        """Return the quantiles k, or -inf and inf for open sides, with shape (2, samples)."""
        infinity = np.full(quantiles.samples.count.shape, np.inf)
        bounds = np.array([-infinity, infinity])
        is_closed = np.isfinite(self.k)
        if is_closed.any():
            bounds[is_closed] = quantiles.at_levels([k for k in self.k if np.isfinite(k)])
        return bounds


def open_bounds(shape: tuple[int, ...]) -> dict[str, Floats]:
    """Return the fields of ``BOUNDS`` that keep all finite values."""
    infinity = np.full(shape, np.inf)
    return {"lower": -infinity, "upper": infinity}


@dataclass(frozen=True)
class OpenBounds:
    """The statistic for values that are not screened. Its bounds keep all finite values."""

    schema: ClassVar[Schema] = BOUNDS

    def __call__(self, samples: FiniteValues) -> Fields:
        return open_bounds(samples.count.shape)


@dataclass(frozen=True)
class FenceBounds:
    """The statistic that gives the bounds of a fence.

    The diagnostic ``n_unchecked`` is the effective size of a sample that has too few values or
    no spread, and so may hide an outlier. It is 0 for every other sample.
    """

    fence: Fence
    schema: ClassVar[Schema] = BOUNDS.with_fields("n_unchecked")

    def __call__(self, samples: Samples) -> Fields:
        fence = self.fence.compute(samples)

        may_hide_outlier = fence.status == Status.TOO_FEW
        has_zero_spread = fence.status == Status.ZERO_SPREAD
        if has_zero_spread.any():
            # A constant sample has no outlier to hide.
            least, greatest = samples.extremes()
            may_hide_outlier |= has_zero_spread & (least < greatest)

        n_unchecked = np.where(may_hide_outlier, effective_size(samples), 0)
        return {"lower": fence.lower, "upper": fence.upper, "n_unchecked": n_unchecked}
