"""What the upper layers see of samples, in memory or lazy: a ``Batch``, or aligned ``Columns``."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, comb, floor
from typing import ClassVar, Literal, NamedTuple, Protocol

import numpy as np

from robust_accessor._core.types import Array, Floats, Ints, Numbers
from robust_accessor._engine.missing import duration_result_dtype
from robust_accessor._engine.samples import AnyStatistic, MultiColumnStatistic, Schema
from robust_accessor._rank_tests.statistics.correlation import Correlation
from robust_accessor._regression.statistics.models import Model
from robust_accessor._rolling.statistics.moving import MovingStatistic

#: No series is longer, and no reach overflows beside a position.
_FAR = 2**62


@dataclass(frozen=True)
class Window:
    """It holds the rows that pandas' ``rolling`` would give it."""

    width: float
    #: A span is of nanoseconds, or of the units of a numeric axis.
    kind: Literal["rows", "time", "numbers"]
    center: bool

    @property
    def is_span(self) -> bool:
        return self.kind != "rows"

    def rows(self) -> tuple[int, int]:
        """How many lie behind a row, and how many ahead."""
        width = int(self.width)
        behind = width // 2 if self.center else width - 1
        return min(behind, _FAR), min(width - 1 - behind, _FAR)

    def ticks(self, times: Numbers) -> tuple[int, int]:
        """The same in the unit of whole times. A trailing window stops at its row, not its time."""
        tick = 1
        if self.kind == "time":
            tick = int(np.ones((), times.dtype.str.lower()) / np.timedelta64(1, "ns"))
        behind, ahead = ceil(self.width) - 1, floor(self.width)
        if self.center:
            return min(behind // (2 * tick), _FAR), min(ahead // (2 * tick), _FAR)
        return min(behind // tick, 2 * _FAR - 1), -1


class Timeline(NamedTuple):
    """A window, and the time of each row if those must be in order. Only a frame's are lazy."""

    window: Window
    times: Array | None
    drop: str = ""  # the code that drops the user's rows that have no time


class Trace(NamedTuple):
    """One series, to be drawn. Durations are in nanoseconds."""

    rows: Ints
    values: Floats
    lower: Floats
    upper: Floats


#: "flag_missing" flags missing values too.
Op = Literal["flag", "flag_missing", "mask", "clip", "score"]
FlagOp = Op | Literal["sort_out"]
#: Or a field of the table itself, in the values' units or as plain floats; or what ``pick`` gives.
MovingOp = (
    Op | Literal["interpolate", "status", "first", "second", "floats", "pick", "pick_missing"]
)
#: The flags behind each of those last two.
PICKS: dict[MovingOp, Op] = {"pick": "flag", "pick_missing": "flag_missing"}
#: Is shown a part of a lazy result when that is made, so that it can warn.
OnChunk = Callable[[Floats], None]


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
    def reduce(self, statistic: AnyStatistic) -> Array:
        """A float64 table of the statistic's results: (fields, groups, *other axes)."""


class Batch(Reducible, Protocol):
    """The samples of one array: one for each group and each position on its other axes.

    A value that the user has marked as invalid is judged as an infinite one is.
    """

    lazy: ClassVar[bool]

    @property
    def dtype(self) -> np.dtype[np.generic]: ...

    def transform(self, op: Op, table: Array) -> Array:
        """Each value flagged, masked, clipped or scored by its sample's entry in the table.

        With a table in memory, a lazy batch streams its chunks and keeps none.
        """

    def list_flagged(self, flags: Array, bounds: Array, joint: bool) -> Array:
        """A column for each flagged value, which ``FlaggedValues`` takes apart.

        ``joint`` flags have waited for others. A lazy result has a chunk for each of the values',
        and along an axis of unknown length it counts from the start of that chunk.
        """

    def apply_flags(self, op: FlagOp, hits: Array) -> Array:
        """Flag or mask the values under ``hits``, whose axes may have length 1.

        For "sort_out", a hit of 1 makes a value infinite, and one of 2 makes it NaN, as is any
        other that is not finite. Its result is in plain floats.
        """

    def histogram(self, windows: Array, flags: Array, bins: int) -> Array:
        """Count each sample's finite values by ``_statistics.histograms``, as a table."""

    def slide(
        self,
        statistic: MovingStatistic,
        op: MovingOp,
        timeline: Timeline,
        look: OnChunk | None = None,
    ) -> tuple[Array, Floats | None]:
        """Each value judged by its window along the one pooled axis.

        In memory there is a table too. It counts a sample's finite values, those that "too_few" has
        spared, and the far ones that "zero_spread" and "too_few" have. A lazy chunk's goes to
        ``look``.
        """

    def traces(self, statistic: MovingStatistic, timeline: Timeline) -> list[Trace]:
        """Each sample with its moving fence, in the order of a table. Lazy values are computed."""

    def for_values(self, values: Array) -> "Batch":
        """The same samples, of other values, which are all valid and have no fill value."""


@dataclass(frozen=True)
class Fitting(MultiColumnStatistic):
    """A model of the columns: the response, the weights, those ``beside`` them, and the terms.

    A table has all the terms for one of the model's fields after another, and last the status.
    """

    model: Model
    intercept: bool
    terms: int
    extra_columns: tuple[str, ...] = ()  # fields of ``Data``

    @property
    def schema(self) -> Schema:
        return self.model.schema(self.terms)

    @property
    def fields(self) -> int:
        return len(self.schema.fields) * self.terms + 1

    def blank(self, *shape: int) -> Floats:
        """The fields of rows that are in no fit."""
        table = np.full((len(self.schema.fields), *shape), np.nan)
        table[len(table) - len(self.model.flags) :] = False
        return table


@dataclass(frozen=True)
class EveryPair(MultiColumnStatistic):
    """A table has all the ``pairs`` for one of the correlation's fields after another."""

    correlation: Correlation
    columns: int
    diagonal: bool  # Each column is paired with itself too.

    @property
    def pairs(self) -> tuple[Ints, Ints]:
        return np.triu_indices(self.columns, 0 if self.diagonal else 1)

    @property
    def fields(self) -> int:
        return self.correlation.fields * comb(self.columns + self.diagonal, 2)


class Columns(Reducible, Protocol):
    """The samples of several arrays that broadcast, each value beside those of its row.

    A ``WholeStatistic`` gets the first two. Dates become microseconds from their sample's first.
    """

    def fit_rows(self, fitting: Fitting, look: OnChunk) -> tuple[Array, Floats | None]:
        """The model's fields for each row, along a new first axis, and the statuses.

        Lazy statuses are instead shown to ``look``, as they are made.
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


def is_lazy(array: Array) -> bool:
    return hasattr(array, "__dask_graph__")


def result_dtype(op: MovingOp | FlagOp, dtype: np.dtype[np.generic]) -> np.dtype[np.generic]:
    if op in ("flag", "flag_missing"):
        return np.dtype(bool)
    if op == "status":
        return np.dtype(np.int8)
    if op in ("first", "second"):
        return duration_result_dtype(dtype) if dtype.kind == "m" else np.dtype(np.float64)
    if op not in ("score", "floats") and dtype.kind in ("f" if op == "sort_out" else "fm"):
        return dtype
    return np.dtype(np.float64)
