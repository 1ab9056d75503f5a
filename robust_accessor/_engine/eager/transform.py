"""Flags, masks, clips or scores each value of an array in memory.

``transform_batch`` compares each value with its sample's entry in a table. It divides the packed
values into *boxes*, and threads run a loop on each box. ``apply_flags`` needs no table, because its
flags are already known.
"""

from functools import partial
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine import kernels
from robust_accessor._engine.batch import BOUNDS, Operation, RemovalReason, result_dtype
from robust_accessor._engine.eager import numpy_only, thresholds
from robust_accessor._engine.eager.threads import map_in_threads, split_range
from robust_accessor._engine.kernels import operations
from robust_accessor._engine.missing import FillValues, decode_missing, restore_fill_values
from robust_accessor._engine.tiles import read_only

if TYPE_CHECKING:
    from robust_accessor._engine.eager.eager_batch import EagerBatch

#: Kernels take this in place of None, if there are no group codes or no positions.
EMPTY_INTS = read_only(np.empty(0, np.int64))

#: A box has at least this many rows, so that each entry that it loads from the table serves
#: several values (a heuristic).
_MIN_BOX_ROWS = 5

_KERNEL_OPERATIONS = {
    Operation.FLAG: operations.FLAG,
    Operation.FLAG_MISSING: operations.FLAG_MISSING,
    Operation.MASK: operations.MASK,
    Operation.CLIP: operations.CLIP,
    Operation.SCORE: operations.SCORE,
}
#: The operations that return the values themselves, with only the outliers replaced.
_REPLACING_OPERATIONS = (Operation.MASK, Operation.CLIP)


def transform_batch(batch: "EagerBatch", op: Operation, parameters: ResultTable) -> Numbers:
    """Do ``Batch.transform``, given a table from ``transform_parameters``."""
    values = batch.values
    is_replacing = op in _REPLACING_OPERATIONS
    # Durations are packed as floats, and get their dtype back in the last step.
    is_duration = batch.dtype.kind == "m"
    dtype = result_dtype(op, values.dtype if is_duration else batch.dtype)
    # The loops take only float32 and float64, so any other float is converted afterwards.
    loop_dtype = values.dtype if is_replacing and values.dtype.kind == "f" else dtype

    parameters = _prepare_parameters(op, parameters, dtype)
    result = batch.layout.unpack(_transform_packed(batch, op, parameters, loop_dtype))

    if dtype.itemsize > result.itemsize:
        # A long double was rounded to float64, but a value that is kept must keep all its digits.
        is_flagged = transform_batch(batch, Operation.FLAG, parameters)
        return np.where(is_flagged, result, batch.original_values)

    result = result.astype(dtype, copy=False)
    if is_replacing:
        return restore_fill_values(result, batch.original_values, batch.fill)
    return result


def _prepare_parameters(
    op: Operation, parameters: ResultTable, dtype: np.dtype[np.generic]
) -> ResultTable:
    """Adapt a table to the loops, for a result of the given dtype."""
    is_narrower_than_float64 = dtype.itemsize < 8
    if op == Operation.CLIP and is_narrower_than_float64:
        # No value can be clipped to a bound that its dtype cannot hold, so that bound is infinite.
        bounds = parameters.array
        is_out_of_range = np.abs(bounds) > np.finfo(dtype.str).max
        bounds = np.where(is_out_of_range, np.copysign(np.inf, bounds), bounds)
        parameters = ResultTable(parameters.schema, bounds)

    n_fields, n_groups, *other_shape = parameters.array.shape
    if n_groups == 0:
        # The loops read the entry of group 0 for a row in no group, so that entry must exist.
        return ResultTable(parameters.schema, np.zeros((n_fields, 1, *other_shape)))

    if (
        "first_kept" in parameters
        and np.isnan(parameters["first_kept"]).all()
        and np.isnan(parameters["last_kept"]).all()
    ):
        # No cut goes through tied values, so the simpler loop is enough.
        return parameters.select(BOUNDS)
    return parameters


def _transform_packed(
    batch: "EagerBatch", op: Operation, parameters: ResultTable, dtype: np.dtype[np.generic]
) -> Numbers:
    """Return the result of each value, with the packed shape (outer, n, inner)."""
    values = batch.values
    codes = batch.codes
    out = np.empty(values.shape, dtype)
    loop, table = _choose_loop(batch, op, parameters)
    positions = EMPTY_INTS if batch.positions is None else read_only(batch.positions)

    def transform_box(box: Ints) -> None:
        loop(values, table, codes, positions, box, out)

    map_in_threads(transform_box, batch.boxes(), batch.threads)

    # The loop has treated the rows that are in no group as rows of group 0.
    if codes.size and codes.min() < 0:
        ungrouped_rows = np.flatnonzero(codes < 0)
        if op in _REPLACING_OPERATIONS:
            out[:, ungrouped_rows] = values[:, ungrouped_rows]
        elif op == Operation.SCORE:
            out[:, ungrouped_rows] = np.nan
        else:
            out[:, ungrouped_rows] = False
    return out


def _choose_loop(
    batch: "EagerBatch", op: Operation, parameters: ResultTable
) -> tuple["kernels.elementwise.Loop", Floats]:
    """Return the function that transforms one box, and the table in the shape that it reads."""
    kernel_operation = _KERNEL_OPERATIONS[op]
    table = batch.layout.pack_table(parameters.array)
    n_fields = len(table)
    is_interleaved = batch.values.shape[2] > 1

    if not batch.should_use_kernels((kernel_operation, n_fields, is_interleaved)):
        has_ties = "first_kept" in parameters
        return partial(numpy_only.transform_box, kernel_operation, has_ties), table

    # There is a loop for each way in which samples can lie in memory. ``Loops`` describes them.
    loops = kernels.elementwise.transform_loops(kernel_operation, n_fields)
    if is_interleaved:
        return loops.across, table
    if batch.groups is None:
        return loops.along, table
    # With the fields on the last axis, a row finds all the fields of its group in one cache line.
    return loops.scattered, np.stack(list(table), axis=-1)


def split_into_boxes(shape: tuple[int, ...], threads: int) -> list[Ints]:
    """Cut the shape (outer, n, inner) into boxes of about as many values as a tile.

    A box is an array of six integers: a start and a stop for each of the three axes.
    """
    n_outer, n_rows, n_inner = shape
    box_values = thresholds.TILE_VALUES
    # Fill a box along the inner axis first, then with rows, and then along the outer axis.
    min_rows = max(1, min(n_rows, _MIN_BOX_ROWS))
    inner_step = max(1, min(n_inner, box_values // min_rows))
    row_step = max(1, box_values // inner_step)
    outer_step = max(1, box_values // max(1, n_rows * n_inner))
    boxes = [
        np.array([*outer_span, *row_span, *inner_span])
        for outer_span in split_range(n_outer, outer_step)
        for row_span in split_range(n_rows, row_step)
        for inner_span in split_range(n_inner, inner_step)
    ]

    # Reorder the boxes so that those that run at the same time lie far apart in memory. Otherwise
    # two threads would wait for the system to allocate the same new page of the result.
    boxes_per_thread = max(1, ceil(len(boxes) / threads))
    return [box for start in range(boxes_per_thread) for box in boxes[start::boxes_per_thread]]


def apply_flags(
    op: Operation, values: Numbers, flags: Numbers, fill: FillValues, invalid: Bools | None
) -> Numbers:
    """Do ``Batch.apply_flags`` on the user's values, which need not be packed for this."""
    if op == Operation.ENCODE_REMOVED:
        return _encode_removed(decode_missing(values, fill, invalid), flags)
    if op == Operation.FLAG_MISSING:
        return np.broadcast_to(flags, values.shape).copy()
    if op == Operation.FLAG:
        return flags & ~np.isnan(decode_missing(values, fill, invalid))

    # The remaining operation is MASK.
    numbers = decode_missing(values)
    masked = numbers.astype(result_dtype(op, numbers.dtype))
    np.copyto(masked, np.nan, where=flags)
    return restore_fill_values(masked, values, fill)


def _encode_removed(numbers: Numbers, reasons: Numbers) -> Floats:
    """Return a copy with +inf for outliers, and NaN for all other removed or non-finite values."""
    out = numbers.astype(result_dtype(Operation.ENCODE_REMOVED, numbers.dtype), order="K")
    np.copyto(out, np.nan, where=np.isinf(out))
    if reasons.any():
        # Given an enum member instead of its plain int, NumPy would widen the reasons to int64.
        replacements = np.where(reasons == RemovalReason.OUTLIER.value, np.inf, np.nan)
        np.copyto(out, replacements, where=reasons != RemovalReason.KEPT.value)
    return out
