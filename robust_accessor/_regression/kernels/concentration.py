"""The concentration steps of Rousseeuw and Van Driessen (1999).

``z`` is (samples, columns, rows). Each sample has several candidates, and each of those is a
centre below a covariance matrix, of which only the lower triangle is used.
"""

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine.kernels.jit import helper, kernel, summing_helper, unsigned
from robust_accessor._regression.kernels.tools import STRETCH, dot, factorise, select

#: Exchanges take up to so many rows, since they need all that ``_distances`` has in its room.
MOST_EXCHANGED = STRETCH


@summing_helper
def _moments(z: Floats, rows: Ints, count: int, candidate: Floats, room: Floats) -> None:
    p = len(z)
    for j in range(p):
        total = 0.0
        for i in range(count):
            room[j, i] = z[j, unsigned(rows[i])]
            total += room[j, i]
        candidate[p, j] = mean = total / count
        for i in range(count):
            room[j, i] -= mean
        for k in range(j + 1):
            candidate[j, k] = dot(room, j, room, k, 0, count) / (count - 1)


@helper
def _factor(candidate: Floats, out: Floats) -> float:
    for j in range(len(out)):
        for k in range(j + 1):
            out[j, k] = candidate[j, k]
    return factorise(out, len(out))


@helper
def _distances(z: Floats, candidate: Floats, factor: Floats, room: Floats, out: Floats) -> None:
    p = len(z)
    for start in range(0, out.size, STRETCH):
        length = min(STRETCH, out.size - start)
        for i in range(length):
            out[unsigned(start + i)] = 0.0
        for j in range(p):
            mean, inverse = candidate[p, j], 1 / factor[j, j]
            for i in range(length):
                room[j, i] = z[j, unsigned(start + i)] - mean
            for k in range(j):
                part = factor[j, k]
                for i in range(length):
                    room[j, i] -= part * room[k, i]
            for i in range(length):
                room[j, i] *= inverse
                out[unsigned(start + i)] += room[j, i] * room[j, i]


@helper
def _nearest(distances: Floats, h: int, room: Floats, rows: Ints) -> None:
    """The h nearest rows, in their order. Of those that tie, the first are taken."""
    for i in range(distances.size):
        room[i] = distances[i] = distances[i] if distances[i] < np.inf else np.inf
    limit, ties, end = select(room, h - 1), h, 0
    for i in range(h):
        ties -= int(room[i] < limit)
    for i in range(distances.size):
        tied = int((distances[i] == limit) & (ties > 0))
        rows[unsigned(end)] = i
        end, ties = end + int(distances[i] < limit) + tied, ties - tied


@helper
def _exchange(white: Floats, distances: Floats, h: int, rows: Ints) -> bool:
    """Make the exchange of one row that shrinks the determinant most, if any does (Hawkins 1994).

    ``white`` has all rows, in coordinates where the covariance of ``rows`` is the identity.
    """
    least, leaves, enters, passed, furthest = 1 - 1e-9, -1, -1, 0, 0.0
    for i in range(h):
        furthest = max(furthest, distances[rows[i]] / (h - 1))
    for new in range(distances.size):
        if passed < h and rows[passed] == new:
            passed += 1
            continue
        # The determinant changes by the factor (1 + 1/h + b)(1 - 1/h - a) + (c + 1/h)², where
        # a, b and c are the squares of the old and the new row and their product, over h - 1.
        reach = 1 + 1 / h + distances[new] / (h - 1)
        for i in range(h if reach * (1 - 1 / h - furthest) < least else 0):
            change, c = reach * (1 - 1 / h - distances[rows[i]] / (h - 1)), 0.0
            if change < least:
                for j in range(len(white)):
                    c += white[j, new] * white[j, rows[i]]
                change += (c / (h - 1) + 1 / h) ** 2
            if change < least:
                least, leaves, enters = change, i, new
    if leaves >= 0:
        rows[leaves] = enters
    return leaves >= 0


@kernel
def of_rows(z: Floats, subsets: Ints, candidates: Floats) -> None:
    """A candidate from each of the subsets of rows."""
    room = np.empty((z.shape[1], subsets.shape[1]))
    for s in range(len(z)):
        for c in range(len(subsets)):
            _moments(z[s], subsets[c], subsets.shape[1], candidates[s, c], room)


@kernel
def concentrate(
    z: Floats, h: int, steps: int, exchange: bool, candidates: Floats, sizes: Floats, chosen: Bools
) -> None:
    """Replace each candidate by that of its h nearest rows, while that shrinks it.

    With ``exchange``, one that has stopped goes on by exchanging a row.
    ``sizes`` get the logarithms of the determinants. ``chosen`` starts as False, and marks the rows
    of each sample's first candidate.
    """
    p, n = z.shape[1:]
    factor, room, rows = np.empty((p, p)), np.empty((p, max(h, STRETCH))), np.empty(h + 1, np.int64)
    distances, spare = np.empty(n), np.empty(n)
    for task in range(sizes.size):
        s, c = divmod(task, sizes.shape[1])
        own, candidate, size = z[s], candidates[s, c], np.inf
        _factor(candidate, factor)
        for _ in range(steps):
            _distances(own, candidate, factor, room, distances)
            _nearest(distances, h, spare, rows)
            _moments(own, rows, h, candidate, room)
            before, size = size, _factor(candidate, factor)
            if size < before:
                continue
            if not exchange:
                break
            _distances(own, candidate, factor, room, distances)
            if not _exchange(room, distances, h, rows):
                break
            _moments(own, rows, h, candidate, room)
            size = _factor(candidate, factor)
        sizes[s, c] = size
        for i in range(h if c == 0 else 0):
            chosen[s, unsigned(rows[i])] = True
