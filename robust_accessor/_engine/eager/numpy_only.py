"""The work of the kernels in plain NumPy, for small arrays. Nothing here loads numba."""

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine import tiles
from robust_accessor._engine.eager.grouping import Grouping
from robust_accessor._engine.eager.source import Selection
from robust_accessor._engine.kernels.operations import transform_value
from robust_accessor._engine.samples import Moments, Samples, kept_in_rows


class NumpyGrouping(Grouping):
    @classmethod
    def of(cls, codes: Ints, groups: int, threads: int) -> "NumpyGrouping":
        size = np.bincount(codes[codes >= 0], minlength=groups)
        return cls(codes, np.cumsum(size) - size, size, [], threads)

    def arrange(self, values: Numbers) -> Numbers:
        order = np.argsort(self.codes, kind="stable")
        return values.take(order[order.size - self.size.sum() :], axis=1)


class NumpySelection(Selection):
    @staticmethod
    def _gather(
        flat: Numbers, first: Ints, stride: int, size: Ints, tile: Floats, infinite: Ints | None
    ) -> None:
        tile[:], places = np.nan, np.arange(tile.shape[1])
        used = places < size[:, np.newaxis]
        tile[used] = flat[(first[:, np.newaxis] + places * stride)[used]]
        if infinite is not None:
            infinite += np.isinf(tile).sum(axis=1)
        tile[~np.isfinite(tile)] = np.inf


class NumpySamples:
    """Answers the questions of ``Samples`` by sorting."""

    def __init__(self, selection: Selection, width: int) -> None:
        self._selection = selection
        self.size, self.n_infinite = selection.size, np.zeros_like(selection.size)
        self._unsorted = selection.load(0, max(width, 1), infinite=self.n_infinite)
        self._tile = np.sort(self._unsorted)
        self._rows = np.arange(len(self._tile))
        self.count = (self._tile < np.inf).sum(axis=1)

    def extremes(self) -> tuple[Floats, Floats]:
        least, greatest = self.order_statistics(np.stack([np.zeros_like(self.count), self.count]))[
            0
        ]
        return least, greatest

    def order_statistics(self, ranks: Ints, about: Floats | None = None) -> tuple[Floats, Floats]:
        tile = self._tile if about is None else np.sort(tiles.distances(self._tile, about))
        found = tile[self._rows, tiles.adjacent_ranks(ranks, self.count)]
        first, second = np.where(self.count > 0, found, np.nan)
        return first, second

    def whole_samples(self) -> Floats:
        return self._tile

    def rank_of(self, values: Floats) -> Ints:
        return (self._tile < values[:, np.newaxis]).sum(axis=1)

    def subset(self, wanted: Bools) -> tuple[Samples, Ints]:
        return self._selection.subset(wanted, self, lambda s: NumpySamples(s, self._tile.shape[1]))

    def positions(self, ranks: Ints, values: Floats) -> Floats:
        places = ranks
        if (ranks >= 0).any():
            order = np.argsort(self._unsorted, kind="stable")
            places = np.where(ranks >= 0, order[self._rows, np.maximum(ranks, 0)], -1)
        return self._selection.positions(places)

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        tile = tiles.distances(self._tile, about)
        kept = kept_in_rows(tile, lower, upper)
        n = kept.sum(axis=1)
        values, divisor = np.where(kept, tile, 0.0), np.maximum(n, 1)
        # A power of two rounds nothing, and keeps the squares within the range of float64.
        scale = np.ldexp(1.0, -np.clip(np.frexp(abs(values).max(axis=1))[1], -1000, 1000))
        values *= scale[:, np.newaxis]
        pivot, offset = np.zeros((2, n.size))
        for _ in range(2):  # The second mean is exact if all values are equal.
            pivot += offset
            deviations = (values - pivot[:, np.newaxis]) * kept
            offset = deviations.sum(axis=1) / divisor
        deviations = (deviations - offset[:, np.newaxis]) * kept
        rms = np.sqrt((deviations * deviations).sum(axis=1) / divisor)
        return Moments(n.astype(np.float64), pivot / scale, offset / scale, rms / scale)

    def fourth_moment(self, center: Floats, scale: Floats) -> Floats:
        z = (self._tile / 2 - center[:, np.newaxis] / 2) / (scale[:, np.newaxis] / 2)
        return np.where(self._tile < np.inf, np.square(z * z), 0).sum(axis=1)

    def any_within(self, lower: Floats, upper: Floats) -> Bools:
        return np.asarray(kept_in_rows(self._tile, lower, upper).any(axis=1))


class SortedRows(NumpySamples):
    """For many ranks of long samples. NumPy sorts them, and kernels do the sums."""

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        return tiles.moments(tiles.distances(self._tile, about), lower, upper)

    def fourth_moment(self, center: Floats, scale: Floats) -> Floats:
        return tiles.fourth_moment(self._tile, center, scale)


def transform(
    op: int, values: Numbers, table: Floats, codes: Ints, positions: Ints, box: Ints, out: Numbers
) -> None:
    """Does what a loop of ``kernels.elementwise`` does, for any layout."""
    outer, rows, inner = map(slice, box[::2], box[1::2])
    groups = np.maximum(codes[rows], 0) if codes.size else slice(1)
    fields = table[:, outer, groups, inner]
    places = positions[rows] if positions.size else np.arange(box[2], box[3])
    out[outer, rows, inner] = transform_value(
        op,
        len(table) == 4,
        values[outer, rows, inner].astype(np.float64),
        places[:, np.newaxis],
        tuple(fields[min(k, len(table) - 1)] for k in range(4)),
    )


def find_spans(times: Ints, ends: Ints, behind: int, ahead: int, start: Ints, stop: Ints) -> None:
    """Does what the kernel of that name does."""
    distinct, limits = np.unique(times), np.iinfo(np.int64)
    run = np.repeat(np.arange(ends.size), np.diff(ends, prepend=0)) * distinct.size
    keys = run + distinct.searchsorted(times)
    earliest = np.maximum(times, limits.min + behind) - behind
    start[:] = keys.searchsorted(run + distinct.searchsorted(earliest))
    stop[:] = np.arange(times.size) + 1
    if ahead >= 0:
        latest = np.minimum(times, limits.max - ahead) + ahead
        stop[:] = keys.searchsorted(run + distinct.searchsorted(latest, "right"))
