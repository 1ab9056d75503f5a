"""The inner loops of robust regression: iteratively reweighted least squares.

Each iteration improves a *candidate*, which is one vector of coefficients ``beta``:

1. Compute the residuals.
2. Update their scale.
3. Give each row a weight that falls as its residual grows, relative to the scale.
4. Fit the residuals by weighted least squares, and add that fit to ``beta``.

``statistics/resistant`` prepares the data and chooses the candidates. The kernels take ``data`` as
(fits, terms + 1, rows), with the response last, and ``betas`` as (fits, candidates, terms). Their
helpers take the data of one fit, and one candidate.
"""

import math

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine.kernels.instructions import unsigned
from robust_accessor._engine.kernels.jit import helper, kernel, summing_helper
from robust_accessor._regression.kernels.linear_algebra import STRIP, cholesky_in_place, dot
from robust_accessor._regression.kernels.quickselect import quickselect

#: Huber's weights, with the scale taken from the median absolute residual.
HUBER = 0
#: Bisquare weights, with the scale at which the bisquare loss sums to half the degrees of freedom.
S_ESTIMATE = 1
#: Bisquare weights, with a fixed scale.
M_ESTIMATE = 2

#: The median absolute value of a standard normal variable.
_NORMAL_MAD = 0.6745

# The rows of the scratch array that holds one strip of the data.
_WEIGHT = 0
_WEIGHTED_RESIDUAL = 1
_WEIGHTED_TERM = 2


@helper
def _pass_through_row(data: Floats, row: int, beta: Floats, directions: Floats, count: int) -> bool:
    """Move ``beta`` so that it fits one more row exactly. Return False if that is not possible.

    ``directions[:count]`` is an orthonormal basis of the rows that ``beta`` already fits. The part
    of the new row that is orthogonal to them (Gram-Schmidt) becomes ``directions[count]``. Moving
    along that direction leaves the earlier rows fitted. A linearly dependent row has no such part.
    """
    n_terms = beta.size
    residual = data[n_terms, row]
    for j in range(n_terms):
        directions[count, j] = data[j, row]
        residual -= beta[j] * data[j, row]
    squared_length = dot(directions, count, directions, count, 0, n_terms)

    for k in range(count):
        projection = dot(directions, k, directions, count, 0, n_terms)
        for j in range(n_terms):
            directions[count, j] -= projection * directions[k, j]
    squared_remainder = dot(directions, count, directions, count, 0, n_terms)

    is_independent = squared_remainder > 1e-14 * squared_length
    normaliser = 1 / math.sqrt(squared_remainder) if is_independent else 0.0
    for j in range(n_terms):
        directions[count, j] *= normaliser
        # The tiny constant avoids 0 / 0 for a dependent row.
        beta[j] += directions[count, j] * residual / math.sqrt(squared_remainder + 1e-300)
    return is_independent


@kernel
def fit_through_rows(data: Floats, order: Ints, starts: Ints, rank: Ints, betas: Floats) -> None:
    """Fit each candidate exactly to ``rank`` linearly independent rows. ``betas`` must start as 0.

    ``order`` is a permutation of the rows, and ``starts`` (candidates, terms) holds positions in
    it. If the row at such a position depends on the rows already chosen, the next row is tried.
    """
    n_terms = betas.shape[2]
    n_rows = data.shape[2]
    directions = np.empty((n_terms, n_terms))
    for fit in range(len(data)):
        values = data[fit]
        for candidate in range(len(starts)):
            beta = betas[fit, candidate]
            for n_chosen in range(rank[fit]):
                for attempt in range(n_rows):
                    row = order[(starts[candidate, n_chosen] + attempt) % n_rows]
                    if _pass_through_row(values, row, beta, directions, n_chosen):
                        break


@helper
def _write_residuals(data: Floats, beta: Floats, out: Floats) -> None:
    n_terms = beta.size
    for start in range(0, out.size, STRIP):
        length = min(STRIP, out.size - start)
        for i in range(length):
            out[unsigned(start + i)] = data[n_terms, unsigned(start + i)]
        for j in range(n_terms):
            coefficient = beta[j]
            for i in range(length):
                out[unsigned(start + i)] -= coefficient * data[j, unsigned(start + i)]


@helper
def _scale_at_ranks(residuals: Floats, lower_rank: int, upper_rank: int, scratch: Floats) -> float:
    """Estimate the scale from the absolute residuals at two equal or adjacent central ranks."""
    for i in range(residuals.size):
        scratch[i] = abs(residuals[i])
    upper = quickselect(scratch, upper_rank)
    if lower_rank == upper_rank:
        return upper / _NORMAL_MAD

    lower = 0.0
    for i in range(upper_rank):
        lower = max(lower, scratch[i])
    return (lower + upper) / 2 / _NORMAL_MAD


@summing_helper
def _next_s_scale(residuals: Floats, scale: float, tuning: float, df: int) -> float:
    """Take one fixed-point step towards the scale at which the bisquare loss sums to df / 2."""
    total_loss = 0.0
    inverse_cutoff = 1 / (scale * tuning)
    for i in range(residuals.size):
        u = residuals[i] * inverse_cutoff
        taper = 1 - u * u if u * u < 1 else 0.0
        total_loss += 1 - taper * taper * taper
    return scale * math.sqrt(2 * total_loss / df)


@summing_helper
def _weigh_strip(
    residuals: Floats, start: int, length: int, cutoff: float, is_huber: bool, strip: Floats
) -> float:
    """Write the weights and the weighted residuals of a strip, and return the sum of the weights.

    At a residual of ``cutoff``, Huber's weight starts to fall, and the bisquare weight reaches 0.
    """
    total = 0.0
    for i in range(length):
        u = abs(residuals[unsigned(start + i)]) * (1 / cutoff)
        taper = 1 - u * u if u < 1 else 0.0
        huber_weight = 1 / u if u > 1 else 1.0
        weight = huber_weight if is_huber else taper * taper
        strip[_WEIGHT, i] = weight
        strip[_WEIGHTED_RESIDUAL, i] = weight * residuals[unsigned(start + i)]
        total += weight
    return total


@helper
def _reweighted_step(
    data: Floats,
    residuals: Floats,
    cutoff: float,
    method: int,
    beta: Floats,
    equations: Floats,
    strip: Floats,
) -> float:
    """Add the weighted fit of the residuals to ``beta``, and return that fit's root mean square.

    Because the residuals are fitted, and not the response, rounding error in the normal equations
    only slows convergence, and does not change the answer.

    ``equations`` (terms + 1, terms) and ``strip`` (3, STRIP) are scratch space.
    """
    n_terms = beta.size
    for j in range(n_terms + 1):
        for k in range(n_terms):
            equations[j, k] = 0.0

    # Sum the normal equations: the lower triangle of X'WX, and X'Wr in the last row.
    total_weight = 0.0
    for start in range(0, residuals.size, STRIP):
        length = min(STRIP, residuals.size - start)
        total_weight += _weigh_strip(residuals, start, length, cutoff, method == HUBER, strip)
        for j in range(n_terms):
            equations[n_terms, j] += dot(strip, _WEIGHTED_RESIDUAL, data, j, start, length)
            for i in range(length):
                strip[_WEIGHTED_TERM, i] = strip[_WEIGHT, i] * data[j, unsigned(start + i)]
            for k in range(j + 1):
                equations[j, k] += dot(strip, _WEIGHTED_TERM, data, k, start, length)

    # The factorisation also does the forward substitution on the last row. The squares of that row
    # then add up to the weighted sum of squares of the fit.
    cholesky_in_place(equations, n_terms)
    sum_of_squares = 0.0
    for j in range(n_terms):
        sum_of_squares += equations[n_terms, j] * equations[n_terms, j]

    # Back substitution gives the change in each coefficient.
    for j in range(n_terms - 1, -1, -1):
        for k in range(j + 1, n_terms):
            equations[n_terms, j] -= equations[k, j] * equations[n_terms, k]
        equations[n_terms, j] /= equations[j, j]
        beta[j] += equations[n_terms, j]
    return math.sqrt(sum_of_squares / total_weight)


@helper
def _residual_error(column_errors: Floats, beta: Floats) -> float:
    """Bound the error in a residual, from the errors in the terms and, last, in the response."""
    total = column_errors[beta.size]
    for j in range(beta.size):
        total += column_errors[j] * abs(beta[j])
    return total


@helper
def _update_s_scale(
    residuals: Floats,
    scale: float,
    floor: float,
    rank: int,
    tuning: float,
    tolerance: float,
    step: int,
    is_last_step: bool,
    scratch: Floats,
) -> float:
    """Return the S-estimate's next scale. A scale of ``floor`` or less means an exact fit.

    ``rank`` is the number of terms that are not collinear.
    """
    n_rows = residuals.size

    # A central residual gives the first scale. It is checked again now and then, because it shows
    # at once if the candidate fits enough rows exactly for the scale to be 0.
    if step == 0 or step % 16 == 15:
        middle = (n_rows + rank - 1) // 2
        rough_scale = _scale_at_ranks(residuals, middle, middle, scratch)
        if step == 0 or rough_scale <= floor:
            scale = rough_scale

    # One iteration is enough while the coefficients still move. The final scale must converge.
    max_iterations = 1000 if is_last_step else 1
    for _ in range(max_iterations):
        previous = scale
        scale = _next_s_scale(residuals, scale, tuning, n_rows - rank) if scale > floor else 0.0
        if abs(scale - previous) <= tolerance * scale:
            break
    return scale


@helper
def _finish_exact_fit(
    data: Floats,
    residuals: Floats,
    column_floors: Floats,
    method: int,
    beta: Floats,
    equations: Floats,
    strip: Floats,
) -> float:
    """Polish a candidate that fits most rows exactly, and return the scale to record for it."""
    floor = _residual_error(column_floors, beta)
    if method == HUBER:
        # The rows of a rare level may still be converging when the other rows are already fitted.
        for _ in range(200):
            change = _reweighted_step(data, residuals, floor, method, beta, equations, strip)
            _write_residuals(data, beta, residuals)
            floor = _residual_error(column_floors, beta)
            if change <= floor:
                break

    # Refit only the rows that lie on the fit: bisquare weights are 0 for all other rows. The cast
    # keeps numba from compiling the step a second time, for a literal argument.
    cutoff = 100 * floor
    bisquare = np.int64(M_ESTIMATE)
    _reweighted_step(data, residuals, cutoff, bisquare, beta, equations, strip)  # type: ignore[arg-type]

    # The S-estimate records minus the number of rows on the fit, so that more rows rank better.
    scale = 0.0
    if method == S_ESTIMATE:
        for i in range(residuals.size):
            if abs(residuals[i]) <= cutoff:
                scale -= 1
    return scale


@kernel
def refine(
    data: Floats,
    rank: Ints,
    column_rounding: Floats,
    column_floors: Floats,
    method: int,
    tuning: float,
    max_steps: int,
    tolerance: float,
    betas: Floats,
    scales: Floats,
    converged: Bools,
) -> None:
    """Iterate each candidate in place, until it converges or has taken ``max_steps`` steps.

    ``method`` is HUBER, S_ESTIMATE or M_ESTIMATE, and ``tuning`` is the cutoff of its weights, in
    scales. ``scales`` and ``converged`` are outputs of shape (fits, candidates), except that
    M_ESTIMATE reads its fixed scale from ``scales``.

    ``column_rounding`` and ``column_floors`` are (fits, terms + 1). From them, ``_residual_error``
    gives the rounding error of a residual, and the *floor*: the scale at which a fit is exact.

    The scale of an exact fit is written as 0. S_ESTIMATE instead writes minus the number of rows
    that lie on the fit, so that the smallest scale still marks the best candidate.
    """
    n_rows = data.shape[2]
    n_terms = betas.shape[2]
    residuals = np.empty(n_rows)
    scratch = np.empty(n_rows)
    equations = np.empty((n_terms + 1, n_terms))
    strip = np.empty((3, STRIP))

    for task in range(scales.size):
        fit, candidate = divmod(task, scales.shape[1])
        scale = scales[fit, candidate]
        if method == M_ESTIMATE and scale == 0:
            converged[fit, candidate] = True  # The fit is already exact.
            continue

        values = data[fit]
        beta = betas[fit, candidate]
        rounding = column_rounding[fit]
        floors = column_floors[fit]
        has_converged = False

        # The last iteration only updates the scale, so that it belongs to the final coefficients.
        for step in range(max_steps + 1):
            is_last_step = has_converged or step == max_steps
            _write_residuals(values, beta, residuals)
            floor = _residual_error(floors, beta)

            previous_scale = scale
            if method == HUBER:
                scale = _scale_at_ranks(residuals, (n_rows - 1) // 2, n_rows // 2, scratch)
            elif method == S_ESTIMATE:
                scale = _update_s_scale(
                    residuals,
                    scale,
                    floor,
                    rank[fit],
                    tuning,
                    tolerance,
                    step,
                    is_last_step,
                    scratch,
                )

            if method != M_ESTIMATE and scale <= floor:
                scale = _finish_exact_fit(values, residuals, floors, method, beta, equations, strip)
                has_converged = True
                break
            if is_last_step:
                break

            cutoff = tuning * scale
            fit_change = _reweighted_step(values, residuals, cutoff, method, beta, equations, strip)
            change = max(fit_change, abs(scale - previous_scale))
            has_converged = change <= tolerance * scale + _residual_error(rounding, beta)

        scales[fit, candidate] = scale
        converged[fit, candidate] = has_converged
