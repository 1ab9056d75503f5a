"""Defines how one value is flagged, masked, clipped or scored.

The definition is written once, so that NumPy and the kernels give the same results. NumPy runs
``transform_value`` on whole arrays, and ``elementwise.py`` compiles it for single values.

"""

from typing import Any, TypeAlias

import numpy as np

#: The members of ``batch.Operation``, as plain integers that can be compiled into a kernel.
FLAG, MASK, CLIP, SCORE, FLAG_MISSING = range(5)

#: One number in a kernel, and an array in NumPy.
Operand: TypeAlias = Any


def choose(condition: Operand, if_true: Operand, if_false: Operand) -> Operand:
    """Do what ``np.where`` does. ``instructions_llvm.py`` has the compiled version."""
    return np.where(condition, if_true, if_false)


def transform_value(
    operation: int,
    has_ties: bool,
    value: Operand,
    position: Operand,
    parameters: tuple[Operand, ...],
) -> Operand:
    """Return the result of an operation on a value, as a float. A flag is 1 or 0.

    ``parameters`` always has four entries. It starts with the fields of the value's sample, as in
    ``batch.SCORE_PARAMETERS``, ``BOUNDS`` or (if ``has_ties``) ``BOUNDS_WITH_TIES``. Any further
    entries are ignored. ``position`` is the value's position in the data, which only ties need.
    """
    if operation == SCORE:
        center, divisor, factor, _ = parameters
        # If the difference of two huge values overflows, work with their halves.
        shrink = choose(abs(value - center) == np.inf, 0.5, 1.0)
        score = factor * (shrink * value - shrink * center) / (shrink * divisor)
        # The center has a score of 0 even if the divisor is 0.
        score = choose(value == center, 0.0, score)
        return choose(abs(value) == np.inf, value, score)

    lower, upper, first_kept, last_kept = parameters
    if operation == CLIP:
        is_low = (value < lower) | (value == -np.inf)
        is_high = (value > upper) | (value == np.inf)
        bound = choose(is_low, lower, upper)
        # An infinite value is masked if there is no finite bound to clip it to.
        clipped = choose(abs(bound) < np.inf, bound, np.nan)
        return choose(is_low | is_high, clipped, value)

    is_outlier = (value < lower) | (value > upper) | (abs(value) == np.inf)
    if has_ties:
        # A position of NaN fails both comparisons, and so keeps all the tied values.
        is_outlier |= (value == lower) & (position < first_kept)
        is_outlier |= (value == upper) & (position > last_kept)
    if operation == MASK:
        return choose(is_outlier, np.nan, value)

    is_nan = value != value
    return choose(is_outlier | ((operation == FLAG_MISSING) & is_nan), 1.0, 0.0)
