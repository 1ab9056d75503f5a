"""Moving windows over chunks. Each chunk is joined with the rows of others that it needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from dask.task_spec import TaskRef

from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Floats, Ints, Numbers
from robust_accessor._engine.batch import Groups
from robust_accessor._engine.diagnostics import OnChunk
from robust_accessor._engine.eager.eager_batch import EagerBatch
from robust_accessor._engine.eager.window_index import WindowIndex
from robust_accessor._engine.lazy.graphs import Graph
from robust_accessor._engine.lazy.spill import Store, load
from robust_accessor._engine.missing import FillValues, masked_to_nan
from robust_accessor._engine.windows import Timeline, WindowFunction


class Piece(NamedTuple):
    """Some rows, which run along the first axis."""

    values: Numbers
    codes: Ints | None = None
    times: Numbers | None = None

    def take(self, rows: Ints | slice) -> "Piece":
        """A copy, so that the chunk can go."""
        return Piece(*(None if a is None else a[rows].copy("K") for a in self))  # type: ignore[arg-type]

    @classmethod
    def join(cls, pieces: Sequence["Piece"]) -> "Piece":
        pieces = [piece for piece in pieces if len(piece.values)] or pieces[:1]
        if len(pieces) == 1:
            return pieces[0]
        fields = zip(*pieces, strict=True)
        return cls(*(None if f[0] is None else np.concatenate(f) for f in fields))  # type: ignore[arg-type]

    def groups(self) -> tuple[Groups | None, Ints | slice]:
        """And the places of those among all the groups."""
        if (codes := self.codes) is None:
            return None, slice(None)
        count = int(codes.max(initial=0)) + 1
        if count <= codes.size + 1:
            return Groups(codes.astype(np.int64), count), slice(count)
        # The cost of a chunk must not grow with the groups of all the others.
        places, own = np.unique(codes, return_inverse=True)
        return Groups(np.where(codes < 0, -1, own), places.size), places

    def runs(self, timeline: Timeline, groups: Groups | None) -> WindowIndex:
        labels = () if groups is None else (groups.codes, groups.count)
        return WindowIndex(timeline._replace(times=self.times), len(self.values), *labels)


def _compact(rows: Ints) -> Ints | slice:
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] + 1 == rows.size else rows


class Work(NamedTuple):
    function: WindowFunction
    fill: FillValues
    on_chunk: OnChunk | None
    first_pass_schema: Schema | None = None


@dataclass(frozen=True)
class Overlap:
    """The tasks. A chunk comes as its values, codes and times, or their handles."""

    timeline: Timeline  # without its times
    axis: int
    depth: int

    def _piece(self, chunk: object, *labels: object) -> Piece:
        return Piece(np.moveaxis(masked_to_nan(load(chunk)), self.axis, 0), *map(load, labels))

    def _cut(self, store: Store | None, rows: Ints | slice, *chunk: object) -> object:
        piece = self._piece(*chunk).take(rows)
        return piece if store is None else store.hold(piece)

    def slide(
        self,
        work: Work,
        corner: list[int],
        spreads: Floats | None,
        before: int,
        chunk: object,
        codes: object,
        times: object,
        *more: object,
    ) -> Numbers:
        """Of ``more`` pieces, so many go ``before`` the chunk, and the rest after."""
        own, others = self._piece(chunk, codes, times), list(map(load, more))
        start = sum(len(piece.values) for piece in others[:before])
        whole = Piece.join([*others[:before], own, *others[before:]])
        (groups, places), (function, fill, on_chunk, schema) = whole.groups(), work
        rows, tallied = slice(start, start + len(own.values)), np.zeros(len(whole.values), bool)
        tallied[rows] = True
        batch = EagerBatch.of(whole.values, (0,), groups, fill=fill)
        table = (
            None if schema is None or spreads is None else ResultTable(schema, spreads[:, places])
        )
        result = function(batch, whole.runs(self.timeline, groups), table, tallied)
        if on_chunk:
            on_chunk(result.diagnostics)
        out, *fences = (
            np.moveaxis(each[rows], 0, self.axis) for each in [result.values, *result.fences]
        )
        if not function.lists_flagged:
            return out.copy("K")
        values = np.moveaxis(own.values, 0, self.axis)
        groups = None if own.codes is None else Groups(own.codes, 0)
        picked = EagerBatch.of(values, (self.axis,), groups, fill=fill).list_with_fences(
            out, *fences
        )
        picked[-len(corner) :] += np.reshape(corner, (-1, 1))
        return picked

    def halos(self, runs: WindowIndex, edges: list[int]) -> list[list[tuple[int, Ints | slice]]]:
        """For each chunk of known length: the others that it needs, each with those rows."""
        halos = []
        for rows in runs.halo_rows(edges, self.depth):
            owners, first = np.unique(np.searchsorted(edges, rows, "right") - 1, return_index=True)
            parts = zip(owners.tolist(), np.split(rows, first)[1:], strict=True)
            halos.append([(j, _compact(part - edges[j])) for j, part in parts])
        return halos

    def cut(
        self,
        graph: Graph,
        store: TaskRef | None,
        halo: list[tuple[int, Ints | slice]],
        chunks: list[list[object]],
    ) -> list[TaskRef]:
        """The pieces of one halo. With a ``store`` they are held, for a later pass."""
        return [graph.add("halo", self._cut, store, rows, *chunks[j]) for j, rows in halo]

    def _edge(self, last: bool, piece: Piece) -> Piece:
        return piece.take(piece.runs(self.timeline, piece.groups()[0]).edge_rows(last, self.depth))

    def _own_edge(self, store: Store, last: bool, *chunk: object) -> object:
        return store.hold(self._edge(last, self._piece(*chunk)))

    def _carry(self, store: Store, last: bool, carried: object, edge: object) -> object:
        pieces = [load(carried), load(edge)]
        return store.hold(self._edge(last, Piece.join(pieces if last else pieces[::-1])))

    def carried(
        self, graph: Graph, store: TaskRef, chunks: list[list[object]]
    ) -> list[list[object]]:
        """The arguments of ``slide`` where lengths are unknown, and any chunk may be too short.

        The last rows of each group are handed on from chunk to chunk, and the first rows back.
        """

        def chain(last: bool, order: list[list[object]]) -> list[list[TaskRef]]:
            def hand_on(carried: TaskRef, edge: TaskRef) -> TaskRef:
                return graph.add("kept-carry", self._carry, store, last, carried, edge)

            edges = [graph.add("kept-edge", self._own_edge, store, last, *c) for c in order[:-1]]
            return [[], *([each] for each in accumulate(edges, hand_on))]

        before = chain(True, chunks)
        after = (
            chain(False, chunks[::-1])[::-1] if self.timeline.window.center else [[]] * len(chunks)
        )
        return [[len(b), *c, *b, *a] for b, c, a in zip(before, chunks, after, strict=True)]
