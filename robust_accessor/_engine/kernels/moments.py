"""Count, mean and spread of the values that lie within bounds."""

import numpy as np

from robust_accessor._core.types import Floats
from robust_accessor._engine.kernels.jit import helper, kernel, summing_helper

_LARGEST = float(np.finfo(np.float64).max)
#: A power of two, so that scaling by it rounds nothing.
_RESCALE = 2.0**600


@helper
def _kept(x: float, low: float, high: float, scale: float, pivot: float) -> float:
    # Compiled apart from the sums, so that the subtraction is never reordered into them.
    return x * scale - pivot if (x >= low) & (x <= high) else 0.0


@summing_helper
def _total(row: Floats, low: float, high: float, scale: float) -> tuple[int, float]:
    n, total = 0, 0.0
    for j in range(row.size):
        x = row[j]
        n += int((x >= low) & (x <= high))
        total += _kept(x, low, high, scale, 0.0)
    return n, total


@summing_helper
def _sums_about(
    row: Floats, low: float, high: float, scale: float, pivot: float
) -> tuple[float, ...]:
    first = absolute = second = 0.0
    for j in range(row.size):
        d = _kept(row[j], low, high, scale, pivot)
        first += d
        absolute += abs(d)
        second += d * d
    return first, absolute, second


@kernel
def moments_within(tile: Floats, lower: Floats, upper: Floats, out: Floats) -> None:
    """Moments of the finite values in ``[lower[s], upper[s]]``; ``out`` is (4, rows).

    Its fields are the count, the mean as a pivot and a small offset from it, and the root
    mean square about the mean. All are 0 for a row that keeps nothing.

    The pivot is a rough mean from a first sum. Removed values never enter a total.
    """
    for s in range(tile.shape[0]):
        row, low, high = tile[s], lower[s], min(upper[s], _LARGEST)
        scale = 1.0
        while True:
            n, total = _total(row, low, high, scale)
            pivot = total / max(n, 1)
            first, absolute, second = _sums_about(row, low, high, scale, pivot)
            if scale != 1.0 or absolute == 0.0 or 1e-140 < absolute < 1e140:
                break
            # The squares left the range of float64.
            scale = _RESCALE if absolute < 1.0 else 1.0 / _RESCALE
        if 2 * abs(first) > absolute:
            # The values are closer to each other than to the pivot. They may all be equal.
            pivot += first / n
            first, _, second = _sums_about(row, low, high, scale, pivot)
        offset = first / max(n, 1)
        out[0, s] = n
        out[1, s] = pivot / scale
        out[2, s] = offset / scale
        out[3, s] = np.sqrt(max(second - first * offset, 0.0) / max(n, 1)) / scale


@helper
def _fourth(x: float, center: float, scale: float) -> float:
    z = (0.5 * x - 0.5 * center) / (0.5 * scale) if x < np.inf else 0.0
    return (z * z) * (z * z)


@summing_helper
def _fourths(row: Floats, center: float, scale: float) -> float:
    total = 0.0
    for j in range(row.size):
        total += _fourth(row[j], center, scale)
    return total


@kernel
def sum_fourths(tile: Floats, center: Floats, scale: Floats, out: Floats) -> None:
    """Of the finite values of each row, in units of ``scale`` about ``center``."""
    for s in range(tile.shape[0]):
        out[s] = _fourths(tile[s], center[s], scale[s])
