"""Moving windows: which rows a window holds, and the functions that ``map_overlap`` applies."""

from dataclasses import dataclass
from math import ceil, floor
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol

import numpy as np

from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Array, Bools, Floats, Numbers
from robust_accessor._engine.samples import Statistic

if TYPE_CHECKING:
    from robust_accessor._engine.eager.eager_batch import EagerBatch
    from robust_accessor._engine.eager.window_index import WindowIndex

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


class WindowResult(NamedTuple):
    """What a ``WindowFunction`` returns."""

    #: An entry for each value of the batch.
    values: Numbers
    #: If the function lists flagged values: the lower and the upper fence of each value.
    fences: list[Floats]
    #: An entry for each sample.
    diagnostics: ResultTable


class FirstPass(NamedTuple):
    """Work that a window function needs first: apply ``function``, and reduce its results."""

    function: "WindowFunction"
    statistic: Statistic


class WindowFunction(Protocol):
    """Computes a result for each value from the value's window. It must be picklable."""

    @property
    def name(self) -> str:
        """A short name for the dask tasks."""

    @property
    def depth(self) -> int:
        """1 if a result needs only its own window, or 2 if also the windows of those rows."""

    @property
    def lists_flagged(self) -> bool:
        """Whether the results are flags that ``map_overlap`` should turn into a list."""

    @property
    def first_pass(self) -> FirstPass | None:
        """What must be known about each whole sample, such as the spread of its residuals."""

    def result_dtype(self, dtype: np.dtype[np.generic]) -> np.dtype[np.generic]:
        """Return the dtype of the results, given the dtype of the values."""

    def __call__(
        self,
        batch: "EagerBatch",
        index: "WindowIndex",
        first_pass_table: ResultTable | None,
        own_rows: Bools | None,
    ) -> WindowResult:
        """Compute the results of a batch in memory.

        A chunk of lazy data is extended with rows of its neighbours. ``own_rows`` then marks the
        rows of the chunk itself, which are the only rows that the diagnostics may count.
        """
