"""The operations that the engine offers to features.

A ``Batch`` holds the samples of one array, and ``Columns`` holds the samples of several aligned
arrays. Both are protocols, with one implementation in ``eager`` and one in ``lazy``. So a feature
is written once, and its results are NumPy arrays or dask arrays to match its input.

For example, an array of shape (1000, 3) with the reduced axis 0 and 4 groups has 4 * 3 samples.
``reduce`` gives a table in which each field has the shape (4, 3). ``transform`` takes such a table,
and gives an array of shape (1000, 3).
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol

import numpy as np

from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Array, Floats, Ints, Numbers
from robust_accessor._engine.diagnostics import OnChunk
from robust_accessor._engine.samples import AnyStatistic, RowFunction, Statistic
from robust_accessor._engine.windows import Timeline, WindowFunction

if TYPE_CHECKING:
    from robust_accessor._engine.eager.eager_batch import EagerBatch


class Operation(StrEnum):
    """What ``Batch.transform`` or ``Batch.apply_flags`` does to each value."""

    #: Give True for a value that is infinite or beyond its bounds.
    FLAG = "flag"
    #: The same, and also give True for NaN.
    FLAG_MISSING = "flag_missing"
    #: Replace a flagged value with NaN.
    MASK = "mask"
    #: Replace a flagged value with the nearest bound.
    CLIP = "clip"
    #: Give ``factor * (value - center) / divisor``.
    SCORE = "score"
    #: Only for ``apply_flags``: record why each value is removed. See ``RemovalReason``.
    ENCODE_REMOVED = "encode_removed"


class RemovalReason(IntEnum):
    """Why a value is removed. These codes are the flags of ``Operation.ENCODE_REMOVED``.

    That operation writes the reason into the values, as infinity or NaN. A statistic of the result
    can then count the removed values of each kind without a second array.
    """

    #: A finite value stays as it is. Any other value becomes NaN.
    KEPT = 0
    #: The value becomes infinite.
    OUTLIER = 1
    #: The value becomes NaN.
    INVALID = 2


#: The fields that ``transform`` reads: the least and the greatest value to keep.
BOUNDS = Schema(("lower", "upper"))
#: A trim can cut through equal values. A value equal to ``lower`` is then kept only from position
#: ``first_kept`` on, and a value equal to ``upper`` only up to ``last_kept``. NaN keeps them all.
BOUNDS_WITH_TIES = BOUNDS.with_fields("first_kept", "last_kept")
#: The fields that ``Operation.SCORE`` reads instead of bounds.
SCORE_PARAMETERS = Schema(("center", "divisor", "factor"))


def transform_parameters(operation: Operation, table: ResultTable) -> ResultTable:
    """Return only the fields of a table that ``transform`` reads."""
    if operation == Operation.SCORE:
        return table.select(SCORE_PARAMETERS)
    if "first_kept" in table:
        return table.select(BOUNDS_WITH_TIES)
    return table.select(BOUNDS)


#: Counts or sums something in each sample of one chunk. It receives the chunk as a batch in memory,
#: and a table of those samples. Its last argument is any array that broadcasts against the values,
#: such as a mask or weights. It returns an array of the shape (schema.n_rows, groups, *other axes).
ChunkSum = Callable[["EagerBatch", ResultTable, Numbers], Floats]


@dataclass(frozen=True)
class Groups:
    """Assigns each row to a group. A *row* is one position on the reduced axes."""

    #: The group of each row, from 0 to ``count - 1``, or -1 for no group. The array has the reduced
    #: axes, which may have length 1 and then broadcast. It may be lazy.
    codes: Array
    #: The number of groups. The groups of a dask frame are unknown until it is computed. There
    #: this is instead a dask array, of one chunk, that holds the size of each group.
    count: int | Array


class FlaggedRow(IntEnum):
    """The rows of the array from ``Batch.list_flagged``, which has a column for each value."""

    VALUE = 0
    LOWER = 1
    UPPER = 2
    #: 1 if the user has marked the value as invalid, and otherwise 0.
    IS_INVALID = 3
    GROUP_CODE = 4
    #: The value's position on the first axis of the data. One row follows for each further axis.
    FIRST_POSITION = 5


class FlaggedValues(NamedTuple):
    """The result of ``Batch.list_flagged``, taken apart. The last axis runs over the values."""

    #: The rows ``VALUE``, ``LOWER``, ``UPPER`` and ``IS_INVALID`` of ``FlaggedRow``.
    entries: Floats
    #: The group code.
    codes: Ints
    #: The position of the value, with a row for each axis of the data.
    positions: Ints

    @classmethod
    def from_array(cls, listing: Floats) -> "FlaggedValues":
        return cls(
            entries=listing[: FlaggedRow.GROUP_CODE],
            codes=listing[FlaggedRow.GROUP_CODE].astype(np.int64),
            positions=listing[FlaggedRow.FIRST_POSITION :].astype(np.int64),
        )


class Reducible(Protocol):
    """Samples of which a statistic can be computed."""

    def reduce(self, statistic: AnyStatistic) -> ResultTable:
        """Compute a statistic of each sample. A field has the shape (groups, *other axes)."""


class Batch(Reducible, Protocol):
    """The samples of one array. There is one sample for each group and slice.

    A value that the user has marked as invalid, with ``valid=``, is treated as infinite: it is
    ignored by statistics, and it is always flagged.
    """

    lazy: ClassVar[bool]

    @property
    def dtype(self) -> np.dtype[np.generic]: ...

    def transform(self, op: Operation, table: ResultTable) -> Array:
        """Flag, mask, clip or score each value, using its sample's entry in the table.

        The result has the shape of the values. If the table is in memory, a lazy batch reads each
        chunk once and does not need to keep any chunk.
        """

    def list_flagged(self, flags: Array, bounds: ResultTable, joint: bool) -> Array:
        """List the flagged values, in a float array that ``FlaggedValues.from_array`` takes apart.

        Set ``joint`` if the flags depend on other arrays, so that a lazy batch keeps its chunks
        until the flags are known. A lazy result has one chunk for each chunk of the values. Along
        an axis of unknown length, positions count from the start of that chunk.
        """

    def apply_flags(self, op: Operation, flags: Array) -> Array:
        """Apply flags that are already known, and that broadcast against the values.

        ``MASK`` replaces the flagged values with NaN. ``FLAG_MISSING`` broadcasts the flags, and
        ``FLAG`` also clears them where the value is missing. For ``ENCODE_REMOVED`` the flags are
        ``RemovalReason`` codes.
        """

    def reduce_and_keep(self, statistic: Statistic) -> ResultTable:
        """Do ``reduce``, for a caller that will read the values again once it has the table.

        A lazy batch must then store its chunks, so it also computes the table from that copy.
        """

    def reduce_retained(self, statistic: Statistic, reasons: Array) -> ResultTable:
        """Compute a statistic of the values that ``apply_flags`` gives for ``ENCODE_REMOVED``.

        A lazy batch does not store those values, but applies the reasons whenever it reads a chunk.
        """

    def keep_flags(self, flags: Array) -> Array:
        """Return the same flags, in a form that is computed only once.

        With the option ``reread``, each use of lazy flags would otherwise read their data again.
        """

    def sum_over_chunks(
        self, function: ChunkSum, schema: Schema, table: ResultTable, flags: Array
    ) -> ResultTable:
        """Call a function on each chunk, and add up the results of each sample.

        ``schema`` describes the sums. The function receives the chunk's part of ``table`` and of
        ``flags``, which is any array that broadcasts against the values, such as a mask or weights.
        """

    def map_overlap(
        self, function: WindowFunction, timeline: Timeline, on_chunk: OnChunk | None = None
    ) -> tuple[Array, ResultTable | None]:
        """Apply a function to the moving window of each value, along the one reduced axis.

        Return the results and the diagnostics. A lazy batch returns no diagnostics, and instead
        passes the diagnostics of each chunk to ``on_chunk``.
        """

    def in_memory(self) -> "EagerBatch":
        """Return the batch with its values computed. The groups must be in memory already."""

    def for_values(self, values: Array) -> "Batch":
        """Return a batch of other values with the same groups.

        The new batch has no invalid values and no fill values.
        """


class Columns(Reducible, Protocol):
    """The samples of several arrays that broadcast against each other, and share their groups.

    ``reduce`` passes two columns to a ``WholeSampleStatistic`` as tiles. In a tile, dates become
    microseconds since the earliest date of their sample.
    """

    def map_rows(
        self, function: RowFunction, on_chunk: OnChunk | None = None
    ) -> tuple[ResultTable, ResultTable | None]:
        """Return a table of shape (fields, *shape of the columns), and the diagnostics.

        Lazy columns return no diagnostics, and instead pass them to ``on_chunk``.
        """


def flat_codes(codes: Ints, shape: tuple[int, ...]) -> Ints:
    """Broadcast group codes to the ``shape`` of the reduced axes, and flatten them as int64.

    Kernels do not check array bounds, so they rely on there being exactly one code for each row.
    """
    can_broadcast = codes.ndim == len(shape) and all(
        length in (1, wanted) for length, wanted in zip(codes.shape, shape, strict=True)
    )
    if not can_broadcast:
        raise ValueError(
            f"The group keys have shape {codes.shape}, but the values have shape {shape}. Check "
            "that each dask chunk has the shape that its array declares."
        )
    return np.broadcast_to(codes.astype(np.int64, copy=False), shape).reshape(-1)


def has_no_group(codes: Ints) -> bool:
    """Return whether there are rows, but none of them is in a group."""
    # Looking at the first code usually saves the pass that max() needs.
    return bool(codes.size > 0 and codes.flat[0] < 0 and codes.max() < 0)


def result_dtype(op: Operation, dtype: np.dtype[np.generic]) -> np.dtype[np.generic]:
    """Return the dtype that an operation gives for values of ``dtype``."""
    if op in (Operation.FLAG, Operation.FLAG_MISSING):
        return np.dtype(bool)
    if dtype.kind == "f" and op != Operation.SCORE:
        return dtype
    is_duration = dtype.kind == "m"
    if is_duration and op in (Operation.MASK, Operation.CLIP):
        return dtype
    return np.dtype(np.float64)
