"""What a fit of any family gives, and the fit by least squares."""

from typing import NamedTuple

import numpy as np

from ..._types import Bools, Floats, Ints
from .basis import CANCELLED, Basis, in_turn, norm, peak, squares

# Users store these names and codes. They never change meaning.
STATUSES = (
    "ok",
    "too_few",
    "collinear",
    "separated",
    "not_converged",
    "exact_fit",
    "full_leverage",
)
OK, TOO_FEW, COLLINEAR, SEPARATED, NOT_CONVERGED, EXACT_FIT, FULL_LEVERAGE = range(len(STATUSES))


class Data(NamedTuple):
    y: Floats
    x: Floats
    weights: Floats

    @classmethod
    def of(cls, y: Floats, x: Floats, weights: Floats) -> "Data":
        """Takes over the arrays, and clears the rows that are incomplete or have no weight."""
        out = ~(np.isfinite(y) & np.isfinite(x).all(axis=1) & (weights > 0) & (weights < np.inf))
        if out.any():
            y[out] = weights[out] = x.transpose(0, 2, 1)[out] = 0
        return cls(y, x, weights)

    @property
    def used(self) -> Bools:
        return self.weights > 0

    @property
    def n(self) -> Ints:
        return np.count_nonzero(self.weights, axis=1)

    def take(self, fits: Ints) -> "Data":
        return self if fits.size == len(self.y) else Data._make(part[fits] for part in self)


class Fit(NamedTuple):
    basis: Basis  # under the weights of the last step
    status: Ints
    estimate: Floats
    fitted: Floats
    residual: Floats
    weighted: Floats  # the residual over its standard deviation, if the scale were 1
    scale: Floats
    noise: Floats  # the most that rounding adds to a weighted residual


def first_status(data: Data, basis: Basis) -> Ints:
    return np.where(data.n <= basis.rank, TOO_FEW, np.where(basis.kept.all(axis=1), OK, COLLINEAR))


def least_squares(data: Data) -> Fit:
    root = np.sqrt(data.weights)
    basis = Basis.of(data.x, root)
    coefficients, weighted, noise = basis.solve(data.y * root)
    weighted[peak(weighted) <= noise] = 0
    residual, scale = weighted / root, norm(weighted) / np.sqrt(data.n - basis.rank)
    estimate, status = coefficients / basis.length, first_status(data, basis)
    return Fit(basis, status, estimate, data.y - residual, residual, weighted, scale, noise)


def deleted_scale(data: Data, fit: Fit, standardized: Floats) -> Floats:
    """The residual standard deviation without each row, over that with it."""
    freedom = (data.n - fit.basis.rank)[:, np.newaxis]
    share = np.where(freedom > 1, 1 - standardized**2 / freedom, np.nan)
    kept = np.sqrt(share)
    # A gross outlier is nearly all of the sum of squares, so the rest is summed without it.
    for fits, rows in in_turn(share < CANCELLED):
        basis, y = fit.basis.take(fits), data.y[fits] * np.sqrt(data.weights[fits])
        y[np.arange(fits.size), rows] = 0
        (_, rest, noise), column = basis.solve(y), basis.beyond(rows)
        rest -= column * ((column * rest).sum(axis=1) / squares(column))[:, np.newaxis]
        kept[fits, rows] = norm(rest) * (peak(rest) > noise) / norm(fit.weighted[fits])
    return kept * np.sqrt(freedom / (freedom - 1))
