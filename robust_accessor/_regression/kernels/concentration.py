"""The inner loops of the search for the minimum covariance determinant (MCD).

The MCD is the mean and covariance of the h rows whose covariance has the smallest determinant. A
*concentration step* (Rousseeuw and Van Driessen 1999) improves a candidate for it:

1. Compute the Mahalanobis distance of every row from the candidate.
2. Take the h nearest rows.
3. Replace the candidate with their mean and covariance.

A step never increases the determinant, so repeated steps end in a local minimum.
``statistics/covariance/search.py`` chooses the candidates.

A *candidate* is a (p + 1, p) array, for data with p columns. Its first p rows are a covariance
matrix, of which only the lower triangle is used. Its last row is the centre. The kernels take the
data ``z`` as (samples, p, rows), and their helpers take one sample as (p, rows).
"""

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine.kernels.instructions import unsigned
from robust_accessor._engine.kernels.jit import helper, kernel, summing_helper
from robust_accessor._regression.kernels.linear_algebra import STRIP, cholesky_in_place, dot
from robust_accessor._regression.kernels.quickselect import quickselect

#: An exchange needs all the whitened rows, and ``_squared_distances`` keeps only one strip of them.
MAX_ROWS_FOR_EXCHANGE = STRIP


@summing_helper
def _fit_rows(z: Floats, rows: Ints, count: int, candidate: Floats, centred: Floats) -> None:
    """Set the candidate to the mean and covariance of ``rows[:count]``.

    ``centred`` is scratch space of at least (p, count).
    """
    p = len(z)
    for j in range(p):
        total = 0.0
        for i in range(count):
            centred[j, i] = z[j, unsigned(rows[i])]
            total += centred[j, i]
        mean = total / count
        candidate[p, j] = mean

        for i in range(count):
            centred[j, i] -= mean
        for k in range(j + 1):
            candidate[j, k] = dot(centred, j, centred, k, 0, count) / (count - 1)


@helper
def _factorise(candidate: Floats, cholesky: Floats) -> float:
    """Write the Cholesky factor of the candidate's covariance. Return its log determinant."""
    p = len(cholesky)
    for j in range(p):
        for k in range(j + 1):
            cholesky[j, k] = candidate[j, k]
    return cholesky_in_place(cholesky, p)


@helper
def _squared_distances(
    z: Floats, candidate: Floats, cholesky: Floats, whitened: Floats, out: Floats
) -> None:
    """Write the squared Mahalanobis distance of each row from the candidate to ``out``.

    Forward substitution with the Cholesky factor *whitens* a row: it gives coordinates in which the
    covariance is the identity. ``whitened`` (p, at least STRIP) is left with the last strip's rows.
    """
    p = len(z)
    for start in range(0, out.size, STRIP):
        length = min(STRIP, out.size - start)
        for i in range(length):
            out[unsigned(start + i)] = 0.0

        for j in range(p):
            mean = candidate[p, j]
            inverse_diagonal = 1 / cholesky[j, j]
            for i in range(length):
                whitened[j, i] = z[j, unsigned(start + i)] - mean
            for k in range(j):
                coefficient = cholesky[j, k]
                for i in range(length):
                    whitened[j, i] -= coefficient * whitened[k, i]
            for i in range(length):
                whitened[j, i] *= inverse_diagonal
                out[unsigned(start + i)] += whitened[j, i] * whitened[j, i]


@helper
def _find_nearest(distances: Floats, h: int, scratch: Floats, rows: Ints) -> None:
    """Write the positions of the h nearest rows to ``rows``, in ascending order.

    Earlier rows win ties, and a NaN distance is replaced by inf. ``rows`` needs h + 1 entries.
    """
    for i in range(distances.size):
        distance = distances[i] if distances[i] < np.inf else np.inf
        distances[i] = distance
        scratch[i] = distance
    limit = quickselect(scratch, h - 1)

    # The loops below add booleans, because branches on the distances would be unpredictable.
    ties_wanted = h
    for i in range(h):
        ties_wanted -= int(scratch[i] < limit)

    # Every row is written, but only a chosen row advances the end. Hence the extra entry.
    end = 0
    for i in range(distances.size):
        ties_taken = int((distances[i] == limit) & (ties_wanted > 0))
        rows[unsigned(end)] = i
        end += int(distances[i] < limit) + ties_taken
        ties_wanted -= ties_taken


@helper
def _exchange_row(whitened: Floats, distances: Floats, h: int, rows: Ints) -> bool:
    """Swap one of ``rows[:h]`` for another row, and return False if no swap helps (Hawkins 1994).

    ``rows`` must be ascending, and ``whitened`` and ``distances`` must belong to their mean and
    covariance. A swap multiplies the determinant by the ratio

        (1 + 1/h + b) (1 - 1/h - a) + (c + 1/h)²

    where a and b are the squared distances of the old and the new row, and c is the dot product of
    the two whitened rows, all divided by h - 1. The swap with the smallest ratio is made. The first
    term is a cheap lower bound on the ratio, which rules out most swaps.
    """
    largest_a = 0.0
    for i in range(h):
        largest_a = max(largest_a, distances[rows[i]] / (h - 1))

    best_ratio = 1 - 1e-9  # A swap must gain more than rounding error.
    best_position = -1
    best_row = -1
    next_member = 0  # the position in ``rows`` of the next row that is in the subset
    for new_row in range(distances.size):
        if next_member < h and rows[next_member] == new_row:
            next_member += 1  # This row is already in the subset.
            continue

        growth = 1 + 1 / h + distances[new_row] / (h - 1)
        can_improve = growth * (1 - 1 / h - largest_a) < best_ratio
        if not can_improve:
            continue

        for i in range(h):
            # Start with the lower bound, and add the second term only if the swap can still win.
            ratio = growth * (1 - 1 / h - distances[rows[i]] / (h - 1))
            if ratio < best_ratio:
                product = 0.0
                for j in range(len(whitened)):
                    product += whitened[j, new_row] * whitened[j, rows[i]]
                ratio += (product / (h - 1) + 1 / h) ** 2
            if ratio < best_ratio:
                best_ratio = ratio
                best_position = i
                best_row = new_row

    if best_position < 0:
        return False
    rows[best_position] = best_row
    return True


@kernel
def fit_subsets(z: Floats, subsets: Ints, candidates: Floats) -> None:
    """Make a candidate from the mean and covariance of each subset of rows, in every sample.

    ``subsets`` is (candidates, subset size), and the output is (samples, candidates, p + 1, p).
    """
    size = subsets.shape[1]
    centred = np.empty((z.shape[1], size))
    for sample in range(len(z)):
        for index in range(len(subsets)):
            _fit_rows(z[sample], subsets[index], size, candidates[sample, index], centred)


@kernel
def concentrate(
    z: Floats,
    h: int,
    max_steps: int,
    exchange: bool,
    candidates: Floats,
    log_determinants: Floats,
    first_subset: Bools,
) -> None:
    """Apply concentration steps to each candidate in place, until its determinant stops falling.

    With ``exchange``, a candidate that has stalled continues by swapping single rows.

    ``candidates`` is (samples, candidates, p + 1, p). The outputs are ``log_determinants``
    (samples, candidates) and ``first_subset`` (samples, rows), which must start as False and marks
    the h rows of each sample's first candidate.
    """
    p, n = z.shape[1:]
    cholesky = np.empty((p, p))
    workspace = np.empty((p, max(h, STRIP)))  # holds centred rows and whitened rows in turn
    rows = np.empty(h + 1, np.int64)
    distances = np.empty(n)
    scratch = np.empty(n)

    for task in range(log_determinants.size):
        sample, index = divmod(task, log_determinants.shape[1])
        values = z[sample]
        candidate = candidates[sample, index]
        _factorise(candidate, cholesky)

        # A start need not come from h rows, so its determinant is not comparable with later ones.
        log_determinant = np.inf
        for _ in range(max_steps):
            _squared_distances(values, candidate, cholesky, workspace, distances)
            _find_nearest(distances, h, scratch, rows)
            _fit_rows(values, rows, h, candidate, workspace)
            previous = log_determinant
            log_determinant = _factorise(candidate, cholesky)
            if log_determinant < previous:
                continue

            if not exchange:
                break
            _squared_distances(values, candidate, cholesky, workspace, distances)
            if not _exchange_row(workspace, distances, h, rows):
                break
            _fit_rows(values, rows, h, candidate, workspace)
            log_determinant = _factorise(candidate, cholesky)

        log_determinants[sample, index] = log_determinant
        if index == 0:
            for i in range(h):
                first_subset[sample, unsigned(rows[i])] = True
