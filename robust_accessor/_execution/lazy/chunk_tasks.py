"""One chunk of a lazy array as a task sees it, and the work that needs no other chunk."""

import threading
from collections.abc import Iterable
from math import isnan, prod
from typing import Any, NamedTuple

import numpy as np
from dask.task_spec import TaskRef

from ..._statistics.interface import AnyStatistic
from ..._types import Bools, Floats, Ints, Numbers
from ..batch import Groups, Op, codes_for
from ..eager.eager_batch import EagerBatch, apply_flags
from ..missing import Fill, hide, unmasked
from .storage.spill import Chunk, load, peek

#: Positions given to each chunk of unknown length. They need only keep the order.
_UNKNOWN_LENGTH = 2**32


class Place(NamedTuple):
    """Where a chunk begins along each pooled axis, how long those are, and its fill values."""

    pooled: tuple[int, ...]
    start: tuple[int, ...]
    lengths: tuple[int, ...]
    fill: Fill

    def positions(self, shape: tuple[int, ...]) -> Ints:
        """The place of each of the chunk's rows in the C order of the pooled axes."""
        positions = np.zeros(1, np.int64)
        for axis, start, length in zip(self.pooled, self.start, self.lengths, strict=True):
            positions = np.add.outer(positions * length, start + np.arange(shape[axis])).ravel()
        return positions


#: A chunk in a graph: its place, and references to its values and its codes.
ChunkRefs = tuple[Place, TaskRef, TaskRef | None]


def edges(lengths: tuple[float, ...]) -> list[int]:
    known = [_UNKNOWN_LENGTH if isnan(length) else int(length) for length in lengths]
    return np.cumsum([0, *known]).tolist()


class Room(threading.local):
    """Memory that each thread uses again from task to task, since fresh pages are slow."""

    def __init__(self) -> None:
        self._bytes = np.empty(0, np.uint8)

    def __reduce__(self) -> tuple[object, ...]:
        return Room, ()

    def empty_like(self, array: Numbers, shape: tuple[int, ...]) -> Numbers:
        """An array that lasts until this thread asks for the next."""
        size = prod(shape) * array.itemsize
        if self._bytes.size < size:
            # Pages that are never touched take no memory.
            self._bytes = np.empty(size + size // 8, np.uint8)
        return np.ndarray(
            shape, array.dtype, self._bytes, order="F" if np.isfortran(array) else "C"
        )


class Rows(NamedTuple):
    """Values as (rows, cells), a cell being one position on the axes that are not pooled."""

    values: Numbers
    codes: Ints | None
    positions: Ints | None

    def take(self, rows: Ints) -> "Rows":
        return Rows(*(None if array is None else array[rows] for array in self))  # type: ignore[arg-type]

    @classmethod
    def join(cls, parts: Iterable["Rows"], rows: int, room: Room) -> "Rows":
        """Parts with so many rows in all. Only one is looked at, and so loaded, at a time."""
        arrays: list[Any] = []
        end = 0
        for part in parts:
            arrays = arrays or [
                room.empty_like(part.values, (rows, part.values.shape[1])),
                *(None if a is None else np.empty_like(a, shape=rows) for a in part[1:]),
            ]
            start, end = end, end + len(part.values)
            if not np.can_cast(part.values.dtype, arrays[0].dtype):
                # A chunk need not have the dtype that its array declares.
                arrays[0] = arrays[0].astype(np.result_type(arrays[0], part.values))
            for whole, array in zip(arrays, part, strict=True):
                if array is not None:
                    whole[start:end] = array
        if end != rows:
            raise ValueError(
                f"The chunks hold {end} rows where {rows} were expected. Give each chunk the "
                "shape that its array declares, and seed any that are random."
            )
        return cls(*arrays)

    def batch(self, groups: int) -> EagerBatch:
        grouping = None if self.codes is None else Groups(self.codes, groups)
        return EagerBatch.of(self.values, (0,), grouping, positions=self.positions)


def read(place: Place, ordered: bool, chunk: Chunk, codes: Chunk | None) -> Rows:
    """A chunk or its handle as rows, with their positions if the order matters. Keep no view."""
    values, split = hide(unmasked(peek(chunk)), place.fill), len(place.pooled)
    moved = np.moveaxis(values, place.pooled, range(split))
    rows, cells = moved.shape[:split], moved.shape[split:]
    flat = moved.reshape(prod(rows), prod(cells))
    grouping = None if codes is None else codes_for(load(codes), rows)
    return Rows(flat, grouping, place.positions(values.shape) if ordered else None)


def _batch(
    place: Place, chunk: Chunk, codes: Chunk | None, groups: int, ordered: bool = False
) -> EagerBatch:
    values = unmasked(peek(chunk))
    grouping = None if codes is None else Groups(load(codes), groups)
    positions = place.positions(values.shape) if ordered else None
    return EagerBatch.of(values, place.pooled, grouping, positions=positions, fill=place.fill)


def count_rows(place: Place, chunk: Chunk) -> Ints:
    shape = np.shape(peek(chunk))
    return np.array([prod(shape[axis] for axis in place.pooled)])


def reduce_in_place(
    statistic: AnyStatistic, groups: int, place: Place, chunk: Chunk, codes: Chunk | None
) -> Floats:
    return _batch(place, chunk, codes, groups).reduce(statistic)


def judge(
    op: Op, table: Floats, place: Place, chunk: Chunk, codes: Chunk | None, *after: object
) -> Numbers:
    own = load(codes)
    if own is not None and table.shape[1] > own.size > 0:
        # The cost of a chunk must not grow with the groups of all the others.
        table = table[:, own.ravel().astype(np.int64)]
        own = np.where(own < 0, -1, np.arange(own.size).reshape(own.shape))
    return _batch(place, chunk, own, table.shape[1], len(table) == 4).judge(op, table)


def histogram(
    bins: int, windows: Floats, flags: Bools, place: Place, chunk: Chunk, codes: Chunk | None
) -> Floats:
    return _batch(place, chunk, codes, windows.shape[1]).histogram(windows, flags, bins)


def apply_to_chunk(op: Op, hits: Bools, place: Place, chunk: Chunk) -> Numbers:
    return apply_flags(op, unmasked(load(chunk)), hits, place.fill)


def pick(
    start: list[int], bounds: Floats, flags: Bools, place: Place, chunk: Chunk, codes: Chunk | None
) -> Floats:
    picked = _batch(place, chunk, codes, bounds.shape[1]).pick(flags, bounds)
    picked[4:] += np.reshape(start, (-1, 1))
    return picked
