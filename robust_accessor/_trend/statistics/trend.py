"""The slope of Theil (1950) and Sen (1968), with the test of Mann and Kendall.

Their seasonal forms are those of Hirsch, Slack and Smith (1982).
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from robust_accessor._core.tables import Schema
from robust_accessor._core.types import Floats, Ints, Numbers
from robust_accessor._engine.ordered import SortedTile, difference
from robust_accessor._engine.quantiles import median_from_middle
from robust_accessor._engine.samples import WholeSampleStatistic
from robust_accessor._rank_tests.statistics.correlation import Concordance, complete_cases
from robust_accessor._rank_tests.statistics.inference import TailProbabilities
from robust_accessor._trend.statistics.autocorrelation import Memory
from robust_accessor._trend.statistics.seasons import Seasons
from robust_accessor._trend.statistics.slopes import select_slopes

_LARGEST, _ROUNDING = np.finfo(np.float64).max, 2.0**-48
#: A trend counts as found under this p-value.
FOUND = 0.05
SLOPES = ("slope", "ci_low", "ci_high")
# Users store these names. They never change meaning.
SCHEMA = Schema(
    ("n", "slope", "intercept", "ci_low", "ci_high", "statistic", "pvalue"),
    counts=("n",),
    unitless=(*SLOPES, "statistic", "pvalue"),
)


def _pairs(y: Floats, x: Floats) -> Floats:
    """S and its variance; the number of slopes and Sen's variance; and the ties in x."""
    tile = np.concatenate([y, x])
    found = Concordance.of(tile, np.argsort(tile), np.arange(len(tile)).reshape(2, -1))
    # Sen's variance lacks the terms for ties in both x and y.
    twos, threes = found.a_twos + found.b_twos, found.a_threes + found.b_threes
    sens = (found.twos - twos) / 2 + (found.threes - threes) / 9
    number = (found.twos - found.b_twos) / 2
    return np.stack([found.score, found.variance, number, sens, found.b_twos])


def _median(tile: Floats) -> Floats:
    return SortedTile.of(tile).candidates().median()


def _rise(slope: Floats, x: Floats) -> Floats:
    return np.clip(slope[:, np.newaxis] * x, -_LARGEST, _LARGEST)


def _memory(y: Floats, x: Floats, slope: Floats, seasons: Seasons) -> Memory:
    rise = _rise(np.nan_to_num(slope), x)
    residuals = difference(y, np.where(x < np.inf, rise, np.inf))
    residuals = difference(residuals, _median(residuals)[:, np.newaxis])
    # The rounding of an exact line has a pattern too.
    noise = _ROUNDING * np.maximum(np.abs(y), np.abs(rise))
    noise = np.maximum(noise, _median(noise)[:, np.newaxis])
    residuals[np.abs(residuals) < noise] = 0
    return Memory.of(x, residuals, seasons)


@dataclass(frozen=True)
class Trend(WholeSampleStatistic):
    """Of the first values against the second, with a slope for each ``per`` of those.

    Any third are the labels of their seasons. It gives the fields of ``SCHEMA``, then whether the
    sample has values but none with a season, then whether any x is repeated, and last the p-value
    of the residuals' memory, if it ``doubts`` a finding.
    """

    confidence: float
    per: float = 1.0
    joint: bool = False  # The intercept is the median of y - slope * x.
    ar1: bool = False
    doubts: bool = False
    fields: ClassVar[int] = len(SCHEMA.fields) + 3

    def __call__(self, first: Floats, second: Floats | None, *third: Floats) -> list[Numbers]:
        assert second is not None
        y, x, *labels = tiles = complete_cases(first, second, *third)
        if not ((x[:, 1:] > x[:, :-1]) | (x[:, 1:] == np.inf)).all():
            y, x, *labels = np.take_along_axis(tiles, np.lexsort(tiles[:2])[np.newaxis], axis=2)
        n = np.count_nonzero(x < np.inf, axis=1)
        seasons = Seasons(n, labels[0] if labels else None)
        score, variance, count, sens, repeats = seasons.summed(_pairs, 5, y, x)
        number, tail = count.astype(np.int64), (1 - self.confidence) / 2
        central = np.stack([(number - 1) >> 1, number >> 1])

        def slopes(*ranks: Ints) -> Floats:
            return select_slopes(x, y, seasons, number, np.vstack(ranks))

        def ends(quantile: Floats) -> Ints:
            reach = np.sqrt(sens) * quantile
            ranks = np.rint([(number - reach) / 2, (number + reach) / 2]) - [[1], [0]]
            return np.nan_to_num(np.clip(ranks, 0, number - 1), nan=-1).astype(np.int64)

        if self.ar1:
            a, b = slopes(central)
            slope = median_from_middle(a, b, number)
            memory = _memory(y, x, slope, seasons)
            widening, freedom = np.sqrt(memory.factor), memory.freedom
            low, high = slopes(ends(-scipy.special.stdtrit(freedom, tail) * widening))
            t = np.maximum(np.abs(score) - 1, 0) / np.sqrt(variance) / widening
            pvalue = np.where(variance > 0, 2 * scipy.special.stdtr(freedom, -t), np.nan)
        else:
            a, b, low, high = slopes(central, ends(-scipy.special.ndtri(tail)))
            slope, pvalue = (
                median_from_middle(a, b, number),
                TailProbabilities.normal(score, variance, 1).pvalue("two-sided"),
            )
        doubt = np.ones(n.size)
        if self.doubts and (some := np.flatnonzero(pvalue < FOUND)).size:
            part = Seasons(n[some], labels[0][some] if labels else None)
            doubt[some] = _memory(y[some], x[some], slope[some], part).pvalue()
        if self.joint:
            intercept = _median(difference(y, _rise(slope, x)))
        else:
            intercept = _median(y) - slope * SortedTile(x, n).candidates().median()
        line = slope * self.per, intercept, low * self.per, high * self.per
        lacks_seasons = np.zeros(n.size, bool)
        if labels:
            has_values = (np.maximum(first, second) < np.inf).any(axis=1)
            lacks_seasons = has_values & (n == 0)
        statistic = np.where(n > 0, score, np.nan)
        return [n, *line, statistic, pvalue, lacks_seasons, repeats > 0, doubt]
