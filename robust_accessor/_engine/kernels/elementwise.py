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
from robust_accessor._engine.kernels.jit import helper, kernel, unsigned
from robust_accessor._engine.kernels.operations import transform_value

#: Rows ahead for which the entry of their group is loaded.
_AHEAD = 32

Loop = Callable[[Numbers, Floats, Ints, Ints, Ints, Numbers], None]


helper(transform_value)


class Loops(NamedTuple):
    """One loop for each way in which samples lie in memory. Only those in use are compiled."""

    along: Loop  # inner is 1, and there are no groups; the table is (fields, outer, 1, 1)
    scattered: Loop  # inner is 1; the table is (outer, groups, 1, fields)
    across: Loop  # the table is (fields, outer, groups, inner)


@cache
def transform_loops(op: int, fields: int) -> Loops:
    """The loops with the operation as a constant, which lets them use vector instructions."""
    ties, third, last = fields == 4, min(2, fields - 1), fields - 1

    def along(
        values: Numbers, table: Floats, codes: Ints, positions: Ints, box: Ints, out: Numbers
    ) -> None:
        start, stop = box[2], box[3]
        for o in range(box[0], box[1]):
            a, b = table[0, unsigned(o), 0, 0], table[1, unsigned(o), 0, 0]
            c, d = table[third, unsigned(o), 0, 0], table[last, unsigned(o), 0, 0]
            for j in range(start, stop):
                place = positions[unsigned(j)] if ties and positions.size else j
                v = np.float64(values[unsigned(o), unsigned(j), 0])
                out[unsigned(o), unsigned(j), 0] = transform_value(op, ties, v, place, a, b, c, d)

    def scattered(
        values: Numbers, table: Floats, codes: Ints, positions: Ints, box: Ints, out: Numbers
    ) -> None:
        groups, stop = table.shape[1], box[3]
        for o in range(box[0], box[1]):
            for j in range(box[2], stop):
                entry = (o * groups + codes[unsigned(min(j + _AHEAD, stop - 1))]) * fields
                prefetch(table, entry)
                prefetch(table, entry + last)
                g = unsigned(max(codes[unsigned(j)], 0))
                a, b = table[unsigned(o), g, 0, 0], table[unsigned(o), g, 0, 1]
                c, d = table[unsigned(o), g, 0, third], table[unsigned(o), g, 0, last]
                place = positions[unsigned(j)] if ties and positions.size else j
                v = np.float64(values[unsigned(o), unsigned(j), 0])
                out[unsigned(o), unsigned(j), 0] = transform_value(op, ties, v, place, a, b, c, d)

    def across(
        values: Numbers, table: Floats, codes: Ints, positions: Ints, box: Ints, out: Numbers
    ) -> None:
        start, stop = box[4], box[5]
        for o in range(box[0], box[1]):
            for j in range(box[2], box[3]):
                g = unsigned(max(codes[unsigned(j)], 0) if codes.size else 0)
                place = positions[unsigned(j)] if ties and positions.size else j
                for i in range(start, stop):
                    a, b = (
                        table[0, unsigned(o), g, unsigned(i)],
                        table[1, unsigned(o), g, unsigned(i)],
                    )
                    c, d = (
                        table[third, unsigned(o), g, unsigned(i)],
                        table[last, unsigned(o), g, unsigned(i)],
                    )
                    v = np.float64(values[unsigned(o), unsigned(j), unsigned(i)])
                    out[unsigned(o), unsigned(j), unsigned(i)] = transform_value(
                        op, ties, v, place, a, b, c, d
                    )

    return Loops(*(kernel(loop, f"_{op}_{fields}") for loop in (along, scattered, across)))
