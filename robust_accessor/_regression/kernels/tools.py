"""Small steps that the kernels of several files take."""

import math

from robust_accessor._core.types import Floats
from robust_accessor._engine.kernels.jit import helper, summing_helper, unsigned

#: Rows that are worked at a time, so that they stay in the first cache.
STRETCH = 256
#: A pivot is at least this share of its diagonal entry. Less would be rounding.
LEAST_PIVOT = 1e-13


@helper
def _gather(values: Floats, low: int, high: int, limit: float, equal: bool) -> int:
    """Move the values below the limit, and perhaps those equal to it, to the front of a range."""
    end = low
    for i in range(low, high):
        x = values[unsigned(i)]
        values[unsigned(i)], values[unsigned(end)] = values[unsigned(end)], x
        end += int((x < limit) | equal & (x == limit))
    return end


@helper
def select(values: Floats, rank: int) -> float:
    """The value at a rank. It reorders them, with none greater before that place."""
    low, high, state = 0, values.size, 1
    while high - low > 1:
        state = (state * 1103515245 + 12345) & 0xFFFFFFF
        a, b, c = (
            values[unsigned(low + (state * (high - low) >> 28))],
            values[low],
            values[high - 1],
        )
        pivot = max(min(a, b), min(max(a, b), c))
        end = _gather(values, low, high, pivot, low < 0)
        if rank < end:
            high = end
        elif end > low:
            low = end
        else:
            low = max(_gather(values, low, high, pivot, low >= 0), low + 1)
            if rank < low:
                break
    return values[rank]


@summing_helper
def dot(a: Floats, j: int, b: Floats, k: int, start: int, length: int) -> float:
    """Of the start of row j of a, and row k of b from ``start`` on."""
    total = 0.0
    for i in range(length):
        total += a[j, i] * b[k, unsigned(start + i)]
    return total


@helper
def factorise(matrix: Floats, size: int) -> float:
    """Cholesky's factor in place of a lower triangle, and the logarithm of the determinant.

    Further rows are solved for. A singular matrix is taken as one that is nearly so.
    """
    logarithm = 0.0
    for j in range(size):
        least = LEAST_PIVOT * matrix[j, j] + 1e-40
        for i in range(j, len(matrix)):
            for k in range(j):
                matrix[i, j] -= matrix[i, k] * matrix[j, k]
        pivot = matrix[j, j] if matrix[j, j] > least else least
        logarithm += math.log(pivot)
        matrix[j, j] = math.sqrt(pivot)
        for i in range(j + 1, len(matrix)):
            matrix[i, j] /= matrix[j, j]
    return logarithm
