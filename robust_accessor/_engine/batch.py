"""What the upper layers see of samples, in memory or lazy: a ``Batch``, or aligned ``Columns``."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

import numpy as np

from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Array, Bools, Floats, Ints
from robust_accessor._engine.diagnostics import OnChunk
from robust_accessor._engine.samples import RowFunction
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
    ENCODE_REMOVED = "sort_out"


class RemovalReason(IntEnum):
    """The flags of ``Operation.ENCODE_REMOVED``, which gives plain floats.

    A statistic of the result can count both reasons: outliers are infinite, and the rest are NaN.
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
SCORE_PARAMETERS = Schema(("center", "divisor", "factor"))


def transform_parameters(operation: Operation, table: ResultTable) -> ResultTable:
    """Return only the fields of a table that ``transform`` reads."""
    if operation == Operation.SCORE:
        return table.select(SCORE_PARAMETERS)
    if "first_kept" in table:
        return table.select(BOUNDS_WITH_TIES)
    return table.select(BOUNDS)


#: Counts or sums something in each sample, given a batch in memory, a table and a mask over the
#: values. It returns an array of the shape (rows, groups, *other axes).
ChunkSum = Callable[["EagerBatch", ResultTable, Bools], Floats]


@dataclass(frozen=True)
class Groups:
    """A code from 0 to ``count`` - 1, or -1 for none, at each position of the pooled axes.

    An axis of length 1 stands for the whole of its pooled axis. The codes may be lazy.
    Where the groups themselves are, so is ``count``: it is then a dask array with one chunk,
    of the size of each group.
    """

    codes: Array
    count: int | Array


class FlaggedValues(NamedTuple):
    """The parts of what ``Batch.pick`` gives. Each has an entry for each outlier."""

    entries: Floats  # the value, its two fences, and whether it is invalid
    codes: Ints  # of its group
    places: Ints  # along each axis

    @classmethod
    def of(cls, picked: Floats) -> "FlaggedValues":
        return cls(picked[:4], picked[4].astype(np.int64), picked[5:].astype(np.int64))


class Reducible(Protocol):
    def reduce(self, statistic: Any) -> Any:  # TEMPORARY: AnyStatistic -> ResultTable
        """A float64 table of the statistic's results: (fields, groups, *other axes)."""


class Batch(Reducible, Protocol):
    """The samples of one array: one for each group and each position on its other axes.

    A value that the user has marked as invalid is judged as an infinite one is.
    """

    lazy: ClassVar[bool]

    @property
    def dtype(self) -> np.dtype[np.generic]: ...

    def transform(self, op: Operation, table: ResultTable) -> Array:
        """Each value flagged, masked, clipped or scored by its sample's entry in the table.

        With a table in memory, a lazy batch streams its chunks and keeps none.
        """

    def list_flagged(self, flags: Array, bounds: ResultTable, joint: bool) -> Array:
        """A column for each flagged value, which ``FlaggedValues`` takes apart.

        ``joint`` flags have waited for others. A lazy result has a chunk for each of the values',
        and along an axis of unknown length it counts from the start of that chunk.
        """

    def apply_flags(self, op: Operation, hits: Array) -> Array:
        """Flag or mask the values under ``hits``, whose axes may have length 1.

        For "sort_out", a hit of 1 makes a value infinite, and one of 2 makes it NaN, as is any
        other that is not finite. Its result is in plain floats.
        """

    def sum_over_chunks(
        self, function: ChunkSum, schema: Schema, table: ResultTable, flags: Array
    ) -> ResultTable:
        """Call a function on each chunk, and add up the results of each sample."""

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
        """The same samples, of other values, which are all valid and have no fill value."""


class Columns(Reducible, Protocol):
    """The samples of several arrays that broadcast, each value beside those of its row.

    A ``WholeStatistic`` gets the first two. Dates become microseconds from their sample's first.
    """

    def map_rows(
        self, function: RowFunction, on_chunk: OnChunk | None = None
    ) -> tuple[ResultTable, ResultTable | None]:
        """Return a table of shape (fields, *shape of the columns), and the diagnostics.

        Lazy columns return no diagnostics, and instead pass them to ``on_chunk``.
        """


def flat_codes(codes: Ints, shape: tuple[int, ...]) -> Ints:
    """One int64 code for each row. Kernels rely on that, and check no bounds themselves."""
    if codes.ndim != len(shape) or any(
        n not in (1, m) for n, m in zip(codes.shape, shape, strict=True)
    ):
        raise ValueError(
            f"There are keys of shape {codes.shape} for values of shape {shape}. "
            "Give each chunk the shape that its array declares."
        )
    return np.broadcast_to(codes.astype(np.int64, copy=False), shape).reshape(-1)


def has_no_group(codes: Ints) -> bool:
    """Whether there are rows, and none of them is in a group."""
    return bool(codes.size > 0 and codes.flat[0] < 0 and codes.max() < 0)


def result_dtype(op: Operation, dtype: np.dtype[np.generic]) -> np.dtype[np.generic]:
    """Return the dtype that an operation gives for values of ``dtype``."""
    if op in (Operation.FLAG, Operation.FLAG_MISSING):
        return np.dtype(bool)
    if dtype.kind == "f" and op != Operation.SCORE:
        return dtype
    if dtype.kind == "m" and op in (Operation.MASK, Operation.CLIP):
        return dtype
    return np.dtype(np.float64)
