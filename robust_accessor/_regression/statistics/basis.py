"""The QR decomposition of many design matrices at once, and the array helpers that it needs.

Least squares, Newton's method, leverages and standard errors are all computed from a ``Basis``.

A design is stored transposed, as (fits, terms, rows), so that each term is contiguous. In these
docstrings a *row* is always a row of the user's data, which is a position on the last axis.

The decomposition is Gram-Schmidt orthogonalisation, run twice, which is as accurate as
Householder's method (Giraud and others 2005). Unlike LAPACK's QR, it can skip a collinear term in
each fit separately, and it keeps the terms in their order, as R does.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints

#: A term is collinear if less than this fraction of its length is orthogonal to the earlier terms.
COLLINEARITY_TOLERANCE = 1e-7
#: The rounding error of a sum, relative to the size of the values that are added.
RELATIVE_ROUNDING = 4 * float(np.finfo(np.float64).eps)
#: A difference that is less than this fraction of its operands has lost digits to cancellation,
#: and is computed in another way.
CANCELLATION_LIMIT = 1e-3
#: For vectors up to this length, NumPy's overhead for each vector matters.
_SHORT_VECTOR = 256


def max_abs(values: Floats) -> Floats:
    """Return the largest absolute value along the last axis, or 0 if that axis is empty."""
    length = values.shape[-1]
    if values.size == 0 or length > _SHORT_VECTOR:
        # Two reductions avoid a temporary array of absolute values.
        return np.maximum(values.max(axis=-1, initial=0.0), -values.min(axis=-1, initial=0.0))

    flat = np.abs(values, order="C").ravel()
    starts = np.arange(0, values.size, length)
    return np.maximum.reduceat(flat, starts).reshape(values.shape[:-1])


def _power_of_two_unit(values: Floats) -> Floats:
    """Return each vector's ``max_abs``, rounded down to a power of two. Dividing by it is exact."""
    _, exponent = np.frexp(max_abs(values))
    return np.ldexp(0.5, exponent)


def sum_of_squares(values: Floats) -> Floats:
    """Return the sum of squares along the last axis."""
    return np.einsum("...i,...i->...", values, values)


def norm(values: Floats) -> Floats:
    """Return the Euclidean length along the last axis, even if squares overflow or underflow."""
    length = np.sqrt(sum_of_squares(values))
    # Within these limits, the square of a length is well inside the range of float64.
    if ((length > 1e-140) & (length < 1e140)).all():
        return length
    unit = _power_of_two_unit(values)
    return np.sqrt(sum_of_squares(values / unit[..., np.newaxis])) * unit


def matvec(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply each matrix (..., i, j) by its vector (..., j)."""
    if vectors.shape[-1] <= _SHORT_VECTOR:
        return np.einsum("...ij,...j->...i", matrices, vectors)
    return (matrices @ vectors[..., np.newaxis])[..., 0]


def linear_combination(coefficients: Floats, terms: Floats) -> Floats:
    """Sum the ``terms`` (fits, terms, rows) of each fit, times ``coefficients`` (fits, terms)."""
    if terms.shape[1] == 1:  # matmul has no fast loop for a single term.
        return np.einsum("f,fr->fr", coefficients[:, 0], terms[:, 0])
    return (coefficients[:, np.newaxis] @ terms)[:, 0]


def _project(q: Floats, vectors: Floats) -> tuple[Floats, Floats]:
    """Return the coordinates of ``vectors`` (fits, rows) in the basis ``q``, and the remainder."""
    # The second projection removes the rounding error of the first.
    projections = [q, q]
    if q.shape[1] > 1:
        # Begin with the first term alone. If it is an intercept, a large mean then costs no digits.
        projections.insert(0, q[:, :1])

    coordinates = np.zeros(q.shape[:2])
    remainder = vectors
    for terms in projections:
        correction = matvec(terms, remainder)
        explained = linear_combination(correction, terms)
        remainder = np.subtract(remainder, explained, out=explained)
        coordinates[:, : correction.shape[1]] += correction
    return coordinates, remainder


def one_row_per_fit(mask: Bools) -> Iterator[tuple[Ints, Ints]]:
    """Yield the indices (fits, rows) at which ``mask`` is True, with one row per fit at a time."""
    remaining = mask.copy()
    while remaining.any():
        fits = np.flatnonzero(remaining.any(axis=1))
        rows = remaining[fits].argmax(axis=1)
        remaining[fits, rows] = False
        yield fits, rows


class Basis(NamedTuple):
    """The QR decomposition of each fit's weighted terms, after each term is scaled to length 1.

    A collinear term is 0 in ``q`` and ``inverse``, so its coefficient is 0.
    """

    #: (fits, terms, rows): the orthonormal terms.
    q: Floats
    #: (fits, terms, terms): the upper triangular factor.
    r: Floats
    #: (fits, terms, terms): the inverse of ``r``.
    inverse: Floats
    #: (fits, terms): the length of each weighted term before scaling.
    length: Floats
    #: (fits, terms): a bound on the absolute values of each scaled term.
    value_bound: Floats
    #: (fits, terms): False for a collinear term.
    is_kept: Bools

    @classmethod
    def decompose(
        cls, x: Floats, root_weights: Floats, tolerance: float = COLLINEARITY_TOLERANCE
    ) -> "Basis":
        """Decompose ``x`` (fits, terms, rows), given the square root of each row's weight."""
        # Bring the values of each term below 2, so that their squares cannot overflow.
        q = x * root_weights[:, np.newaxis]
        unit = _power_of_two_unit(q)
        q /= unit[..., np.newaxis]
        length = np.sqrt(sum_of_squares(q))
        length[length == 0] = 1

        n_fits, n_terms = length.shape
        r, inverse = np.zeros((2, n_fits, n_terms, n_terms))
        is_kept = np.zeros((n_fits, n_terms), bool)
        for j in range(n_terms):
            # Column j of r: the parts of term j along the earlier terms, and what remains.
            if j == 0:
                remainder = q[:, 0]
            else:
                coordinates, remainder = _project(q[:, :j], q[:, j])
                r[:, :j, j] = coordinates / length[:, j, np.newaxis]
            r[:, j, j] = np.sqrt(sum_of_squares(remainder)) / length[:, j]
            is_kept[:, j] = r[:, j, j] > tolerance

            # Column j of the inverse follows from its earlier columns.
            reciprocal = np.where(is_kept[:, j], 1 / r[:, j, j], 0)
            inverse[:, j, j] = reciprocal
            inverse[:, :j, j] = -matvec(inverse[:, :j, :j], r[:, :j, j]) * reciprocal[:, np.newaxis]

            # The normalised remainder replaces the term.
            np.multiply(remainder, (reciprocal / length[:, j])[:, np.newaxis], out=q[:, j])

        # The values were below 2 before each term was divided by its length.
        return cls(q, r, inverse, length=length * unit, value_bound=2 / length, is_kept=is_kept)

    @property
    def rank(self) -> Ints:
        return self.is_kept.sum(axis=1)

    def take(self, fits: Ints) -> "Basis":
        """Select fits by their distinct, ascending positions. Selecting all copies nothing."""
        if fits.size == len(self.q):
            return self
        return Basis._make(field[fits] for field in self)

    def solve(self, y: Floats) -> tuple[Floats, Floats, Floats]:
        """Fit a weighted response (fits, rows) by least squares.

        Return the coefficients of the scaled terms (fits, terms), the residuals (fits, rows), and a
        bound on the rounding error of a residual (fits,).
        """
        coordinates, residual = _project(self.q, y)
        coefficients = matvec(self.inverse, coordinates)
        magnitude = max_abs(y) + (np.abs(coefficients) * self.value_bound).sum(axis=1)
        return coefficients, residual, RELATIVE_ROUNDING * magnitude

    def residual_maker_column(self, rows: Ints) -> Floats:
        """Return the column of I - H for one row of each fit, where H is the hat matrix.

        The result is (fits, rows). It is exactly 0 if the row alone determines a term.
        """
        indicator = np.zeros_like(self.q[:, 0])
        indicator[np.arange(rows.size), rows] = 1
        _, column, rounding_error = self.solve(indicator)
        exceeds_rounding = max_abs(column) > rounding_error
        return column * exceeds_rounding[:, np.newaxis]

    def leverage(self) -> tuple[Floats, Floats]:
        """Return the leverage h and 1 - h, each (fits, rows) and accurate even if h is near 1."""
        leverage = np.einsum("ftr,ftr->fr", self.q, self.q)
        one_minus_h = 1 - leverage
        # I - H is a projection, so a diagonal entry is also the sum of squares of its column.
        for fits, rows in one_row_per_fit(one_minus_h < CANCELLATION_LIMIT):
            one_minus_h[fits, rows] = sum_of_squares(self.take(fits).residual_maker_column(rows))
            leverage[fits, rows] = 1 - one_minus_h[fits, rows]
        return leverage, one_minus_h

    def sensitivities(self) -> Floats:
        """Return how much each row's response moves each coefficient, as (fits, terms, rows).

        Each term's vector is scaled to length 1, and entries within rounding error are set to 0.
        """
        sensitivities = (self.inverse / norm(self.inverse)[..., np.newaxis]) @ self.q
        rounding_error = RELATIVE_ROUNDING * np.abs(self.inverse).sum(axis=(1, 2))
        sensitivities[np.abs(sensitivities) < rounding_error[:, np.newaxis, np.newaxis]] = 0
        return sensitivities
