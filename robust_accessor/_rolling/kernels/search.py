"""Checks by linear search that the fence of each window retains at least one of its values."""

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine.kernels.instructions import unsigned
from robust_accessor._engine.kernels.jit import kernel

_LARGEST_FLOAT = float(np.finfo(np.float64).max)


@kernel
def find_within(
    tile: Floats,
    start: Ints,
    stop: Ints,
    count: Ints,
    targets: Floats,
    lower: Floats,
    upper: Floats,
    max_steps: int,
    out: Bools,
) -> bool:
    """Write whether each window has a value within its closed bounds.

    The window's target is tried first, and then the most recent match. If both fail, the window is
    searched from its end, because a match near the end stays in the following windows for longest.

    Return False, with ``out`` incomplete, if the searches need more than ``max_steps`` in all.
    """
    steps_left = max_steps
    for row in range(tile.shape[0]):
        values = tile[row]
        match = -1

        for i in range(start.size):
            window = unsigned(row * start.size + i)
            low = lower[window]
            high = min(upper[window], _LARGEST_FLOAT)  # The +inf of a missing value must not match.

            is_target_within = (low <= targets[window]) & (targets[window] <= high)
            out[window] = is_target_within
            if is_target_within or count[window] == 0:
                continue

            if match < start[i] or not low <= values[unsigned(match)] <= high:
                match = stop[i] - 1
                while match >= start[i] and not low <= values[unsigned(match)] <= high:
                    match -= 1
                steps_left -= stop[i] - match
                if steps_left < 0:
                    return False
            out[window] = match >= start[i]
    return True
