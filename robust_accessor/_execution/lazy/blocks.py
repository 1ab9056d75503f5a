"""One chunk of a lazy array as a task sees it, and the work that needs no other chunk."""

from math import isnan, prod
from typing import Any, NamedTuple

import numpy as np

from ..._statistics.samples import Program
from ..._types import Bools, Floats, Ints, Numbers
from ..batch import Groups, Op
from ..eager.batch import EagerBatch, strike_values
from .spill import load

#: Positions given to each chunk of unknown length. They need only keep the order.
_UNKNOWN_LENGTH = 2**32


class Place(NamedTuple):
    """Where a chunk begins along each pooled axis, and how long those axes are."""

    pooled: tuple[int, ...]
    start: tuple[int, ...]
    lengths: tuple[int, ...]

    def positions(self, shape: tuple[int, ...]) -> Ints:
        """The place of each of the chunk's rows in the C order of the pooled axes."""
        positions = np.zeros(1, np.int64)
        for axis, start, length in zip(self.pooled, self.start, self.lengths, strict=True):
            positions = np.add.outer(positions * length, start + np.arange(shape[axis])).ravel()
        return positions


def edges(lengths: tuple[float, ...]) -> list[int]:
    known = [_UNKNOWN_LENGTH if isnan(length) else int(length) for length in lengths]
    return np.cumsum([0, *known]).tolist()


class Rows(NamedTuple):
    """Values as (rows, cells), a cell being one position on the axes that are not pooled."""

    values: Numbers
    codes: Ints | None
    positions: Ints | None

    def take(self, rows: Ints) -> "Rows":
        return Rows(*(None if array is None else array[rows] for array in self))  # type: ignore[arg-type]

    @classmethod
    def join(cls, parts: list["Rows"]) -> "Rows":
        if len(parts) == 1:
            return parts[0]
        arrays = (None if of[0] is None else np.concatenate(of) for of in zip(*parts, strict=True))
        return cls(*arrays)  # type: ignore[arg-type]

    def batch(self, groups: int) -> EagerBatch:
        grouping = None if self.codes is None else Groups(self.codes, groups)
        return EagerBatch.of(self.values, (0,), grouping, positions=self.positions)


def numbers(chunk: Any) -> Numbers:
    chunk = load(chunk)
    if np.ma.is_masked(chunk):
        return np.where(chunk.mask, np.nan, chunk.data)
    return np.asarray(chunk)


def read(place: Place, ordered: bool, chunk: Any, codes: Any) -> Rows:
    """A chunk or its handle as rows, with their positions if the order matters."""
    values = numbers(chunk)
    positions = place.positions(values.shape) if ordered else None
    moved = np.moveaxis(values, place.pooled, range(len(place.pooled)))
    split = len(place.pooled)
    flat = moved.reshape(prod(moved.shape[:split]), prod(moved.shape[split:]))
    return Rows(flat, None if codes is None else np.ravel(load(codes)).astype(np.int64), positions)


def _batch(place: Place, chunk: Any, codes: Any, groups: int, ordered: bool) -> EagerBatch:
    values = numbers(chunk)
    grouping = None if codes is None else Groups(load(codes), groups)
    positions = place.positions(values.shape) if ordered else None
    return EagerBatch.of(values, place.pooled, grouping, positions=positions)


def reduce_whole(program: Program, groups: int, place: Place, chunk: Any, codes: Any) -> Floats:
    return _batch(place, chunk, codes, groups, ordered=False).reduce(program)


def judge(op: Op, table: Floats, place: Place, chunk: Any, codes: Any, *after: Any) -> Numbers:
    return _batch(place, chunk, codes, table.shape[1], len(table) == 4).judge(op, table)


def strike(op: Op, hits: Bools, chunk: Any) -> Numbers:
    return strike_values(op, numbers(chunk), hits)
