"""Many short samples: cut every chunk into bands of samples, and reduce each band in memory."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from math import ceil
from operator import getitem
from typing import Any, NamedTuple

import numpy as np
from dask.task_spec import TaskRef

from ...._statistics.interface import AnyStatistic
from ...._types import Floats
from ..chunk_tasks import Place, Rows, read
from ..graphs import Graph, as_list, batched
from ..plan import Plan
from ..storage.spill import Store, load

#: Pieces that the graph may have for each chunk.
_PIECES_PER_CHUNK = 32


class Region(NamedTuple):
    """Some bands: runs of cells between ``edges``, crossed with a range of bands of groups."""

    edges: tuple[int, ...]
    bands: range

    @property
    def size(self) -> int:
        return (len(self.edges) - 1) * len(self.bands)

    def split(self, most: int) -> list["Region"]:
        across = min(len(self.edges) - 1, most)
        runs = _divide(len(self.edges) - 1, across)
        ranges = _divide(len(self.bands), min(len(self.bands), most // across))
        return [Region(self.edges[a : b + 1], self.bands[c:d]) for a, b in runs for c, d in ranges]


def _divide(length: int, parts: int) -> list[tuple[int, int]]:
    return list(pairwise(length * part // parts for part in range(parts + 1)))


def whole_region(cells: int, runs: int, bands: int) -> Region:
    return Region((0, *(end for _, end in _divide(cells, runs))), range(bands))


def _cut(rows: Rows, first_cell: int, regions: Sequence[Region], plan: Plan) -> Iterator[Rows]:
    """A copy of what falls in each region. Rows of long groups, and of none, fall in no region."""
    if rows.codes is not None:
        band = np.maximum(plan.bands_of(rows.codes), -1)
        # NumPy sorts 16-bit integers by counting.
        order = np.argsort(band.astype(np.int16) if plan.groups.size < 2**15 else band, stable=True)
        ends = np.cumsum(np.bincount(band + 1, minlength=plan.groups.size))
    for region in regions:
        cells = rows.values[:, region.edges[0] - first_cell : region.edges[-1] - first_cell]
        if rows.codes is None:
            yield rows._replace(values=cells.copy(order="K"))
        else:
            taken = order[ends[region.bands.start] : ends[region.bands.stop]]
            yield rows._replace(values=cells).take(taken)


def _cut_chunk(
    store: Store, regions: Sequence[Region], plan: Plan, ordered: bool, place: Place, *chunk: Any
) -> list[list[Any]]:
    pieces = _cut(read(place, ordered, *chunk), 0, regions, plan)
    return [[store.hold(piece)] for piece in pieces]


def _cut_pieces(
    store: Store, regions: Sequence[Region], plan: Plan, limit: int, *pieces: list[Any]
) -> list[list[Any]]:
    out: list[list[Any]] = [[] for _ in regions]
    for rows in _joined((load(handle) for handles in pieces for handle in handles), limit):
        for handles, piece in zip(out, _cut(rows, regions[0].edges[0], regions, plan), strict=True):
            handles.append(store.hold(piece))
    return out


def _joined(parts: Iterable[Rows], limit: int) -> Iterator[Rows]:
    """The parts, joined up to about ``limit`` values at a time."""
    waiting, size = [], 0
    for part in parts:
        waiting.append(part)
        size += part.values.size
        if size >= limit:
            yield Rows.join(waiting, sum(len(part.values) for part in waiting))
            waiting, size = [], 0
    if waiting:
        yield Rows.join(waiting, sum(len(part.values) for part in waiting))


def _reduce_band(
    statistic: AnyStatistic, region: Region, plan: Plan, parts: Iterable[Rows]
) -> tuple[int, slice, Floats]:
    band = region.bands.start
    rows = Rows.join(parts, plan.rows[band])
    if rows.positions is not None and (np.diff(rows.positions) < 0).any():
        rows = rows.take(np.argsort(rows.positions, kind="stable"))
    if rows.codes is not None:
        rows = rows._replace(codes=plan.rank[rows.codes])
    return band, slice(*region.edges), rows.batch(plan.groups[band]).reduce(statistic)


def _reduce_pieces(statistic: AnyStatistic, region: Region, plan: Plan, *pieces: list[Any]) -> Any:
    parts = (load(handle) for handles in pieces for handle in handles)
    return _reduce_band(statistic, region, plan, parts)


def _reduce_reread(
    statistic: AnyStatistic,
    region: Region,
    plan: Plan,
    ordered: bool,
    places: list[Place],
    *kept: Any,
) -> Any:
    chunks = zip(places, *kept, strict=True)
    parts = (next(_cut(read(p, ordered, *chunk), 0, [region], plan)) for p, *chunk in chunks)
    return _reduce_band(statistic, region, plan, parts)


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
        self, region: Region, chunks: list[tuple[Any, ...]], store: TaskRef, fan: int, limit: int
    ) -> list[TaskRef]:
        """Cut each chunk as it is made. Its pieces wait in the store."""
        add, parts = self.graph.add, []
        regions = region.split(fan)
        cuts = [add("cut", _cut_chunk, store, regions, self.plan, self.ordered, *c) for c in chunks]
        stages = [(regions, cuts)]
        while stages:
            regions, cuts = stages.pop()
            for place, region in enumerate(regions):
                pieces = [add("piece", getitem, cut, place) for cut in cuts]
                if region.size == 1:
                    parts.append(
                        add("band", _reduce_pieces, self.statistic, region, self.plan, *pieces)
                    )
                    continue
                finer = region.split(fan)
                recuts = [
                    add("recut", _cut_pieces, store, finer, self.plan, limit, *batch)
                    for batch in batched(pieces, len(regions))
                ]
                stages.append((finer, recuts))
        return parts

    def rereading(self, region: Region, handles: list[tuple[Any, ...]]) -> list[TaskRef]:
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
