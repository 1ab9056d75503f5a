"""Selects order statistics from the slopes between all pairs of points.

For a short series, all slopes are computed and sorted. A long series has too many slopes for that,
so it uses the search of Matousek (1991) and of Dillencourt, Mount and Netanyahu (1992):

1. Start with a bracket that contains all slopes.
2. Draw a subsample of the slopes in the bracket. Pick two pivots from the subsample, one on each
   side of where the wanted slope is expected.
3. Count the slopes below each pivot, and narrow the bracket to the part with the wanted rank.
4. Repeat from step 2 until the bracket has so few slopes that they can all be listed.

Counting and drawing each take one merge sort of the points, as ``kernels/slopes.py`` explains.
"""

from dataclasses import dataclass
from math import isqrt

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._trend import kernels
from robust_accessor._trend.statistics.seasons import Seasons

#: Up to this number of points, sorting all slopes is faster than searching.
MAX_POINTS_TO_SORT = 1000
#: The number of slopes that are sorted at a time, unless a single series has more.
_SLOPES_PER_TILE = 2**17
#: A heuristic: the search lists all slopes of a bracket that has at most this many for each point.
_LISTED_SLOPES_PER_POINT = 6
#: An upper bound on the relative rounding error of a slope.
_SLOPE_TOLERANCE = 2.0**-50
_MAX_FLOAT = np.finfo(np.float64).max
_MIN_POSITIVE = np.finfo(np.float64).smallest_subnormal


def select_slopes(x: Floats, y: Floats, seasons: Seasons, n_slopes: Ints, ranks: Ints) -> Floats:
    """Return the slopes at ``ranks`` among the ``n_slopes`` slopes of each sample.

    ``x`` and ``y`` are tiles, sorted by x and then by y. ``ranks`` and the result have the shape
    (wanted, samples). Ranks count from 0, and a negative rank gives NaN.
    """
    may_overflow = _has_huge_values(x) | _has_huge_values(y)
    if may_overflow.any():
        # Halving both coordinates does not change a slope.
        x = np.where(may_overflow, x / 2, x)
        y = np.where(may_overflow, y / 2, y)
    x = seasons.sort_by_season(x)
    y = seasons.sort_by_season(y)

    selected = np.full(ranks.shape, np.nan)
    has_slopes = n_slopes > 0
    is_short = seasons.n_pairs <= MAX_POINTS_TO_SORT * (MAX_POINTS_TO_SORT - 1) // 2
    _select_by_sorting(x, y, seasons, ranks, np.flatnonzero(has_slopes & is_short), selected)

    for row in np.flatnonzero(has_slopes & ~is_short):
        n = seasons.n[row]
        points = np.stack([x[row, :n], y[row, :n]], axis=1)
        search = _SlopeSearch(points, seasons.ends(int(row)), int(n_slopes[row]))
        selected[:, row] = [
            search.select(int(rank)) if rank >= 0 else np.nan for rank in ranks[:, row]
        ]

    # Adding 0.0 turns -0.0 into 0.0.
    return np.where(ranks >= 0, selected + 0.0, np.nan)


def _has_huge_values(tile: Floats) -> Bools:
    """Whether a difference within each row could overflow, with the shape (samples, 1)."""
    is_huge = (np.abs(tile) > _MAX_FLOAT / 2) & (tile < np.inf)
    return np.asarray(is_huge.any(axis=1, keepdims=True))


def _select_by_sorting(
    x: Floats, y: Floats, seasons: Seasons, ranks: Ints, rows: Ints, out: Floats
) -> None:
    """Sort all slopes of the samples in ``rows``, and write the slopes at ``ranks`` to ``out``."""
    width = int(seasons.n_pairs[rows].max(initial=1))
    rows_per_tile = min(max(_SLOPES_PER_TILE // width, 1), len(x))
    scratch = np.empty((rows_per_tile, width))

    for start in range(0, rows.size, rows_per_tile):
        tile_rows = rows[start : start + rows_per_tile]
        labels = None if seasons.sorted_labels is None else seasons.sorted_labels[tile_rows]
        slopes = scratch[: tile_rows.size]
        kernels.slopes.all_slopes(x[tile_rows], y[tile_rows], labels, seasons.n[tile_rows], slopes)
        slopes.sort()
        out[:, tile_rows] = slopes[np.arange(tile_rows.size), ranks[:, tile_rows]]


@dataclass
class _SlopeBracket:
    """The slopes from ``low`` up to, but not including, ``high``."""

    #: The (n, 2) points, with each season sorted by ``y - low * x``.
    points: Floats
    low: float
    high: float
    #: The number of slopes below ``low``, and the number in the bracket.
    n_below: int
    n_inside: int

    @property
    def can_be_listed(self) -> bool:
        return self.n_inside <= _LISTED_SLOPES_PER_POINT * len(self.points)


class _SlopeSearch:
    """Selects slopes of one long series, by the search that the module's docstring describes.

    ``points`` has the shape (n, 2). It is sorted by season, then by x, then by y.
    """

    def __init__(self, points: Floats, season_ends: Ints, n_slopes: int) -> None:
        self._points = points
        self._season_ends = season_ends
        self._n_slopes = n_slopes
        self._scratch = np.empty((2, len(points), kernels.slopes.RECORD_SIZE))
        self._first_subsample = self._draw_slopes(self._full_bracket())

        # The slopes of the last search's final bracket, and the rank of the first of them.
        # They usually include the next wanted slope, as the two middle ranks are adjacent.
        self._cached_slopes = np.empty(0)
        self._first_cached_rank = 0

    def select(self, rank: int) -> float:
        """Return the slope at a rank, counted from 0."""
        if 0 <= rank - self._first_cached_rank < self._cached_slopes.size:
            return self._cached_slopes[rank - self._first_cached_rank]

        bracket = self._full_bracket()
        subsample = self._first_subsample
        is_stalled = False
        while not bracket.can_be_listed:
            # Ties can keep two distinct pivots from narrowing the bracket. The next iteration then
            # uses one value for both pivots, which isolates the slopes that equal that value.
            margin = 0 if is_stalled else isqrt(subsample.size)
            expected = (rank - bracket.n_below) * subsample.size // bracket.n_inside
            positions = np.clip([expected - margin, expected + margin], 0, subsample.size - 1)
            low_pivot, high_pivot = subsample[positions]

            n_before = bracket.n_inside
            is_between_pivots = self._narrow(bracket, rank, low_pivot, high_pivot)
            if is_between_pivots and low_pivot == high_pivot:
                # All slopes in the bracket are equal, apart from rounding.
                self._cached_slopes = np.broadcast_to(low_pivot, bracket.n_inside)
                self._first_cached_rank = bracket.n_below
                return low_pivot

            subsample = self._draw_slopes(bracket)
            is_stalled = 2 * bracket.n_inside > n_before

        self._cached_slopes = subsample
        self._first_cached_rank = bracket.n_below
        return subsample[min(rank - bracket.n_below, subsample.size - 1)]

    def _full_bracket(self) -> _SlopeBracket:
        return _SlopeBracket(self._points, -np.inf, np.inf, n_below=0, n_inside=self._n_slopes)

    def _narrow(
        self, bracket: _SlopeBracket, rank: int, low_pivot: float, high_pivot: float
    ) -> bool:
        """Cut the bracket at both pivots, in place, and keep the part that contains ``rank``.

        Return whether that part is the one between the pivots.
        """
        # Pivots are rounded, but the counts use more digits. So each cut is moved outwards, to keep
        # the pivot's own pair between the cuts.
        pivots = np.clip([low_pivot, high_pivot], -_MAX_FLOAT, _MAX_FLOAT)
        low_tolerance, high_tolerance = np.abs(pivots) * _SLOPE_TOLERANCE + _MIN_POSITIVE
        low_cut = pivots[0] - low_tolerance
        high_cut = pivots[1] + high_tolerance

        if bracket.low < low_cut < bracket.high:
            is_below_low_cut = self._cut(bracket, rank, low_cut)
            if is_below_low_cut:
                return False
        if bracket.low < high_cut < bracket.high:
            return self._cut(bracket, rank, high_cut)
        return True

    def _cut(self, bracket: _SlopeBracket, rank: int, cut: float) -> bool:
        """Keep the side of ``cut`` that contains ``rank``. Return whether it is the lower side."""
        # With an empty output the kernel only counts, and ignores the stride of 1.
        n_below_cut, _ = kernels.slopes.count_and_draw_slopes(
            bracket.points, self._season_ends, cut, 1, self._scratch, np.empty(0)
        )
        if rank - bracket.n_below < n_below_cut:
            bracket.high = cut
            bracket.n_inside = n_below_cut
            return True

        # The kernel has left the points sorted for the new lower end. Copy their x and y.
        bracket.points = self._scratch[0, :, :2].copy()
        bracket.low = cut
        bracket.n_below += n_below_cut
        bracket.n_inside -= n_below_cut
        return False

    def _draw_slopes(self, bracket: _SlopeBracket) -> Floats:
        """Return the bracket's slopes in order: all if they are few, or about two per point."""
        stride = 1 if bracket.can_be_listed else bracket.n_inside // (2 * len(bracket.points))
        slopes = np.empty(bracket.n_inside // stride + 1)
        _, n_drawn = kernels.slopes.count_and_draw_slopes(
            bracket.points, self._season_ends, bracket.high, stride, self._scratch, slopes
        )
        return np.sort(slopes[:n_drawn])
