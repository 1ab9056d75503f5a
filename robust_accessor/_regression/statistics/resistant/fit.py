"""Run a robust fit from start to end: standardize, solve, and convert back to the user's units."""

from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._regression import kernels
from robust_accessor._regression.statistics.basis import (
    linear_combination,
    matvec,
    norm,
    one_row_per_fit,
)
from robust_accessor._regression.statistics.fits import FitStatus
from robust_accessor._regression.statistics.resistant.losses import (
    HUBER_TUNING,
    M_TUNING,
    bisquare_taper,
    huber_weight,
)
from robust_accessor._regression.statistics.resistant.problem import (
    MAX_STEPS,
    REMOTE,
    TOLERANCE,
    Iteration,
    Problem,
    standardize,
)
from robust_accessor._regression.statistics.resistant.s_estimate import find_s_estimate
from robust_accessor._regression.statistics.resistant.standard_errors import huber_errors, mm_errors


class ResistantFit(NamedTuple):
    """The results of some robust fits, in the user's units."""

    status: Ints  # (fits,)
    is_kept: Bools  # (fits, terms): False for a collinear term
    estimate: Floats  # (fits, terms)
    std_error: Floats  # (fits, terms): the standard errors, which are NaN in an exact fit
    scale: Floats  # (fits, 1)
    fitted: Floats  # (fits, rows), like all the fields below
    residual: Floats
    standardized: Floats  # the residual divided by the scale
    weight: Floats
    is_leverage_point: (
        Bools  # the leverage points: rows with a remote predictor, but no remote response
    )


def fit_resistant(y: Floats, x: Floats, intercept: bool, method: str, seed: int) -> ResistantFit:
    """Fit ``y`` (fits, rows) on ``x`` (fits, terms, rows) by the method "huber" or "mm"."""
    problem = standardize(y, x, intercept, downweight_outlying_x=method == "mm")
    fit = _fit(problem, y, x, method, seed)
    if fit.is_leverage_point.any():
        _retry_through_leverage_points(fit, y, x, intercept, method, seed)
    return fit


def _retry_through_leverage_points(
    fit: ResistantFit, y: Floats, x: Floats, intercept: bool, method: str, seed: int
) -> None:
    """Refit the fits that have leverage points, and overwrite ``fit`` where the result is better.

    A slope of almost 0 can pass through a row with a remote predictor. The search can find that
    slope only in a basis that gives the row its full weight.
    """
    retried = np.flatnonzero(fit.is_leverage_point.any(axis=1))
    y = y[retried]
    x = x[retried]
    is_leverage_point = fit.is_leverage_point[retried]
    problem = standardize(y, x, intercept, downweight_outlying_x=False)
    refit = _fit(problem, y, x, method, seed)._replace(is_leverage_point=is_leverage_point)

    accepts_leverage_point = (is_leverage_point & (refit.weight > 0)).any(axis=1)
    has_same_terms = (refit.is_kept == fit.is_kept[retried]).all(axis=1)
    is_as_tight = refit.scale[:, 0] < fit.scale[retried, 0] * (1 + 1e-6)
    is_better = accepts_leverage_point & has_same_terms & is_as_tight
    for field, refitted_field in zip(fit, refit, strict=True):
        field[retried[is_better]] = refitted_field[is_better]


class _Solution(NamedTuple):
    """The solution of a ``Problem``, in its standard form."""

    betas: Floats  # (fits, 1, terms)
    scale: Floats  # (fits, 1), and 0 for an exact fit
    converged: Bools  # (fits, 1)
    #: (fits, rows): the S-estimate's residuals divided by the scale. None for Huber's method.
    s_standardized: Floats | None = None


def _solve_huber(problem: Problem) -> _Solution:
    # Start from least squares. A remote response is clipped, or it would leave the other residuals
    # without any correct digits.
    start = matvec(problem.basis.q, np.clip(problem.response, -REMOTE, REMOTE))
    betas = np.ascontiguousarray(start[:, np.newaxis])
    scale = np.zeros((len(betas), 1))
    iteration = Iteration(kernels.reweighting.HUBER, HUBER_TUNING, MAX_STEPS, TOLERANCE)
    converged = problem.refine(iteration, betas, scale)
    return _Solution(betas, scale, converged)


def _solve_mm(problem: Problem, seed: int) -> _Solution:
    betas, scale, converged = find_s_estimate(problem, seed)
    s_standardized = problem.residuals(betas[:, 0]) / scale
    iteration = Iteration(kernels.reweighting.M_ESTIMATE, M_TUNING, MAX_STEPS, TOLERANCE)
    converged &= problem.refine(iteration, betas, scale)
    return _Solution(betas, scale, converged, s_standardized)


def _status(problem: Problem, solution: _Solution) -> Ints:
    """Return each fit's status. A later condition overrides an earlier one."""
    n_rows = problem.data.shape[2]
    status = np.where(problem.basis.is_kept.all(axis=1), FitStatus.OK, FitStatus.COLLINEAR)
    status[solution.scale[:, 0] == 0] = FitStatus.EXACT_FIT
    status[~solution.converged[:, 0]] = FitStatus.NOT_CONVERGED
    status[n_rows <= problem.basis.rank] = FitStatus.TOO_FEW
    return status


def _fit(problem: Problem, y: Floats, x: Floats, method: str, seed: int) -> ResistantFit:
    """Solve ``problem``, which is the standard form of ``y`` and ``x``, and convert the results."""
    x_centre = problem.centre[:, :-1]
    y_centre = problem.centre[:, -1:]
    y_unit = problem.y_unit[:, np.newaxis]

    # A *lone* row determines a term alone, so it is fitted exactly whatever its response is. If
    # that response is remote, it is moved to the centre, where it adds no rounding error, and the
    # coefficients are corrected afterwards.
    is_lone = problem.find_lone_rows()
    y_moved = np.where(is_lone, y_centre, y)
    problem.response[is_lone] = 0

    solution = _solve_mm(problem, seed) if method == "mm" else _solve_huber(problem)
    beta = solution.betas[:, 0]
    scale = solution.scale * y_unit

    # The residuals come from the centred data, so that a large centre does not cost them digits.
    explained = linear_combination(
        matvec(problem.to_coefficients, beta), x - x_centre[..., np.newaxis]
    )
    fitted = y_centre + explained
    residual = y_moved - y_centre - explained

    # Undo the centring, which changes only the intercept.
    to_estimate = problem.to_coefficients.copy()
    to_estimate[:, 0] -= linear_combination(x_centre, to_estimate)
    estimate = matvec(to_estimate, beta)
    estimate[:, 0] += y_centre[:, 0]
    # Each estimate is this multiple of a combination of ``beta`` that has length 1.
    estimate_unit = norm(to_estimate)

    # In an exact fit, report residuals and coefficients that are within rounding error as 0. The
    # kernel also takes a row to lie on the fit if its residual is within 100 floors.
    is_exact = solution.scale == 0
    floor = problem.floors(solution.betas)
    residual[is_exact & (np.abs(residual) <= 100 * floor * y_unit * problem.x_extent)] = 0
    estimate[is_exact & (np.abs(estimate) <= floor * estimate_unit * np.sqrt(y.shape[1]))] = 0

    for lone_fits, rows in one_row_per_fit(is_lone):
        shift = y[lone_fits, rows] - y_moved[lone_fits, rows]
        estimate[lone_fits] += problem.lone_row_effects(lone_fits, rows) * shift[:, np.newaxis]
        fitted[lone_fits, rows] = y[lone_fits, rows]

    standardized = np.where(residual == 0, 0, residual / scale)
    if solution.s_standardized is None:
        weight = huber_weight(standardized)
        relative_error = huber_errors(standardized, problem.basis.rank)
    else:
        weight = np.square(bisquare_taper(standardized, M_TUNING))
        combinations = np.nan_to_num(to_estimate / estimate_unit[..., np.newaxis])
        relative_error = mm_errors(problem, combinations, standardized, solution.s_standardized)

    has_remote_x = problem.root_weights < 1 / REMOTE
    return ResistantFit(
        status=_status(problem, solution),
        is_kept=problem.basis.is_kept,
        estimate=estimate,
        std_error=np.where(is_exact, np.nan, relative_error * solution.scale * estimate_unit),
        scale=scale,
        fitted=fitted,
        residual=residual,
        standardized=standardized,
        weight=weight,
        is_leverage_point=has_remote_x & (np.abs(problem.response) < REMOTE),
    )
