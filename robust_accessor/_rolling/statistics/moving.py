"""What is worked out for each value from its own window. Each window is a sample."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple, Protocol

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine.quantiles import Middle, Quantiles, interpolate
from robust_accessor._engine.samples import Samples, is_kept
from robust_accessor._rolling.statistics.skipped import far_off
from robust_accessor._screening.statistics.fences import EMPTY, OK, TOO_FEW, ZERO_SPREAD, Fence
from robust_accessor._screening.statistics.rules import RULES as ALL_RULES
from robust_accessor._screening.statistics.scores import Score

RULES = ("mad", "iqr", "sigma")
#: A residual takes a window of so many values: its own, and two others.
LEAST_COUNT = 3
_LARGEST = np.finfo(np.float64).max


class WindowTargets(NamedTuple):
    """The value that each window is for, or +inf. The windows of a series lie together."""

    values: Floats
    ends: Ints  # of each series
    spreads: Floats | None  # the ``SeriesSpread`` of each, if the statistic has one

    def spread(self) -> Floats:
        """For each window, or one for all."""
        assert self.spreads is not None
        if self.ends.size == 1:
            return self.spreads
        return np.repeat(self.spreads, np.diff(self.ends, prepend=0), axis=1)

    def size(self, of: Quantiles) -> Ints:
        """The finite values of each window, as if its own were one."""
        return of.samples.count + (self.values == np.inf)


#: The rows of a tally that count the values of ``Entries.masked`` and ``Entries.masked_far``.
N_MASKED = 4
N_MASKED_FAR = 5


class Entries(NamedTuple):
    """The parameters of each value's verdict. If a guard applies, the status of each window too."""

    table: Floats
    status: Ints | None = None
    far: Bools | None = None  # the values that a guard has spared, though they lie far off
    masked: Bools | None = None  # the windows that are too small for "sigma" to flag anything
    masked_far: Bools | None = None  # the values that such a window has kept, though far off


class _Distances(Quantiles):
    """Of samples that are distances from 0."""

    def median(self) -> Floats:
        return np.zeros(self.samples.count.shape)

    def mad(self) -> Floats:
        return self._median_about(None)


@dataclass(frozen=True)
class SeriesSpread:
    """Of the sizes of a series' residuals. Gives the divisor and the factor of their ``Score``."""

    score: Score
    fields: ClassVar[int] = 2

    def __call__(self, samples: Samples) -> tuple[Floats, Floats]:
        _, divisor, factor = self.score.of(_Distances(samples))
        return np.where(samples.count > 0, divisor, np.nan), factor


class MovingStatistic(Protocol):
    """A picklable, pure function of windows."""

    @property
    def quantile_method(self) -> str: ...

    @property
    def series(self) -> SeriesSpread | None:
        """What must first be found of each whole series."""

    def __call__(self, of: Quantiles, own: WindowTargets) -> Entries: ...


def largest_finite_k(fence: Fence) -> float:
    """Return the larger k of the sides that are not open, or 0 if both are open."""
    return max((k for k in fence.k if k < math.inf), default=0.0)


def count_to_flag(fence: Fence) -> int:
    """Return how many finite values a window needs to flag an outlier on every closed side.

    With "sigma", an outlier inflates the standard deviation that should expose it, which is called
    masking. None of n values can lie more than (n - 1) / sqrt(n) standard deviations from their
    mean (Samuelson's inequality). The other rules have no such limit, and return 0.
    """
    if fence.rule != "sigma":
        return 0
    # The cap prevents an overflow. No window is large enough for it to matter.
    k = min(largest_finite_k(fence), 1e9)
    root_of_n = (k + math.hypot(k, 2)) / 2
    return math.floor(root_of_n**2) + 1


@dataclass(frozen=True)
class MovingFence:
    fence: Fence
    by_series: bool = False
    #: An outlier gets its window's median for both bounds, and any other value none.
    to_median: bool = False

    @property
    def quantile_method(self) -> str:
        return self.fence.quantile_method

    @property
    def series(self) -> SeriesSpread | None:
        return SeriesSpread(Score("inf", False, self.fence.min_spread)) if self.by_series else None

    def __call__(self, of: Quantiles, own: WindowTargets) -> Entries:
        if self.by_series:
            middle = of.middle_without(own.values)
            lower, upper, spread, status = self._around(middle, of, own)
            # Only the search for skipped outliers needs a center.
            center = _score_center(middle, own.values) if status.any() else middle.median
        else:
            anchors = ALL_RULES[self.fence.rule].anchors(of)
            center = anchors.left
            if anchors.right is not center:
                center = center / 2 + anchors.right / 2
            lower, upper, spread, status = self.fence.guarded(of, anchors)
        masked = None
        masked_far = None
        if (needed := count_to_flag(self.fence)) > self.fence.min_count:
            masked = (status == OK) & (of.samples.count < needed)
        if masked is not None and masked.any():
            as_too_few = np.where(masked, TOO_FEW, status)
            masked_far = far_off(of, own.values, own.ends, center, spread, as_too_few, self.fence.k)
            masked_far &= masked & is_kept(own.values, lower, upper)
        if self.to_median:
            kept = is_kept(own.values, lower, upper)
            lower, upper = np.where(kept, -np.inf, of.median()), np.where(kept, np.inf, of.median())
        if not status.any():
            return Entries(np.stack([lower, upper]), masked=masked, masked_far=masked_far)
        far = far_off(of, own.values, own.ends, center, spread, status, self.fence.k)
        return Entries(np.stack([lower, upper]), status, far, masked, masked_far)

    def _around(self, middle: Middle, of: Quantiles, own: WindowTargets) -> tuple[Numbers, ...]:
        """As ``Fence.guarded``, with the spread of the series.

        Next to a step, the other values lie on two levels, and their median is far from both. So
        an outlier must also lie k/2 spreads beyond the values next to that median. A value is then
        kept if at least half of its window is on its level.
        """
        mad, d = own.spread()
        k_lower, k_upper = self.fence.k
        lower_width = k_lower * mad / d
        upper_width = k_upper * mad / d
        lower = np.minimum(middle.median - lower_width, middle.below - lower_width / 2)
        upper = np.maximum(middle.median + upper_width, middle.above + upper_width / 2)
        status, few = np.full(lower.shape, OK, np.int8), own.size(of) < self.fence.min_count
        if few.any() or not (mad > 0).all():
            status[np.broadcast_to(~(mad > 0), few.shape)] = ZERO_SPREAD
            status[few | np.isnan(mad)] = TOO_FEW
            status[empty := of.samples.count == 0] = EMPTY
            spared = status != OK
            lower[spared], upper[spared] = -np.inf, np.inf
            lower[empty] = upper[empty] = np.nan
        return lower, upper, np.broadcast_to(mad / d, few.shape), status


@dataclass(frozen=True)
class MovingScore:
    score: Score
    by_series: bool = False
    quantile_method: Literal["linear"] = "linear"

    @property
    def series(self) -> SeriesSpread | None:
        return SeriesSpread(self.score) if self.by_series else None

    def __call__(self, of: Quantiles, own: WindowTargets) -> Entries:
        if not self.by_series:
            return Entries(np.stack(self.score.of(of)))
        return Entries(np.stack(np.broadcast_arrays(_center(of, own), *own.spread())))


@dataclass(frozen=True)
class MovingMedian:
    quantile_method: Literal["linear"] = "linear"
    series: None = None

    def __call__(self, of: Quantiles, own: WindowTargets) -> Entries:
        return Entries(of.median()[np.newaxis])


@dataclass(frozen=True)
class Residual:
    """How far a value lies from the median of the others in its window, or NaN."""

    quantile_method: Literal["linear"] = "linear"
    series: None = None

    def __call__(self, of: Quantiles, own: WindowTargets) -> Entries:
        size = np.minimum(np.abs(own.values - _center(of, own)), _LARGEST)
        size[own.values == np.inf] = np.nan
        return Entries(size[np.newaxis])


def _center(of: Quantiles, own: WindowTargets) -> Floats:
    center = of.median_without(own.values)
    center[own.size(of) < LEAST_COUNT] = np.nan
    return center


def _score_center(middle: Middle, values: Floats) -> Floats:
    """Return the center for which a score exceeds k exactly where the fence at k flags the value.

    This is the median, moved toward the value until their distance is at most twice the distance
    by which the value lies outside the interval from ``middle.below`` to ``middle.above``.
    """
    lowest = np.minimum(values, middle.above - (values - middle.above))
    highest = np.maximum(values, middle.below + (middle.below - values))
    return np.clip(middle.median, lowest, highest)


def lines(values: Floats, bounds: Floats, start: Ints, stop: Ints, axis: Numbers) -> Floats:
    """Bounds that clip each outlier to the line between its nearest kept neighbours.

    ``values`` are rows of series, with the same windows and the same places on the ``axis``. An
    outlier whose window lacks either neighbour gets a bound that leaves it missing.
    """
    kept = is_kept(values, *bounds)
    known, lost, n = np.flatnonzero(kept), np.flatnonzero(~kept), axis.size
    after, place = np.searchsorted(known, lost), lost % n
    # These count along the outlier's own row.
    left, right = np.r_[-1, known, values.size][[after, after + 1]] - (lost - place)
    both = (left >= np.maximum(start[place], 0)) & (right < np.minimum(stop[place], n))
    mended, left, place, right = lost[both], left[both], place[both], right[both]
    if axis.dtype.kind == "f":
        part, whole = (axis[to] / 2 - axis[left] / 2 for to in (place, right))
    else:  # Floats cannot hold a date's every digit.
        ticks = axis.view(np.uint64)
        part, whole = ticks[place] - ticks[left], ticks[right] - ticks[left]
    out = np.tile([[-np.inf], [np.inf]], values.size)
    out[0, lost] = np.inf
    ends = values[mended + left - place], values[mended + right - place]
    out[:, mended] = interpolate(*ends, np.where(whole > 0, part / whole, 0.5))
    return out
