"""Takes an array in memory apart by sample, for work that loops over the groups."""

from collections.abc import Iterator
from math import prod

import numpy as np

from robust_accessor._core.types import Ints, Numbers


def rows_by_slices(
    array: Numbers, shape: tuple[int, ...], reduced_axes: tuple[int, ...]
) -> Numbers:
    """Broadcast an array to ``shape``, and arrange it as (rows, slices)."""
    n_reduced = len(reduced_axes)
    moved = np.moveaxis(np.broadcast_to(array, shape), reduced_axes, range(n_reduced))
    return moved.reshape(prod(moved.shape[:n_reduced]), prod(moved.shape[n_reduced:]))


def rows_of_groups(codes: Ints | None) -> Iterator[tuple[int, Ints | slice]]:
    """Yield the code and the rows of each group that has rows. Without codes there is one group."""
    if codes is None:
        yield 0, slice(None)
        return
    order = np.argsort(codes, kind="stable")
    distinct, starts = np.unique(codes[order], return_index=True)
    for code, rows in zip(distinct.tolist(), np.split(order, starts)[1:], strict=True):
        if code >= 0:
            yield code, rows
