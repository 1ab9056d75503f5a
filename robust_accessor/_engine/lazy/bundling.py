"""Joins dask arrays into a bundle, and splits a bundle. See ``_engine/bundling.py``.

A lazy bundle has a single chunk along the axis that lists its arrays, so the engine needs no more
tasks for the bundle than for one array. ``da.stack`` would instead give each array its own chunks.
"""

from collections.abc import Sequence

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import TaskRef
from dask.typing import Key

from robust_accessor._core.types import Array, Numbers
from robust_accessor._engine.lazy.graphs import Graph, pause_garbage_collection
from robust_accessor._engine.missing import masked_to_nan


@pause_garbage_collection()
def bundle_chunks(arrays: Sequence[Array]) -> Array:
    """Return an array in which each chunk holds the matching chunks of all the arrays."""
    first = arrays[0]
    graph = Graph(tokenize([array.name for array in arrays]))
    name = f"robust-bundle-{graph.token}"
    indices = list(np.ndindex(first.numblocks))

    # Before it runs a graph, dask chooses the order of the tasks. That takes a time proportional to
    # the number of source chunks times the number of results that need them. So a chunk that is
    # already in memory is passed as an argument of its task, where dask does not see it.
    inputs_by_array: list[Sequence[object]] = []
    dependencies = []
    for array in arrays:
        keys = [(array.name, *index) for index in indices]
        existing = _existing_chunks(array, keys)
        if existing is None:
            inputs_by_array.append([TaskRef(key) for key in keys])
            dependencies.append(array)
        else:
            inputs_by_array.append(existing)

    for index, *inputs in zip(indices, *inputs_by_array, strict=True):
        graph.put((name, 0, *index), _stack_chunks, *inputs)
    layers = HighLevelGraph.from_collections(name, graph.tasks, dependencies)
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


def _existing_chunks(array: Array, keys: Sequence[Key]) -> list[Array] | None:
    """Return the chunks if the graph holds them all, as after ``ds.chunk()``. Otherwise None."""
    layer = array.dask.layers.get(array.name)
    if not isinstance(layer, MaterializedLayer):
        return None
    chunks: list[Array] = [layer.get(key) for key in keys]
    return chunks if all(isinstance(chunk, np.ndarray) for chunk in chunks) else None


def _stack_chunks(*chunks: Array) -> Numbers:
    return np.array([masked_to_nan(chunk) for chunk in chunks])
