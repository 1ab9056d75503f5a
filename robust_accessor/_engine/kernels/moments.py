"""Computes the count, mean and spread of the values within bounds, and sums of fourth powers.

The mean and spread use the corrected two-pass algorithm. The first pass finds a rough mean, which
is called the *pivot*. The second pass sums the deviations from the pivot and their squares, so it
loses no digits to cancellation. The mean of those deviations is the *offset*, which corrects the
pivot's rounding error. A value outside the bounds never enters a sum, however large it is.

The compiler may reorder all the arithmetic in a ``summing_helper``. So each term is computed in a
plain ``helper``, where a subtraction cannot be moved out of the term and into the sum.
"""

import numpy as np

from robust_accessor._core.types import Floats
from robust_accessor._engine.kernels.jit import helper, kernel, summing_helper

#: The rows of a result, in the order of the fields of ``samples.Moments``.
COUNT, PIVOT, OFFSET, RMS = range(4)
#: An upper bound is limited to this, so that it excludes the +inf that marks no value.
MAX_FLOAT = float(np.finfo(np.float64).max)
#: If the absolute deviations have a sum in this range, the sum of their squares fits in a float64.
MIN_SAFE_SUM = 1e-140
MAX_SAFE_SUM = 1e140

#: Brings a sum back into the safe range. Scaling by a power of two causes no rounding.
_RESCALE = 2.0**600


@helper
def _deviation_or_zero(
    value: float, lower: float, upper: float, scale: float, pivot: float
) -> float:
    return value * scale - pivot if (value >= lower) & (value <= upper) else 0.0


@summing_helper
def _count_and_sum(row: Floats, lower: float, upper: float, scale: float) -> tuple[int, float]:
    n = 0
    total = 0.0
    for j in range(row.size):
        value = row[j]
        n += int((value >= lower) & (value <= upper))
        total += _deviation_or_zero(value, lower, upper, scale, 0.0)
    return n, total


@summing_helper
def _sum_deviations(
    row: Floats, lower: float, upper: float, scale: float, pivot: float
) -> tuple[float, float, float]:
    """Return the sums of the deviations, of their absolute values, and of their squares."""
    sum_signed = sum_absolute = sum_squares = 0.0
    for j in range(row.size):
        deviation = _deviation_or_zero(row[j], lower, upper, scale, pivot)
        sum_signed += deviation
        sum_absolute += abs(deviation)
        sum_squares += deviation * deviation
    return sum_signed, sum_absolute, sum_squares


@kernel
def moments_within(tile: Floats, lowers: Floats, uppers: Floats, out: Floats) -> None:
    """Fill ``out`` (4, samples) with the moments of the finite values within closed bounds.

    The mean is PIVOT + OFFSET, and RMS is the root mean square deviation from the mean. All four
    results are 0 for a sample that has no value within its bounds.
    """
    for sample in range(tile.shape[0]):
        row = tile[sample]
        lower = lowers[sample]
        upper = min(uppers[sample], MAX_FLOAT)

        # This loop runs a second time, on scaled values, if the squares overflow or underflow.
        scale = 1.0
        while True:
            n, total = _count_and_sum(row, lower, upper, scale)
            pivot = total / max(n, 1)
            sum_signed, sum_absolute, sum_squares = _sum_deviations(row, lower, upper, scale, pivot)
            if scale != 1.0 or sum_absolute == 0.0 or MIN_SAFE_SUM < sum_absolute < MAX_SAFE_SUM:
                break
            scale = _RESCALE if sum_absolute < 1.0 else 1.0 / _RESCALE

        if 2 * abs(sum_signed) > sum_absolute:
            # The values are closer to each other than to the pivot, and may all be equal.
            # Sum again about a better pivot.
            pivot += sum_signed / n
            sum_signed, _, sum_squares = _sum_deviations(row, lower, upper, scale, pivot)

        offset = sum_signed / max(n, 1)
        squares_about_mean = max(sum_squares - sum_signed * offset, 0.0)
        out[COUNT, sample] = n
        out[PIVOT, sample] = pivot / scale
        out[OFFSET, sample] = offset / scale
        out[RMS, sample] = np.sqrt(squares_about_mean / max(n, 1)) / scale


@helper
def _fourth_power(value: float, center: float, scale: float) -> float:
    # Halving keeps the difference of two huge values finite.
    z = (0.5 * value - 0.5 * center) / (0.5 * scale) if value < np.inf else 0.0
    return (z * z) * (z * z)


@summing_helper
def _sum_row_fourths(row: Floats, center: float, scale: float) -> float:
    total = 0.0
    for j in range(row.size):
        total += _fourth_power(row[j], center, scale)
    return total


@kernel
def sum_fourths(tile: Floats, center: Floats, scale: Floats, out: Floats) -> None:
    """Sum ``((x - center) / scale) ** 4`` over the finite values of each sample."""
    for sample in range(tile.shape[0]):
        out[sample] = _sum_row_fourths(tile[sample], center[sample], scale[sample])
