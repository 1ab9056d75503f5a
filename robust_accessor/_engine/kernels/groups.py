"""The two halves of a counting sort on group codes. A negative code is in no group."""

from robust_accessor._core.types import Ints, Numbers
from robust_accessor._engine.kernels.instructions import prefetch
from robust_accessor._engine.kernels.jit import kernel, unsigned

#: Rows ahead for which the place that they will go to is loaded. Its cursor is loaded before that.
_AHEAD = 32


@kernel
def count_codes(codes: Ints, counts: Ints) -> None:
    for j in range(codes.size):
        code = codes[j]
        if code >= 0:
            counts[unsigned(code)] += 1


@kernel
def scatter_rows(values: Numbers, codes: Ints, box: Ints, first: Ints, out: Numbers) -> None:
    """Move a box of (outer, n, inner) ``values`` so that group g's rows follow on ``first[g]``."""
    inner = values.shape[2]
    cursor = first.copy()
    for o in range(box[0], box[1]):
        source, target = values[o].ravel(), out[o].ravel()
        stop = box[3]
        for j in range(box[2], stop):
            if j + 2 * _AHEAD < stop and cursor.size:
                prefetch(cursor, codes[unsigned(j + 2 * _AHEAD)])
                prefetch(target, cursor[unsigned(max(codes[unsigned(j + _AHEAD)], 0))] * inner)
            code = codes[unsigned(j)]
            if code >= 0:
                slot = cursor[unsigned(code)]
                cursor[unsigned(code)] = slot + 1
                if inner == 1:
                    target[unsigned(slot)] = source[unsigned(j)]
                else:
                    for i in range(inner):
                        target[unsigned(slot * inner + i)] = source[unsigned(j * inner + i)]
        for g in range(cursor.size if o + 1 < box[1] else 0):
            cursor[g] = first[g]
