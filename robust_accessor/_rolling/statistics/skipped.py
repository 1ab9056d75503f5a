"""Finds the skipped values that look like outliers. We call them *far*.

A window with too few values or with no spread has no fence, so its value is skipped. That is
usually harmless, and deserves a warning only if the value is extreme. Without a fence of its own,
the value is compared with the *typical spread* of the other windows of its series. A window is
called *full* if it has at least ``min_count`` values and belongs to a finite value.

The result decides only whether to warn, so the typical spread comes from a few of the windows in
the current tile. All thresholds here are heuristics. ``tests/rolling/test_despiking.py`` checks
that far values are reported, and that clean series are not.
"""

from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine.quantiles import NORMAL_MAD, Quantiles
from robust_accessor._screening.statistics.fences import Status

#: The number of evenly spaced windows from which the typical spread of a series is taken.
_N_PROBES = 15
#: To be far, a value with too few neighbours must deviate by more than max(k, this) spreads.
_MIN_FAR_SPREADS = 20
#: In a series with fewer full windows, the typical spread is noisy, and the limit rises steeply.
_MIN_RELIABLE_WINDOWS = 30


class _FullWindows(NamedTuple):
    """Where the full windows of each series are."""

    #: The positions of these windows among all windows, in increasing order.
    positions: Ints
    #: The full windows of series i are ``positions[edges[i] : edges[i + 1]]``.
    edges: Ints


class _SeriesScale(NamedTuple):
    """What the full windows say about each series."""

    #: NaN for a series without full windows.
    typical_spread: Floats
    #: The range of the windows' centers, without the most extreme probe on each side.
    low_center: Floats
    high_center: Floats
    #: Multiplies the deviation that makes a value far. It is near 1 for a long series, and large
    #: for a short one, whose typical spread is noisy.
    safety_factor: Floats


def find_far_values(
    windows: Quantiles,
    values: Floats,
    series_ends: Ints,
    center: Floats,
    spread: Floats,
    status: Ints,
    k: tuple[float, float],
) -> Bools:
    """Return a mask of the far values.

    ``values``, ``center``, ``spread`` and ``status`` have an entry for each window.
    ``series_ends`` holds the position at which the windows of each series end.
    """
    is_far = np.zeros(status.shape, bool)
    is_finite = values < np.inf
    is_too_few = status == Status.TOO_FEW
    differs_from_constant = (status == Status.ZERO_SPREAD) & (values != center)
    candidates = np.flatnonzero((is_too_few | differs_from_constant) & is_finite)
    if not candidates.size:
        return is_far

    full_positions = np.flatnonzero(~is_too_few & is_finite)
    if not full_positions.size:
        return is_far
    full = _FullWindows(full_positions, np.searchsorted(full_positions, np.append(0, series_ends)))
    scale = _probe_series(full, center, spread)

    # From here on, each array has an entry for each candidate.
    series = np.searchsorted(series_ends, candidates, "right")
    typical_spread = scale.typical_spread[series]
    has_too_few = is_too_few[candidates]
    candidate_values = values[candidates]
    deviation = candidate_values - center[candidates]
    side_k = _k_on_side(deviation, k)

    # In a window without spread, a value is far if the fence of a typical window would flag it.
    is_beyond_fence = np.abs(deviation) > side_k * typical_spread
    # In a window with too few values, the value may have no neighbour, or one that is just as
    # extreme. Its deviation from the window's center is then small, so use the whole series.
    is_beyond_series = _is_beyond_series(candidate_values, series, scale, k)
    is_far[candidates] = np.where(has_too_few, is_beyond_series, is_beyond_fence)

    # A value with too few neighbours is also far if it deviates greatly from them. The series may
    # just be steep or noisy there, so the local spread must confirm this, at a lower threshold.
    limit = np.maximum(side_k, _MIN_FAR_SPREADS) * scale.safety_factor[series] * typical_spread
    is_suspect = has_too_few & (np.abs(deviation) > limit)
    if is_suspect.any():
        suspects = candidates[is_suspect]
        local_spread = _local_spread(windows, full, suspects, series[is_suspect])
        distance = np.abs(values[suspects] - windows.median()[suspects])
        is_far[suspects] |= distance > _MIN_FAR_SPREADS / 2 * local_spread
    return is_far


def _k_on_side(deviation: Floats, k: tuple[float, float]) -> Floats:
    """Return the k of the lower or the upper fence, depending on the sign of each deviation."""
    k_lower, k_upper = k
    return np.where(deviation < 0, k_lower, k_upper)


def _probe_series(full: _FullWindows, center: Floats, spread: Floats) -> _SeriesScale:
    """Estimate the scale of each series from ``_N_PROBES`` of its full windows."""
    n_full = np.diff(full.edges)
    offsets = np.arange(_N_PROBES)[:, np.newaxis] * (n_full - 1) // (_N_PROBES - 1)
    # A series without full windows gets arbitrary probes, and its typical spread is set to NaN.
    probes = full.positions.take(full.edges[:-1] + offsets, mode="clip")  # (probes, series)

    # Take a high quantile of the spreads, because a chunk may be a calm part of its series. Do not
    # take the maximum, because a probe may lie next to the far value itself.
    high_spread = np.sort(spread[probes], axis=0)[_N_PROBES * 4 // 5]
    sorted_centers = np.sort(center[probes], axis=0)
    return _SeriesScale(
        typical_spread=np.where(n_full > 0, high_spread, np.nan),
        low_center=sorted_centers[1],
        high_center=sorted_centers[-2],
        safety_factor=1 + np.square(_MIN_RELIABLE_WINDOWS / n_full),
    )


def _is_beyond_series(
    values: Floats, series: Ints, scale: _SeriesScale, k: tuple[float, float]
) -> Bools:
    """Return whether each value lies far outside the range over which its series drifts."""
    # Dividing first prevents an overflow.
    midrange = scale.low_center / 2 + scale.high_center / 2
    quarter_range = scale.high_center / 4 - scale.low_center / 4
    # The range over which the centers drift counts as four spreads.
    overall_spread = np.maximum(scale.typical_spread, quarter_range)

    deviation = values - midrange[series]
    n_spreads = np.maximum(_k_on_side(deviation, k), _MIN_FAR_SPREADS)
    return np.abs(deviation) > n_spreads * scale.safety_factor[series] * overall_spread[series]


def _local_spread(windows: Quantiles, full: _FullWindows, positions: Ints, series: Ints) -> Floats:
    """Return the largest spread among each window and the nearest full window on each side."""
    following = np.searchsorted(full.positions, positions)
    nearest = np.stack([following - 1, following])
    nearest = np.clip(nearest, full.edges[series], full.edges[series + 1] - 1)

    mad = windows.mad()
    neighbour_mad = mad[full.positions[nearest]].max(axis=0)
    # The MAD of two values is not robust: it is half of their distance.
    window_mad = np.where(windows.samples.count[positions] > 2, mad[positions], 0.0)
    return np.maximum(neighbour_mad, window_mad) / NORMAL_MAD
