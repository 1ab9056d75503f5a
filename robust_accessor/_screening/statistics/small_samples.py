"""The constant d and the minimax cutoff for the modified Z score of a sample of n values.

The score is ``d * (x - median) / MAD``, where d is the mean MAD of n standard normal values.

For n from 5 to 30, both numbers are those of Ahmadi and Sarmad (2009). For other sizes they come
from our own simulation, which ``python tests/generators/simulate_cutoffs.py`` runs again.
"""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.polynomial import polynomial

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.quantiles import NORMAL_MAD

#: The smallest n that has a cutoff.
MIN_CUTOFF_SIZE = 5
SIMULATED = Path(__file__).with_name("simulated_cutoffs.csv")
_PUBLISHED = Path(__file__).with_name("published_cutoffs.csv")


def small_sample_constants(n: Ints) -> Floats:
    """Return d and the cutoff for each sample size, with the shape (2, *n.shape).

    d is NaN for n below 2, and the cutoff is NaN for n below 5.
    """
    largest = int(n.max(initial=0))
    if largest < n.size:
        # Among many samples the sizes repeat, so it is cheaper to evaluate each size once.
        return _evaluate(np.arange(largest + 1)).take(n, axis=1)
    return _evaluate(n)


def _evaluate(n: Ints) -> Floats:
    table, coefficients = _load_constants()
    tabulated = table.take(n, axis=1, mode="clip")
    fitted = polynomial.polyval(1 / np.maximum(n, 1), coefficients)
    return np.where(n < table.shape[1], tabulated, fitted)


@cache
def _load_constants() -> tuple[Floats, Floats]:
    """Return a table for small n, and the coefficients of quadratics in 1/n for larger n.

    Column n of the table has d and the cutoff, up to the last published n. The coefficients have
    the shape (3, 2), with one column for d and one for the cutoff.
    """
    published_n, published_d, published_cutoff = _read_columns(_PUBLISHED)
    n, d, cutoff, cutoff_se = _read_columns(SIMULATED)

    last_published = int(published_n.max())
    table = np.full((2, last_published + 1), np.nan)
    table[:, published_n.astype(int)] = published_d, published_cutoff
    # The smallest sizes have a simulated d, and no cutoff.
    is_tiny = n < MIN_CUTOFF_SIZE
    table_d, _ = table
    table_d[n[is_tiny].astype(int)] = d[is_tiny]

    # The fits smooth out the noise of the simulation. The noise in d falls as 1 / sqrt(n), and the
    # constant term of d is fixed at its limit for large n.
    is_large = n > last_published
    n = n[is_large]
    d_coefficients = polynomial.polyfit(1 / n, d[is_large] - NORMAL_MAD, deg=[1, 2], w=np.sqrt(n))
    d_coefficients[0] = NORMAL_MAD
    cutoff_coefficients = polynomial.polyfit(
        1 / n, cutoff[is_large], deg=2, w=1 / cutoff_se[is_large]
    )
    return table, np.stack([d_coefficients, cutoff_coefficients], axis=1)


def _read_columns(path: Path) -> Floats:
    # The file starts with a comment and a header.
    return np.loadtxt(path, delimiter=",", skiprows=2, unpack=True)
