"""Sums over the ranks of rows, and over two rows at a time. Equal values share their mean rank."""

import math

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.jit import helper, kernel, summing_helper, unsigned

#: A difference that is less than this share of its parts is found in another way.
_SOUND = 0.01


@helper
def _rank(x: Floats, y: Floats, order: Ints, kept: Ints, ranks: Floats) -> tuple[int, float, float]:
    """Rank ``x`` from 1 where both have a value, given the order that sorts it; elsewhere +inf.

    ``kept`` gets the order of those places. Returns their number, and the sums of t(t - 1) and
    t(t - 1)(t - 2) over runs of t equal values.
    """
    n, start, twos, threes = 0, 0, 0.0, 0.0
    for j in range(order.size):
        ranks[j], kept[unsigned(n)] = np.inf, order[j]
        n += (x[unsigned(order[j])] < np.inf) & (y[unsigned(order[j])] < np.inf)
    for end in range(1, n + 1):
        if end < n and x[unsigned(kept[end])] == x[unsigned(kept[unsigned(start)])]:
            continue
        for j in range(start, end):
            ranks[unsigned(kept[unsigned(j)])] = (start + end + 1) / 2
        t = float(end - start)
        twos, threes, start = twos + t * (t - 1), threes + t * (t - 1) * (t - 2), end
    return n, twos, threes


@kernel
def concordance(
    tile: Floats, order: Ints, pairs: Ints, ranks: Floats, room: Ints, out: Floats
) -> None:
    """Concordant less discordant pairs of values, for the two rows in each column of ``pairs``.

    A Fenwick tree counts the ranks of the places passed. ``ranks`` is (2, width) and ``room`` is
    (3, width + 1). ``out`` is (6, pairs): n, that score, and each row's two sums over ties.
    """
    x, y, kept, tree, equal = ranks[0], ranks[1], room[0], room[1], room[2]
    for s in range(pairs.shape[1]):
        a, b = pairs[0, s], pairs[1, s]
        n, out[4, s], out[5, s] = _rank(tile[b], tile[a], order[b], kept, y)
        n, out[2, s], out[3, s] = _rank(tile[a], tile[b], order[a], kept, x)
        for j in range(n + 1):
            tree[j] = equal[j] = 0
        total = passed = 0
        for j in range(n):
            place = unsigned(kept[j])
            while x[unsigned(kept[unsigned(passed)])] < x[place]:
                node = int(y[unsigned(kept[unsigned(passed)])])
                equal[unsigned(node)] += 1
                while node <= n:
                    tree[unsigned(node)] += 1
                    node += node & -node
                passed += 1
            node = int(y[place])
            total -= passed - equal[unsigned(node)]
            node -= 1
            while node > 0:
                total += 2 * tree[unsigned(node)]
                node &= node - 1
        out[0, s], out[1, s] = n, total


@summing_helper
def _centre(x: Floats, y: Floats, n: int, scale: float, out: Floats) -> float:
    """Scaled deviations of ``x`` where both have a value, and else 0. Returns their squares."""
    pivot = total = squares = 0.0
    for j in range(x.size):
        if max(x[j], y[j]) < np.inf:
            pivot = x[j] * scale
            break
    for j in range(x.size):
        step = x[j] * scale - pivot
        step = step if (x[j] < np.inf) & (y[j] < np.inf) else 0.0
        out[j] = step
        total += step
    mean = total / n
    for j in range(x.size):
        step = out[j] - mean
        step = step if (x[j] < np.inf) & (y[j] < np.inf) else 0.0
        out[j] = step
        squares += step * step
    return squares


@helper
def _deviate(
    x: Floats, y: Floats, n: int, order: Ints, kept: Ints, ranks: Floats, out: Floats
) -> float:
    """Deviations of ``x``, or of its ranks if it has an ``order``, at the n places shared with y.

    Returns the factor that gives them unit length.
    """
    if order.size:
        _rank(x, y, order, kept, ranks)
        return 1 / math.sqrt(_centre(ranks, y, n, 1.0, out))
    squares = _centre(x, y, n, 1.0, out)
    if not 1e-200 < squares < 1e200:
        peak = 1e-300
        for j in range(x.size):
            peak = max(peak, abs(x[j]) if max(x[j], y[j]) < np.inf else 0.0)
        # Scaling by a power of two rounds nothing, and keeps the squares in range.
        squares = _centre(x, y, n, math.ldexp(1.0, -math.frexp(peak)[1]), out)
    return 1 / math.sqrt(squares)


@kernel
def deviations(
    tile: Floats, order: Ints, kept: Ints, ranks: Floats, centred: Floats, out: Floats
) -> None:
    """Centre each row on its own. ``out`` is (2, rows): n, and what ``_deviate`` returns."""
    for s in range(tile.shape[0]):
        n = 0
        for j in range(tile.shape[1]):
            n += tile[s, j] < np.inf
        out[0, s] = n
        out[1, s] = _deviate(tile[s], tile[s], n, order[s], kept, ranks, centred[s])


@summing_helper
def _gaps(rows: Floats, a: int, b: int, u: float, v: float) -> tuple[float, float]:
    plus = minus = 0.0
    for j in range(rows.shape[1]):
        x, y = rows[a, j] * u, rows[b, j] * v
        plus += (x + y) * (x + y)
        minus += (x - y) * (x - y)
    return plus, minus


@summing_helper
def _overlap(
    tile: Floats, centred: Floats, a: int, b: int, u: float, v: float
) -> tuple[int, float]:
    """How many places two rows share, and r there in one pass, or NaN if that would lose digits."""
    n = sx = sy = xx = yy = xy = 0.0
    for j in range(tile.shape[1]):
        both = 1.0 if (tile[a, j] < np.inf) & (tile[b, j] < np.inf) else 0.0
        x, y = centred[a, j] * both, centred[b, j] * both
        n, sx, sy, xx, yy, xy = n + both, sx + x, sy + y, xx + x * x, yy + y * y, xy + x * y
    xx, yy = xx - sx * sx / n, yy - sy * sy / n
    r = (xy - sx * sy / n) / (math.sqrt(xx) * math.sqrt(yy))
    sound = xx * u * u > _SOUND and yy * v * v > _SOUND and 1 - abs(r) > _SOUND
    return int(n), r if sound else np.nan


@kernel
def alignment(
    tile: Floats,
    order: Ints,
    centred: Floats,
    own: Floats,
    pairs: Ints,
    kept: Ints,
    room: Floats,
    out: Floats,
) -> None:
    """The squared lengths of the sum and the difference of two rows' unit deviations.

    ``centred`` and ``own`` come from ``deviations``, and serve where two rows have values at the
    same places. ``room`` is (3, width). ``out`` is (3, pairs): n and the two lengths.
    """
    width, ranks = tile.shape[1], room[2]
    for s in range(pairs.shape[1]):
        a, b = pairs[0, s], pairs[1, s]
        n, r = width, np.nan
        if min(own[0, a], own[0, b]) < width:
            n, r = _overlap(tile, centred, a, b, own[1, a], own[1, b])
        if n == own[0, a] == own[0, b]:
            out[1, s], out[2, s] = _gaps(centred, a, b, own[1, a], own[1, b])
        elif order.size == 0 and not math.isnan(r):
            out[1, s], out[2, s] = 2 + 2 * r, 2 - 2 * r
        else:
            u = _deviate(tile[a], tile[b], n, order[a], kept, ranks, room[0])
            v = _deviate(tile[b], tile[a], n, order[b], kept, ranks, room[1])
            out[1, s], out[2, s] = _gaps(room, 0, 1, u, v)
        out[0, s] = n
