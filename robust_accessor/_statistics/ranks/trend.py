"""The slope of Theil (1950) and Sen (1968), with the test of Mann and Kendall."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from ..._types import Floats, Numbers
from ..interface import Schema, WholeStatistic
from ..ordered import Ordered, difference
from ..quantiles import middle
from .correlation import Concordance, complete
from .slopes import select_slopes

_LARGEST = np.finfo(np.float64).max
# Users store these names. They never change meaning.
SCHEMA = Schema(
    ("n", "slope", "intercept", "ci_low", "ci_high", "statistic", "pvalue"),
    counts=("n",),
    unitless=("slope", "ci_low", "ci_high", "statistic", "pvalue"),
)


@dataclass(frozen=True)
class Trend(WholeStatistic):
    """Of the first values against the second, with a slope for each ``per`` of those.

    It gives the fields of ``SCHEMA``, and then whether any x is repeated.
    """

    confidence: float
    per: float = 1.0
    joint: bool = False  # The intercept is the median of y - slope * x.
    fields: ClassVar[int] = len(SCHEMA.fields) + 1

    def __call__(self, first: Floats, second: Floats | None) -> list[Numbers]:
        assert second is not None
        y, x = both = complete(first, second)
        if not ((x[:, 1:] > x[:, :-1]) | (x[:, 1:] == np.inf)).all():
            y, x = both = np.take_along_axis(both, np.lexsort(both)[np.newaxis], axis=2)
        tile = both.reshape(-1, x.shape[1])
        order = np.argsort(tile)
        found = Concordance.of(tile, order, np.arange(len(tile)).reshape(2, -1))
        n, number = found.n.astype(np.int64), ((found.twos - found.b_twos) / 2).astype(np.int64)

        # Sen's variance of S lacks the terms for ties in both x and y.
        twos, threes = found.a_twos + found.b_twos, found.a_threes + found.b_threes
        variance = (found.twos - twos) / 2 + (found.threes - threes) / 9
        reach = np.sqrt(variance) * -scipy.special.ndtri((1 - self.confidence) / 2)
        ends = np.rint([(number - reach) / 2, (number + reach) / 2]) - [[1], [0]]
        ends = np.nan_to_num(np.clip(ends, 0, number - 1), nan=-1).astype(np.int64)
        ranks = np.vstack([(number - 1) >> 1, number >> 1, ends])
        a, b, low, high = select_slopes(x, y, n, number, ranks)

        slope, ordered = middle(a, b, number), np.take_along_axis(y, order[: len(y)], axis=1)
        if self.joint:
            rise = np.clip(slope[:, np.newaxis] * x, -_LARGEST, _LARGEST)
            intercept = Ordered.of(difference(y, rise)).candidates().median()
        else:
            level, centre = (Ordered(each, n).candidates().median() for each in (ordered, x))
            intercept = level - slope * centre
        return [
            n,
            slope * self.per,
            intercept,
            low * self.per,
            high * self.per,
            np.where(n > 0, found.score, np.nan),
            found.tails(1).pvalue("two-sided"),
            found.b_twos > 0,
        ]
