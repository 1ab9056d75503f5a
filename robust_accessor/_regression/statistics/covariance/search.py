"""Search for the h rows whose covariance has the smallest determinant.

There are too many subsets to try. The search combines FAST-MCD (Rousseeuw and Van Driessen 1999)
with the starts of the deterministic MCD:

1. Make many candidates, each from p + 1 random rows. Some will contain no outlier.
2. Improve them by concentration steps, and keep the best. A large sample does this in stages, on
   growing subsamples. In a small sample the steps soon stall, so single rows are also exchanged.
3. Add the six deterministic starts, iterate these finalists to convergence, and take the best.

``kernels/concentration.py`` explains candidates and concentration steps. The numbers of starts,
rows and steps are heuristics. ``tests/regression/test_mcd.py`` checks them against robustbase.
"""

from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._regression import kernels
from robust_accessor._regression.statistics.covariance.starts import deterministic_starts


class _SearchStage(NamedTuple):
    subsample_size: int | None  # None for all rows
    n_candidates: int
    max_steps: int


_RANDOM_STARTS = 500
_STAGES = (
    _SearchStage(subsample_size=300, n_candidates=_RANDOM_STARTS, max_steps=3),
    _SearchStage(subsample_size=1500, n_candidates=40, max_steps=8),
    _SearchStage(subsample_size=None, n_candidates=10, max_steps=2),
)
#: A subsample is enlarged to have this many rows for each column.
_MIN_ROWS_PER_COLUMN = 10
#: The number of candidates that go on to exchange rows in a small sample.
_EXCHANGE_CANDIDATES = 40
#: The number of random candidates that join the deterministic starts.
_FINALISTS = 4
#: The limit on the steps of a candidate that is iterated to convergence.
_MAX_STEPS = 200


def find_mcd_subset(z: Floats, h: int, seed: int) -> Bools:
    """Mark the best h rows of each sample, as (samples, rows).

    Each column of ``z`` must have a median of 0 and a ``starts.positive_scale`` of 1.
    """
    n_samples, p, n = z.shape
    rng = np.random.default_rng(seed)
    order = rng.permutation(n)
    candidates = np.zeros((n_samples, _RANDOM_STARTS, p + 1, p))
    kernels.concentration.fit_subsets(z, _random_subsets(rng, n, p + 1), candidates)

    if n <= kernels.concentration.MAX_ROWS_FOR_EXCHANGE:
        candidates, _ = _concentrate(z, h, candidates, max_steps=2)
        candidates = candidates[:, :_EXCHANGE_CANDIDATES]
        candidates, _ = _concentrate(z, h, candidates, _MAX_STEPS, exchange=True)
    else:
        for stage in _STAGES:
            size = _rows_in_stage(stage, p, n)
            subsample = z if size == n else z.take(order[:size], axis=2)
            candidates = candidates[:, : stage.n_candidates]
            candidates, _ = _concentrate(subsample, h * size // n, candidates, stage.max_steps)

    finalists = np.concatenate([deterministic_starts(z), candidates[:, :_FINALISTS]], axis=1)
    finalists, _ = _concentrate(z, h, finalists, _MAX_STEPS)

    # Candidates do not store their rows, so one more step recovers those of the winner.
    _, subset = _concentrate(z, h, finalists[:, :1], max_steps=1)
    return subset


def _rows_in_stage(stage: _SearchStage, p: int, n: int) -> int:
    """Return the size of a stage's subsample, or n if it would have half of the rows or more."""
    if stage.subsample_size is None:
        return n
    size = max(stage.subsample_size, _MIN_ROWS_PER_COLUMN * p)
    return n if n <= 2 * size else size


def _random_subsets(rng: np.random.Generator, n: int, size: int) -> Ints:
    """Draw ``size`` distinct rows for each random start, by Floyd's algorithm."""
    subsets = np.empty((_RANDOM_STARTS, size), np.int64)
    for position, last_row in enumerate(range(n - size, n)):
        drawn = rng.integers(last_row + 1, size=_RANDOM_STARTS)
        is_repeat = (subsets[:, :position] == drawn[:, np.newaxis]).any(axis=1)
        subsets[:, position] = np.where(is_repeat, last_row, drawn)
    return subsets


def _concentrate(
    z: Floats, h: int, candidates: Floats, max_steps: int, exchange: bool = False
) -> tuple[Floats, Bools]:
    """Apply concentration steps to the candidates, and return them with the best first.

    Also return the mask (samples, rows) of the rows of the candidate that was passed in first.
    """
    n_samples, _, n = z.shape
    candidates = candidates.copy()
    log_determinants = np.empty(candidates.shape[:2])
    first_subset = np.zeros((n_samples, n), bool)
    kernels.concentration.concentrate(
        z, h, max_steps, exchange, candidates, log_determinants, first_subset
    )

    # Candidates that have reached the same subset would repeat each other's work. They have equal
    # determinants, and all except the first are moved to the end.
    order = np.argsort(log_determinants, kind="stable")
    ascending = np.take_along_axis(log_determinants, order, axis=1)
    is_duplicate = np.diff(ascending, prepend=-np.inf) == 0
    order = np.take_along_axis(order, np.argsort(is_duplicate, kind="stable"), axis=1)
    return candidates[np.arange(n_samples)[:, np.newaxis], order], first_subset
