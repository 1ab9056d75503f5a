"""Linear fits by reweighted least squares.

``data`` is (fits, terms + 1, rows), with the response last. Each fit has several candidates:
``betas`` is (fits, candidates, terms).
"""

import math

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine.kernels.jit import helper, kernel, summing_helper, unsigned
from robust_accessor._regression.kernels.tools import STRETCH, dot, factorise, select

#: How the scale is found at each step: from the median residual, from rho, or not again.
HUBER, S, M = range(3)


@kernel
def through_rows(data: Floats, order: Ints, starts: Ints, rank: Ints, betas: Floats) -> None:
    """Fit each candidate exactly to as many rows as it takes. ``betas`` start as zeros.

    Each row is the first from its start in ``order`` that is independent of those so far.
    """
    terms, n = betas.shape[2], data.shape[2]
    rows = np.empty((terms, terms))
    for f in range(len(data)):
        for c in range(len(starts)):
            for found in range(rank[f]):
                for tried in range(n):
                    i = order[(starts[c, found] + tried) % n]
                    miss = data[f, terms, i]
                    for j in range(terms):
                        rows[found, j] = data[f, j, i]
                        miss -= betas[f, c, j] * data[f, j, i]
                    whole = dot(rows, found, rows, found, 0, terms)
                    for k in range(found):
                        along = dot(rows, k, rows, found, 0, terms)
                        for j in range(terms):
                            rows[found, j] -= along * rows[k, j]
                    rest = dot(rows, found, rows, found, 0, terms)
                    for j in range(terms):
                        rows[found, j] *= 1 / math.sqrt(rest) if rest > 1e-14 * whole else 0.0
                        betas[f, c, j] += rows[found, j] * miss / math.sqrt(rest + 1e-300)
                    if rest > 1e-14 * whole:
                        break


@helper
def _residuals(data: Floats, beta: Floats, out: Floats) -> None:
    for start in range(0, out.size, STRETCH):
        length = min(STRETCH, out.size - start)
        for i in range(length):
            out[unsigned(start + i)] = data[beta.size, unsigned(start + i)]
        for j in range(beta.size):
            b = beta[j]
            for i in range(length):
                out[unsigned(start + i)] -= b * data[j, unsigned(start + i)]


@helper
def _sizes_at(residuals: Floats, lower: int, upper: int, room: Floats) -> float:
    """The mean of the sizes at two ranks, which are equal or neighbours."""
    for i in range(residuals.size):
        room[i] = abs(residuals[i])
    high, low = select(room, upper), 0.0
    for i in range(upper if lower < upper else 0):
        low = max(low, room[i])
    return (low + high) / 2 if lower < upper else high


@summing_helper
def _rescaled(residuals: Floats, scale: float, c: float, freedom: int) -> float:
    """A step toward the scale at which the bisquare's rho sums to half of the freedom."""
    total, factor = 0.0, 1 / (scale * c)
    for i in range(residuals.size):
        u = residuals[i] * factor
        rest = 1 - u * u if u * u < 1 else 0.0
        total += 1 - rest * rest * rest
    return scale * math.sqrt(2 * total / freedom)


@summing_helper
def _weigh(
    residuals: Floats, start: int, length: int, reach: float, huber: bool, out: Floats
) -> float:
    """Writes the weights to row 0, and those times the residuals to row 1. Returns their sum."""
    total = 0.0
    for i in range(length):
        u = abs(residuals[unsigned(start + i)]) * (1 / reach)
        rest = 1 - u * u if u < 1 else 0.0
        out[0, i] = weight = (1 / u if u > 1 else 1.0) if huber else rest * rest
        out[1, i] = weight * residuals[unsigned(start + i)]
        total += weight
    return total


@helper
def _step(
    data: Floats,
    residuals: Floats,
    reach: float,
    huber: bool,
    beta: Floats,
    sums: Floats,
    room: Floats,
) -> float:
    """Add the weighted fit of the residuals to beta, and return its root mean square.

    An error in the normal equations then slows the way to the answer, and does not change it.
    """
    terms, total, moved = beta.size, 0.0, 0.0
    for j in range(terms + 1):
        for k in range(terms):
            sums[j, k] = 0.0
    for start in range(0, residuals.size, STRETCH):
        length = min(STRETCH, residuals.size - start)
        total += _weigh(residuals, start, length, reach, huber, room)
        for j in range(terms):
            sums[terms, j] += dot(room, 1, data, j, start, length)
            for i in range(length):
                room[2, i] = room[0, i] * data[j, unsigned(start + i)]
            for k in range(j + 1):
                sums[j, k] += dot(room, 2, data, k, start, length)
    factorise(sums, terms)
    for j in range(terms):
        moved += sums[terms, j] * sums[terms, j]
    for j in range(terms - 1, -1, -1):
        for k in range(j + 1, terms):
            sums[terms, j] -= sums[k, j] * sums[terms, k]
        sums[terms, j] /= sums[j, j]
        beta[j] += sums[terms, j]
    return math.sqrt(moved / total)


@helper
def _level(sizes: Floats, beta: Floats) -> float:
    total = sizes[beta.size]
    for j in range(beta.size):
        total += sizes[j] * abs(beta[j])
    return total


@kernel
def refine(
    data: Floats,
    rank: Ints,
    noise: Floats,
    how: tuple[int, float, int, float],
    betas: Floats,
    scales: Floats,
    settled: Bools,
) -> None:
    """Reweight each candidate. ``how`` is the kind, its constant, the most steps and a tolerance.

    ``noise`` is (fits, 2, terms + 1). Times the sizes of the coefficients and 1, it gives what
    rounding adds to a residual, and the scale at which a fit is exact. That scale is written as 0,
    or for S as minus the number of rows on the fit, so that the least is still the best.
    """
    (kind, c, steps, tolerance), n, terms = how, data.shape[2], betas.shape[2]
    residuals, sizes = np.empty(n), np.empty(n)
    sums, room = np.empty((terms + 1, terms)), np.empty((3, STRETCH))
    for task in range(scales.size):
        f, k = divmod(task, scales.shape[1])
        own, beta, scale, freedom = data[f], betas[f, k], scales[f, k], n - rank[f]
        rounding, least, done = noise[f, 0], noise[f, 1], kind == M and scale == 0
        for step in range(0 if done else steps + 1):
            _residuals(own, beta, residuals)
            before, floor = scale, _level(least, beta)
            if kind == HUBER:
                scale = _sizes_at(residuals, (n - 1) >> 1, n >> 1, sizes) / 0.6745
            elif kind == S and (step == 0 or step % 16 == 15):
                enough = (n + rank[f] - 1) >> 1
                rough = _sizes_at(residuals, enough, enough, sizes) / 0.6745
                scale = rough if step == 0 or rough <= floor else scale
            for _ in range(0 if kind != S else 1000 if done or step == steps else 1):
                last = scale
                scale = _rescaled(residuals, scale, c, freedom) if scale > floor else 0.0
                if abs(scale - last) <= tolerance * scale:
                    break
            if kind != M and scale <= floor:
                # The rows of a rare level may still be on their way when the others have arrived.
                for _ in range(200 if kind == HUBER else 0):
                    moved = _step(own, residuals, floor, kind == HUBER, beta, sums, room)
                    _residuals(own, beta, residuals)
                    floor = _level(least, beta)
                    if moved <= floor:
                        break
                # A plain False would have numba compile the step once more, for that constant.
                _step(own, residuals, 100 * floor, kind == M, beta, sums, room)
                scale, done = 0.0, True
                for i in range(n if kind == S else 0):
                    scale -= abs(residuals[i]) <= 100 * floor
            if done or step == steps:
                break
            moved = _step(own, residuals, c * scale, kind == HUBER, beta, sums, room)
            done = max(moved, abs(scale - before)) <= tolerance * scale + _level(rounding, beta)
        scales[f, k], settled[f, k] = scale, done
