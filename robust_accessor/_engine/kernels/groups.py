"""The two passes of a counting sort, which moves the rows of each group next to each other.

The first pass counts the rows of each group, which tells the caller where each group will start.
The second pass moves the rows. Both ignore a row with a negative code, which is in no group.
"""

from robust_accessor._core.types import Ints, Numbers
from robust_accessor._engine.kernels.instructions import prefetch, unsigned
from robust_accessor._engine.kernels.jit import kernel

#: The destination of a row is prefetched this many rows early (a heuristic).
_PREFETCH_ROWS = 32


@kernel
def count_codes(codes: Ints, counts: Ints) -> None:
    """Add the number of rows in each group to ``counts``."""
    for row in range(codes.size):
        code = codes[row]
        if code >= 0:
            counts[unsigned(code)] += 1


@kernel
def scatter_rows(values: Numbers, codes: Ints, box: Ints, group_starts: Ints, out: Numbers) -> None:
    """Copy rows to ``out``, so that the rows of group g follow in order from ``group_starts[g]``.

    ``values`` is (outer, n, inner), with one code for each of its n rows. ``box`` is the part to
    copy: a start and a stop for the outer axis, and a start and a stop for the rows.
    """
    outer_start, outer_stop = box[0], box[1]
    row_start, row_stop = box[2], box[3]
    n_inner = values.shape[2]
    next_slot = group_starts.copy()

    for outer in range(outer_start, outer_stop):
        source = values[outer].ravel()
        target = out[outer].ravel()
        for row in range(row_start, row_stop):
            # With many groups, both ``next_slot`` and the target miss the cache. The address in
            # the target depends on ``next_slot``, so that is prefetched twice as early.
            if row + 2 * _PREFETCH_ROWS < row_stop and next_slot.size:
                prefetch(next_slot, codes[unsigned(row + 2 * _PREFETCH_ROWS)])
                later_code = max(codes[unsigned(row + _PREFETCH_ROWS)], 0)
                prefetch(target, next_slot[unsigned(later_code)] * n_inner)

            code = codes[unsigned(row)]
            if code >= 0:
                slot = next_slot[unsigned(code)]
                next_slot[unsigned(code)] = slot + 1
                if n_inner == 1:
                    target[unsigned(slot)] = source[unsigned(row)]
                else:
                    for i in range(n_inner):
                        target[unsigned(slot * n_inner + i)] = source[unsigned(row * n_inner + i)]

        if outer + 1 < outer_stop:
            for group in range(next_slot.size):
                next_slot[group] = group_starts[group]
