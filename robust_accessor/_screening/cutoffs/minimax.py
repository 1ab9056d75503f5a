"""Finds the minimax cutoff from the curves that ``simulation.py`` produces.

The *badness* of a cutoff is the expected square of the mean of the values that it retains. A high
cutoff is best for normal samples, and a low cutoff is best for heavy-tailed slash samples. Each of
the two curves is divided by its least possible value. The minimax cutoff is where they then cross,
because the larger of the two is lowest there.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Floats
from robust_accessor._screening.statistics.small_samples import MIN_CUTOFF_SIZE

GRID_STEP = 0.01
#: The simulated cutoffs, in MADs. As modified Z scores they reach beyond 4, in steps under 0.007.
GRID = 1 + GRID_STEP * np.arange(700)
#: The usual cutoff for modified Z scores, with which the minimax cutoff is compared.
_USUAL_CUTOFF = 3.5
#: The range of modified Z scores in which the curves must cross.
_MIN_CUTOFF = 1.0
_MAX_CUTOFF = 4.0


class Totals(NamedTuple):
    """Sums over simulated samples. Each array sums the squared means at each cutoff of ``GRID``."""

    n_samples: int
    #: The sum of the MADs of the normal samples.
    mad_sum: float
    normal: Floats
    slash: Floats
    #: From a second, independent set of slash samples.
    fresh_slash: Floats

    @classmethod
    def zeros(cls) -> "Totals":
        curve = np.zeros(GRID.size)
        return cls(0, 0.0, curve, curve, curve)


def add_totals(parts: Sequence[Totals]) -> Totals:
    return Totals._make(sum(field) for field in zip(*parts, strict=True))


class Calibration(NamedTuple):
    """One row of the result of ``calibrate``, whose docstring describes the fields."""

    d: float
    cutoff: float = np.nan
    slash_best_cutoff: float = np.nan
    slash_least_badness: float = np.nan
    normal_loss: float = np.nan
    slash_gain: float = np.nan
    cutoff_se: float = np.nan


def estimate_cutoff(n: int, blocks: list[Totals]) -> Calibration:
    """Return the results for samples of size n, with a jackknife standard error over the blocks."""
    jackknife_cutoffs = []
    for left_out in range(len(blocks)):
        remaining = add_totals(blocks[:left_out] + blocks[left_out + 1 :])
        jackknife_cutoffs.append(_point_estimates(n, remaining).cutoff)
    standard_error = np.std(jackknife_cutoffs) * np.sqrt(len(blocks) - 1)
    return _point_estimates(n, add_totals(blocks))._replace(cutoff_se=float(standard_error))


def _point_estimates(n: int, totals: Totals) -> Calibration:
    """Return all results except the standard error."""
    d = totals.mad_sum / totals.n_samples
    if n < MIN_CUTOFF_SIZE:
        return Calibration(d)
    cutoffs = d * GRID  # The mean MAD, d, converts MADs to modified Z scores.

    # The minimum of a noisy curve is biased low. So one set of samples locates the minimum, and
    # the fresh set measures it.
    best = np.argmin(totals.slash)
    least_slash_badness = totals.fresh_slash[best] / totals.n_samples
    slash_badness = totals.slash / totals.n_samples / least_slash_badness
    # The least badness of normal samples is 1/n, the variance of their plain mean.
    normal_badness = n * totals.normal / totals.n_samples

    cutoff = _first_crossing(cutoffs, d * GRID_STEP, normal_badness - slash_badness)
    normal_usual, normal_minimax = np.interp([_USUAL_CUTOFF, cutoff], cutoffs, normal_badness)
    slash_usual, slash_minimax = np.interp([_USUAL_CUTOFF, cutoff], cutoffs, slash_badness)
    return Calibration(
        d=d,
        cutoff=cutoff,
        slash_best_cutoff=cutoffs[best],
        slash_least_badness=least_slash_badness,
        normal_loss=normal_minimax - normal_usual,
        slash_gain=slash_usual - slash_minimax,
    )


def _first_crossing(cutoffs: Floats, spacing: float, gap: Floats) -> float:
    """Return the cutoff at which ``gap`` first falls to 0, by linear interpolation, or NaN."""
    is_in_range = (cutoffs[1:] > _MIN_CUTOFF) & (cutoffs[:-1] < _MAX_CUTOFF)
    crossings = np.flatnonzero((gap[:-1] > 0) & (gap[1:] <= 0) & is_in_range)
    if not crossings.size:
        return np.nan
    i = crossings[0]
    return cutoffs[i] + spacing * gap[i] / (gap[i] - gap[i + 1])
