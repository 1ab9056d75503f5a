"""The constant d(n) and the minimax cutoff for the modified Z score of n values.

From 5 to 30 they are the published values. Elsewhere they come from our own simulation, which
``python tests/generators/simulate_cutoffs.py`` runs again.
"""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.polynomial import polynomial

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.quantiles import NORMAL_MAD

#: The least n that has a cutoff.
LEAST_SIZE = 5
SIMULATED = Path(__file__).with_name("simulated_cutoffs.csv")
_PUBLISHED = Path(__file__).with_name("published_cutoffs.csv")


def _read(path: Path) -> Floats:
    return np.loadtxt(path, delimiter=",", skiprows=2, unpack=True)


@cache
def _tables() -> tuple[Floats, Floats]:
    """d and the cutoff by n up to the last published one, and their polynomials in 1/n."""
    published, (n, d, cutoff, error) = _read(_PUBLISHED), _read(SIMULATED)
    listed = np.full((2, int(published[0].max()) + 1), np.nan)
    listed[:, published[0].astype(int)] = published[1:]
    listed[0, n[n < LEAST_SIZE].astype(int)] = d[n < LEAST_SIZE]
    n, d, cutoff, error = (column[n >= listed.shape[1]] for column in (n, d, cutoff, error))
    # The fit smooths out the simulation's noise. That of d falls as the root of n.
    of_d = polynomial.polyfit(1 / n, d - NORMAL_MAD, [1, 2], w=np.sqrt(n))
    of_d[0] = NORMAL_MAD
    return listed, np.stack([of_d, polynomial.polyfit(1 / n, cutoff, 2, w=1 / error)], axis=1)


def constants(n: Ints) -> Floats:
    """d and the cutoff for each size. d is NaN below 2, and the cutoff below 5."""
    listed, coefficients = _tables()
    largest = int(n.max(initial=0))
    # Among many samples the sizes repeat, and a look-up is cheaper than the polynomials.
    sizes = np.arange(largest + 1) if largest < n.size else n
    fitted = polynomial.polyval(1 / np.maximum(sizes, 1), coefficients)
    values = np.where(sizes < listed.shape[1], listed.take(sizes, axis=1, mode="clip"), fitted)
    return values if sizes is n else values.take(n, axis=1)
