"""Joins dask arrays into a bundle, and splits a bundle. See ``_engine/bundling.py``.

A lazy bundle has a single chunk along the axis that lists its arrays, so the engine needs no more
tasks for the bundle than for one array. ``da.stack`` would instead give each array its own chunks.
"""

from collections.abc import Sequence

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import TaskRef

from robust_accessor._core.types import Array, Numbers
from robust_accessor._engine.lazy.graphs import Graph, pause_garbage_collection
from robust_accessor._engine.missing import masked_to_nan


@pause_garbage_collection()
def bundle_chunks(arrays: Sequence[Array]) -> Array:
    """Return an array in which each chunk holds the matching chunks of all the arrays."""
    first = arrays[0]
    graph = Graph(tokenize([array.name for array in arrays]))
    name = f"robust-bundle-{graph.token}"
    for index in np.ndindex(first.numblocks):
        inputs = [TaskRef((array.name, *index)) for array in arrays]
        graph.put((name, 0, *index), _stack_chunks, *inputs)

    layers = HighLevelGraph.from_collections(name, graph.tasks, arrays)
    chunks = ((len(arrays),), *first.chunks)
    return da.Array(layers, name, chunks, meta=np.empty((0,) * len(chunks), first.dtype))


@pause_garbage_collection()
def split_chunks(array: Array, axis: int) -> list[Array]:
    """Return an array for each position along an axis that has a single chunk."""
    assert array.numblocks[axis] == 1
    chunks = array.chunks[:axis] + array.chunks[axis + 1 :]
    indices = list(np.ndindex(*map(len, chunks)))
    meta = np.empty((0,) * len(chunks), array.dtype)
    token = tokenize(array.name, axis)

    parts = []
    for position in range(array.shape[axis]):
        graph = Graph(f"{token}{position}")
        name = f"robust-part-{graph.token}"
        for index in indices:
            chunk = TaskRef((array.name, *index[:axis], 0, *index[axis:]))
            # np.take copies, so the part does not keep the whole chunk in memory.
            graph.put((name, *index), np.take, chunk, position, axis)
        layers = HighLevelGraph.from_collections(name, graph.tasks, [array])
        parts.append(da.Array(layers, name, chunks, meta=meta))
    return parts


def _stack_chunks(*chunks: Array) -> Numbers:
    return np.array([masked_to_nan(chunk) for chunk in chunks])
