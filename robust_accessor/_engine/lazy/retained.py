"""Gives tasks the retained values of a chunk, without storing a second copy of the data.

Joint screening first computes the fences, and then a second statistic, such as the mean, without
the rows that have an outlier. The original chunks are still in their handles. So only the flags
need to be kept, and they are applied each time that a chunk is read.

The flags are compressed. Most of them are 0, so they then take a small fraction of a bit each, and
can stay in memory even if the data is far larger than memory.
"""

import zlib
from dataclasses import dataclass
from typing import cast

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.task_spec import Task, TaskRef

from robust_accessor._core.types import Array, Floats, Numbers
from robust_accessor._engine.batch import Operation
from robust_accessor._engine.lazy.chunk_tasks import apply_flags_to_chunk
from robust_accessor._engine.lazy.chunks import ChunkLocation, ChunkRefs
from robust_accessor._engine.lazy.graphs import KEEP_PREFIX, Graph, with_layer
from robust_accessor._engine.lazy.spill import Chunk, Handle


class CompressedFlags(Handle):
    """Holds one chunk of a mask, or of ``RemovalReason`` codes."""

    def __init__(self, flags: Numbers) -> None:
        self._shape = flags.shape
        self._dtype = flags.dtype
        self._bytes = zlib.compress(flags.tobytes(), level=1)

    def load(self) -> Numbers:
        # An array that is made from a bytearray is writable, as a user expects of any result.
        buffer = bytearray(zlib.decompress(self._bytes))
        return np.ndarray(self._shape, self._dtype, buffer)


def compress_flags(flags: Array) -> Array:
    """Return a dask array whose chunks are ``CompressedFlags``.

    Its name starts with ``KEEP_PREFIX``, so the option ``reread`` never recomputes these chunks.
    """
    graph = Graph(tokenize(flags.name))
    name = f"{KEEP_PREFIX}flags-{graph.token}"
    for index in np.ndindex(flags.numblocks):
        graph.put((name, *index), CompressedFlags, TaskRef((flags.name, *index)))

    layers = with_layer(name, graph.tasks, flags.dask)
    return da.Array(layers, name, flags.chunks, meta=np.empty((0,) * flags.ndim, flags.dtype))


def keep_flags(flags: Array) -> Array:
    """Return the same flags, which ``reread`` then decompresses and does not compute again."""
    meta = np.empty((0,) * flags.ndim, flags.dtype)
    return compress_flags(flags).map_blocks(CompressedFlags.load, meta=meta)


@dataclass(frozen=True)
class RetainedChunk(Handle):
    """A chunk and the reasons to remove its values.

    Loading it gives a copy in which outliers are infinite, and other removed values are NaN. See
    ``RemovalReason``.
    """

    location: ChunkLocation
    original: Chunk
    reasons: CompressedFlags
    #: Whether there is exactly one reason for each row, which applies to all slices. A task can
    #: then remove those rows from a copy that it makes anyway, and need not call ``load``.
    removes_rows: bool

    def load(self) -> Floats:
        reasons = self.reasons.load()
        return apply_flags_to_chunk(Operation.ENCODE_REMOVED, reasons, self.location, self.original)


def retained_refs(chunk: ChunkRefs, reasons: TaskRef, removes_rows: bool) -> ChunkRefs:
    """Return the arguments that pass a ``RetainedChunk`` to a task."""
    # A task without a key runs inside each task that uses it. So dask.distributed sees that those
    # tasks depend on the original chunk, and sends them to the worker that holds that chunk.
    retained = Task(None, RetainedChunk, chunk.location, chunk.values, reasons, removes_rows)
    # The retained values have NaN in place of any fill values.
    return ChunkRefs(chunk.location._replace(fill=()), cast(TaskRef, retained), chunk.codes)
