"""The two halves of a counting sort on group codes. A negative code is in no group."""

from .._types import Ints, Numbers
from .jit import at, kernel


@kernel
def count_codes(codes: Ints, counts: Ints) -> None:
    for j in range(codes.size):
        code = codes[j]
        if code >= 0:
            counts[at(code)] += 1


@kernel
def scatter_rows(values: Numbers, codes: Ints, box: Ints, first: Ints, out: Numbers) -> None:
    """Move a box of (outer, n, inner) ``values`` so that group g's rows follow on ``first[g]``."""
    inner = values.shape[2]
    cursor = first.copy()
    for o in range(box[0], box[1]):
        source, target = values[o].ravel(), out[o].ravel()
        for j in range(box[2], box[3]):
            code = codes[at(j)]
            if code >= 0:
                slot = cursor[at(code)]
                cursor[at(code)] = slot + 1
                if inner == 1:
                    target[at(slot)] = source[at(j)]
                else:
                    for i in range(inner):
                        target[at(slot * inner + i)] = source[at(j * inner + i)]
        for g in range(cursor.size if o + 1 < box[1] else 0):
            cursor[g] = first[g]
