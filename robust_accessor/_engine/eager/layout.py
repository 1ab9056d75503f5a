"""Views an array of any shape as a C-ordered array of the shape (outer, n, inner).

The kernels know only this *packed* form. The reduced axes are merged into n. Each other axis is
merged into outer if it varies more slowly in memory than the rows do, and otherwise into inner.

For example, take 1,000 rows of 3 columns. In Fortran order they are packed as (3, 1000, 1), and
each sample is contiguous. In C order they are packed as (1, 1000, 3), and the samples are
*interleaved*. Neither needs a copy.
"""

from functools import lru_cache
from math import prod

import numpy as np

from robust_accessor._core.types import Floats, Numbers
from robust_accessor._engine.tiles import read_only


class Layout:
    """Converts the values and the tables of one array to their packed form, and back."""

    def __init__(
        self, shape: tuple[int, ...], strides: tuple[int, ...], reduced_axes: tuple[int, ...]
    ) -> None:
        self.reduced_axes = reduced_axes
        other_axes = [axis for axis in range(len(shape)) if axis not in reduced_axes]

        # An axis is outer if one step along it goes further in memory than a step to the next row.
        steps = [abs(stride) for stride in strides]
        row_step = min((steps[axis] for axis in reduced_axes if shape[axis] > 1), default=0)
        slowest_first = sorted(other_axes, key=lambda axis: -steps[axis])
        outer_axes = [axis for axis in slowest_first if steps[axis] > row_step]
        inner_axes = slowest_first[len(outer_axes) :]
        self._axis_order = [*outer_axes, *reduced_axes, *inner_axes]

        self._outer_shape = [shape[axis] for axis in outer_axes]
        self._reduced_shape = [shape[axis] for axis in reduced_axes]
        self._inner_shape = [shape[axis] for axis in inner_axes]
        self._packed_shape = (
            prod(self._outer_shape),
            prod(self._reduced_shape),
            prod(self._inner_shape),
        )

        # A table is (fields, groups, *other axes). Packing moves the groups to where the rows are.
        field_axis, group_axis, first_other_axis = range(3)
        outer_table_axes = [first_other_axis + other_axes.index(axis) for axis in outer_axes]
        inner_table_axes = [first_other_axis + other_axes.index(axis) for axis in inner_axes]
        self._table_axis_order = [field_axis, *outer_table_axes, group_axis, *inner_table_axes]

    @staticmethod
    def for_array(values: Numbers, reduced_axes: tuple[int, ...]) -> "Layout":
        """Return the layout of an array. Recent layouts are cached, to keep small calls quick."""
        return _cached_layout(values.shape, values.strides, reduced_axes)

    def pack(self, values: Numbers) -> Numbers:
        """Return the values for the kernels: packed, read-only and in a dtype that they support."""
        transposed = values.transpose(self._axis_order)
        dtype = _kernel_dtype(values.dtype)
        if dtype != transposed.dtype:
            # A long double that is too large for float64 becomes infinite.
            with np.errstate(over="ignore"):
                transposed = np.asarray(transposed, dtype, order="C")
        return read_only(transposed).reshape(self._packed_shape)

    def arrange(self, values: Numbers) -> Numbers:
        """Give the values the packed shape, but keep their dtype and allow any order in memory."""
        return values.transpose(self._axis_order).reshape(self._packed_shape)

    def unpack(self, packed: Numbers) -> Numbers:
        """Convert (outer, n, inner) to the shape of the original array."""
        shape = self._outer_shape + self._reduced_shape + self._inner_shape
        return packed.reshape(shape).transpose(_inverse_permutation(self._axis_order))

    def pack_table(self, table: Floats) -> Floats:
        """Convert (fields, groups, *other axes) to (fields, outer, groups, inner)."""
        n_fields, n_groups = table.shape[:2]
        n_outer, _, n_inner = self._packed_shape
        transposed = table.transpose(self._table_axis_order)
        packed = transposed.reshape(n_fields, n_outer, n_groups, n_inner)
        # ``carray`` means C-ordered, aligned and writable. numba would compile anew for any other.
        return packed if packed.flags.carray else packed.copy()

    def unpack_table(self, packed: Floats) -> Floats:
        """Convert (fields, outer, groups, inner) to (fields, groups, *other axes)."""
        n_fields, _, n_groups, _ = packed.shape
        shape = [n_fields, *self._outer_shape, n_groups, *self._inner_shape]
        return packed.reshape(shape).transpose(_inverse_permutation(self._table_axis_order))


_cached_layout = lru_cache(64)(Layout)


def _kernel_dtype(dtype: np.dtype[np.generic]) -> np.dtype[np.generic]:
    """Return the nearest dtype that numba supports: no float16, long double or swapped bytes."""
    if dtype.kind == "f":
        return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    return dtype.newbyteorder("=")


def _inverse_permutation(axes: list[int]) -> list[int]:
    # This is np.argsort, which would be slower for so short a list.
    return sorted(range(len(axes)), key=axes.__getitem__)
