"""Judge each value by the parameters of its sample.

Every loop takes ``(values, table, codes, positions, box, out)``, and fills a box of ``out`` from
the same box of ``values``, which is (outer, n, inner). The fields of ``table`` are the parameters
of ``verdict``.

Empty ``codes`` mean one group, and a row in no group is judged as if in the first. Empty
``positions`` mean 0, 1, 2 and so on.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Floats, Ints, Numbers
from robust_accessor._engine.kernels.instructions import prefetch
from robust_accessor._engine.kernels.jit import at, helper, kernel
from robust_accessor._engine.kernels.operations import verdict

#: Rows ahead for which the entry of their group is loaded.
_AHEAD = 32

Loop = Callable[[Numbers, Floats, Ints, Ints, Ints, Numbers], None]


helper(verdict)


class Loops(NamedTuple):
    """One loop for each way in which samples lie in memory. Only those in use are compiled."""

    along: Loop  # inner is 1, and there are no groups; the table is (fields, outer, 1, 1)
    scattered: Loop  # inner is 1; the table is (outer, groups, 1, fields)
    across: Loop  # the table is (fields, outer, groups, inner)


@cache
def loops(op: int, fields: int) -> Loops:
    """The loops with the operation as a constant, which lets them use vector instructions."""
    ties, third, last = fields == 4, min(2, fields - 1), fields - 1

    def along(
        values: Numbers, table: Floats, codes: Ints, positions: Ints, box: Ints, out: Numbers
    ) -> None:
        start, stop = box[2], box[3]
        for o in range(box[0], box[1]):
            a, b = table[0, at(o), 0, 0], table[1, at(o), 0, 0]
            c, d = table[third, at(o), 0, 0], table[last, at(o), 0, 0]
            for j in range(start, stop):
                place = positions[at(j)] if ties and positions.size else j
                v = np.float64(values[at(o), at(j), 0])
                out[at(o), at(j), 0] = verdict(op, ties, v, place, a, b, c, d)

    def scattered(
        values: Numbers, table: Floats, codes: Ints, positions: Ints, box: Ints, out: Numbers
    ) -> None:
        groups, stop = table.shape[1], box[3]
        for o in range(box[0], box[1]):
            for j in range(box[2], stop):
                entry = (o * groups + codes[at(min(j + _AHEAD, stop - 1))]) * fields
                prefetch(table, entry)
                prefetch(table, entry + last)
                g = at(max(codes[at(j)], 0))
                a, b = table[at(o), g, 0, 0], table[at(o), g, 0, 1]
                c, d = table[at(o), g, 0, third], table[at(o), g, 0, last]
                place = positions[at(j)] if ties and positions.size else j
                v = np.float64(values[at(o), at(j), 0])
                out[at(o), at(j), 0] = verdict(op, ties, v, place, a, b, c, d)

    def across(
        values: Numbers, table: Floats, codes: Ints, positions: Ints, box: Ints, out: Numbers
    ) -> None:
        start, stop = box[4], box[5]
        for o in range(box[0], box[1]):
            for j in range(box[2], box[3]):
                g = at(max(codes[at(j)], 0) if codes.size else 0)
                place = positions[at(j)] if ties and positions.size else j
                for i in range(start, stop):
                    a, b = table[0, at(o), g, at(i)], table[1, at(o), g, at(i)]
                    c, d = table[third, at(o), g, at(i)], table[last, at(o), g, at(i)]
                    v = np.float64(values[at(o), at(j), at(i)])
                    out[at(o), at(j), at(i)] = verdict(op, ties, v, place, a, b, c, d)

    return Loops(*(kernel(loop, f"_{op}_{fields}") for loop in (along, scattered, across)))
