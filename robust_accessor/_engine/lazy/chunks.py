"""The forms that a chunk can have inside a task, and the chunk's location in its array.

The chunk of a lazy batch is one of these:

- An array, in the usual case.
- A ``ChunkWithValid``, if the user has passed ``valid=``.
- A plain tuple of arrays, for aligned columns.

The last two keep related arrays together, so that they are stored and shuffled as one.
``zip_chunks`` in ``alignment.py`` makes them. A task may also get a handle for any of the three.
"""

from math import isnan
from typing import Any, NamedTuple

import numpy as np
from dask.task_spec import TaskRef

from robust_accessor._core.types import Bools, Ints, Numbers
from robust_accessor._engine.batch import Groups
from robust_accessor._engine.lazy.spill import Chunk, load, peek
from robust_accessor._engine.missing import FillValues, masked_to_nan

#: A chunk of unknown length is given this many positions. Most of them stay unused, which does no
#: harm, because positions need only keep the rows in order.
_UNKNOWN_LENGTH = 2**32


class ChunkLocation(NamedTuple):
    """What a task must know about the array that its chunk belongs to."""

    reduced_axes: tuple[int, ...]
    #: Where the chunk starts along each reduced axis.
    start: tuple[int, ...]
    #: The length of the whole array along each reduced axis, as ``chunk_edges`` counts it.
    total_lengths: tuple[int, ...]
    #: The values that stand for missing data.
    fill: FillValues

    def positions(self, chunk_shape: tuple[int, ...]) -> Ints:
        """Return the position of each of the chunk's rows among the rows of the whole array.

        Rows are numbered in the C order of the reduced axes. With two such axes, the row (i, j)
        has the position ``i * total_lengths[1] + j``. The loop adds one axis at a time.
        """
        positions = np.zeros(1, np.int64)
        axes = zip(self.reduced_axes, self.start, self.total_lengths, strict=True)
        for axis, start, total_length in axes:
            along_axis = start + np.arange(chunk_shape[axis])
            positions = np.add.outer(positions * total_length, along_axis).ravel()
        return positions


class ChunkRefs(NamedTuple):
    """The three arguments that pass a chunk to a task.

    Pass them as ``*refs``, because dask does not replace a reference inside a tuple.
    """

    location: ChunkLocation
    values: TaskRef
    codes: TaskRef | None  # None if there are no groups


class ChunkWithValid(NamedTuple):
    """The values of a chunk, and the mask that the user has passed as ``valid=``, if any."""

    values: Numbers
    valid: Bools | None


def split_valid(chunk: Any) -> ChunkWithValid:
    """Return a chunk's values as a plain array, and its ``valid`` mask or None."""
    if isinstance(chunk, ChunkWithValid):
        return ChunkWithValid(masked_to_nan(chunk.values), chunk.valid)
    return ChunkWithValid(masked_to_nan(chunk), None)


def peek_columns(chunk: object) -> tuple[Any, ...]:
    """Return the columns of a chunk or of its handle. The chunk of a batch has one column.

    The columns may be views of a spill file, so the task's result must not be a view of them.
    """
    data = peek(chunk)
    # A ChunkWithValid is a tuple too, but is only one column. So isinstance would be wrong here.
    return data if type(data) is tuple else (data,)


def load_groups(codes: Chunk | None, n_groups: int) -> Groups | None:
    """Return the groups of a chunk, given its codes or their handle."""
    return None if codes is None else Groups(load(codes), n_groups)


def chunk_edges(lengths: tuple[float, ...]) -> list[int]:
    """Return where each chunk starts along one axis, and where the last chunk ends."""
    known_lengths = [_UNKNOWN_LENGTH if isnan(length) else int(length) for length in lengths]
    return np.cumsum([0, *known_lengths]).tolist()
