"""What is worked out for each value from its own window. Each window is a sample."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from .._types import Bools, Floats
from .fences import TOO_FEW, ZERO_SPREAD, Fence
from .quantiles import Quantiles
from .scores import Score

RULES = ("mad", "iqr", "sigma")


class Entries(NamedTuple):
    """The parameters of each value's verdict, and where a guard has spared the value."""

    table: Floats
    too_few: Bools | None = None
    zero_spread: Bools | None = None


@dataclass(frozen=True)
class MovingFence:
    fence: Fence
    #: An outlier gets its window's median for both bounds, and any other value none.
    to_median: bool = False

    @property
    def quantile_method(self) -> str:
        return self.fence.quantile_method

    def __call__(self, of: Quantiles, own: Floats) -> Entries:
        """``own`` is the value that each window is for, or +inf."""
        lower, upper, _, status = self.fence.guarded(of)
        if self.to_median:
            kept = (own >= lower) & (own <= upper) & (own < np.inf)
            lower, upper = np.where(kept, -np.inf, of.median()), np.where(kept, np.inf, of.median())
        if not status.any():
            return Entries(np.stack([lower, upper]))
        finite, flat = own < np.inf, status == ZERO_SPREAD
        if flat.any():
            flat &= finite & (own != of.median())
        return Entries(np.stack([lower, upper]), finite & (status == TOO_FEW), flat)


@dataclass(frozen=True)
class MovingScore:
    score: Score
    quantile_method: Literal["linear"] = "linear"

    def __call__(self, of: Quantiles, own: Floats) -> Entries:
        return Entries(np.stack(self.score.of(of)))


@dataclass(frozen=True)
class MovingMedian:
    quantile_method: Literal["linear"] = "linear"

    def __call__(self, of: Quantiles, own: Floats) -> Entries:
        return Entries(of.median()[np.newaxis])


Moving = MovingFence | MovingScore | MovingMedian
