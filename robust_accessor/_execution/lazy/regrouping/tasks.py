"""The tasks that cut chunks, in stages if need be, and reduce each band."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from math import ceil
from operator import getitem
from typing import Any, NamedTuple

import numpy as np
from dask.task_spec import TaskRef

from ...._statistics.interface import AnyStatistic
from ..chunk_tasks import ChunkRefs, Place, Room, Rows, read
from ..graphs import Graph, as_list, batched
from ..plan import Part, Plan
from ..storage.spill import Chunk, Handle, Store, peek
from .bands import Region, cut

#: Pieces that the graph may have for each chunk.
_PIECES_PER_CHUNK = 32

_Pieces = list[Rows | Handle]


def _cut_chunk(
    store: Store, regions: Sequence[Region], plan: Plan, ordered: bool, place: Place, *chunk: Chunk
) -> list[_Pieces]:
    pieces = cut(read(place, ordered, *chunk), 0, regions, plan)
    return [[store.hold(piece)] for piece in pieces]


def _cut_pieces(
    store: Store, regions: Sequence[Region], plan: Plan, limit: int, room: Room, *pieces: _Pieces
) -> list[_Pieces]:
    out: list[_Pieces] = [[] for _ in regions]
    for rows in _joined(map(peek, chain(*pieces)), limit, room):
        for handles, piece in zip(out, cut(rows, regions[0].edges[0], regions, plan), strict=True):
            handles.append(store.hold(piece))
    return out


def _joined(parts: Iterable[Rows], limit: int, room: Room) -> Iterator[Rows]:
    """The parts, joined up to about ``limit`` values at a time."""
    waiting, size = [], 0
    for part in parts:
        waiting.append(part)
        size += part.values.size
        if size >= limit:
            yield Rows.join(waiting, sum(len(part.values) for part in waiting), room)
            waiting, size = [], 0
    if waiting:
        yield Rows.join(waiting, sum(len(part.values) for part in waiting), room)


def _reduce_band(
    statistic: AnyStatistic, region: Region, plan: Plan, room: Room, parts: Iterable[Rows]
) -> Part:
    band = region.bands.start
    rows = Rows.join(parts, plan.rows[band], room)
    if rows.positions is not None and (np.diff(rows.positions) < 0).any():
        rows = rows.take(np.argsort(rows.positions, kind="stable"))
    if rows.codes is not None:
        rows = rows._replace(codes=plan.rank[rows.codes])
    return band, slice(*region.edges), rows.batch(plan.groups[band]).reduce(statistic)


def _reduce_pieces(
    statistic: AnyStatistic, region: Region, plan: Plan, room: Room, *pieces: _Pieces
) -> Part:
    return _reduce_band(statistic, region, plan, room, map(peek, chain(*pieces)))


def _reduce_reread(
    statistic: AnyStatistic, region: Region, plan: Plan, ordered: bool, *shared: list[Any]
) -> Part:
    """``shared`` lists the chunks' places, the handles of their values, and those of the codes."""
    chunks = zip(*shared, strict=True)
    parts = (next(cut(read(p, ordered, *chunk), 0, [region], plan)) for p, *chunk in chunks)
    return _reduce_band(statistic, region, plan, Room(), parts)


def fan_out(bands: int, chunks: int, free: int) -> int:
    """How many pieces to cut at a time. Beyond ``free`` pieces, stages keep the graph linear."""
    allowed = max(_PIECES_PER_CHUNK, free // chunks)
    fans = [(stages, ceil(bands ** (1 / stages) - 1e-9)) for stages in range(1, 20)]
    fitting = (fan for stages, fan in fans if stages * fan <= allowed)
    return max(2, next(fitting, 4))


class Regrouping(NamedTuple):
    """Adds the tasks for one column of chunks. Each of its results is a part for ``assemble``."""

    graph: Graph
    statistic: AnyStatistic
    plan: TaskRef
    ordered: bool

    def spilling(
        self, region: Region, chunks: list[ChunkRefs], store: TaskRef, fan: int, limit: int
    ) -> list[TaskRef]:
        """Cut each chunk as it is made. Its pieces wait in the store."""
        add, parts = self.graph.add, []
        regions, room = region.split(fan), add("room", Room)
        cuts = [add("cut", _cut_chunk, store, regions, self.plan, self.ordered, *c) for c in chunks]
        stages = [(regions, cuts)]
        while stages:
            regions, cuts = stages.pop()
            for place, region in enumerate(regions):
                pieces = [add("piece", getitem, each, place) for each in cuts]
                if region.size == 1:
                    parts.append(
                        add(
                            "band", _reduce_pieces, self.statistic, region, self.plan, room, *pieces
                        )
                    )
                    continue
                finer = region.split(fan)
                recuts = [
                    add("recut", _cut_pieces, store, finer, self.plan, limit, room, *batch)
                    for batch in batched(pieces, len(regions))
                ]
                stages.append((finer, recuts))
        return parts

    def rereading(self, region: Region, handles: list[ChunkRefs]) -> list[TaskRef]:
        """Let each band read every chunk again, and keep only its own share."""
        add = self.graph.add
        places, values, codes = zip(*handles, strict=True)
        shared = (
            self.graph.constant("places", list(places)),
            add("handles", as_list, *values),
            add("handles", as_list, *codes),
        )
        return [
            add("band", _reduce_reread, self.statistic, band, self.plan, self.ordered, *shared)
            for band in region.split(region.size)
        ]
