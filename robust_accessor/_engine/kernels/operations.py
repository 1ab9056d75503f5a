"""The verdict on a value, written once for arrays in NumPy and for single values in kernels.

The four parameters of a sample are:

- for SCORE, a center, a divisor and a factor;
- else the least and the greatest value to keep. For ties there follow the first position that
  keeps the least and the last that keeps the greatest, or NaN where all do.

This module does not load numba.
"""

from typing import Any, TypeAlias

import numpy as np

FLAG, MASK, CLIP, SCORE, FLAG_MISSING = range(5)

Some: TypeAlias = Any  # one value in a kernel, an array elsewhere


def choose(condition: Some, yes: Some, no: Some) -> Some:
    return np.where(condition, yes, no)


def transform_value(
    op: int, ties: bool, v: Some, j: Some, a: Some, b: Some, c: Some, d: Some
) -> Some:
    """What becomes of the value ``v`` at position ``j``."""
    if op == SCORE:
        # Halves keep the difference of two huge values finite.
        half = choose(abs(v - a) == np.inf, 0.5, 1.0)
        z = choose(v == a, 0.0, c * (half * v - half * a) / (half * b))
        return choose(abs(v) == np.inf, v, z)
    if op == CLIP:
        low, high = (v < a) | (v == -np.inf), (v > b) | (v == np.inf)
        limit = choose(low, a, b)
        return choose(low | high, choose(abs(limit) < np.inf, limit, np.nan), v)
    outside = (v < a) | (v > b) | (abs(v) == np.inf)
    if ties:
        outside |= ((v == a) & (j < c)) | ((v == b) & (j > d))
    if op == MASK:
        return choose(outside, np.nan, v)
    return choose(outside | ((op == FLAG_MISSING) & (v != v)), 1.0, 0.0)
