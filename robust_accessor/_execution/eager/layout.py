"""Any array seen as C-ordered (outer, n, inner), with its samples along the middle axis."""

from dataclasses import dataclass
from math import prod

import numpy as np

from ..._types import Floats, Numbers
from ..tiles import frozen


def _kernel_dtype(dtype: np.dtype[np.generic]) -> np.dtype[np.generic]:
    if dtype.kind == "f":
        return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    return dtype.newbyteorder("=")


@dataclass(frozen=True)
class Layout:
    """The axes that make up outer, n and inner, chosen so that most arrays need no copy."""

    shape: tuple[int, ...]
    outer: tuple[int, ...]
    pooled: tuple[int, ...]
    inner: tuple[int, ...]

    @classmethod
    def of(cls, values: Numbers, pooled: tuple[int, ...]) -> "Layout":
        step = [abs(stride) for stride in values.strides]
        kept = sorted((a for a in range(values.ndim) if a not in pooled), key=lambda a: -step[a])
        finest = min((step[a] for a in pooled if values.shape[a] > 1), default=0)
        outer = tuple(a for a in kept if step[a] > finest)
        return cls(values.shape, outer, pooled, tuple(kept[len(outer) :]))

    def _lengths(self, axes: tuple[int, ...]) -> list[int]:
        return [self.shape[a] for a in axes]

    def pack(self, values: Numbers) -> Numbers:
        moved = values.transpose(self.outer + self.pooled + self.inner)
        with np.errstate(over="ignore"):
            moved = np.asarray(moved, _kernel_dtype(values.dtype), order="C")
        sizes = [prod(self._lengths(axes)) for axes in (self.outer, self.pooled, self.inner)]
        return frozen(moved.reshape(sizes))

    def unpack(self, packed: Numbers) -> Numbers:
        axes = self.outer + self.pooled + self.inner
        return packed.reshape(self._lengths(axes)).transpose(np.argsort(axes))

    def _table_axes(self) -> list[int]:
        """Which axis of (fields, groups, *other axes) stands at each place in a packed table."""
        kept = sorted(self.outer + self.inner)
        outer, inner = ([2 + kept.index(a) for a in axes] for axes in (self.outer, self.inner))
        return [0, *outer, 1, *inner]

    def pack_table(self, table: Floats) -> Floats:
        """From (fields, groups, *other axes) to (fields, outer, groups, inner)."""
        outer, inner = prod(self._lengths(self.outer)), prod(self._lengths(self.inner))
        moved = table.transpose(self._table_axes())
        packed = moved.reshape(table.shape[0], outer, table.shape[1], inner)
        return np.require(packed, None, ["C", "W"])

    def unpack_table(self, packed: Floats) -> Floats:
        fields, _, groups, _ = packed.shape
        shape = [fields, *self._lengths(self.outer), groups, *self._lengths(self.inner)]
        return packed.reshape(shape).transpose(np.argsort(self._table_axes()))
