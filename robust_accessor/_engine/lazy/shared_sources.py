"""Keeps ``reread`` from reading one source again for each array that is made from it.

``recipes.py`` finds the tasks that the chunks of one array share. The variables of a Dataset can
share tasks too, as after ``to_dataset("param")``. Each variable has its own recipes, so each would
read the whole source. This module finds such arrays, and marks them to be stored instead.
"""

import dask.array as da
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph

from robust_accessor._core.types import Array, Numbers
from robust_accessor._engine.lazy.graphs import STORE_PREFIX
from robust_accessor._engine.lazy.recipes import Recipes, can_run_again


def mark_arrays_to_store(arrays: list[Array], memory: int) -> list[Array]:
    """Return the same dask arrays, with a mark on those that should not be reread."""
    graph = HighLevelGraph.merge(*(array.dask for array in arrays))
    if not can_run_again(graph):
        return arrays
    keys_by_array = [list(flatten(array.__dask_keys__())) for array in arrays]
    recipes = Recipes(graph, [key for keys in keys_by_array for key in keys])

    # Arrays that fit in memory are cheap to store. Larger arrays would be written to disk, which
    # costs more than repeating a small amount of shared work.
    fits_in_memory = sum(array.nbytes for array in arrays) <= memory
    if not fits_in_memory and recipes.shared_bytes() <= memory:
        return arrays
    return [
        _mark(array) if any(map(recipes.needs_shared_task, keys)) else array
        for array, keys in zip(arrays, keys_by_array, strict=True)
    ]


def _mark(array: Array) -> Array:
    """Return an equal array, whose name tells ``can_run_again`` to refuse it."""
    return da.map_blocks(_identity, array, name=STORE_PREFIX + array.name, meta=array)


def _identity(chunk: Numbers) -> Numbers:
    return chunk
