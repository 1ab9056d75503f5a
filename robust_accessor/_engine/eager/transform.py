"""TODO: say what this module is for."""

import numpy as np

from robust_accessor._core.types import Bools, Numbers
from robust_accessor._engine.batch import Operation, result_dtype
from robust_accessor._engine.missing import FillValues, decode_missing, restore_fill_values


def apply_flags(
    op: Operation, values: Numbers, hits: Numbers, fill: FillValues, invalid: Bools | None
) -> Numbers:
    if op == "sort_out":
        numbers = decode_missing(values, fill, invalid)
        out = numbers.astype(result_dtype(op, numbers.dtype), order="K")
        np.copyto(out, np.nan, where=np.isinf(out))
        if hits.any():
            np.copyto(out, np.where(hits == 1, np.inf, np.nan), where=hits > 0)
        return out
    if op == "flag_missing":
        return np.broadcast_to(hits, values.shape).copy()
    if op == "flag":
        return hits & ~np.isnan(decode_missing(values, fill, invalid))
    numbers = decode_missing(values)
    masked = numbers.astype(result_dtype(op, numbers.dtype))
    np.copyto(masked, np.nan, where=hits)
    return restore_fill_values(masked, values, fill)
