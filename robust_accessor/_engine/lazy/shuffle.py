"""Moves the rows of short samples between tasks, so that each task gets some whole samples.

The samples that one task receives are a *bucket*: one range of groups (see ``plan.py``) for one
range of slices. Each chunk is cut into a *piece* for each bucket, and the pieces are stored. The
bucket's task then joins its pieces, and works on them in memory.

That takes chunks x buckets pieces, and a task for each piece. If those are too many, the shuffle
has several *stages*. A chunk is first cut into a few large pieces, each for a set of buckets.
Those pieces are joined and cut again, until each piece is for one bucket. The graph then grows
about linearly with the number of chunks.

The tasks that join pieces all become ready at the same time. They are *queued*, because the workers
of a cluster would otherwise fetch all pieces at once, run out of memory, and spill them again.

With the option ``reread``, nothing is stored. Each bucket's task reads every chunk again, and
keeps only its own piece.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise
from math import ceil
from operator import getitem
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from dask.task_spec import TaskRef

from robust_accessor._core.options import Options
from robust_accessor._core.types import Ints
from robust_accessor._engine.lazy.budget import task_values
from robust_accessor._engine.lazy.chunks import ChunkLocation, ChunkRefs
from robust_accessor._engine.lazy.graphs import Graph, as_list, batched
from robust_accessor._engine.lazy.piece_views import view_pieces
from robust_accessor._engine.lazy.plan import LONG, Part, Plan
from robust_accessor._engine.lazy.rows import Buffer, Rows, read_rows
from robust_accessor._engine.lazy.spill import Chunk, Handle, Store, peek

# These three heuristics decide when a shuffle gets another stage.
# ``test_the_graph_grows_with_the_chunks`` checks the size of the graph.

#: A graph may always have this many pieces for each chunk.
_PIECES_PER_CHUNK = 32
#: Up to this many pieces in all are cheaper than a second stage.
_MAX_PIECES = 2**16
#: The limit is lower for chunks of unknown length, because they may be tiny.
_MAX_PIECES_IF_LENGTH_UNKNOWN = 2**11

#: The stored pieces that one task has cut for one set of buckets. In the first stage there is one.
_Pieces: TypeAlias = list[Rows | Handle]
#: Returns the rows of one input of a shuffle, which is usually a chunk.
Reader: TypeAlias = Callable[..., Rows]
#: Computes the result of a bucket from its rows and its number of groups.
BucketFunction: TypeAlias = Callable[[Rows, int], object]


class Buckets(NamedTuple):
    """A set of buckets: every combination of some slice ranges with some group ranges."""

    #: Slice range i runs from ``slice_edges[i]`` up to ``slice_edges[i + 1]``.
    slice_edges: tuple[int, ...]
    #: The numbers of the group ranges in the ``Plan``.
    group_ranges: range

    @classmethod
    def covering(cls, n_slices: int, n_slice_ranges: int, n_group_ranges: int) -> "Buckets":
        """Return all the buckets of a chunk stack, with slice ranges of about equal length."""
        return cls(_even_edges(n_slices, n_slice_ranges), range(n_group_ranges))

    @property
    def n_slice_ranges(self) -> int:
        return len(self.slice_edges) - 1

    @property
    def size(self) -> int:
        return self.n_slice_ranges * len(self.group_ranges)

    def split(self, max_subsets: int) -> list["Buckets"]:
        """Split the set into at most ``max_subsets`` subsets, by slices first and then groups."""
        n_by_slices = min(self.n_slice_ranges, max_subsets)
        n_by_groups = min(len(self.group_ranges), max_subsets // n_by_slices)
        slice_subsets = [
            self.slice_edges[start : stop + 1]
            for start, stop in pairwise(_even_edges(self.n_slice_ranges, n_by_slices))
        ]
        group_subsets = [
            self.group_ranges[start:stop]
            for start, stop in pairwise(_even_edges(len(self.group_ranges), n_by_groups))
        ]
        return [Buckets(edges, ranges) for edges in slice_subsets for ranges in group_subsets]


def _even_edges(length: int, n_parts: int) -> tuple[int, ...]:
    """Return the ``n_parts + 1`` edges that divide ``range(length)`` about equally."""
    return tuple(length * part // n_parts for part in range(n_parts + 1))


class Shuffle(NamedTuple):
    """Adds the tasks of a shuffle to a graph."""

    graph: Graph
    store: TaskRef
    options: Options
    has_known_lengths: bool  # whether the lengths of the chunks are known

    def map_buckets(
        self,
        function: BucketFunction,
        buckets: Buckets,
        plan: TaskRef,
        keep_order: bool,
        chunks: list[ChunkRefs],
    ) -> dict[Buckets, TaskRef]:
        """Shuffle a chunk stack, and return for each bucket the task that gives its ``Part``.

        With ``keep_order``, the function gets the rows in their original order, and with their
        positions. With the option ``reread``, ``chunks`` must refer to handles.
        """
        graph = self.graph
        if not self.options.reread:
            inputs = [(location, keep_order, values, codes) for location, values, codes in chunks]
            return {
                bucket: graph.add_queued(
                    "bucket", _apply_to_pieces, function, bucket, plan, buffer, *pieces
                )
                for bucket, pieces, buffer in self.add_pieces(buckets, plan, read_rows, inputs)
            }

        # All buckets share these three lists, so the graph has no edge for each chunk and bucket.
        locations, values, codes = zip(*chunks, strict=True)
        shared = (
            graph.constant("locations", list(locations)),
            graph.add("handles", as_list, *values),
            graph.add("handles", as_list, *codes),
        )
        return {
            bucket: graph.add(
                "bucket", _reread_and_apply, function, bucket, plan, keep_order, *shared
            )
            for bucket in buckets.split(buckets.size)
        }

    def add_pieces(
        self, buckets: Buckets, plan: TaskRef, reader: Reader, inputs: Sequence[Sequence[object]]
    ) -> Iterator[tuple[Buckets, list[TaskRef], TaskRef]]:
        """Add the tasks that cut the inputs into pieces, and store those pieces.

        Each input is a list of arguments for ``reader``, and is cut as soon as it is computed.
        Yields each bucket, the tasks that give its pieces, and reusable memory to join them in.
        """
        graph = self.graph
        max_values = task_values(self.options.memory)
        fan_out = _fan_out(buckets.size, len(inputs), self.has_known_lengths)
        buffer = graph.add("buffer", Buffer)

        subsets = buckets.split(fan_out)
        cuts = [
            graph.add("cut", _cut_input, self.store, subsets, plan, reader, *arguments)
            for arguments in inputs
        ]
        # Each entry has some sets of buckets, and tasks whose results have an item for each set.
        pending = [(subsets, cuts)]
        while pending:
            subsets, cuts = pending.pop()
            for index, subset in enumerate(subsets):
                pieces = [graph.add("piece", getitem, cut, index) for cut in cuts]
                if subset.size == 1:
                    yield subset, pieces, buffer
                    continue

                # A piece is about 1 / len(subsets) of a chunk, so a batch is as large as a chunk.
                finer = subset.split(fan_out)
                recuts = [
                    graph.add_queued(
                        "recut", _recut, self.store, finer, plan, max_values, buffer, *batch
                    )
                    for batch in batched(pieces, len(subsets))
                ]
                pending.append((finer, recuts))


def _fan_out(n_buckets: int, n_inputs: int, has_known_lengths: bool) -> int:
    """Return how many pieces each task cuts, for the fewest stages that keep the graph small."""
    max_pieces = _MAX_PIECES if has_known_lengths else _MAX_PIECES_IF_LENGTH_UNKNOWN
    max_pieces_per_input = max(_PIECES_PER_CHUNK, max_pieces // n_inputs)
    for n_stages in range(1, 20):
        # The small offset keeps rounding errors from raising an exact root to the next integer.
        fan_out = ceil(n_buckets ** (1 / n_stages) - 1e-9)
        if n_stages * fan_out <= max_pieces_per_input:
            return max(fan_out, 2)
    # No number of stages meets the limit. This fan-out gives close to the fewest pieces.
    return 4


# The functions below run inside tasks.


def _cut(
    rows: Rows, subsets: Sequence[Buckets], plan: Plan, first_slice: int = 0
) -> Iterator[Rows]:
    """Yield a copy of the part of ``rows`` that belongs to each set of buckets.

    ``rows`` holds the slices from ``first_slice`` on. Rows of a long group, and rows without a
    group, belong to no bucket.
    """
    if rows.codes is not None:
        order, range_starts = _sort_by_range(rows.codes, plan)

    for subset in subsets:
        slices = slice(subset.slice_edges[0] - first_slice, subset.slice_edges[-1] - first_slice)
        # A column with only one slice is shared by all slices.
        columns = tuple(
            column if column.shape[1] == 1 else column[:, slices] for column in rows.columns
        )
        if rows.codes is None:
            yield rows._replace(columns=tuple(column.copy(order="K") for column in columns))
        else:
            start = range_starts[subset.group_ranges.start]
            stop = range_starts[subset.group_ranges.stop]
            yield rows._replace(columns=columns).take(order[start:stop])


def _sort_by_range(codes: Ints, plan: Plan) -> tuple[Ints, Ints]:
    """Return the order that sorts rows by their group range, and where each range starts in it.

    Rows in no range come first. The starts have one more entry, for the end of the last range.
    """
    ranges = plan.range_of_rows(codes)
    # NumPy sorts 16-bit integers by counting, which is quicker.
    sort_keys = ranges.astype(np.int16) if plan.n_ranges < 2**15 else ranges
    order = np.argsort(sort_keys, stable=True)
    # ``bincount`` takes no negative numbers, so shift ``LONG`` to 0 and every range up by one.
    counts = np.bincount(ranges - LONG, minlength=plan.n_ranges + 1)
    return order, np.cumsum(counts)


def _cut_input(
    store: Store, subsets: Sequence[Buckets], plan: Plan, reader: Reader, *arguments: Any
) -> list[_Pieces]:
    """Read one input, and store its piece for each set of buckets."""
    if reader is read_rows:
        slice_ranges = [slice(subset.slice_edges[0], subset.slice_edges[-1]) for subset in subsets]
        views = view_pieces(slice_ranges, *arguments)
        if views is not None:
            return [[view] for view in views]

    pieces = _cut(reader(*arguments), subsets, plan)
    return [[store.hold(piece)] for piece in pieces]


def _recut(
    store: Store,
    subsets: Sequence[Buckets],
    plan: Plan,
    max_values: int,
    buffer: Buffer,
    *pieces: _Pieces,
) -> list[_Pieces]:
    """Join the pieces of an earlier stage, and store new pieces for smaller sets of buckets."""
    first_slice = subsets[0].slice_edges[0]
    pieces_by_subset: list[_Pieces] = [[] for _ in subsets]
    for rows in _join_in_batches(map(peek, chain(*pieces)), max_values, buffer):
        new_pieces = _cut(rows, subsets, plan, first_slice)
        for stored, piece in zip(pieces_by_subset, new_pieces, strict=True):
            stored.append(store.hold(piece))
    return pieces_by_subset


def _join_in_batches(pieces: Iterable[Rows], max_values: int, buffer: Buffer) -> Iterator[Rows]:
    """Join consecutive pieces, up to about ``max_values`` values at a time.

    Each result lies in the buffer, so it is valid only until the next result is requested.
    """

    def join(batch: list[Rows]) -> Rows:
        n_rows = sum(len(piece.values) for piece in batch)
        return Rows.join(batch, n_rows, buffer)

    batch = []
    n_values = 0
    for piece in pieces:
        batch.append(piece)
        n_values += sum(column.size for column in piece.columns)
        if n_values >= max_values:
            yield join(batch)
            batch = []
            n_values = 0
    if batch:
        yield join(batch)


def _join_and_apply(
    function: BucketFunction, bucket: Buckets, plan: Plan, buffer: Buffer, pieces: Iterable[Rows]
) -> Part:
    """Join the pieces of one bucket, and call the function on its rows."""
    group_range = bucket.group_ranges.start
    rows = Rows.join(pieces, plan.rows_per_range[group_range], buffer)
    if rows.positions is not None and (np.diff(rows.positions) < 0).any():
        rows = rows.take(np.argsort(rows.positions, kind="stable"))
    if rows.codes is not None:
        rows = rows._replace(codes=plan.local_code[rows.codes])

    result = function(rows, plan.groups_per_range[group_range])
    return Part(group_range, slice(*bucket.slice_edges), result)


def _apply_to_pieces(
    function: BucketFunction, bucket: Buckets, plan: Plan, buffer: Buffer, *pieces: _Pieces
) -> Part:
    """Compute the result of one bucket from its stored pieces."""
    return _join_and_apply(function, bucket, plan, buffer, map(peek, chain(*pieces)))


def _reread_and_apply(
    function: BucketFunction,
    bucket: Buckets,
    plan: Plan,
    keep_order: bool,
    locations: list[ChunkLocation],
    value_handles: list[Chunk],
    code_handles: list[Chunk | None],
) -> Part:
    """Compute the result of one bucket by reading the chunks again, one at a time."""

    def read_piece(location: ChunkLocation, values: Chunk, codes: Chunk | None) -> Rows:
        return next(_cut(read_rows(location, keep_order, values, codes), [bucket], plan))

    pieces: Iterator[Rows] = map(read_piece, locations, value_handles, code_handles)
    if plan.rows_per_range[bucket.group_ranges.start] == 0:
        # A bucket without rows needs only the dtypes, which the first chunk gives.
        pieces = islice(pieces, 1)
    return _join_and_apply(function, bucket, plan, Buffer(), pieces)
