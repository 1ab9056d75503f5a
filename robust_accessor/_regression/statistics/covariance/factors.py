"""What makes the covariance of the central rows estimate that of normal data."""

from functools import cache
from math import exp, log
from pathlib import Path

import numpy as np
import scipy

from robust_accessor._core.types import Floats

#: The share of normal rows that reweighting keeps.
KEPT = 0.975
#: Made by tests/generators/simulate_small_samples.py.
_CUTOFF = (2.162, 0.083, 0.563, 1.103, -0.131, -0.213, 1.004, 0.119, 0.47, 0.143, -0.091)

# Pison, Van Aelst and Willems (2002), with the digits of robustbase. For the raw and then the
# reweighted estimate, at support 0.5 and then 0.875: A and B for two columns, and a and b at
# n = 2p² and 3p² for more.
_CURVES = (
    (
        0.673292623522027,
        0.691365864961895,
        1.42764571687802,
        1.26263336932151,
        1.06141115981725,
        1.28907991440387,
    ),
    (
        0.446537815635445,
        1.06690782995919,
        0.455179464070565,
        1.11192541278794,
        0.294241208320834,
        1.09649329149811,
    ),
    (
        3.11101712909049,
        1.91401056721863,
        1.02842572724793,
        1.67659883081926,
        0.26800273450853,
        1.35968562893582,
    ),
    (
        0.79473550581058,
        1.10081930350091,
        0.544482443573914,
        1.25994483222292,
        0.343791072183285,
        1.25159004257133,
    ),
)


def consistency(p: int, share: float) -> float:
    """For the ``share`` of a large sample that lies nearest to its centre."""
    return share / scipy.special.chdtr(p + 2, scipy.special.chdtri(p, 1 - share))


def _bias(
    p: int, n: int, big_a: float, big_b: float, a2: float, b2: float, a3: float, b3: float
) -> float:
    if p == 2:
        return 1 - exp(big_a) / n**big_b
    g2, g3 = a2 / p**b2, a3 / p**b3
    return 1 - g2 * (2 * p * p / n) ** (log(g2 / g3) / log(1.5))


@cache
def _smallest() -> dict[tuple[int, int], Floats]:
    table = np.loadtxt(Path(__file__).with_name("smallest_samples.csv"), delimiter=",", skiprows=2)
    return {(int(row[0]), int(row[1])): row[2:] for row in table}


def small_sample(p: int, n: int, support: float) -> Floats:
    """The factors for the raw and the reweighted estimate. In tiny samples they can be negative."""
    if support == 0.5 and (p, n) in _smallest():
        return _smallest()[p, n]
    known = np.reshape([_bias(p, n, *curve) for curve in _CURVES], (2, 2))
    return 1 / np.array([np.interp(support, [0.5, 0.875, 1], [*each, 1]) for each in known])


def cutoff_terms(p: int, n: int, h: int) -> Floats:
    """The columns, how crowded they make the h central rows, and the share that is left out."""
    crowding = log(h / (h - p))
    a, b, c = log(min(p, 30)), log(crowding), log(max(1 - h / n, 0.02))
    return np.array([1, a, b, c, a * a, a * c, crowding, c * c, crowding * c, a * b, b * c])


def raw_cutoff(p: int, n: int, h: int) -> float:
    """The squared distance from the raw estimate that holds ``KEPT`` of a small normal sample."""
    return scipy.special.chdtri(p, 1 - KEPT) * np.exp(np.exp(cutoff_terms(p, n, h) @ _CUTOFF))
