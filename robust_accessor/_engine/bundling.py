"""Joins arrays of one shape into a *bundle*, and splits results for a bundle into their parts.

A bundle has a new first axis, which lists the arrays. The engine needs no special code for it: the
new axis is simply one of the other axes of a batch.
"""

from collections.abc import Sequence

import numpy as np

from robust_accessor._core.types import Array, is_lazy
from robust_accessor._engine.factory import reject_query_planning


def bundle_arrays(arrays: Sequence[Array]) -> Array:
    """Stack arrays that have the same shape and dtype and, if they are lazy, the same chunks."""
    first = arrays[0]
    if not is_lazy(first):
        # Unlike np.stack, this always gives C order, in which each array is contiguous.
        return np.array(arrays, first.dtype)

    reject_query_planning()
    from robust_accessor._engine.lazy.bundling import bundle_chunks  # noqa: PLC0415

    return bundle_chunks(arrays)


def split_bundle(array: Array, axis: int) -> list[Array]:
    """Return the part of an array at each position along an axis, without that axis."""
    if not is_lazy(array):
        return list(np.moveaxis(array, axis, 0))

    from robust_accessor._engine.lazy.bundling import split_chunks  # noqa: PLC0415

    return split_chunks(array, axis)
