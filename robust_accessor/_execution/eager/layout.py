"""Any array seen as C-ordered (outer, n, inner), with its samples along the middle axis."""

from functools import lru_cache
from math import prod

import numpy as np

from ..._types import Floats, Numbers
from ..tiles import frozen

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
        self.pooled, self._axes = pooled, [*outer, *pooled, *inner]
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
        return frozen(moved).reshape(self._packed)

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
