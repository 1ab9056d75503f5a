"""Finds the chunks of a dask array and of its group codes, for the code that builds graphs.

The chunks of an array form a grid, and a chunk's *index* is its position in that grid. The chunks
that differ only along the reduced axes hold parts of the same samples, and form a *chunk stack*.
So an index has two parts:

- The *stack index*, along the other axes, says which stack the chunk is in.
- The *reduced index*, along the reduced axes, says where the chunk is in that stack.

For example, an array of 4 x 3 chunks with the reduced axis 0 has 3 stacks of 4 chunks. Its chunk
(2, 1) has the stack index (1,) and the reduced index (2,). A table of results has one chunk for
each stack.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from math import isnan, prod
from typing import Any, TypeAlias

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import TaskRef
from dask.typing import Key
from numpy.typing import DTypeLike

from robust_accessor._core.options import Options
from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Array, is_lazy
from robust_accessor._engine.batch import FlaggedRow, Groups
from robust_accessor._engine.lazy.alignment import ChunkLengths, align_chunks, broadcast_key
from robust_accessor._engine.lazy.chunks import ChunkLocation, ChunkRefs, chunk_edges
from robust_accessor._engine.lazy.graphs import Graph, with_layer
from robust_accessor._engine.lazy.handles import ChunkHandles
from robust_accessor._engine.lazy.recipes import can_run_again
from robust_accessor._engine.lazy.routing import ChunkStack
from robust_accessor._engine.missing import FillValues

Index: TypeAlias = tuple[int, ...]


def make_handles(array: Array, options: Options, detach_source: bool = False) -> ChunkHandles:
    """Return the handles of an array's chunks. ``ChunkHandles`` explains ``detach_source``."""
    keys = list(flatten(array.__dask_keys__()))
    return ChunkHandles(array.name, keys, array.dask, options, array.nbytes, detach_source)


def _can_recompute(values: Array, groups: Groups | None) -> bool:
    """Return whether the chunks of the values and of the codes can be computed a second time."""
    arrays = [values] if groups is None else [values, groups.codes]
    return all(can_run_again(array.dask) for array in arrays if is_lazy(array))


class ChunkGrid:
    """A dask array with its groups, seen as stacks of chunks.

    If there is only one reduced axis, the lengths of the chunks along it may be unknown.
    """

    def __init__(
        self,
        values: Array,
        reduced_axes: tuple[int, ...],
        groups: Groups | None,
        options: Options,
        fill: FillValues,
    ) -> None:
        if options.reread and not _can_recompute(values, groups):
            # Store the chunks instead.
            options = replace(options, reread=False)

        self.values = values
        self.groups = groups
        self.fill = fill

        self.reduced_axes = reduced_axes
        self.other_axes = tuple(axis for axis in range(values.ndim) if axis not in reduced_axes)
        #: For each axis of the array, its place in ``other_axes + reduced_axes``.
        self._axis_order = np.argsort(self.other_axes + reduced_axes).tolist()
        #: The lengths of the chunks along the other axes. A table has the same chunks there.
        self.other_chunks = tuple(values.chunks[axis] for axis in self.other_axes)
        #: For each reduced axis, where each chunk starts, and where the last chunk ends.
        self.edges = [chunk_edges(values.chunks[axis]) for axis in reduced_axes]
        #: The number of positions along the reduced axes, or NaN if that is unknown.
        self.n_rows: float = prod(values.shape[axis] for axis in reduced_axes)
        self.chunks_per_stack = prod(values.numblocks[axis] for axis in reduced_axes)

        #: The number of groups, or NaN if that is unknown. Data without groups has one group.
        self.n_groups: Any = 1
        #: If the number of groups is unknown: a dask array, of one chunk, with their sizes.
        self.lazy_group_sizes: Array | None = None
        self._codes: Array = None
        self._code_handles: ChunkHandles | None = None
        if groups is not None:
            reduced_chunks = tuple(values.chunks[axis] for axis in reduced_axes)
            self._codes = align_chunks(groups.codes, reduced_chunks)
            self._code_handles = make_handles(self._codes, options)
            if is_lazy(groups.count):
                self.n_groups = np.nan
                self.lazy_group_sizes = groups.count
            else:
                self.n_groups = groups.count

        #: Whether each chunk can be reduced on its own, without waiting for any other chunk.
        #: That needs whole samples in each chunk, and a number of groups that is known in advance.
        self.is_in_place = self.chunks_per_stack == 1 and self.lazy_group_sizes is None
        # Detaching keeps chunks from waiting in memory, and a chunk reduced in place never waits.
        detach_source = not (self.is_in_place or options.shared_reading)
        self._handles = make_handles(values, options, detach_source)
        if self._handles.is_stored:
            # A shuffle then stores its pieces too, and does not load every chunk for each bucket.
            options = replace(options, reread=False)
        self.options = options
        #: Refers to the ``Store`` that holds data for later tasks.
        self.store = self._handles.store

        codes_name = None if groups is None else self._codes.name
        #: Identifies the samples, so that equal calls give equal keys.
        self.token = tokenize(
            values.name,
            reduced_axes,
            codes_name,
            self.n_groups,
            options.memory,
            options.reread,
            fill,
        )

    @property
    def has_known_lengths(self) -> bool:
        return not isnan(self.n_rows)

    # Indices

    def indices(self) -> Iterator[Index]:
        """Yield the index of every chunk, in C order."""
        return np.ndindex(self.values.numblocks)

    def stack_indices(self) -> Iterator[Index]:
        return product(*(range(self.values.numblocks[axis]) for axis in self.other_axes))

    def reduced_indices(self) -> Iterator[Index]:
        return product(*(range(self.values.numblocks[axis]) for axis in self.reduced_axes))

    def join_index(self, stack_index: Index, reduced_index: Index) -> Index:
        """Put the two parts of a chunk's index together, in the order of the array's axes."""
        parts = stack_index + reduced_index
        return tuple(parts[i] for i in self._axis_order)

    def indices_in_stack(self, stack_index: Index) -> list[Index]:
        return [self.join_index(stack_index, reduced) for reduced in self.reduced_indices()]

    def indices_and_corners(self) -> Iterator[tuple[Index, list[int]]]:
        """Yield the index of every chunk, and its *corner*: where it starts along each axis.

        Along an axis of unknown length, every chunk starts at 0. This differs from ``edges``, which
        keeps the rows of such chunks in order.
        """
        # ``nancumsum`` counts an unknown length as 0.
        starts = [
            np.nancumsum([0, *lengths]).astype(int).tolist() for lengths in self.values.chunks
        ]
        for index in self.indices():
            yield index, [axis_starts[i] for axis_starts, i in zip(starts, index, strict=True)]

    def chunk_lengths(self, axes: tuple[int, ...], index: Index) -> tuple[int, ...]:
        """Return a chunk's lengths along some axes, given its index along the same axes."""
        return tuple(self.values.chunks[axis][i] for axis, i in zip(axes, index, strict=True))

    # The inputs of tasks

    def chunk_refs(self, index: Index, *, use_handle: bool) -> ChunkRefs:
        """Return the arguments that pass a chunk to a task.

        Set ``use_handle`` if the task cannot run until other chunks have been read. Otherwise dask
        would keep the chunk in memory for all that time.
        """
        reduced_index = [index[axis] for axis in self.reduced_axes]
        start = tuple(edges[i] for edges, i in zip(self.edges, reduced_index, strict=True))
        total_lengths = tuple(edges[-1] for edges in self.edges)
        location = ChunkLocation(self.reduced_axes, start, total_lengths, self.fill)

        key = (self.values.name, *index)
        values = self._handles.handle(key) if use_handle else self._handles.chunk(key)

        # All stacks use the same codes, so dask would keep them from the first stack to the last.
        # The codes are therefore always passed as handles.
        codes = None
        if self._code_handles is not None:
            codes = self._code_handles.handle(broadcast_key(self._codes, reduced_index))
        return ChunkRefs(location, values, codes)

    def stack(self, stack_index: Index) -> ChunkStack:
        """Return the chunks of one stack, both for their first reading and as handles."""
        indices = self.indices_in_stack(stack_index)
        return ChunkStack(
            shape=self.chunk_lengths(self.other_axes, stack_index),
            chunks=[self.chunk_refs(index, use_handle=False) for index in indices],
            handles=[self.chunk_refs(index, use_handle=True) for index in indices],
        )

    def code_handles(self) -> list[TaskRef]:
        """Return the handle of each chunk of the group codes."""
        assert self._code_handles is not None
        return [self._code_handles.handle(key) for key in flatten(self._codes.__dask_keys__())]

    def table_key(self, table_name: str, index: Index) -> Key:
        """Return the key of the chunk of a table that has the entries for the chunk at ``index``.

        A table has the axes (fields, groups, *other axes), and one chunk along the first two.
        """
        return (table_name, 0, 0, *(index[axis] for axis in self.other_axes))

    def listing_key(self, listing_name: str, number: int) -> Key:
        """Return the key of the flagged values of one chunk, numbered in the order of ``indices``.

        A listing has the axes (``FlaggedRow``, flagged values), and one chunk along the first.
        """
        return (listing_name, 0, number)

    # Results

    def make_array(
        self,
        name: str,
        graph: Graph,
        chunks: ChunkLengths,
        dtype: DTypeLike,
        *other_inputs: HighLevelGraph,
    ) -> Array:
        """Return the dask array whose chunks are the tasks ``(name, *index)`` of the graph.

        The tasks may use anything that this grid refers to, and any task of ``other_inputs``.
        """
        inputs = [self._handles.graph]
        if self._code_handles is not None:
            inputs.append(self._code_handles.graph)
        inputs.extend(other_inputs)
        if self.lazy_group_sizes is not None:
            inputs.append(self.lazy_group_sizes.dask)

        layers = with_layer(name, graph.tasks, *inputs)
        return da.Array(layers, name, chunks, meta=np.empty((0,) * len(chunks), dtype))

    def make_table(
        self, name: str, graph: Graph, schema: Schema, *other_inputs: HighLevelGraph
    ) -> ResultTable:
        """Return a lazy table, from a graph that has one task for each stack. See ``table_key``."""
        chunks = ((schema.n_rows,), (self.n_groups,), *self.other_chunks)
        return ResultTable(schema, self.make_array(name, graph, chunks, np.float64, *other_inputs))

    def make_listing(self, name: str, graph: Graph, *other_inputs: HighLevelGraph) -> Array:
        """Return a lazy list of flagged values, in the form that ``FlaggedValues`` takes apart.

        The graph has one task for each chunk. See ``listing_key``.
        """
        n_listing_rows = FlaggedRow.FIRST_POSITION + self.values.ndim
        chunks = ((n_listing_rows,), (np.nan,) * self.values.npartitions)
        return self.make_array(name, graph, chunks, np.float64, *other_inputs)
