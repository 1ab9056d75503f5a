"""The QR decomposition of each design, from which all else follows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints

#: A term is collinear if less than this share of its length remains after the earlier ones.
COLLINEAR = 1e-7
#: The share of a result that may be rounding, for each unit of the terms that it is summed from.
NOISE = 4 * float(np.finfo(np.float64).eps)
#: A difference that is less than this share of its parts is found in another way.
CANCELLED = 1e-3
#: In rows up to this length, what NumPy spends on starting each row counts.
_SHORT = 256


def peak(values: Floats) -> Floats:
    """The largest magnitude in each row."""
    if values.size == 0 or values.shape[-1] > _SHORT:
        return np.maximum(values.max(axis=-1, initial=0.0), -values.min(axis=-1, initial=0.0))
    flat, starts = np.abs(values, order="C").ravel(), np.arange(0, values.size, values.shape[-1])
    return np.maximum.reduceat(flat, starts).reshape(values.shape[:-1])


def _unit(values: Floats) -> Floats:
    """A power of two near the largest value of each row. Dividing by it rounds nothing."""
    return np.ldexp(0.5, np.frexp(peak(values))[1])


def squares(values: Floats) -> Floats:
    return np.einsum("...i,...i->...", values, values)


def norm(values: Floats) -> Floats:
    """The length of each row, even where its squares would leave the range of float64."""
    length = np.sqrt(squares(values))
    if ((length > 1e-140) & (length < 1e140)).all():
        return length
    unit = _unit(values)
    return np.sqrt(squares(values / unit[..., np.newaxis])) * unit


def times(matrices: Floats, vectors: Floats) -> Floats:
    if vectors.shape[-1] <= _SHORT:
        return np.einsum("...ij,...j->...i", matrices, vectors)
    return (matrices @ vectors[..., np.newaxis])[..., 0]


def combine(weights: Floats, rows: Floats) -> Floats:
    if rows.shape[1] == 1:  # matmul has no fast loop for this.
        return np.einsum("f,fr->fr", weights[:, 0], rows[:, 0])
    return (weights[:, np.newaxis] @ rows)[:, 0]


def _project(q: Floats, vectors: Floats) -> tuple[Floats, Floats]:
    """Coordinates in orthonormal rows, and what is left. A second pass removes the rounding."""
    coordinates = np.zeros(q.shape[:2])
    # The first row alone goes first: if it is an intercept, a large offset then costs no digits.
    for part in (q[:, :1], q, q)[q.shape[1] < 2 :]:
        step = times(part, vectors)
        along = combine(step, part)
        vectors = np.subtract(vectors, along, out=along)
        coordinates[:, : step.shape[1]] += step
    return coordinates, vectors


def in_turn(marked: Bools) -> Iterator[tuple[Ints, Ints]]:
    """The marked rows as (fits, rows), with at most one row of each fit at a time."""
    marked = marked.copy()
    while (fits := np.flatnonzero(marked.any(axis=1))).size:
        rows = marked[fits].argmax(axis=1)
        marked[fits, rows] = False
        yield fits, rows


class Basis(NamedTuple):
    """QR of the weighted terms at unit length. A collinear term is 0 in ``q`` and ``inverse``."""

    q: Floats  # (fits, terms, rows)
    r: Floats
    inverse: Floats  # of r
    length: Floats  # of each weighted term
    peak: Floats  # a bound on the values of each term at unit length
    kept: Bools

    @classmethod
    def of(cls, x: Floats, root: Floats, tolerance: float = COLLINEAR) -> "Basis":
        """``root`` is the square root of each row's weight.

        Gram-Schmidt, run twice, is as accurate as Householder's method (Giraud and others 2005).
        It takes the terms in their order, and can pass over one in each fit on its own.
        """
        q = x * root[:, np.newaxis]
        unit = _unit(q)
        q /= unit[..., np.newaxis]
        length = np.sqrt(squares(q))
        length[length == 0] = 1
        fits, terms = length.shape
        r, inverse = np.zeros((2, fits, terms, terms))
        kept = np.zeros((fits, terms), bool)
        for j in range(terms):
            coordinates, rest = _project(q[:, :j], q[:, j]) if j else (r[:, :0, 0], q[:, 0])
            r[:, :j, j] = coordinates / length[:, j, np.newaxis]
            r[:, j, j] = np.sqrt(squares(rest)) / length[:, j]
            kept[:, j] = r[:, j, j] > tolerance
            inverse[:, j, j] = np.where(kept[:, j], 1 / r[:, j, j], 0)
            inverse[:, :j, j] = -times(inverse[:, :j, :j], r[:, :j, j]) * inverse[:, j, j, None]
            np.multiply(rest, (inverse[:, j, j] / length[:, j])[:, np.newaxis], out=q[:, j])
        return cls(q, r, inverse, length * unit, 2 / length, kept)

    @property
    def rank(self) -> Ints:
        return self.kept.sum(axis=1)

    def take(self, fits: Ints) -> "Basis":
        return self if fits.size == len(self.q) else Basis._make(part[fits] for part in self)

    def solve(self, y: Floats) -> tuple[Floats, Floats, Floats]:
        """The coefficients at unit length, the residuals, and the most that rounding gives one."""
        coordinates, residual = _project(self.q, y)
        coefficients = times(self.inverse, coordinates)
        largest = peak(y) + (np.abs(coefficients) * self.peak).sum(axis=1)
        return coefficients, residual, NOISE * largest

    def beyond(self, rows: Ints) -> Floats:
        """For a row of each fit, the column of I - H; 0 where the row alone decides a term."""
        single = np.zeros_like(self.q[:, 0])
        single[np.arange(rows.size), rows] = 1
        _, column, noise = self.solve(single)
        return column * (peak(column) > noise)[:, np.newaxis]

    def leverage(self) -> tuple[Floats, Floats]:
        """h and 1 - h, each with all its digits."""
        h = np.einsum("ftr,ftr->fr", self.q, self.q)
        slack = 1 - h
        for fits, rows in in_turn(slack < CANCELLED):
            slack[fits, rows] = squares(self.take(fits).beyond(rows))
            h[fits, rows] = 1 - slack[fits, rows]
        return h, slack

    def pulls(self) -> Floats:
        """How far each row's response moves each coefficient, as a unit vector for each term."""
        pulls = self.inverse / norm(self.inverse)[..., np.newaxis] @ self.q
        noise = NOISE * np.abs(self.inverse).sum(axis=(1, 2))
        pulls[np.abs(pulls) < noise[:, np.newaxis, np.newaxis]] = 0
        return pulls
