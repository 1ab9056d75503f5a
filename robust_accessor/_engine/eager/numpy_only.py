"""Does the work of the kernels in plain NumPy, for small arrays. Nothing here loads numba.

``warm_up.py`` decides when this code is used. Each class or function replaces a compiled
counterpart and gives the same results, except that a sum may be rounded differently.
"""

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine import tiles
from robust_accessor._engine.eager.grouping import Grouping
from robust_accessor._engine.eager.source import Selection
from robust_accessor._engine.kernels.operations import transform_value
from robust_accessor._engine.samples import Moments, Samples, collapse_if_equal, kept_in_rows


class NumpyGrouping(Grouping):
    """A ``Grouping`` that arranges the rows with ``np.argsort``."""

    @classmethod
    def from_codes(cls, codes: Ints, n_groups: int, threads: int) -> "NumpyGrouping":
        sizes = np.bincount(codes[codes >= 0], minlength=n_groups)
        starts = np.cumsum(sizes) - sizes
        return cls(codes, starts, sizes, parts=[], threads=threads)

    def arrange(self, values: Numbers) -> Numbers:
        order = np.argsort(self.codes, kind="stable")
        # The rows that are in no group have negative codes, and so come first.
        n_ungrouped = order.size - self.sizes.sum()
        return values.take(order[n_ungrouped:], axis=1)


class NumpySelection(Selection):
    """A ``Selection`` that loads its tiles by fancy indexing."""

    @staticmethod
    def _gather(
        flat: Numbers, starts: Ints, stride: int, sizes: Ints, tile: Floats, n_infinite: Ints | None
    ) -> None:
        offsets = np.arange(tile.shape[1])
        is_in_sample = offsets < sizes[:, np.newaxis]
        flat_indices = (starts[:, np.newaxis] + offsets * stride)[is_in_sample]

        # The padding is NaN at first, so that it is not counted as infinite.
        tile[:] = np.nan
        tile[is_in_sample] = flat[flat_indices]
        if n_infinite is not None:
            n_infinite += np.isinf(tile).sum(axis=1)
        tile[~np.isfinite(tile)] = np.inf


class NumpySamples:
    """Answers the questions of ``Samples`` from a tile whose rows are sorted by ``np.sort``."""

    def __init__(self, selection: Selection, width: int) -> None:
        self._selection = selection
        self.size = selection.sizes
        self.n_infinite = np.zeros_like(selection.sizes)
        self._unsorted = selection.load_whole(width, n_infinite=self.n_infinite)
        self._sorted = np.sort(self._unsorted)
        self._sample_indices = np.arange(len(self._sorted))
        self.count = (self._sorted < np.inf).sum(axis=1)

    def extremes(self) -> tuple[Floats, Floats]:
        # A rank beyond the end gives the last value.
        end_ranks = np.stack([np.zeros_like(self.count), self.count])
        (least, greatest), _ = self.order_statistics(end_ranks)
        return least, greatest

    def order_statistics(self, ranks: Ints, about: Floats | None = None) -> tuple[Floats, Floats]:
        tile = self._sorted
        if about is not None:
            tile = np.sort(tiles.distances(tile, about))

        common_count = collapse_if_equal(self.count)
        common_ranks = collapse_if_equal(ranks)
        if common_count.size == common_ranks.shape[1] == 1 and common_count[0] > 0:
            # If all samples have the same count and want the same ranks, take whole columns.
            columns = tiles.adjacent_ranks(common_ranks[:, 0], common_count)
            at_rank, at_next_rank = tile.T[columns]
            return at_rank, at_next_rank

        pairs = tile[self._sample_indices, tiles.adjacent_ranks(ranks, self.count)]
        at_rank, at_next_rank = np.where(self.count > 0, pairs, np.nan)
        return at_rank, at_next_rank

    def whole_samples(self) -> Floats:
        return self._sorted

    def rank_of(self, values: Floats) -> Ints:
        return (self._sorted < values[:, np.newaxis]).sum(axis=1)

    def subset(self, wanted: Bools) -> tuple[Samples, Ints]:
        width = self._sorted.shape[1]
        return self._selection.subset(wanted, self, lambda part: NumpySamples(part, width))

    def positions(self, ranks: Ints, values: Floats) -> Floats:
        is_wanted = ranks >= 0
        if not is_wanted.any():
            return np.full(ranks.shape, np.nan)
        order = np.argsort(self._unsorted, kind="stable")
        offsets = order[self._sample_indices, np.maximum(ranks, 0)]
        return self._selection.positions(np.where(is_wanted, offsets, -1))

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        tile = tiles.distances(self._sorted, about)
        is_kept = kept_in_rows(tile, lower, upper)
        n_kept = is_kept.sum(axis=1)
        divisor = np.maximum(n_kept, 1)
        values = np.where(is_kept, tile, 0.0)

        # Scale each sample so that its squares neither overflow nor underflow. The scale is a power
        # of two, which causes no rounding error. The clip keeps the scale itself within float64.
        _, exponent = np.frexp(abs(values).max(axis=1))
        scale = np.ldexp(1.0, -np.clip(exponent, -1000, 1000))
        values *= scale[:, np.newaxis]

        # The first round finds a rough mean, which becomes the pivot. The second round finds the
        # error of that mean. The corrected mean is exact if all values are equal.
        pivot = np.zeros(n_kept.size)
        offset = np.zeros(n_kept.size)
        for _ in range(2):
            pivot += offset
            deviations = (values - pivot[:, np.newaxis]) * is_kept
            offset = deviations.sum(axis=1) / divisor

        deviations = (deviations - offset[:, np.newaxis]) * is_kept
        rms = np.sqrt((deviations * deviations).sum(axis=1) / divisor)
        return Moments(n_kept.astype(np.float64), pivot / scale, offset / scale, rms / scale)

    def fourth_moment(self, center: Floats, scale: Floats) -> Floats:
        # Work with halves, because the difference of two huge floats can overflow.
        z = (self._sorted / 2 - center[:, np.newaxis] / 2) / (scale[:, np.newaxis] / 2)
        return np.where(self._sorted < np.inf, np.square(z * z), 0).sum(axis=1)

    def any_within(self, lower: Floats, upper: Floats) -> Bools:
        return np.asarray(kept_in_rows(self._sorted, lower, upper).any(axis=1))


def transform_box(
    operation: int,
    has_ties: bool,
    values: Numbers,
    table: Floats,
    codes: Ints,
    positions: Ints,
    box: Ints,
    out: Numbers,
) -> None:
    """The NumPy version of the loops in ``kernels/elementwise.py``, which describes the arguments.

    The table has the shape (fields, outer, groups, inner).
    """
    outer, rows, inner = (slice(start, stop) for start, stop in box.reshape(3, 2))
    # A row in no group is treated as a row of group 0. Without groups, all rows share that entry.
    groups = np.maximum(codes[rows], 0) if codes.size else slice(0, 1)
    fields = table[:, outer, groups, inner]
    # ``transform_value`` always takes four parameters. A shorter table repeats its last field.
    last_field = len(fields) - 1
    parameters = tuple(fields[min(field, last_field)] for field in range(4))

    row_positions = positions[rows] if positions.size else np.arange(rows.start, rows.stop)
    box_values = values[outer, rows, inner].astype(np.float64)
    out[outer, rows, inner] = transform_value(
        operation, has_ties, box_values, row_positions[:, np.newaxis], parameters
    )


def find_spans(
    times: Ints, group_ends: Ints, behind: int, ahead: int, starts: Ints, stops: Ints
) -> None:
    """The NumPy version of the kernel in ``kernels/window_spans.py``, which describes it."""
    # Give each row a key that sorts by group and then by time, so one search serves all groups.
    # The key holds the rank of the time, because the time itself could overflow.
    distinct_times = np.unique(times)
    group_sizes = np.diff(group_ends, prepend=0)
    group_keys = np.repeat(np.arange(group_ends.size), group_sizes) * distinct_times.size
    keys = group_keys + distinct_times.searchsorted(times)

    # The edges of the windows are clipped to the range of int64.
    int64 = np.iinfo(np.int64)
    earliest = np.maximum(times, int64.min + behind) - behind
    starts[:] = keys.searchsorted(group_keys + distinct_times.searchsorted(earliest))
    if ahead < 0:  # A trailing window ends with its own row.
        stops[:] = np.arange(times.size) + 1
    else:
        latest = np.minimum(times, int64.max - ahead) + ahead
        stops[:] = keys.searchsorted(group_keys + distinct_times.searchsorted(latest, "right"))
