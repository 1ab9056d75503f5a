"""Judge each value by the parameters of its sample."""

import numpy as np

from .._types import Floats, Ints, Numbers
from .jit import at, kernel

FLAG, MASK, CLIP, SCORE = range(4)

#: Values judged at a time, once their parameters are laid out beside them.
_RUN = 512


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
    op: int, values: Numbers, table: Floats, codes: Ints, positions: Ints, box: Ints, out: Numbers
) -> None:
    """Apply ``op`` to a box of ``values``, which is (outer, n, inner), and write to ``out``.

    ``table`` is (fields, outer, groups, inner). For SCORE the fields are a center, a divisor
    and a factor. Otherwise they are the least and the greatest value to keep. Four more may
    follow: a first and a last position, and the bounds that hold before and after those.
    Empty ``codes`` mean one group, and empty ``positions`` mean 0, 1, 2 and so on. A row in no
    group is judged as if in the first. The box must be contiguous in memory.
    """
    fields, _, groups, inner = table.shape
    n, grouped = values.shape[1], codes.size > 0
    x, y, entries = values.ravel(), out.ravel(), table.reshape(fields, -1)
    if inner >= _RUN and fields < 6:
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
                if fields == 6:
                    for r in range(m):
                        p = entry + (max(codes[at(j + r)], 0) * inner if grouped else 0)
                        position = positions[at(j + r)] if positions.size else j + r
                        for k in range(w):
                            e, slot = at(p + k), at(filled + r * w + k)
                            laid[0, slot] = entries[4 * int(position < entries[2, e]), e]
                            laid[1, slot] = entries[1 + 4 * int(position > entries[3, e]), e]
                for f in range(fields if fields < 6 else 0):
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
