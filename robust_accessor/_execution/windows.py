"""Moving windows, as the upper layers see them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._types import Array, Floats, Ints, Numbers

#: No series is longer, and no reach overflows beside a position.
_FAR = 2**62


@dataclass(frozen=True)
class Window:
    """It holds the rows that pandas' ``rolling`` would give it."""

    width: int  # in rows, or if ``timed`` in nanoseconds
    timed: bool
    center: bool

    def rows(self) -> tuple[int, int]:
        """How many lie behind a row, and how many ahead."""
        behind = self.width // 2 if self.center else self.width - 1
        return min(behind, _FAR), min(self.width - 1 - behind, _FAR)

    def ticks(self, times: Numbers) -> tuple[int, int]:
        """The same in the unit of the times. A trailing window stops at its row, not its time."""
        tick = int(np.ones((), times.dtype.str.lower()) / np.timedelta64(1, "ns"))
        if self.center:
            return min((self.width - 1) // (2 * tick), _FAR), min(self.width // (2 * tick), _FAR)
        return min((self.width - 1) // tick, 2 * _FAR - 1), -1


class Timeline(NamedTuple):
    """A window, and the time of each row if those must be in order. Only a frame's are lazy."""

    window: Window
    times: Array | None


class Trace(NamedTuple):
    """One series, to be drawn. Durations are in nanoseconds."""

    rows: Ints
    values: Floats
    lower: Floats
    upper: Floats
