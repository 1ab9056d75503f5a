"""What a moving window can give for each value."""

from typing import Literal, NamedTuple

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine import batch
from robust_accessor._engine.batch import Operation as Op
from robust_accessor._engine.missing import duration_result_dtype


class Trace(NamedTuple):
    """One series, to be drawn. Durations are in nanoseconds."""

    rows: Ints
    values: Floats
    lower: Floats
    upper: Floats


#: Or a field of the table itself, in the values' units or as plain floats; or what ``pick`` gives.
MovingOp = (
    Op | Literal["interpolate", "status", "first", "second", "floats", "pick", "pick_missing"]
)


#: The flags behind each of those last two.
PICKS: dict[MovingOp, Op] = {"pick": Op.FLAG, "pick_missing": Op.FLAG_MISSING}


def depth_of(op: MovingOp) -> int:
    """A line runs between kept values, so it takes their windows too."""
    return 2 if op == "interpolate" else 1


def result_dtype(op: MovingOp, dtype: np.dtype[np.generic]) -> np.dtype[np.generic]:
    if op == "status":
        return np.dtype(np.int8)
    if op in ("first", "second"):
        return duration_result_dtype(dtype) if dtype.kind == "m" else np.dtype(np.float64)
    if op == "floats":
        return np.dtype(np.float64)
    return batch.result_dtype(Op.CLIP if op == "interpolate" else Op(op), dtype)
