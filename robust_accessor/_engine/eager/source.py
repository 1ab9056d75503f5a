"""Locates the samples in packed values, and loads them as tiles.

A ``Source`` holds values of the shape (outer, n, inner), in which the rows of each group are
adjacent. In the flattened values, a sample is then described by where it starts and by its size,
and its values are ``inner`` apart. A ``Selection`` lists those two numbers for some samples.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine import kernels
from robust_accessor._engine.eager.grouping import Grouping
from robust_accessor._engine.samples import Samples


@dataclass(frozen=True)
class Selection:
    """Some samples of a source, which can be loaded whole or a part at a time."""

    source: "Source"
    #: Where the samples' results belong in a flattened (outer, groups, inner) table. For a
    #: selection from ``take``, these are instead the samples' positions in the parent selection.
    slots: Ints | slice
    #: The index of each sample's first value in the flattened values.
    starts: Ints
    #: The number of values in each sample, finite or not.
    sizes: Ints

    @property
    def n_samples(self) -> int:
        return self.sizes.size

    def load(
        self, begin: int, end: int, n_infinite: Ints | None = None, keep_float32: bool = False
    ) -> Floats:
        """Return a new tile with the values from ``begin`` to before ``end`` of each sample.

        The tile has +inf for every value that is not finite, and beyond the end of a sample. The
        number of infinite values in each row is added to ``n_infinite``. The tile is float64,
        unless the values are float32 and ``keep_float32`` is set.
        """
        values = self.source.values
        stride = values.shape[2]
        starts = self.starts + begin * stride
        sizes = np.maximum(np.minimum(self.sizes, end) - begin, 0)

        dtype = np.float32 if keep_float32 and values.dtype == np.float32 else np.float64
        tile: Numbers = np.empty((sizes.size, end - begin), dtype)
        self._gather(values.reshape(-1), starts, stride, sizes, tile, n_infinite)
        return tile

    def load_whole(self, width: int, n_infinite: Ints | None = None) -> Floats:
        """Load samples of at most ``width`` values. Even empty samples get one column."""
        return self.load(0, max(width, 1), n_infinite)

    @staticmethod
    def _gather(
        flat: Numbers, starts: Ints, stride: int, sizes: Ints, tile: Floats, n_infinite: Ints | None
    ) -> None:
        """Fill the tile. ``NumpySelection`` overrides this."""
        has_infinite = kernels.gather.gather(flat, starts, stride, sizes, tile)
        if has_infinite and n_infinite is not None:
            kernels.gather.count_infinite(flat, starts, stride, sizes, n_infinite)

    def view(self, begin: int, end: int) -> Floats | None:
        """Return the values that ``load`` would copy, if they already form a block in memory.

        Return None if they do not. Unlike a loaded tile, the view may hold NaN and -inf.
        """
        values = self.source.values
        is_interleaved = values.shape[2] > 1
        if values.dtype.kind != "f" or is_interleaved or self.sizes.min() < end:
            return None

        n_samples = self.n_samples
        width = end - begin
        has_gaps = self.starts[-1] - self.starts[0] != (n_samples - 1) * width
        if has_gaps:
            return None
        start = self.starts[0] + begin
        return values.reshape(-1)[start : start + n_samples * width].reshape(n_samples, width)

    def take(self, indices: Ints) -> "Selection":
        """Return a selection of some of these samples."""
        return replace(self, slots=indices, starts=self.starts[indices], sizes=self.sizes[indices])

    def subset(
        self, wanted: Bools, samples: Samples, make_samples: Callable[["Selection"], Samples]
    ) -> tuple[Samples, Ints]:
        """Do ``Samples.subset`` for ``samples``, which were made from this selection.

        Making new ``Samples`` has a cost, so it is done only if at most half are wanted.
        """
        indices = np.flatnonzero(wanted)
        if indices.size == 0:
            return samples, indices
        if 2 * indices.size > wanted.size:
            return samples, np.arange(wanted.size)
        return make_samples(self.take(indices)), indices

    def positions(self, offsets: Ints) -> Floats:
        """Convert offsets within the samples to positions of rows in the user's data.

        The last axis of ``offsets`` runs over the samples. A negative offset gives NaN.
        """
        is_wanted = offsets >= 0
        if not is_wanted.any():
            return np.full(offsets.shape, np.nan)

        _, n_rows, n_inner = self.source.values.shape
        # A flat index is (outer * n_rows + row) * n_inner + inner.
        first_rows = self.starts // n_inner % n_rows
        rows = np.where(is_wanted, first_rows + offsets, 0)
        if self.source.row_positions is not None:
            rows = self.source.row_positions[rows]
        return np.where(is_wanted, rows, np.nan)


class Source:
    """Packed values, arranged by group. ``positions`` are those of ``EagerBatch``."""

    def __init__(
        self,
        values: Numbers,
        grouping: Grouping | None,
        positions: Ints | None,
        selection_class: type[Selection] = Selection,
    ) -> None:
        self.values = values if grouping is None else grouping.arrange(values)
        self._grouping = grouping
        self._positions = positions
        self._selection_class = selection_class

    @cached_property
    def row_positions(self) -> Ints | None:
        """The position of each row in the user's data, or None if that is simply 0, 1, 2 and so on.

        This is computed on demand, because only a cut through tied values needs it.
        """
        if self._grouping is None:
            return self._positions
        return self._grouping.original_rows(self._positions)

    def size_classes(self) -> Iterator[tuple[Ints, int]]:
        """Yield sets of groups of similar size, each with the size of its largest group."""
        if self._grouping is None:
            yield np.zeros(1, np.int64), self.values.shape[1]
        else:
            yield from self._grouping.size_classes()

    def select(self, groups: Ints, begin: int, end: int) -> Selection:
        """Select the samples from ``begin`` to before ``end``, among all samples of ``groups``.

        Those samples are numbered in the C order of (outer, groups, inner).
        """
        _, n_rows, n_inner = self.values.shape
        # Dividing and subtracting gives the quotient and the remainder with only one division.
        sample = np.arange(begin, end)
        outer_and_group = sample // n_inner
        inner = sample - outer_and_group * n_inner

        if self._grouping is None:
            starts = outer_and_group * (n_rows * n_inner) + inner
            return self._selection_class(
                self, slice(begin, end), starts, np.full_like(inner, n_rows)
            )

        outer = outer_and_group // groups.size
        group = groups[outer_and_group - outer * groups.size]
        slots = (outer * self._grouping.n_groups + group) * n_inner + inner
        starts = (outer * n_rows + self._grouping.starts[group]) * n_inner + inner
        return self._selection_class(self, slots, starts, self._grouping.sizes[group])
