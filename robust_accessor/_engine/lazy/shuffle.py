"""Many short samples: cut every chunk into bands of samples, and work on each band in memory."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise
from math import ceil
from operator import getitem
from typing import Any, NamedTuple

import numpy as np
from dask.task_spec import TaskRef

from robust_accessor._core.options import Options
from robust_accessor._engine.lazy.chunk_tasks import Buffer, ChunkRefs, Rows, read
from robust_accessor._engine.lazy.graphs import Graph, as_list, batched
from robust_accessor._engine.lazy.plan import Plan, task_values
from robust_accessor._engine.lazy.spill import Handle, Store, peek

#: Pieces that the graph may have for each chunk.
_PIECES_PER_CHUNK = 32
#: Pieces that are cheaper than a second stage of regrouping. Chunks of unknown length may be tiny.
_PIECES, _PIECES_IF_UNKNOWN = 2**16, 2**11

_Pieces = list[Rows | Handle]
Reader = Callable[..., Rows]
#: What is done with the rows of a band, given its number of groups.
Work = Callable[[Rows, int], object]


class Buckets(NamedTuple):
    """Some bands: runs of cells between ``edges``, crossed with a range of bands of groups."""

    edges: tuple[int, ...]
    bands: range

    @property
    def size(self) -> int:
        return (len(self.edges) - 1) * len(self.bands)

    def split(self, most: int) -> list["Buckets"]:
        across = min(len(self.edges) - 1, most)
        runs = _divide(len(self.edges) - 1, across)
        ranges = _divide(len(self.bands), min(len(self.bands), most // across))
        return [Buckets(self.edges[a : b + 1], self.bands[c:d]) for a, b in runs for c, d in ranges]


def _divide(length: int, parts: int) -> list[tuple[int, int]]:
    return list(pairwise(length * part // parts for part in range(parts + 1)))


def all_buckets(cells: int, runs: int, bands: int) -> Buckets:
    return Buckets((0, *(end for _, end in _divide(cells, runs))), range(bands))


def cut(rows: Rows, first_cell: int, shares: Sequence[Buckets], plan: Plan) -> Iterator[Rows]:
    """A copy of what falls in each share. Rows of long groups, and of none, fall in no share."""
    if rows.codes is not None:
        band = np.maximum(plan.bands_of(rows.codes), -1)
        # NumPy sorts 16-bit integers by counting.
        order = np.argsort(band.astype(np.int16) if plan.groups.size < 2**15 else band, stable=True)
        ends = np.cumsum(np.bincount(band + 1, minlength=plan.groups.size))
    for share in shares:
        run = slice(share.edges[0] - first_cell, share.edges[-1] - first_cell)
        columns = tuple(each if each.shape[1] == 1 else each[:, run] for each in rows.columns)
        if rows.codes is None:
            yield rows._replace(columns=tuple(each.copy(order="K") for each in columns))
        else:
            taken = order[ends[share.bands.start] : ends[share.bands.stop]]
            yield rows._replace(columns=columns).take(taken)


def _cut_source(
    store: Store, shares: Sequence[Buckets], plan: Plan, reader: Reader, *source: object
) -> list[_Pieces]:
    return [[store.hold(piece)] for piece in cut(reader(*source), 0, shares, plan)]


def _cut_pieces(
    store: Store,
    shares: Sequence[Buckets],
    plan: Plan,
    limit: int,
    buffer: Buffer,
    *pieces: _Pieces,
) -> list[_Pieces]:
    out: list[_Pieces] = [[] for _ in shares]
    for rows in _joined(map(peek, chain(*pieces)), limit, buffer):
        for handles, piece in zip(out, cut(rows, shares[0].edges[0], shares, plan), strict=True):
            handles.append(store.hold(piece))
    return out


def _joined(parts: Iterable[Rows], limit: int, buffer: Buffer) -> Iterator[Rows]:
    """The parts, joined up to about ``limit`` values at a time."""
    waiting, size = [], 0
    for part in parts:
        waiting.append(part)
        size += sum(column.size for column in part.columns)
        if size >= limit:
            yield Rows.join(waiting, sum(len(part.values) for part in waiting), buffer)
            waiting, size = [], 0
    if waiting:
        yield Rows.join(waiting, sum(len(part.values) for part in waiting), buffer)


def _work_on(work: Work, band: Buckets, plan: Plan, buffer: Buffer, parts: Iterable[Rows]) -> Any:
    number = band.bands.start
    rows = Rows.join(parts, plan.rows[number], buffer)
    if rows.positions is not None and (np.diff(rows.positions) < 0).any():
        rows = rows.take(np.argsort(rows.positions, kind="stable"))
    if rows.codes is not None:
        rows = rows._replace(codes=plan.rank[rows.codes])
    return number, slice(*band.edges), work(rows, plan.groups[number])


def _work_on_pieces(work: Work, band: Buckets, plan: Plan, buffer: Buffer, *pieces: _Pieces) -> Any:
    return _work_on(work, band, plan, buffer, map(peek, chain(*pieces)))


def _work_on_reread(
    work: Work, band: Buckets, plan: Plan, ordered: bool, *shared: list[Any]
) -> Any:
    """``shared`` lists the chunks' places, the handles of their values, and those of the codes."""
    # A band without rows needs only the dtypes.
    chunks = islice(zip(*shared, strict=True), None if plan.rows[band.bands.start] else 1)
    parts = (next(cut(read(p, ordered, *chunk), 0, [band], plan)) for p, *chunk in chunks)
    return _work_on(work, band, plan, Buffer(), parts)


def _fan_out(bands: int, sources: int, free: int) -> int:
    """How many pieces to cut at a time. Beyond ``free`` pieces, stages keep the graph linear."""
    allowed = max(_PIECES_PER_CHUNK, free // sources)
    fans = [(stages, ceil(bands ** (1 / stages) - 1e-9)) for stages in range(1, 20)]
    fitting = (fan for stages, fan in fans if stages * fan <= allowed)
    return max(2, next(fitting, 4))


class Shuffle(NamedTuple):
    """Adds the tasks for one column of chunks. Each band gives a ``Part`` of its work."""

    graph: Graph
    store: TaskRef
    options: Options
    known: bool  # whether the lengths of the chunks are

    def pieces(
        self, bands: Buckets, plan: TaskRef, reader: Reader, sources: Sequence[Sequence[object]]
    ) -> Iterator[tuple[Buckets, list[TaskRef], TaskRef]]:
        """Each band, its pieces and a buffer. Each source is cut as it is made, and then stored."""
        add, store, limit = self.graph.add, self.store, task_values(self.options.memory)
        fan = _fan_out(bands.size, len(sources), _PIECES if self.known else _PIECES_IF_UNKNOWN)
        shares, buffer = bands.split(fan), add("buffer", Buffer)
        stages = [
            (shares, [add("cut", _cut_source, store, shares, plan, reader, *s) for s in sources])
        ]
        while stages:
            shares, cuts = stages.pop()
            for place, share in enumerate(shares):
                pieces = [add("piece", getitem, each, place) for each in cuts]
                if share.size == 1:
                    yield share, pieces, buffer
                    continue
                finer = share.split(fan)
                recuts = [
                    add("recut", _cut_pieces, store, finer, plan, limit, buffer, *batch)
                    for batch in batched(pieces, len(shares))
                ]
                stages.append((finer, recuts))

    def add(
        self, work: Work, bands: Buckets, plan: TaskRef, ordered: bool, chunks: list[ChunkRefs]
    ) -> dict[Buckets, TaskRef]:
        """With ``reread``, each band reads the handles in ``chunks`` again, and keeps its share."""
        add = self.graph.add
        if not self.options.reread:
            sources = [(place, ordered, *chunk) for place, *chunk in chunks]
            return {
                band: add("band", _work_on_pieces, work, band, plan, buffer, *pieces)
                for band, pieces, buffer in self.pieces(bands, plan, read, sources)
            }
        places, values, codes = zip(*chunks, strict=True)
        shared = (
            self.graph.constant("places", list(places)),
            add("handles", as_list, *values),
            add("handles", as_list, *codes),
        )
        return {
            band: add("band", _work_on_reread, work, band, plan, ordered, *shared)
            for band in bands.split(bands.size)
        }
