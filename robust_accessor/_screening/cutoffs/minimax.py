"""From simulated curves of badness to the minimax cutoff and the figures around it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Floats
from robust_accessor._screening.statistics.small_samples import LEAST_SIZE

COLUMNS = (
    "d",
    "cutoff",
    "slash_best_cutoff",
    "slash_least_badness",
    "normal_loss",
    "slash_gain",
    "cutoff_se",
)
#: Cutoffs in MADs. In modified Z scores they reach beyond 4, in steps of under 0.007.
STEP = 0.01
GRID = 1 + STEP * np.arange(700)
_USUAL_CUTOFF = 3.5
_SEARCHED = (1.0, 4.0)


class Totals(NamedTuple):
    """Sums over simulated samples. A curve has the squared means at each cutoff of the grid."""

    samples: int
    mad: float
    normal: Floats
    slash: Floats
    fresh_slash: Floats

    @classmethod
    def nothing(cls) -> "Totals":
        zeros = np.zeros(GRID.size)
        return cls(0, 0.0, zeros, zeros, zeros)

    @classmethod
    def pool(cls, parts: Sequence["Totals"]) -> "Totals":
        return cls._make(map(sum, zip(*parts, strict=True)))


def _figures(n: int, totals: Totals) -> list[float]:
    """All the ``COLUMNS`` but the last."""
    d = totals.mad / totals.samples
    if n < LEAST_SIZE:
        return [d, *[np.nan] * 5]
    cutoffs, best = d * GRID, np.argmin(totals.slash)
    # The least of a noisy curve is biased low, so it is read from samples that did not choose it.
    least = totals.fresh_slash[best] / totals.samples
    normal, slash = n * totals.normal / totals.samples, totals.slash / totals.samples / least
    gap = normal - slash
    searched = (cutoffs[1:] > _SEARCHED[0]) & (cutoffs[:-1] < _SEARCHED[1])
    crossings = np.flatnonzero((gap[:-1] > 0) & (gap[1:] <= 0) & searched)
    cutoff = np.nan
    if crossings.size:
        g = crossings[0]
        cutoff = cutoffs[g] + d * STEP * gap[g] / (gap[g] - gap[g + 1])
    loss, gain = (
        np.diff(np.interp([_USUAL_CUTOFF, cutoff], cutoffs, c))[0] for c in (normal, -slash)
    )
    return [d, cutoff, cutoffs[best], least, loss, gain]


def estimate(n: int, blocks: list[Totals]) -> list[float]:
    """The ``COLUMNS``. The cutoff's standard error is the jackknife's, over the blocks."""
    others = (Totals.pool(blocks[:b] + blocks[b + 1 :]) for b in range(len(blocks)))
    error = np.std([_figures(n, totals)[1] for totals in others]) * np.sqrt(len(blocks) - 1)
    return [*_figures(n, Totals.pool(blocks)), float(error)]
