"""Windows as samples. They overlap, so each answer is carried from one to the next."""

import numpy as np

from ... import _kernels
from ..._statistics.interface import Moments, Values
from ..._statistics.quantiles import Quantiles
from ..._types import Bools, Floats, Ints
from .. import tiles
from .plain import PlainSamples, PlainSelection
from .source import Selection, Source
from .threads import spans

#: A wider window is kept in rings.
FLAT = 2048
#: Values in a tile of windows that are copied out, each on its own.
_COPIED = 2**18


def _each_window(tile: Floats, start: Ints, stop: Ints, kind: type[Selection]) -> Selection:
    first = np.add.outer(np.arange(len(tile)) * tile.shape[1], start).ravel()
    source = Source(tiles.frozen(tile.reshape(1, -1, 1)), None, None)
    return kind(source, slice(None), first, np.tile(stop - start, len(tile)))


class SlidingSamples:
    """``Values``, for the windows of each row of a tile. ``own`` is a value of each window."""

    def __init__(self, tile: Floats, start: Ints, stop: Ints, own: Floats) -> None:
        self._windows, self._own = (tile, start, stop), own
        sizes, finite = stop - start, tile < np.inf
        self._width = int(sizes.max())
        if finite.all():
            self.count = np.tile(sizes, len(tile))
        else:
            before = np.zeros((len(tile), tile.shape[1] + 1), np.int64)
            np.cumsum(finite, axis=1, out=before[:, 1:])
            self.count = (before.take(stop, axis=1) - before.take(start, axis=1)).ravel()

    def slide(self, fields: int, ranks: Ints | None = None) -> Floats:
        """The values at the ranks, or else the median and perhaps the MAD."""
        bits = max((self._width.bit_length() - 1) // 2, 1) * (self._width > FLAT)
        room = np.empty((self._width >> bits) + 1 << bits)
        out = np.full((fields, self.count.size), np.nan)
        ranks = np.empty((0, 0), np.int64) if ranks is None else ranks
        _kernels.windows.slide(*self._windows, ranks, bits, room, out)
        return out

    def neighbours(self, ranks: Ints, about: Floats | None = None) -> tuple[Floats, Floats]:
        assert about is None, "The MAD is the only statistic of distances."
        both = np.ascontiguousarray(tiles.adjacent(ranks, self.count)).reshape(-1, self.count.size)
        first, second = np.split(self.slide(len(both), both), 2)
        return first, second

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        """No statistic of a window sets bounds."""
        n, sums = self.count.astype(np.float64), np.zeros((4, self.count.size))
        out, again = sums, np.arange(n.size)
        if about is None:
            room = np.empty((3, self._windows[0].shape[1]))
            _kernels.windows.slide_sums(*self._windows, self.count, room, sums)
            pivot, first, absolute, second = sums
            rms = np.sqrt(np.maximum(n * second - first * first, 0)) / np.maximum(n, 1)
            out = np.stack([n, pivot, first / np.maximum(n, 1), rms])
            again = np.flatnonzero(~((absolute == 0) | (absolute > 1e-140) & (absolute < 1e140)))
        # Distances, and squares beyond the range of float64, are summed for each window anew.
        each = _each_window(*self._windows, Selection) if again.size else None
        for span in spans(again.size, max(_COPIED // self._width, 1)):
            assert each is not None
            at = again[slice(*span)]
            tile = each.take(at).load(0, self._width)
            keys = tiles.distances(tile, None if about is None else about[at])
            out[:, at] = tiles.moments(keys, lower[at], upper[at])
        return Moments(*out)

    def any_within(self, lower: Floats, upper: Floats) -> Bools:
        found = (lower <= self._own) & (self._own <= upper) & (self._own < np.inf)
        _kernels.windows.any_within(*self._windows, lower, upper, found)
        return found

    def whole(self) -> Floats:
        raise AssertionError("No rule for windows needs whole samples.")


class SlidingQuantiles(Quantiles):
    """Finds the median and the MAD in one slide."""

    samples: SlidingSamples

    def median(self) -> Floats:
        if self._median is None:
            self._median = self.samples.slide(1)[0]
        return self._median

    def mad(self) -> Floats:
        self._median, mad = self.samples.slide(2)
        return mad


def plain_windows(tile: Floats, start: Ints, stop: Ints) -> Values:
    """The same in NumPy, which sorts each window."""
    return PlainSamples(_each_window(tile, start, stop, PlainSelection), int((stop - start).max()))
