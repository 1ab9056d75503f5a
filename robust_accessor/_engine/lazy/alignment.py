"""Gives arrays that broadcast against each other matching chunks, so that tasks can pair them."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.task_spec import TaskRef
from dask.typing import Key

from robust_accessor._core.types import Array, Numbers, is_lazy
from robust_accessor._engine.lazy.graphs import Graph, with_layer

#: The lengths of the chunks along each axis, as in dask's ``chunks``. An unknown length is NaN.
ChunkLengths: TypeAlias = tuple[tuple[float, ...], ...]


def align_chunks(array: Array, chunks: ChunkLengths) -> Array:
    """Return a dask array with these chunks, except along axes of length 1, which broadcast.

    An array of unknown size cannot be rechunked, so it must have the right chunks already.
    """
    chunks = tuple(
        (1,) if length == 1 else axis_chunks
        for length, axis_chunks in zip(array.shape, chunks, strict=True)
    )
    if not is_lazy(array):
        return da.from_array(array, chunks)
    if np.isnan(array.size) or array.chunks == chunks:
        return array
    return array.rechunk(chunks)


def broadcast_key(array: Array, index: Sequence[int]) -> Key:
    """Return the key of the chunk of an aligned array that broadcasts to the chunk at ``index``."""
    array_index = (0 if length == 1 else i for length, i in zip(array.shape, index, strict=True))
    return (array.name, *array_index)


def _as_tuple(*chunks: Numbers) -> tuple[Numbers, ...]:
    return chunks


def zip_chunks(columns: Sequence[Array], join: Callable[..., object] = _as_tuple) -> Array:
    """Return a dask array in which each chunk is ``join(*matching chunks of the columns)``.

    The columns have the same axes, and broadcast against each other. The result has their common
    shape, and declares the dtype of the first column. Its chunks are not arrays, so dask's own
    operations do not work on it. ``chunks.py`` has the functions that take such a chunk apart.
    """
    chunks = _common_chunks(columns)
    arrays = [align_chunks(column, chunks) for column in columns]

    graph = Graph(tokenize([array.name for array in arrays], join))
    name = f"robust-columns-{graph.token}"
    for index in np.ndindex(*map(len, chunks)):
        inputs = [TaskRef(broadcast_key(array, index)) for array in arrays]
        graph.put((name, *index), join, *inputs)

    layers = with_layer(name, graph.tasks, *(array.dask for array in arrays))
    return da.Array(layers, name, chunks, meta=np.empty((0,) * len(chunks), arrays[0].dtype))


def _common_chunks(columns: Sequence[Array]) -> ChunkLengths:
    """Return, for each axis, the chunks of the largest lazy column that varies along that axis.

    If no lazy column varies along an axis, the axis has one chunk.
    """
    largest_first = sorted(filter(is_lazy, columns), key=lambda column: -column.size)
    lengths_by_axis = zip(*(column.shape for column in columns), strict=True)

    chunks = []
    for axis, lengths in enumerate(lengths_by_axis):
        varying = [column for column in largest_first if column.shape[axis] != 1]
        if varying:
            chunks.append(varying[0].chunks[axis])
        else:
            full_length = next((length for length in lengths if length != 1), 1)
            chunks.append((full_length,))
    return tuple(chunks)
