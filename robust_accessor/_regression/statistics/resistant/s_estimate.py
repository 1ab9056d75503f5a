"""Search for the S-estimate: the fit whose residuals have the smallest robust scale.

The scale has many local minima. The search follows Salibian-Barrera and Yohai (2006):

1. Make many candidates, each an exact fit through a few random rows. Some will avoid all outliers.
2. Improve them in stages. Early stages take a few steps on a subsample, and only the best
   candidates go on to more steps and more rows.
3. Try moving the best candidate through rows that it rejects. This helps if a category of a
   predictor has few rows.
4. Iterate the best candidate to convergence.

The numbers of starts, rows and steps are heuristics, which trade time against the chance of missing
the minimum. ``tests/regression/test_robust_fits.py`` compares the results with those of ``lmrob``.
"""

from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Bools, Floats
from robust_accessor._regression import kernels
from robust_accessor._regression.statistics.basis import Basis, sum_of_squares
from robust_accessor._regression.statistics.resistant.losses import S_TUNING, bisquare_taper
from robust_accessor._regression.statistics.resistant.problem import (
    MAX_STEPS,
    REMOTE,
    TOLERANCE,
    Iteration,
    Problem,
)


class _Stage(NamedTuple):
    max_rows: int | None  # None for all rows
    max_steps: int
    tolerance: float
    n_kept: int  # the number of candidates that go on to the next stage


_LATER_STAGES = (
    _Stage(max_rows=2000, max_steps=50, tolerance=1e-4, n_kept=5),
    _Stage(max_rows=None, max_steps=3, tolerance=1e-4, n_kept=2),
    _Stage(max_rows=None, max_steps=100, tolerance=1e-4, n_kept=1),
)
_USUAL_STARTS = 500
_USUAL_STAGES = (_Stage(max_rows=1000, max_steps=2, tolerance=1e-2, n_kept=20), *_LATER_STAGES)

# With many terms, few starts avoid all outliers. If the design is small, the search is widened.
_WIDE_MIN_TERMS = 8
_WIDE_MAX_DESIGN_SIZE = 8000
_WIDE_STARTS = 2000
_WIDE_STAGES = (
    _Stage(max_rows=1000, max_steps=0, tolerance=1e-1, n_kept=200),
    _Stage(max_rows=1000, max_steps=4, tolerance=1e-2, n_kept=15),
    *_LATER_STAGES,
)

#: A subsample is enlarged to have this many rows for each term.
_MIN_ROWS_PER_TERM = 20
#: Step 3 tries up to this many rejected rows at a time, if their leverage is above the minimum.
_MAX_ROWS_TRIED = 8
_MIN_LEVERAGE_TRIED = 0.25


def find_s_estimate(problem: Problem, seed: int) -> tuple[Floats, Floats, Bools]:
    """Return the best candidate (fits, 1, terms), its scale (fits, 1), and whether it converged."""
    betas, scale = _search_from_random_starts(problem, seed)

    n_terms = betas.shape[2]
    for _ in range(n_terms):
        has_improved = _try_rejected_rows(problem, betas, scale)
        if not has_improved:
            break

    converged = problem.refine(_iteration(MAX_STEPS, 100 * TOLERANCE), betas, scale)
    # The kernel gives an exact fit a negative scale, which was only needed for ranking.
    return betas, np.maximum(scale, 0), converged


def _iteration(max_steps: int, tolerance: float) -> Iteration:
    return Iteration(kernels.reweighting.S_ESTIMATE, S_TUNING, max_steps, tolerance)


def _search_from_random_starts(problem: Problem, seed: int) -> tuple[Floats, Floats]:
    """Return the candidate (fits, 1, terms) that wins all stages, and its scale (fits, 1)."""
    n_fits, n_terms, n_rows = problem.terms.shape
    is_wide = n_terms >= _WIDE_MIN_TERMS and n_rows * n_terms <= _WIDE_MAX_DESIGN_SIZE
    n_starts = _WIDE_STARTS if is_wide else _USUAL_STARTS
    stages = _WIDE_STAGES if is_wide else _USUAL_STAGES

    rng = np.random.default_rng(seed)
    order = rng.permutation(n_rows)
    starts = rng.integers(n_rows, size=(n_starts, n_terms))
    betas = np.zeros((n_fits, n_starts, n_terms))
    kernels.reweighting.fit_through_rows(problem.data, order, starts, problem.basis.rank, betas)

    for stage in stages:
        size = n_rows
        if stage.max_rows is not None:
            size = max(stage.max_rows, _MIN_ROWS_PER_TERM * n_terms)
        subsample = order[:size] if size < n_rows else None

        scales = np.zeros(betas.shape[:2])
        problem.refine(_iteration(stage.max_steps, stage.tolerance), betas, scales, subsample)
        best = np.argsort(_costs(problem, betas, scales), kind="stable")[:, : stage.n_kept]
        betas = np.take_along_axis(betas, best[..., np.newaxis], axis=1)
    return betas, np.take_along_axis(scales, best, axis=1)


def _costs(problem: Problem, betas: Floats, scales: Floats) -> Floats:
    """Return the numbers (fits, candidates) by which candidates are ranked. Lower is better.

    The cost is the largest scale that the candidate could have, given its rounding error. An exact
    fit instead keeps its negative scale: minus the number of rows that it fits.

    But a candidate through a huge outlier has so much rounding error that it only seems exact. So a
    candidate counts as exact only if no other candidate has a scale below its floor, and no other
    candidate is exact to far more digits.
    """
    floors = problem.floors(betas)
    largest_scales = np.maximum(scales, 0) + floors

    # Each candidate sets a limit on the floor of a believable exact fit. For an inexact
    # candidate the limit is its scale, and for an exact candidate a million times its own floor.
    limit_if_exact = REMOTE**2 * (floors + problem.column_floors.sum(axis=1, keepdims=True))
    max_floor = np.where(scales > 0, largest_scales, limit_if_exact).min(axis=1, keepdims=True)
    is_exact = (scales <= 0) & (floors <= max_floor)
    return np.where(is_exact, scales, largest_scales)


def _try_rejected_rows(problem: Problem, betas: Floats, scale: Floats) -> bool:
    """Move each fit through rows that it rejects, and keep the best result in place.

    Random starts seldom avoid the outliers of all rare levels at once, so a fit may follow one
    level's outlier and reject its valid rows. Such rows have a high leverage, because few accepted
    rows contradict them. Return whether any fit has improved.
    """
    residuals = problem.residuals(betas[:, 0])
    root_weights = np.where(scale > 0, bisquare_taper(residuals / scale, S_TUNING), 1)

    # The leverage of a row x is x' (X'WX)⁻¹ x, which is its squared length after whitening.
    basis = Basis.decompose(problem.terms, root_weights)
    whitening = basis.inverse / basis.length[..., np.newaxis]
    whitened = problem.terms.swapaxes(1, 2) @ whitening  # (fits, rows, terms)
    leverage = np.where(root_weights == 0, sum_of_squares(whitened), 0)  # of the rejected rows only

    priority = np.where(leverage > _MIN_LEVERAGE_TRIED, leverage, 0)
    rows = np.argsort(-priority, kind="stable")[:, :_MAX_ROWS_TRIED]
    fits = np.arange(len(betas))[:, np.newaxis]
    is_tried = leverage[fits, rows] > _MIN_LEVERAGE_TRIED
    if not is_tried.any():
        return False

    # A move along (X'WX)⁻¹ x reaches the row with the least change to the accepted rows' fit.
    distances = np.where(is_tried, residuals[fits, rows] / leverage[fits, rows], 0)
    moves = (distances[..., np.newaxis] * whitened[fits, rows]) @ whitening.swapaxes(1, 2)

    # The current fit is the first candidate, and gets the same further steps as the others.
    candidates = np.hstack([betas, betas + moves])
    scales = np.zeros(candidates.shape[:2])
    problem.refine(_iteration(max_steps=20, tolerance=1e-9), candidates, scales)

    costs = _costs(problem, candidates, scales)
    current_cost = costs[:, :1]
    best = np.argsort(costs, kind="stable")[:, :1]
    is_better = costs[fits, best] < current_cost - 1e-8 * np.abs(current_cost)
    betas[is_better] = candidates[fits, best][is_better]
    scale[is_better] = scales[fits, best][is_better]
    return bool(is_better.any())
