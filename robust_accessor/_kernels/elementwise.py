"""Judge each value by the parameters of its sample."""

import numpy as np

from .._types import Floats, Ints, Numbers
from .instructions import prefetch
from .jit import at, kernel

FLAG, MASK, CLIP, SCORE = range(4)

#: Values judged at a time, once their parameters are laid out beside them.
_RUN = 512
#: Rows ahead for which the entry of their group is loaded.
_AHEAD = 32


@kernel
def _judge_run(op: int, x: Numbers, a: Floats, b: Floats, c: Floats, out: Numbers) -> None:
    if op == SCORE:
        for k in range(x.size):
            v = np.float64(x[k])
            # Halves keep the difference of two huge values finite.
            half = 0.5 if abs(v - a[k]) == np.inf else 1.0
            z = c[k] * (half * v - half * a[k]) / (half * b[k])
            z = 0.0 if v == a[k] else z
            out[k] = v if abs(v) == np.inf else z
    elif op == CLIP:
        for k in range(x.size):
            v = np.float64(x[k])
            low, high = (v < a[k]) | (v == -np.inf), (v > b[k]) | (v == np.inf)
            limit = a[k] if low else b[k]
            limit = limit if abs(limit) < np.inf else np.nan
            out[k] = limit if low | high else v
    else:
        hit, flag = (1.0, True) if op == FLAG else (np.nan, False)
        for k in range(x.size):
            v = np.float64(x[k])
            outside = (v < a[k]) | (v > b[k]) | (abs(v) == np.inf)
            out[k] = hit if outside else 0.0 if flag else v


@kernel
def _judge_in_place(
    op: int, values: Numbers, table: Floats, codes: Ints, box: Ints, out: Numbers
) -> None:
    """For rows of samples that are long enough to be judged against the table as it lies."""
    for o in range(box[0], box[1]):
        for i in range(box[4], box[5], 8 * _RUN):
            end = min(i + 8 * _RUN, box[5])
            for j in range(box[2], box[3]):
                g = max(codes[j], 0) if codes.size else 0
                a, b, c = table[0, o, g][i:], table[1, o, g][i:], table[-1, o, g][i:]
                _judge_run(op, values[o, j][i:end], a, b, c, out[o, j][i:end])


@kernel
def judge_values(
    op: int, values: Numbers, table: Floats, codes: Ints, box: Ints, out: Numbers
) -> None:
    """Apply ``op`` to a box of ``values``, which is (outer, n, inner), and write to ``out``.

    ``table`` is (fields, outer, groups, inner). For SCORE the fields are a center, a divisor
    and a factor. Otherwise they are the least and the greatest value to keep. Empty
    ``codes`` mean one group, and a row in no group is judged as if in the first. The box must
    be contiguous in memory.
    """
    fields, _, groups, inner = table.shape
    n, grouped = values.shape[1], codes.size > 0
    x, y, entries = values.ravel(), out.ravel(), table.reshape(fields, -1)
    if inner >= _RUN:
        _judge_in_place(op, values, table, codes, box, out)
        return
    width = min(box[5] - box[4], _RUN)
    rows = _RUN // width
    laid = np.empty((3, 2 * _RUN))
    a, b, c = laid[0], laid[1], laid[2]
    start, filled = (box[0] * n + box[2]) * inner + box[4], 0
    for o in range(box[0], box[1]):
        for j in range(box[2], box[3], rows):
            m = min(rows, box[3] - j)
            for i in range(box[4], box[5], width):
                w, entry = min(width, box[5] - i), o * groups * inner + i
                for f in range(fields):
                    if w > 1:
                        for r in range(m):
                            p = entry + (max(codes[at(j + r)], 0) * inner if grouped else 0)
                            for k in range(w):
                                laid[f, at(filled + r * w + k)] = entries[f, at(p + k)]
                    elif grouped:
                        for r in range(m):
                            p = entry + max(codes[at(j + r)], 0) * inner
                            laid[f, at(filled + r)] = entries[f, at(p)]
                    else:
                        parameter = entries[f, at(entry)]
                        for r in range(m):
                            laid[f, at(filled + r)] = parameter
                filled += m * w
                if filled >= _RUN:
                    _judge_run(op, x[start : start + filled], a, b, c, y[start : start + filled])
                    start, filled = start + filled, 0
    _judge_run(op, x[start : start + filled], a, b, c, y[start : start + filled])


@kernel
def _is_cut(x: float, position: int, cuts: Floats, entry: int) -> bool:
    e = at(entry)
    return ((x == cuts[e, 0]) & (position < cuts[e, 2])) | (
        (x == cuts[e, 1]) & (position > cuts[e, 3])
    )


@kernel
def break_ties(
    hit: float, values: Numbers, cuts: Floats, codes: Ints, positions: Ints, box: Ints, out: Numbers
) -> None:
    """Write ``hit`` where a value equals a bound, but stands outside the positions that keep it.

    ``cuts`` has a row for each entry of the table: the two bounds, the first position that
    keeps the lower and the last that keeps the upper. Empty ``positions`` mean 0, 1, 2 and so on.
    """
    outer, n, inner = values.shape
    x, y, groups = values.ravel(), out.ravel(), len(cuts) // (outer * inner)
    for o in range(box[0], box[1]):
        if inner == 1 and codes.size == 0 and positions.size == 0:
            # A NaN position means that this end cuts through no tie.
            stop = int(cuts[o, 2]) if cuts[o, 2] >= 0 else 0
            start = int(cuts[o, 3]) + 1 if cuts[o, 3] >= 0 else n
            for end in range(2):
                bound = cuts[o, end]
                for j in range(max(box[2], start * end), min(box[3], n if end else stop)):
                    v = at(o * n + j)
                    y[v] = hit if x[v] == bound else y[v]
            continue
        for j in range(box[2], box[3]):
            group = max(codes[at(j)], 0) if codes.size else 0
            position = positions[at(j)] if positions.size else j
            if j + _AHEAD < codes.size:
                prefetch(cuts, 4 * (o * groups + codes[at(j + _AHEAD)]) * inner)
            for i in range(box[4], box[5]):
                v, entry = at((o * n + j) * inner + i), (o * groups + group) * inner + i
                y[v] = hit if _is_cut(x[v], position, cuts, entry) else y[v]
