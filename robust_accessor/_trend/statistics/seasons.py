"""The rows of a tile cut into seasons, whose values are compared only with each other."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from robust_accessor._core.types import Floats, Ints, Numbers


class Seasons:
    """Row s has ``n[s]`` values, and then +inf. Without ``labels``, it is one season."""

    def __init__(self, n: Ints, labels: Floats | None) -> None:
        self.n, self.codes, self.pairs = n, labels, n * (n - 1) // 2
        if labels is None:
            return
        self._order = np.argsort(labels, kind="stable")
        self.codes = codes = np.take_along_axis(labels, self._order, axis=1)
        first = np.ones(codes.shape, bool)
        first[:, 1:] = codes[:, 1:] != codes[:, :-1]
        starts = np.flatnonzero(first)
        real = codes.ravel()[starts] < np.inf
        self._starts, self._sizes = starts[real], np.diff(starts, append=codes.size)[real]
        self._rows = self._starts // codes.shape[1]
        pairs = np.bincount(self._rows, self._sizes * (self._sizes - 1) // 2, n.size)
        self.pairs = pairs.astype(np.int64)

    def arranged(self, tile: Floats) -> Floats:
        """One season after another, each in the order that it had."""
        return tile if self.codes is None else np.take_along_axis(tile, self._order, axis=1)

    def ends(self, row: int) -> Ints:
        return self.n[[row]] if self.codes is None else np.cumsum(self._sizes[self._rows == row])

    def _parts(self, tiles: Sequence[Floats]) -> Iterator[tuple[Ints, Ints, list[Floats]]]:
        """Seasons of much the same size: their rows, their flat places or -1, and their tiles."""
        kinds, order = np.frexp(self._sizes)[1], self._order
        places = order + np.arange(len(order))[:, np.newaxis] * order.shape[1]
        for kind in np.unique(kinds):
            starts, sizes = self._starts[kinds == kind], self._sizes[kinds == kind]
            along = np.arange(sizes.max())
            at = places.take(starts[:, np.newaxis] + along, mode="clip")
            at[along >= sizes[:, np.newaxis]] = -1
            parts = [np.where(at < 0, np.inf, tile.take(at)) for tile in tiles]
            yield self._rows[kinds == kind], at, parts

    def summed(self, function: Callable[..., Floats], fields: int, *tiles: Floats) -> Floats:
        """The fields that a function gives for each season, summed for each row."""
        if self.codes is None:
            return function(*tiles)
        out = np.zeros((fields, self.n.size))
        for rows, _, parts in self._parts(tiles):
            out += [np.bincount(rows, field, self.n.size) for field in function(*parts)]
        return out

    def each(self, function: Callable[[Floats], Numbers], tile: Floats) -> Floats:
        """What a function makes of each value, among those of its season."""
        if self.codes is None:
            return np.asarray(function(tile), np.float64)
        out = np.zeros(tile.size + 1)
        for _, at, parts in self._parts([tile]):
            out[at] = function(*parts)
        return out[:-1].reshape(tile.shape)
