"""Looks for the h rows whose covariance has the least determinant."""

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._regression import kernels
from robust_accessor._regression.statistics.covariance.starts import deterministic

_STARTS, _STEPS = 500, 200
#: Random starts pass through these stages, each with at most so many rows, candidates and steps.
_STAGES = ((300, _STARTS, 3), (1500, 40, 8), (None, 10, 2))
#: Among few rows the steps soon stall. There so many candidates go on by exchanging rows instead.
_EXCHANGING = 40
#: So many of them then go on to the end, beside the deterministic ones.
_FINALISTS = 4


def _concentrate(
    z: Floats, h: int, steps: int, candidates: Floats, exchange: bool = False
) -> tuple[Floats, Bools]:
    """The candidates after those steps, the least first, and the rows of what was the first."""
    candidates, sizes = candidates.copy(), np.empty(candidates.shape[:2])
    chosen = np.zeros((len(z), z.shape[2]), bool)
    kernels.concentration.concentrate(z, h, steps, exchange, candidates, sizes, chosen)
    order = np.argsort(sizes, kind="stable")
    # Candidates that have met are the same from here on, so they go last.
    repeated = np.diff(np.take_along_axis(sizes, order, 1), prepend=-np.inf) == 0
    order = np.take_along_axis(order, np.argsort(repeated, kind="stable"), 1)
    return candidates[np.arange(len(z))[:, np.newaxis], order], chosen


def _subsets(rng: np.random.Generator, n: int, size: int) -> Ints:
    """So many different rows for each start, by Floyd's way to draw them."""
    rows = np.empty((_STARTS, size), np.int64)
    for place, top in enumerate(range(n - size, n)):
        drawn = rng.integers(top + 1, size=_STARTS)
        rows[:, place] = np.where((rows[:, :place] == drawn[:, None]).any(axis=1), top, drawn)
    return rows


def tightest(z: Floats, h: int, seed: int) -> Bools:
    """Marks those rows, for columns that are standardised as ``deterministic`` needs."""
    (count, p, n), rng = z.shape, np.random.default_rng(seed)
    order, found = rng.permutation(n), np.zeros((count, _STARTS, p + 1, p))
    kernels.concentration.of_rows(z, _subsets(rng, n, p + 1), found)
    if n <= kernels.concentration.MOST_EXCHANGED:
        found = _concentrate(z, h, 2, found)[0]
        found = _concentrate(z, h, _STEPS, found[:, :_EXCHANGING], exchange=True)[0]
    else:
        for most, keep, steps in _STAGES:
            size = n if most is None or n <= 2 * max(most, 10 * p) else max(most, 10 * p)
            part = z if size == n else z.take(order[:size], axis=2)
            found = _concentrate(part, h * size // n, steps, found[:, :keep])[0]
    found = np.concatenate([deterministic(z), found[:, :_FINALISTS]], axis=1)
    return _concentrate(z, h, 1, _concentrate(z, h, _STEPS, found)[0][:, :1])[1]
