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

#: Windows are capped at this reach. It exceeds the length of any series, and can be added to a
#: position without overflowing int64.
_MAX_REACH = 2**62


@dataclass(frozen=True)
class Window:
    """The size of a moving window. It holds the same rows as a window of pandas' ``rolling``."""

    #: A number of rows, a span in nanoseconds, or a span in the units of a numeric axis.
    width: float
    kind: Literal["rows", "time", "numbers"]
    #: Whether the window is centred on its row. Otherwise it ends at its row.
    center: bool

    @property
    def is_span(self) -> bool:
        return self.kind != "rows"

    def rows(self) -> tuple[int, int]:
        """Return how many rows the window reaches behind its own row, and how many ahead."""
        width = int(self.width)
        behind = width // 2 if self.center else width - 1
        ahead = width - 1 - behind
        return min(behind, _MAX_REACH), min(ahead, _MAX_REACH)

    def ticks(self, times: Numbers) -> tuple[int, int]:
        """Return how far a span reaches behind and ahead, in the integer units of ``times``.

        For a trailing window, the reach ahead is -1. That means that the window stops at its own
        row, even if the next rows have the same time.
        """
        tick = 1
        if self.kind == "time":
            # Lowering "M8[s]" to "m8[s]" turns a date into a duration of the same unit.
            one_tick = np.ones((), times.dtype.str.lower())
            tick = int(one_tick / np.timedelta64(1, "ns"))

        # As in pandas, a span excludes its start and includes its end.
        behind = ceil(self.width) - 1
        if not self.center:
            max_int64 = 2**63 - 1
            return min(behind // tick, max_int64), -1

        # A centred window reaches half of its width to each side.
        ahead = floor(self.width)
        return min(behind // (2 * tick), _MAX_REACH), min(ahead // (2 * tick), _MAX_REACH)


class Timeline(NamedTuple):
    """A window, and the axis along which it moves."""

    window: Window
    #: The time or position of each row, or None if the window only counts rows. It is lazy only
    #: for a dask frame.
    times: Array | None
    #: Code that would drop the user's rows with no time, for an error message.
    drop: str = ""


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
        """1 if a result needs only its window, or 2 if it also needs the window of each row in it.

        The depth determines how many rows a chunk needs from its neighbours.
        """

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
