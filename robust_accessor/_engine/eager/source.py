"""Finds the samples of an array, seen as C-ordered (outer, n, inner), and loads them as tiles."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import prod

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine import kernels
from robust_accessor._engine.eager.grouping import Grouping
from robust_accessor._engine.samples import Samples
from robust_accessor._engine.tiles import read_only

Axes = tuple[int, ...]


def _kernel_dtype(dtype: np.dtype[np.generic]) -> np.dtype[np.generic]:
    if dtype.kind == "f":
        return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    return dtype.newbyteorder("=")


def _inverse(axes: list[int]) -> list[int]:
    return sorted(range(len(axes)), key=axes.__getitem__)


class Layout:
    """The axes that make up outer, n and inner, chosen so that most arrays need no copy."""

    def __init__(self, shape: Axes, strides: Axes, pooled: Axes) -> None:
        step = list(map(abs, strides))
        kept = [axis for axis in range(len(shape)) if axis not in pooled]
        slowest = sorted(kept, key=lambda axis: -step[axis])
        finest = min((step[axis] for axis in pooled if shape[axis] > 1), default=0)
        outer = [axis for axis in slowest if step[axis] > finest]
        inner = slowest[len(outer) :]
        self.reduced_axes, self._axes = pooled, [*outer, *pooled, *inner]
        self._outer, self._n, self._inner = ([shape[a] for a in x] for x in (outer, pooled, inner))
        self._packed = prod(self._outer), prod(self._n), prod(self._inner)
        # Which axis of (fields, groups, *other axes) stands at each place in a packed table.
        before, after = ([2 + kept.index(axis) for axis in axes] for axes in (outer, inner))
        self._table_axes = [0, *before, 1, *after]

    @staticmethod
    def of(values: Numbers, pooled: Axes) -> "Layout":
        return _recent(values.shape, values.strides, pooled)

    def pack(self, values: Numbers) -> Numbers:
        moved, dtype = values.transpose(self._axes), _kernel_dtype(values.dtype)
        if dtype != moved.dtype:
            with np.errstate(over="ignore"):
                moved = np.asarray(moved, dtype, order="C")
        return read_only(moved).reshape(self._packed)

    def arrange(self, values: Numbers) -> Numbers:
        """As ``pack``, in the same dtype and in any order in memory."""
        return values.transpose(self._axes).reshape(self._packed)

    def unpack(self, packed: Numbers) -> Numbers:
        return packed.reshape(self._outer + self._n + self._inner).transpose(_inverse(self._axes))

    def pack_table(self, table: Floats) -> Floats:
        """From (fields, groups, *other axes) to (fields, outer, groups, inner)."""
        shape = len(table), prod(self._outer), table.shape[1], prod(self._inner)
        packed = table.transpose(self._table_axes).reshape(shape)
        return packed if packed.flags.carray else packed.copy()

    def unpack_table(self, packed: Floats) -> Floats:
        fields, _, groups, _ = packed.shape
        shape = [fields, *self._outer, groups, *self._inner]
        return packed.reshape(shape).transpose(_inverse(self._table_axes))


_recent = lru_cache(64)(Layout)


@dataclass(frozen=True)
class Selection:
    """Some samples of a source, which can be loaded whole or a part at a time."""

    source: "Source"
    slots: Ints | slice  # their places in a flattened (outer, groups, inner) table
    first: Ints  # where they begin in the flattened values
    size: Ints

    def load(
        self, begin: int, end: int, infinite: Ints | None = None, narrow: bool = False
    ) -> Floats:
        """A new tile of values ``begin`` to ``end`` of each sample.

        The number of infinite values in each row is added to ``infinite``. If ``narrow``, float32
        values stay so.
        """
        values = self.source.values
        flat, stride = values.reshape(-1), values.shape[2]
        first = self.first + begin * stride
        size = np.maximum(np.minimum(self.size, end) - begin, 0)
        dtype = flat.dtype if narrow and flat.dtype == np.float32 else np.float64
        tile = np.empty((size.size, end - begin), dtype)
        self._gather(flat, first, stride, size, tile, infinite)
        return tile

    @staticmethod
    def _gather(
        flat: Numbers, first: Ints, stride: int, size: Ints, tile: Floats, infinite: Ints | None
    ) -> None:
        if kernels.gather.gather(flat, first, stride, size, tile) and infinite is not None:
            kernels.gather.count_infinite(flat, first, stride, size, infinite)

    def view(self, begin: int, end: int) -> Floats | None:
        """The same without a copy, if they lie so in memory. It may hold NaN and -inf."""
        values, rows, width = self.source.values, self.size.size, end - begin
        if values.dtype.kind != "f" or values.shape[2] > 1 or self.size.min() < end:
            return None
        if self.first[-1] - self.first[0] != (rows - 1) * width:
            return None
        return values.reshape(-1)[self.first[0] + begin :][: rows * width].reshape(rows, width)

    def take(self, places: Ints) -> "Selection":
        return replace(self, slots=places, first=self.first[places], size=self.size[places])

    def subset(
        self, wanted: Bools, whole: Samples, part: Callable[["Selection"], Samples]
    ) -> tuple[Samples, Ints]:
        """For ``Samples.among``. Loading the wanted ones anew pays once they are a minority."""
        places = np.flatnonzero(wanted)
        if 2 * places.size > wanted.size:
            return whole, np.arange(wanted.size)
        return part(self.take(places)) if places.size else whole, places

    def positions(self, places: Ints) -> Floats:
        """The positions of ``places`` (wanted, samples) in the data; NaN for negative ones."""
        found = places >= 0
        if not found.any():
            return np.full(places.shape, np.nan)
        _, n, inner = self.source.values.shape
        rows = np.where(found, self.first // inner % n + places, 0)
        positions = self.source.positions
        return np.where(found, rows if positions is None else positions[rows], np.nan)


class Source:
    """Packed values, arranged by group."""

    def __init__(
        self,
        values: Numbers,
        grouping: Grouping | None,
        positions: Ints | None,
        selection: type[Selection] = Selection,
    ) -> None:
        self._selection = selection
        self.values = values if grouping is None else grouping.arrange(values)
        self._grouping, self._positions = grouping, positions

    @cached_property
    def positions(self) -> Ints | None:
        """Where each row stood in the data; None if it has not moved. Only ties need this."""
        return self._positions if self._grouping is None else self._grouping.rows(self._positions)

    def classes(self) -> Iterator[tuple[Ints, int]]:
        """Sets of groups of much the same size, each with its greatest size."""
        if self._grouping is None:
            yield np.zeros(1, np.int64), self.values.shape[1]
        else:
            yield from self._grouping.classes()

    def select(self, groups: Ints, begin: int, end: int) -> Selection:
        """Samples ``begin`` to ``end`` of those in ``groups``, counted in table order."""
        _, n, inner = self.values.shape
        index = np.arange(begin, end)
        rest = index // inner
        i = index - rest * inner
        if self._grouping is None:
            return self._selection(
                self, slice(begin, end), rest * (n * inner) + i, np.full_like(i, n)
            )
        start, size = self._grouping.start, self._grouping.size
        o = rest // groups.size
        g = groups[rest - o * groups.size]
        slots = (o * size.size + g) * inner + i
        return self._selection(self, slots, (o * n + start[g]) * inner + i, size[g])
