"""``Batch``: what the upper layers see of the samples of one array, in memory or lazy."""

from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol

import numpy as np

from .._statistics.interface import AnyStatistic
from .._statistics.moving import Moving
from .._types import Array, Floats, Ints
from .durations import for_results
from .windows import Timeline, Trace

#: "flag_missing" flags missing values too.
Op = Literal["flag", "flag_missing", "mask", "clip", "score"]
#: Or a field of the table itself.
MovingOp = Op | Literal["first", "second"]


@dataclass(frozen=True)
class Groups:
    """A code from 0 to ``count`` - 1, or -1 for none, at each position of the pooled axes.

    An axis of length 1 stands for the whole of its pooled axis. The codes may be lazy.
    Where the groups themselves are, so is ``count``: it is then a dask array with one chunk,
    of the size of each group.
    """

    codes: Array
    count: int | Array


class Batch(Protocol):
    """The samples of one array: one for each group and each position on its other axes."""

    lazy: ClassVar[bool]

    @property
    def dtype(self) -> np.dtype[np.generic]: ...

    def reduce(self, statistic: AnyStatistic) -> Array:
        """A float64 table of the statistic's results: (fields, groups, *other axes)."""

    def judge(self, op: Op, table: Array) -> Array:
        """Each value flagged, masked, clipped or scored by its sample's entry in the table.

        With a table in memory, a lazy batch streams its chunks and keeps none.
        """

    def pick(self, flags: Array, bounds: Array, joint: bool) -> Array:
        """A column for each flagged value: itself, its two fences, its group and its position.

        ``joint`` flags have waited for others. A lazy result has a chunk for each of the values',
        and along an axis of unknown length it counts from the start of that chunk.
        """

    def apply_flags(self, op: Op, hits: Array) -> Array:
        """Flag or mask the values under ``hits``, whose axes may have length 1."""

    def histogram(self, windows: Array, flags: Array, bins: int) -> Array:
        """Count each sample's finite values by ``_statistics.histograms``, as a table."""

    def slide(
        self, statistic: Moving, op: MovingOp, timeline: Timeline
    ) -> tuple[Array, Floats | None]:
        """Each value judged by its window along the one pooled axis.

        In memory there is a table too, which counts each sample's finite values, and those that
        the guards "too_few" and "zero_spread" have spared.
        """

    def traces(self, statistic: Moving, timeline: Timeline) -> list[Trace]:
        """Each sample with its moving fence, in the order of a table. Lazy values are computed."""

    def like(self, values: Array) -> "Batch":
        """The same samples, of other values."""


def codes_for(codes: Ints, shape: tuple[int, ...]) -> Ints:
    """One int64 code for each row. Kernels rely on that, and check no bounds themselves."""
    if codes.ndim != len(shape) or any(
        n not in (1, m) for n, m in zip(codes.shape, shape, strict=True)
    ):
        raise ValueError(
            f"There are keys of shape {codes.shape} for values of shape {shape}. "
            "Give each chunk the shape that its array declares."
        )
    return np.broadcast_to(codes.astype(np.int64, copy=False), shape).reshape(-1)


def is_lazy(array: Array) -> bool:
    return hasattr(array, "__dask_graph__")


def result_dtype(op: MovingOp, dtype: np.dtype[np.generic]) -> np.dtype[np.generic]:
    if op in ("flag", "flag_missing"):
        return np.dtype(bool)
    if op in ("first", "second"):
        return for_results(dtype) if dtype.kind == "m" else np.dtype(np.float64)
    if op != "score" and dtype.kind in "fm":
        return dtype
    return np.dtype(np.float64)
