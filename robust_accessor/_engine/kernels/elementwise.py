"""The loops of ``Batch.transform``, which apply ``operations.transform_value`` to every value.

There is one loop for each way in which samples can lie in memory. All take the same arguments:

- ``values`` and ``out`` have the shape (outer, n, inner), and the samples run along n.
- ``table`` holds the parameters of each sample. Its shape depends on the loop: see ``Loops``.
- ``codes`` holds the group code of each of the n rows, or is empty if there are no groups. A row
  that is in no group is treated as a row of group 0, and the caller then corrects its result.
- ``positions`` holds the position of each row in the data, or is empty for 0, 1, 2 and so on.
- ``box`` is the part of ``out`` to fill: a start and a stop for each of the three axes.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Floats, Ints, Numbers
from robust_accessor._engine.kernels.instructions import prefetch, unsigned
from robust_accessor._engine.kernels.jit import helper, kernel
from robust_accessor._engine.kernels.operations import transform_value

#: The parameters of a row's group are prefetched this many rows early (a heuristic).
_PREFETCH_ROWS = 32

Loop = Callable[[Numbers, Floats, Ints, Ints, Ints, Numbers], None]

# NumPy calls this function too, so it is not marked as a helper where it is defined.
helper(transform_value)


class Loops(NamedTuple):
    """The loops of one operation. A loop is compiled only when it is first called."""

    #: For inner = 1 and no groups, so that each sample is contiguous.
    #: The table is (fields, outer, 1, 1).
    along: Loop
    #: For inner = 1 with groups. The table is (outer, groups, 1, fields), so that the fields of a
    #: group are adjacent in memory.
    scattered: Loop
    #: For inner > 1, so that adjacent values belong to different samples.
    #: The table is (fields, outer, groups, inner).
    across: Loop


@cache
def transform_loops(operation: int, n_fields: int) -> Loops:
    """Return the loops for an operation whose table has 2, 3 or 4 fields.

    The loops are closures, so both arguments are constants to the compiler. It can then remove the
    branches of the other operations, and vectorise what remains.
    """
    has_ties = n_fields == 4
    # ``transform_value`` always takes four parameters. A shorter table repeats its last field.
    last_field = n_fields - 1
    third_field = min(2, last_field)

    def along(
        values: Numbers, table: Floats, codes: Ints, positions: Ints, box: Ints, out: Numbers
    ) -> None:
        outer_start, outer_stop = box[0], box[1]
        row_start, row_stop = box[2], box[3]
        for i in range(outer_start, outer_stop):
            outer = unsigned(i)
            parameters = (
                table[0, outer, 0, 0],
                table[1, outer, 0, 0],
                table[third_field, outer, 0, 0],
                table[last_field, outer, 0, 0],
            )
            for j in range(row_start, row_stop):
                row = unsigned(j)
                position = positions[row] if has_ties and positions.size else j
                value = np.float64(values[outer, row, 0])
                result = transform_value(operation, has_ties, value, position, parameters)
                out[outer, row, 0] = result

    def scattered(
        values: Numbers, table: Floats, codes: Ints, positions: Ints, box: Ints, out: Numbers
    ) -> None:
        outer_start, outer_stop = box[0], box[1]
        row_start, row_stop = box[2], box[3]
        n_groups = table.shape[1]
        for i in range(outer_start, outer_stop):
            outer = unsigned(i)
            for j in range(row_start, row_stop):
                # The groups come in any order, so a large table would miss the cache on most rows.
                # The fields of one group can span two cache lines.
                later_code = codes[unsigned(min(j + _PREFETCH_ROWS, row_stop - 1))]
                later_entry = (i * n_groups + later_code) * n_fields
                prefetch(table, later_entry)
                prefetch(table, later_entry + last_field)

                row = unsigned(j)
                group = unsigned(max(codes[row], 0))
                parameters = (
                    table[outer, group, 0, 0],
                    table[outer, group, 0, 1],
                    table[outer, group, 0, third_field],
                    table[outer, group, 0, last_field],
                )
                position = positions[row] if has_ties and positions.size else j
                value = np.float64(values[outer, row, 0])
                result = transform_value(operation, has_ties, value, position, parameters)
                out[outer, row, 0] = result

    def across(
        values: Numbers, table: Floats, codes: Ints, positions: Ints, box: Ints, out: Numbers
    ) -> None:
        outer_start, outer_stop = box[0], box[1]
        row_start, row_stop = box[2], box[3]
        inner_start, inner_stop = box[4], box[5]
        for i in range(outer_start, outer_stop):
            outer = unsigned(i)
            for j in range(row_start, row_stop):
                row = unsigned(j)
                group = unsigned(max(codes[row], 0) if codes.size else 0)
                position = positions[row] if has_ties and positions.size else j
                for k in range(inner_start, inner_stop):
                    inner = unsigned(k)
                    parameters = (
                        table[0, outer, group, inner],
                        table[1, outer, group, inner],
                        table[third_field, outer, group, inner],
                        table[last_field, outer, group, inner],
                    )
                    value = np.float64(values[outer, row, inner])
                    result = transform_value(operation, has_ties, value, position, parameters)
                    out[outer, row, inner] = result

    variant = f"_{operation}_{n_fields}"
    return Loops(kernel(along, variant), kernel(scattered, variant), kernel(across, variant))
