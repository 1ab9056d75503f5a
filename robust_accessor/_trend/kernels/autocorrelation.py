"""The memory of a series: each value follows the last by ``phi ** steps``, however far apart."""

import math

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.jit import helper, kernel

#: The greatest correlation between the first and the last value of a series, which is then close
#: to a random walk. A limit for each step would be too low for dense series and for close pairs.
_MAX_END_TO_END = 0.9


@helper
def _merge(x: Floats, scores: Floats, weights: Floats, n: int, room: Floats) -> int:
    """Make one value of those at each x. Writes its distance from the last, score and weight."""
    m = start = 0
    for end in range(1, n + 1):
        if end < n and x[end] == x[start]:
            continue
        score = weight = 0.0
        for i in range(start, end):
            score, weight = score + scores[i], weight + weights[i]
        root = math.sqrt(end - start)
        room[0, m] = x[start] / 2 - x[start - 1] / 2 if start else 0.0
        room[1, m], room[2, m] = score / root, weight / root
        m, start = m + 1, end
    return m


@helper
def _log_phi(steps: Floats, r: float) -> float:
    """Return the log of the phi for which the mean of ``phi ** steps`` is r.

    The steps are fractions of the whole series. Newton's method starts at the greatest phi, and
    descends without overshooting because the log of the mean is convex in the log of phi.
    """
    log = math.log(_MAX_END_TO_END)
    for _ in range(60):
        mean = slope = 0.0
        last, power = 0.0, 1.0
        for step in steps:
            if step != last:
                last, power = step, math.exp(log * step)
            mean, slope = mean + power, slope + step * power
        change = math.log(mean / steps.size / r) * mean / slope
        if not change > 1e-12 * abs(log):
            break
        log -= change
    return log


@kernel
def memory(x: Floats, scores: Floats, weights: Floats, n: Ints, room: Floats, out: Floats) -> None:
    """For rows of ``n`` values, whose x never fall. ``room`` is (3, width).

    Writes the number of distinct x, the correlation of each score with the next, and the factor
    that this puts on the variance of the weighted sum of the scores.
    """
    for s in range(len(x)):
        m = _merge(x[s], scores[s], weights[s], n[s], room)
        steps, z, w = room[0, :m], room[1, :m], room[2, :m]
        squares = products = plain = 0.0
        for i in range(m):
            squares += z[i] * z[i]
            products += z[i] * z[i - 1] if i else 0.0
        for i in range(n[s]):
            plain += scores[s, i] * scores[s, i]
        out[0, s], out[1, s], out[2, s] = m, products / squares, 1.0
        if m < 5 or not squares > 0:
            continue
        # The residuals of a line have a correlation that is (2 + 4 phi) / m too small.
        r = (m * products / squares + 2) / (m - 4) * m / (m - 1)
        log = -np.inf
        if r > 0:
            # No two values count as closer than a tenth of the median step.
            shortest = 0.1 * np.median(steps[1:])
            span = steps.sum()
            for i in range(1, m):
                steps[i] = max(steps[i], shortest) / span
            log = _log_phi(steps[1:], r)
        weighted = ones = total = level = alone = last = power = 0.0
        for i in range(m):
            if i:
                if steps[i] != last:
                    last, power = steps[i], math.exp(log * steps[i])
                weighted, ones = power * (weighted + w[i - 1]), power * (ones + 1)
            total, level = total + w[i] * (w[i] + 2 * weighted), level + 1 + 2 * ones
        for i in range(n[s]):
            alone += weights[s, i] * weights[s, i]
        # Scores have a spread of 1 about their own mean, which takes a part of the variance.
        variance = squares / (m - level / m) / (plain / (n[s] - 1))
        out[2, s] = max(total / alone * variance, 1.0)
