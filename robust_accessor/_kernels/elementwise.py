"""Judge each value by the parameters of its sample."""

import numpy as np

from .._types import Floats, Ints, Numbers
from .jit import at, kernel

FLAG, MASK, CLIP, SCORE = range(4)


@kernel
def _judge(op: int, x: float, a: float, b: float, c: float) -> float:
    if op == SCORE:
        z = c * (x - a) / b
        if abs(x - a) == np.inf:
            z = c * (0.5 * x - 0.5 * a) / b * 2.0
        z = 0.0 if x == a else z
        return x if abs(x) == np.inf else z
    low, high = (x < a) | (x == -np.inf), (x > b) | (x == np.inf)
    if op == CLIP:
        limit = a if low else b
        limit = limit if abs(limit) < np.inf else np.nan
        return limit if low | high else x
    outside = low | high | (c != 0.0)
    if op == MASK:
        return np.nan if outside else x
    return 1.0 if outside else 0.0


@kernel
def judge_values(
    op: int,
    values: Numbers,
    table: Floats,
    codes: Ints,
    positions: Ints,
    box: Ints,
    out: Numbers,
) -> None:
    """Apply ``op`` to a box of ``values``, which is (outer, n, inner), and write to ``out``.

    ``table`` is (fields, outer, groups, inner). For SCORE the fields are a center, a divisor
    and a factor. Otherwise they are the least and the greatest value to keep and, if there
    are four, the first and the last position at which a value equal to those is kept.
    Empty ``codes`` mean one group, and empty ``positions`` mean 0, 1, 2 and so on.
    """
    fields, _, groups, inner = table.shape
    n = values.shape[1]
    x_of, out_of, p_of = values.ravel(), out.ravel(), table.ravel()
    step = p_of.size // fields
    # With a single sample across, a run goes down that sample; else along the row of samples.
    down = inner == 1 and codes.size == 0 and fields < 4
    for o in range(box[0], box[1]):
        if down:
            a, b = p_of[o], p_of[step + o]
            c = p_of[2 * step + o] if op == SCORE else 0.0
            for v in range(o * n + box[2], o * n + box[3]):
                out_of[at(v)] = _judge(op, np.float64(x_of[at(v)]), a, b, c)
            continue
        for j in range(box[2], box[3]):
            group = codes[at(j)] if codes.size else 0
            position = positions[at(j)] if positions.size else j
            v, p = (o * n + j) * inner, (o * groups + group) * inner
            for i in range(box[4], box[5]):
                x = np.float64(x_of[at(v + i)])
                if group < 0:
                    out_of[at(v + i)] = 0.0 if op == FLAG else np.nan if op == SCORE else x
                    continue
                a, b, c = p_of[at(p + i)], p_of[at(step + p + i)], 0.0
                if op == SCORE:
                    c = p_of[at(2 * step + p + i)]
                elif fields == 4 and (
                    (x == a and position < p_of[at(2 * step + p + i)])
                    or (x == b and position > p_of[at(3 * step + p + i)])
                ):
                    c = 1.0
                out_of[at(v + i)] = _judge(op, x, a, b, c)
