"""Correction factors that make the MCD estimate the covariance of normal data.

The central rows of a sample have less spread than the whole sample. A *consistency factor* corrects
this for large samples, and a *small-sample factor* corrects the bias that remains.

There are p columns and n rows, of which the raw estimate uses h.
"""

from functools import cache
from math import exp, log
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy

from robust_accessor._core.types import Floats

#: The fraction of the rows of normal data that reweighting keeps.
KEPT_FRACTION = 0.975
#: The coefficients of ``cutoff_terms``, fitted by tests/generators/simulate_small_samples.py.
_CUTOFF_FIT = (2.162, 0.083, 0.563, 1.103, -0.131, -0.213, 1.004, 0.119, 0.47, 0.143, -0.091)


class _BiasCurve(NamedTuple):
    """The fitted shortfall of the MCD in small samples (Pison, Van Aelst and Willems 2002).

    Each field holds the constants (a, b) of a power law, with the digits that robustbase uses.
    """

    two_columns: tuple[float, float]  # exp(a) / n^b, for p = 2
    at_2p_squared: tuple[float, float]  # a / p^b, for n = 2p²
    at_3p_squared: tuple[float, float]  # a / p^b, for n = 3p²

    def shortfall(self, p: int, n: int) -> float:
        """Return the fraction by which the estimate is too small."""
        if p == 2:
            a, b = self.two_columns
            return exp(a) / n**b

        # Follow the power of n that passes through the two known sample sizes.
        at_2, at_3 = (a / p**b for a, b in (self.at_2p_squared, self.at_3p_squared))
        exponent = log(at_2 / at_3) / log(3 / 2)
        return at_2 * (2 * p * p / n) ** exponent


#: The values of ``support`` for which there are curves.
_CURVE_SUPPORTS = (0.5, 0.875)
_RAW_CURVES = (
    _BiasCurve(
        two_columns=(0.673292623522027, 0.691365864961895),
        at_2p_squared=(1.42764571687802, 1.26263336932151),
        at_3p_squared=(1.06141115981725, 1.28907991440387),
    ),
    _BiasCurve(
        two_columns=(0.446537815635445, 1.06690782995919),
        at_2p_squared=(0.455179464070565, 1.11192541278794),
        at_3p_squared=(0.294241208320834, 1.09649329149811),
    ),
)
_REWEIGHTED_CURVES = (
    _BiasCurve(
        two_columns=(3.11101712909049, 1.91401056721863),
        at_2p_squared=(1.02842572724793, 1.67659883081926),
        at_3p_squared=(0.26800273450853, 1.35968562893582),
    ),
    _BiasCurve(
        two_columns=(0.79473550581058, 1.10081930350091),
        at_2p_squared=(0.544482443573914, 1.25994483222292),
        at_3p_squared=(0.343791072183285, 1.25159004257133),
    ),
)


def consistency_factor(p: int, fraction: float) -> float:
    """Return the factor for the covariance of the central ``fraction`` of a large normal sample."""
    squared_radius = scipy.special.chdtri(p, 1 - fraction)
    return fraction / scipy.special.chdtr(p + 2, squared_radius)


@cache
def _simulated_factors() -> dict[tuple[int, int], Floats]:
    """Read robustbase's raw and reweighted factors for the smallest samples, keyed by (p, n)."""
    table = np.loadtxt(Path(__file__).with_name("smallest_samples.csv"), delimiter=",", skiprows=2)
    return {(int(p), int(n)): np.array(factors) for p, n, *factors in table}


def small_sample_factors(p: int, n: int, support: float) -> Floats:
    """Return the factors for the raw and the reweighted estimate.

    In a tiny sample a factor can be negative, and the estimate is then unusable.
    """
    if support == 0.5 and (p, n) in _simulated_factors():
        return _simulated_factors()[p, n]

    # Interpolate between the curves. With a support of 1, all rows are used and there is no bias.
    relative_sizes = []
    for curves in (_RAW_CURVES, _REWEIGHTED_CURVES):
        known_sizes = [1 - curve.shortfall(p, n) for curve in curves]
        relative_sizes.append(np.interp(support, [*_CURVE_SUPPORTS, 1], [*known_sizes, 1]))
    return 1 / np.array(relative_sizes)


def cutoff_terms(p: int, n: int, h: int) -> Floats:
    """Return the predictors of the empirical model in ``raw_cutoff``."""
    crowding = log(h / (h - p))  # large if h is not much more than p
    log_crowding = log(crowding)
    log_columns = log(min(p, 30))  # The simulation covers up to 30 columns.
    log_excluded = log(max(1 - h / n, 0.02))
    return np.array(
        [
            1,
            log_columns,
            log_crowding,
            log_excluded,
            log_columns * log_columns,
            log_columns * log_excluded,
            crowding,
            log_excluded * log_excluded,
            crowding * log_excluded,
            log_columns * log_crowding,
            log_crowding * log_excluded,
        ]
    )


def raw_cutoff(p: int, n: int, h: int) -> float:
    """Return the squared raw distance that encloses ``KEPT_FRACTION`` of a normal sample.

    This is the chi-square quantile of a large sample, times a factor above 1 from simulation.
    """
    # The model predicts log(log(factor)), which keeps the factor above 1.
    log_factor = np.exp(cutoff_terms(p, n, h) @ _CUTOFF_FIT)
    return scipy.special.chdtri(p, 1 - KEPT_FRACTION) * np.exp(log_factor)
