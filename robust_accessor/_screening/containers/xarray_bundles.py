"""Chooses the variables of a Dataset that share a batch. ``_screening/bundles.py`` says why.

Only small variables are bundled, and the size of a bundle is limited. A large variable would gain
nothing from being copied, and computing it lazily must not read other large variables.

The sizes below are heuristics, whose effect the benchmark "variables" measures. Tests change them
to turn bundles on and off, so other modules must not import them by name.
"""

from collections.abc import Callable, Hashable, Sequence
from math import prod
from typing import Any, cast

import numpy as np
import xarray as xr

from robust_accessor._adapters.xarray_objects.conventions import fill_values
from robust_accessor._adapters.xarray_objects.upstream import example_chunk
from robust_accessor._core.options import current_options
from robust_accessor._core.types import Array, is_lazy
from robust_accessor._engine.batch import Batch, FlaggedRow
from robust_accessor._engine.bundling import bundle_arrays

#: A temporary name for the axis that lists the variables of a bundle.
BUNDLE_DIM = "__variables__"

#: A variable is small if it has at most this many values, which are 1 MiB of float64.
MAX_VARIABLE_SIZE = 2**17
#: The most values in a bundle.
MAX_BUNDLE_SIZE = 2**21
#: The most variables in a lazy bundle. The time that dask takes to prepare the graph of a bundle
#: grows with the square of their number.
MAX_LAZY_VARIABLES = 128
#: Fewer variables than this gain too little, and so stay independent of each other.
MIN_VARIABLES = 4
#: The most values that a container keeps as copies in memory. See ``_TransientBundle``.
MAX_COPIED_SIZE = 2**23


def choose_bundles(
    variables: Sequence[xr.Variable],
    arrays: Sequence[Array],
    settings: Sequence[Hashable],
    reduced_dims: Sequence[Hashable],
    n_groups: int,
) -> list[list[int]]:
    """Return the positions of the variables in each batch, in the order of their first variables.

    ``arrays`` are the variables' numbers, with any fill values still in them. ``settings`` has the
    arguments that can differ between variables, such as ``min_spread``. Variables share a batch
    only if their settings, dimensions, dtypes, chunks and fill values are equal.
    """
    if len(variables) < MIN_VARIABLES:
        return [[position] for position in range(len(variables))]

    similar: dict[object, list[int]] = {}
    for position, (variable, array) in enumerate(zip(variables, arrays, strict=True)):
        layout = (variable.dims, array.dtype, array.chunks if is_lazy(array) else None)
        key = (layout, type(example_chunk(array)), fill_values(variable), settings[position])
        similar.setdefault(key, []).append(position)

    batches = []
    for positions in similar.values():
        first = positions[0]
        capacity = _capacity(variables[first], arrays[first], reduced_dims, n_groups)
        for start in range(0, len(positions), capacity):
            members = positions[start : start + capacity]
            if len(members) >= MIN_VARIABLES:
                batches.append(members)
            else:
                batches += [[position] for position in members]
    return sorted(batches)


def _capacity(
    variable: xr.Variable, array: Array, reduced_dims: Sequence[Hashable], n_groups: int
) -> int:
    """Return how many variables like this one fit in a batch."""
    # With many groups, a variable can have more samples than values.
    n_slices = prod(size for dim, size in variable.sizes.items() if dim not in reduced_dims)
    size = max(array.size, n_groups * n_slices)
    is_small = array.size > 0 and size <= MAX_VARIABLE_SIZE
    if not is_small or type(example_chunk(array)) is not np.ndarray:
        return 1

    capacity = MAX_BUNDLE_SIZE // size
    if is_lazy(array):
        # A task may hold a whole bundle, so allow it an eighth of the budget, at 8 bytes a value.
        budget_size = current_options().memory // 64
        capacity = min(capacity, budget_size // size, MAX_LAZY_VARIABLES)
    return max(int(capacity), 1)


class BundleMaker:
    """Makes the batches of one container's bundles, and limits the copies that they keep."""

    def __init__(self) -> None:
        self._copied_size = 0

    def make_batch(self, wrap: Callable[[Array], Batch], arrays: Sequence[Array]) -> Batch:
        """Return the batch of a bundle. ``wrap`` makes a batch from the stacked arrays."""
        batch = wrap(bundle_arrays(arrays))
        if batch.lazy:
            return batch
        self._copied_size += len(arrays) * arrays[0].size
        if self._copied_size <= MAX_COPIED_SIZE:
            return batch
        return cast(Batch, _TransientBundle(wrap, arrays))


class _TransientBundle:
    """A ``Batch`` in memory that stacks its arrays anew for each operation.

    Keeping every bundle would double the memory that a Dataset of small variables takes. Stacking
    again takes much less time than processing the variables one by one.
    """

    lazy = False

    def __init__(self, wrap: Callable[[Array], Batch], arrays: Sequence[Array]) -> None:
        self._wrap = wrap
        self._arrays = arrays
        self.dtype = arrays[0].dtype

    def __getattr__(self, operation: str) -> Any:
        # Python calls this for every attribute of ``Batch`` that is not defined above.
        return getattr(self._wrap(bundle_arrays(self._arrays)), operation)


def split_listing(listing: Array, n_variables: int) -> list[Array]:
    """Split a bundle's result of ``Batch.list_flagged``, which is in memory, by variable."""
    # The listing has a column for each flagged value. A value's position on the first axis of the
    # bundle is the number of its variable.
    variable_numbers = listing[FlaggedRow.FIRST_POSITION].astype(np.int64)
    order = np.argsort(variable_numbers, kind="stable")
    counts = np.bincount(variable_numbers, minlength=n_variables)
    without_numbers = np.delete(listing, FlaggedRow.FIRST_POSITION, axis=0)
    return np.split(without_numbers[:, order], np.cumsum(counts)[:-1], axis=1)
