"""Fits an AR(1) process to unevenly spaced series, and finds how much it inflates a variance.

In the model, two values that lie a distance d apart have the correlation ``phi ** d``. So gaps and
uneven steps need no special treatment. Distances are fractions of the length of the whole series,
which makes phi the correlation between its two ends.

A *time* is a distinct value of x, and a *step* is the distance from the previous time.
"""

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.jit import helper, kernel_or_python

#: The greatest correlation between the first and the last value of a series, which is then close
#: to a random walk. A limit for each step would be too low for dense series and for close pairs.
_MAX_PHI = 0.9
#: The bias correction divides by the number of distinct x minus 4.
_MIN_TIMES = 5

#: In a dense series, neighbours are so close that the roughness of the rank transform shows: it
#: adds to their small differences, and so lowers their correlation. The lag is therefore doubled
#: while the correlation exceeds this limit. The limit is a heuristic.
_MAX_LAG_CORRELATION = 0.8
#: The series must stay at least this many lags long, or the bias correction would be too crude.
_MIN_LAGS_IN_SERIES = 100

#: Newton's method stops after this many iterations, or at a relative change below the tolerance.
_MAX_ITERATIONS = 60
_TOLERANCE = 1e-12

#: The rows of the scratch array, which holds one series with a single entry for each distinct x.
_STEP = 0
_SCORE = 1
_WEIGHT = 2


@kernel_or_python(lambda x, *_: 15 * x.size)
def fit_ar1(
    x: Floats,
    scores: Floats,
    weights: Floats,
    n: Ints,
    scratch: Floats,
    out_n_times: Floats,
    out_correlation: Floats,
    out_inflation: Floats,
) -> None:
    """Fit each row of ``scores``, and write the fields of ``Autocorrelation``.

    ``x``, ``scores`` and ``weights`` have the shape (samples, width). Row i has ``n[i]`` values,
    sorted by x. ``scratch`` has the shape (3, width). The inflation is the factor by which the
    autocorrelation multiplies the variance of ``sum(weights * scores)``.
    """
    for row in range(len(x)):
        n_values = n[row]
        n_times = _merge_equal_x(x[row], scores[row], weights[row], n_values, scratch)
        steps = scratch[_STEP, :n_times]
        merged_scores = scratch[_SCORE, :n_times]
        merged_weights = scratch[_WEIGHT, :n_times]

        squares = _sum_of_squares(merged_scores, n_times)
        lag_products = _lag_products(merged_scores, 1)

        out_n_times[row] = n_times
        out_correlation[row] = lag_products / squares
        out_inflation[row] = 1.0
        if n_times < _MIN_TIMES or not squares > 0:
            continue

        lag = 1
        while (
            lag_products > _MAX_LAG_CORRELATION * squares
            and n_times >= 2 * lag * _MIN_LAGS_IN_SERIES
        ):
            lag *= 2
            lag_products = _lag_products(merged_scores, lag)

        # If the true correlation is r, that of a line's residuals is too small by
        # (2 + 4 r) / n_lags. Solve for r.
        n_lags = n_times / lag
        correlation = (n_lags * lag_products / squares + 2) / (n_lags - 4)
        # The sum of the lag products has fewer terms than the sum of squares.
        correlation = correlation * n_times / (n_times - lag)
        log_phi = -np.inf
        if correlation > 0:
            _normalise_steps(steps)
            log_phi = _solve_log_phi(_lag_distances(steps, lag), correlation)
        weighted_sum, unweighted_sum = _sum_correlations(steps, merged_weights, log_phi)

        # The scores are centred on their own mean, which absorbs a part of the variance. The
        # stronger the correlation, the larger that part is.
        ar1_variance = squares / (n_times - unweighted_sum / n_times)
        independent_variance = _sum_of_squares(scores[row], n_values) / (n_values - 1)
        variance_ratio = ar1_variance / independent_variance
        inflation = weighted_sum / _sum_of_squares(weights[row], n_values) * variance_ratio
        out_inflation[row] = max(inflation, 1.0)


@helper
def _merge_equal_x(x: Floats, scores: Floats, weights: Floats, n: int, out: Floats) -> int:
    """Write one column of ``out`` for each distinct x, and return the number of columns.

    The scores at one x are summed and divided by the square root of their number, which keeps the
    variance of independent scores. The weights are treated alike.
    """
    n_times = 0
    start = 0
    for end in range(1, n + 1):
        if end < n and x[end] == x[start]:
            continue
        score_sum = 0.0
        weight_sum = 0.0
        for i in range(start, end):
            score_sum += scores[i]
            weight_sum += weights[i]

        # Only the ratios of steps matter, and halving keeps the differences from overflowing.
        out[_STEP, n_times] = x[start] / 2 - x[start - 1] / 2 if start > 0 else 0.0
        root_count = np.sqrt(end - start)
        out[_SCORE, n_times] = score_sum / root_count
        out[_WEIGHT, n_times] = weight_sum / root_count
        n_times += 1
        start = end
    return n_times


@helper
def _sum_of_squares(values: Floats, n: int) -> float:
    total = np.float64(0)  # A NumPy float can be divided by zero in Python too.
    for i in range(n):
        total += values[i] * values[i]
    return total


@helper
def _lag_products(values: Floats, lag: int) -> float:
    total = 0.0
    for i in range(lag, values.size):
        total += values[i] * values[i - lag]
    return total


@helper
def _lag_distances(steps: Floats, lag: int) -> Floats:
    """Return the distances from each ``lag``-th time to the next. ``steps[0]`` is no step."""
    if lag == 1:
        return steps[1:]
    distances = np.zeros((steps.size - 1) // lag)
    for i in range(distances.size * lag):
        distances[i // lag] += steps[1 + i]
    return distances


@helper
def _normalise_steps(steps: Floats) -> None:
    """Turn the steps into fractions of the whole series, in place. ``steps[0]`` stays 0."""
    # A heuristic: no two values count as closer than a tenth of the median step.
    shortest = 0.1 * np.median(steps[1:])
    span = steps.sum()
    for i in range(1, steps.size):
        steps[i] = max(steps[i], shortest) / span


@helper
def _solve_log_phi(steps: Floats, correlation: float) -> float:
    """Return the log of the phi for which the mean of ``phi ** steps`` equals ``correlation``.

    Newton's method starts at the greatest allowed phi. It descends without overshooting, because
    the log of the mean is convex in the log of phi.
    """
    log_phi = np.log(_MAX_PHI)
    for _ in range(_MAX_ITERATIONS):
        total = 0.0
        derivative = 0.0
        previous_step = 0.0
        step_correlation = 1.0
        for step in steps:
            # Most series are evenly spaced, so the exponential is rarely computed again.
            if step != previous_step:
                previous_step = step
                step_correlation = np.exp(log_phi * step)
            total += step_correlation
            derivative += step * step_correlation

        decrease = np.log(total / steps.size / correlation) * total / derivative
        if not decrease > _TOLERANCE * abs(log_phi):
            break
        log_phi -= decrease
    return log_phi


@helper
def _sum_correlations(steps: Floats, weights: Floats, log_phi: float) -> tuple[float, float]:
    """Return ``weights @ R @ weights`` and ``R.sum()``, where R is the correlation matrix.

    R is never formed. The correlation of two values is the product of the correlations over the
    steps between them, so a sum over all earlier values can be updated at each step.
    """
    weighted_sum = 0.0
    unweighted_sum = 0.0
    # The sums of R[i, j] * weights[j] and of R[i, j], over all j < i.
    earlier_weighted = 0.0
    earlier_unweighted = 0.0
    previous_step = 0.0
    step_correlation = 0.0
    for i in range(steps.size):
        if i > 0:
            if steps[i] != previous_step:
                previous_step = steps[i]
                step_correlation = np.exp(log_phi * steps[i])
            earlier_weighted = step_correlation * (earlier_weighted + weights[i - 1])
            earlier_unweighted = step_correlation * (earlier_unweighted + 1)
        weighted_sum += weights[i] * (weights[i] + 2 * earlier_weighted)
        unweighted_sum = unweighted_sum + 1 + 2 * earlier_unweighted
    return weighted_sum, unweighted_sum
