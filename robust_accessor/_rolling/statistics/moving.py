"""The statistics of moving windows: fences, scores and medians.

Every value has one window, and is called the *target* of that window. A moving statistic receives
many windows as samples, so it can reuse the fences and scores of screening.

With ``spread="series"``, a window gives only the center, and the spread comes from the whole
series. That takes two passes over the windows:

1. ``MovingResidual`` measures the distance from each target to the median of the other values in
   its window. ``SeriesSpread`` reduces these residuals to one MAD for each series.
2. ``MovingFence`` or ``MovingScore`` combines that MAD with the center of each window.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from robust_accessor._core.tables import Fields, ResultTable, Schema
from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine.batch import BOUNDS, SCORE_PARAMETERS
from robust_accessor._engine.quantiles import Middle, Quantiles
from robust_accessor._engine.samples import Samples, is_kept
from robust_accessor._rolling.statistics.skipped import find_far_values
from robust_accessor._screening.statistics.fences import CheckedFence, Fence, Status
from robust_accessor._screening.statistics.rules import RULES
from robust_accessor._screening.statistics.scores import Score

#: The fence rules that moving windows support.
MOVING_RULES = ("mad", "iqr", "sigma")
#: A residual needs a window with the target and two other values.
MIN_COUNT_FOR_RESIDUAL = 3

_MEDIAN = Schema(("median",))
_RESIDUAL = Schema(("residual",))
_LARGEST_FLOAT = np.finfo(np.float64).max


class WindowTargets(NamedTuple):
    """The targets of many windows. The windows of each series are consecutive."""

    #: The target of each window, or +inf if the target is not finite.
    values: Floats
    #: The position at which the windows of each series end.
    series_ends: Ints
    #: The result of ``SeriesSpread`` for each series, if the statistic needs it.
    series_spreads: ResultTable | None

    def spread_by_window(self) -> ResultTable:
        """Return ``series_spreads`` with an entry for each window, or one entry to broadcast."""
        spreads = self.series_spreads
        assert spreads is not None
        if self.series_ends.size == 1:
            return spreads
        series_lengths = np.diff(self.series_ends, prepend=0)
        return ResultTable(spreads.schema, np.repeat(spreads.array, series_lengths, axis=1))


class WindowStats(NamedTuple):
    """What a moving statistic returns. Every array has an entry for each window.

    Only fences have the optional arrays. None stands for an array that is all OK or all False.
    """

    #: The result, such as the bounds of a fence.
    table: ResultTable
    status: Ints | None = None
    #: The target was skipped, but looks like an outlier.
    is_far: Bools | None = None
    #: The window is too small for "sigma" to flag any value. This is masking in the statistical
    #: sense, and is unrelated to ``action="mask"``. See ``min_count_to_flag``.
    is_masking: Bools | None = None
    #: The window is masking, and has retained a target that looks like an outlier.
    is_far_masking: Bools | None = None

    def map_arrays(self, function: Callable[[Numbers], Numbers]) -> "WindowStats":
        """Apply a function to the array of the table, and to each optional array that exists."""
        table, *optional_arrays = self
        return WindowStats(
            ResultTable(table.schema, function(table.array)),
            *(None if array is None else function(array) for array in optional_arrays),
        )


class _Distances(Quantiles):
    """Lets a ``Score`` read samples whose values are already distances from their centers.

    The center that ``median`` reports is thus 0, and the MAD is the plain median of the values.
    """

    def median(self) -> Floats:
        return np.zeros(self.samples.count.shape)

    def mad(self) -> Floats:
        return self._median_about(None)


@dataclass(frozen=True)
class SeriesSpread:
    """The spread of each series, from the results of ``MovingResidual``.

    The spread is ``divisor / factor``. As in a ``Score``, these are normally the MAD and 0.6745.
    The divisor is NaN for a series that has no residuals.
    """

    score: Score
    schema: ClassVar[Schema] = Schema(("divisor", "factor"))

    def __call__(self, samples: Samples) -> Fields:
        _, divisor, factor = self.score.from_quantiles(_Distances(samples))
        return {"divisor": np.where(samples.count > 0, divisor, np.nan), "factor": factor}


class MovingStatistic(Protocol):
    """A picklable, pure function of windows and their targets."""

    @property
    def quantile_method(self) -> str: ...

    @property
    def series_spread(self) -> SeriesSpread | None:
        """The statistic that a first pass must compute for each whole series, if any."""

    def __call__(self, windows: Quantiles, targets: WindowTargets) -> WindowStats: ...


@dataclass(frozen=True)
class MovingFence:
    """Computes the ``lower`` and ``upper`` bound of each window, and the diagnostics."""

    fence: Fence
    uses_series_spread: bool = False
    #: For ``action="median"``: an outlier gets the median of its window as both bounds, and any
    #: other value gets infinite bounds. Clipping then replaces the outliers with their medians.
    clips_to_median: bool = False

    @property
    def quantile_method(self) -> str:
        return self.fence.quantile_method

    @property
    def series_spread(self) -> SeriesSpread | None:
        if not self.uses_series_spread:
            return None
        # With zero_mad="inf", a MAD of zero stays zero, which gives the status ZERO_SPREAD.
        score = Score(zero_mad="inf", small_sample=False, min_spread=self.fence.min_spread)
        return SeriesSpread(score)

    def __call__(self, windows: Quantiles, targets: WindowTargets) -> WindowStats:
        """Compute the fences, and look for likely outliers where a window could not flag them."""
        if self.uses_series_spread:
            fences, center = self._fences_from_series(windows, targets)
        else:
            fences, center = self._fences_from_windows(windows)

        def find_far(status: Ints) -> Bools:
            return find_far_values(
                windows,
                targets.values,
                targets.series_ends,
                center,
                fences.spread,
                status,
                self.fence.k,
            )

        is_masking = self._find_masking(windows, fences.status)
        is_far_masking = None
        if is_masking is not None and is_masking.any():
            # These windows cannot flag anything, so search them as if they had been skipped.
            is_far_masking = find_far(np.where(is_masking, Status.TOO_FEW.value, fences.status))
            is_far_masking &= is_masking & is_kept(targets.values, fences.lower, fences.upper)

        bounds = self._bounds(windows, targets, fences)
        if not fences.status.any():  # Every status is OK.
            return WindowStats(bounds, is_masking=is_masking, is_far_masking=is_far_masking)
        is_far = find_far(fences.status)
        return WindowStats(bounds, fences.status, is_far, is_masking, is_far_masking)

    def _fences_from_windows(self, windows: Quantiles) -> tuple[CheckedFence, Floats]:
        """Return the ordinary fence of each window, and the center of that fence."""
        anchors = RULES[self.fence.rule].anchors(windows)
        # The anchors are the points from which the two bounds are measured. They are the quartiles
        # for "iqr", and the same array for the other rules.
        if anchors.left is anchors.right:
            center = anchors.left
        else:
            center = anchors.left / 2 + anchors.right / 2
        return self.fence.apply_rule(windows, anchors), center

    def _fences_from_series(
        self, windows: Quantiles, targets: WindowTargets
    ) -> tuple[CheckedFence, Floats]:
        """Return fences that use the spread of the series, and their centers.

        A fence lies k spreads from the median of the window's other values. Next to a step, those
        values lie on two levels, and their median can be far from both. So an outlier must also
        lie k/2 spreads beyond the values next to that median. A value is then retained if at least
        half of its window is on its level.
        """
        middle = windows.middle_without(targets.values)
        series_spread = targets.spread_by_window()
        mad = series_spread["divisor"]
        factor = series_spread["factor"]

        k_lower, k_upper = self.fence.k
        lower_width = k_lower * mad / factor
        upper_width = k_upper * mad / factor
        lower = np.minimum(middle.median - lower_width, middle.below - lower_width / 2)
        upper = np.maximum(middle.median + upper_width, middle.above + upper_width / 2)

        # Check the preconditions. A later status overrides an earlier one.
        status = np.full(lower.shape, Status.OK, np.int8)
        has_too_few = _count_with_target(windows, targets) < self.fence.min_count
        has_spread = mad > 0
        if has_too_few.any() or not has_spread.all():
            is_empty = windows.samples.count == 0
            status[np.broadcast_to(~has_spread, status.shape)] = Status.ZERO_SPREAD
            status[has_too_few | np.isnan(mad)] = Status.TOO_FEW
            status[is_empty] = Status.EMPTY

            is_skipped = status != Status.OK
            lower[is_skipped] = -np.inf
            upper[is_skipped] = np.inf
            lower[is_empty] = np.nan
            upper[is_empty] = np.nan

        spread = np.broadcast_to(mad / factor, status.shape)
        # Only the search for far values reads the center, so adjust it only if some are skipped.
        center = _step_adjusted_center(middle, targets.values) if status.any() else middle.median
        return CheckedFence(lower, upper, spread, status), center

    def _find_masking(self, windows: Quantiles, status: Ints) -> Bools | None:
        """Mark the windows that have a fence but cannot flag. Return None if that cannot happen."""
        needed_count = min_count_to_flag(self.fence)
        if needed_count <= self.fence.min_count:
            return None
        return (status == Status.OK) & (windows.samples.count < needed_count)

    def _bounds(
        self, windows: Quantiles, targets: WindowTargets, fences: CheckedFence
    ) -> ResultTable:
        lower = fences.lower
        upper = fences.upper
        if self.clips_to_median:
            is_retained = is_kept(targets.values, lower, upper)
            lower = np.where(is_retained, -np.inf, windows.median())
            upper = np.where(is_retained, np.inf, windows.median())
        return ResultTable.from_fields(BOUNDS, {"lower": lower, "upper": upper})


@dataclass(frozen=True)
class MovingScore:
    """Computes the ``center``, ``divisor`` and ``factor`` of each target's modified Z score."""

    score: Score
    uses_series_spread: bool = False
    quantile_method: ClassVar[str] = "linear"

    @property
    def series_spread(self) -> SeriesSpread | None:
        return SeriesSpread(self.score) if self.uses_series_spread else None

    def __call__(self, windows: Quantiles, targets: WindowTargets) -> WindowStats:
        if self.uses_series_spread:
            center = _median_of_others(windows, targets)
            series_spread = targets.spread_by_window()
            divisor = np.broadcast_to(series_spread["divisor"], center.shape)
            factor = np.broadcast_to(series_spread["factor"], center.shape)
        else:
            center, divisor, factor = self.score.from_quantiles(windows)
        fields = {"center": center, "divisor": divisor, "factor": factor}
        return WindowStats(ResultTable.from_fields(SCORE_PARAMETERS, fields))


@dataclass(frozen=True)
class MovingMedian:
    """Computes the ``median`` of each window."""

    quantile_method: ClassVar[str] = "linear"
    series_spread: ClassVar[None] = None

    def __call__(self, windows: Quantiles, targets: WindowTargets) -> WindowStats:
        return WindowStats(ResultTable(_MEDIAN, windows.median()[np.newaxis]))


@dataclass(frozen=True)
class MovingResidual:
    """Computes the ``residual``: the distance from a target to the median of the other values.

    The residual is NaN if the target is not finite, or if its window is too small.
    """

    quantile_method: ClassVar[str] = "linear"
    series_spread: ClassVar[None] = None

    def __call__(self, windows: Quantiles, targets: WindowTargets) -> WindowStats:
        distance = np.abs(targets.values - _median_of_others(windows, targets))
        # A distance that overflows must stay finite, or the MAD would ignore it.
        residual = np.minimum(distance, _LARGEST_FLOAT, out=distance)
        residual[targets.values == np.inf] = np.nan
        return WindowStats(ResultTable(_RESIDUAL, residual[np.newaxis]))


def largest_finite_k(fence: Fence) -> float:
    """Return the larger k of the sides that are not open, or 0 if both are open."""
    return max((k for k in fence.k if k < math.inf), default=0.0)


def min_count_to_flag(fence: Fence) -> int:
    """Return how many finite values a window needs to flag an outlier on every closed side.

    With "sigma", an outlier inflates the standard deviation that should expose it, which is called
    masking. None of n values can lie more than (n - 1) / sqrt(n) standard deviations from their
    mean (Samuelson's inequality). The other rules have no such limit, and return 0.
    """
    if fence.rule != "sigma":
        return 0
    # The cap prevents an overflow. No window is large enough for it to matter.
    k = min(largest_finite_k(fence), 1e9)
    # Solve (n - 1) / sqrt(n) = k, which is a quadratic equation in sqrt(n).
    root_of_n = (k + math.hypot(k, 2)) / 2
    return math.floor(root_of_n**2) + 1


def _count_with_target(windows: Quantiles, targets: WindowTargets) -> Ints:
    """Return the number of finite values in each window, as if its target were finite."""
    return windows.samples.count + (targets.values == np.inf)


def _median_of_others(windows: Quantiles, targets: WindowTargets) -> Floats:
    """Return the median of each window without its target, or NaN if too few values are left."""
    median = windows.median_without(targets.values)
    median[_count_with_target(windows, targets) < MIN_COUNT_FOR_RESIDUAL] = np.nan
    return median


def _step_adjusted_center(middle: Middle, values: Floats) -> Floats:
    """Return a center with which ``|value - center| > k * spread`` matches the fence near a step.

    ``_fences_from_series`` flags a high value only if both ``value - middle.median`` and
    ``2 * (value - middle.above)`` exceed k spreads. So the median is moved toward the value until
    ``value - center`` is the smaller of these two, or 0. A low value uses ``middle.below`` instead.
    """
    lowest = np.minimum(values, middle.above - (values - middle.above))
    highest = np.maximum(values, middle.below + (middle.below - values))
    return np.clip(middle.median, lowest, highest)
