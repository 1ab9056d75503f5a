"""The dot product and the Cholesky factorisation that the kernels of this feature share."""

import math

from robust_accessor._core.types import Floats
from robust_accessor._engine.kernels.instructions import unsigned
from robust_accessor._engine.kernels.jit import helper, summing_helper

#: Kernels work on a *strip* of this many data rows at a time, which stays in the L1 cache.
STRIP = 256
#: The smallest pivot, as a fraction of its diagonal entry. A smaller pivot is rounding error.
_MIN_PIVOT = 1e-13


@summing_helper
def dot(a: Floats, j: int, b: Floats, k: int, start: int, length: int) -> float:
    """Return the dot product of ``a[j, :length]`` and ``b[k, start : start + length]``."""
    total = 0.0
    for i in range(length):
        total += a[j, i] * b[k, unsigned(start + i)]
    return total


@helper
def cholesky_in_place(matrix: Floats, size: int) -> float:
    """Factorise ``A = matrix[:size]`` as L L', and return the logarithm of A's determinant.

    Only the lower triangle is read, and L replaces it. Each further row b of ``matrix`` is replaced
    by the solution x of L x = b. A singular matrix is treated as nearly singular, by raising its
    pivots, so the factorisation never fails.
    """
    log_determinant = 0.0
    for j in range(size):
        min_pivot = _MIN_PIVOT * matrix[j, j] + 1e-40  # positive even if the diagonal is 0
        for i in range(j, len(matrix)):
            for k in range(j):
                matrix[i, j] -= matrix[i, k] * matrix[j, k]

        pivot = matrix[j, j] if matrix[j, j] > min_pivot else min_pivot
        log_determinant += math.log(pivot)
        matrix[j, j] = math.sqrt(pivot)
        for i in range(j + 1, len(matrix)):
            matrix[i, j] /= matrix[j, j]
    return log_determinant
