"""What a fit of any family gives, and the fit by least squares."""

from typing import Any, NamedTuple

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._regression.statistics.basis import (
    CANCELLED,
    NOISE,
    Basis,
    in_turn,
    norm,
    peak,
    squares,
)

# Users store these names and codes. They never change meaning.
STATUSES = (
    "ok",
    "too_few",
    "collinear",
    "separated",
    "not_converged",
    "exact_fit",
    "full_leverage",
    "overdispersed",
)
OK, TOO_FEW, COLLINEAR, SEPARATED, NOT_CONVERGED, EXACT_FIT, FULL_LEVERAGE, OVERDISPERSED = range(8)
#: Notes are added to a status on its way to the warning. No result holds them.
NOTES = (256, 512, 1024, 2048, 4096, 8192)
MILD, FEW_CLUSTERS, LEANING, MANY_LAGS, LOST_EVENTS, UNSORTED_DATES = NOTES


class FitData(NamedTuple):
    y: Floats
    x: Floats
    weights: Floats
    offset: Floats | None = None
    trials: Floats | None = None  # They are in the weights already, and y is a share of them.
    cluster: Floats | None = None
    variance: Floats | None = None
    dates: Floats | None = None  # Only their order matters. NaN is a row without a date.
    #: For each fit with an offset, whether a row with a positive response has an offset of -inf.
    has_lost_events: Bools | None = None

    @classmethod
    def of(cls, y: Floats, x: Floats, weights: Floats, **extra_columns: Floats) -> "FitData":
        """Takes over the arrays, and clears the rows that are incomplete or have no weight."""
        dates = extra_columns.pop("dates", None)  # A row without a date is still fitted.
        if "trials" in extra_columns:
            extra_columns["trials"] = trials = np.round(extra_columns["trials"])
            y, weights = np.round(y) / trials, weights * trials
        has_lost_events = None
        if "offset" in extra_columns:
            is_lost = (extra_columns["offset"] == -np.inf) & (y > 0) & (weights > 0)
            has_lost_events = is_lost.any(axis=1)
        out = ~(np.isfinite(x).all(axis=1) & (weights > 0))
        for column in (columns := [y, weights, *extra_columns.values()]):
            out |= ~np.isfinite(column)
        if out.any():
            for column in (*columns, x.transpose(0, 2, 1)):
                column[out] = 0
        return cls(y, x, weights, **extra_columns, dates=dates, has_lost_events=has_lost_events)

    @property
    def used(self) -> Bools:
        return self.weights > 0

    @property
    def n(self) -> Ints:
        return np.count_nonzero(self.weights, axis=1)

    @property
    def net(self) -> Floats:
        """What the terms of a linear fit have to explain."""
        return self.y if self.offset is None else self.y - self.offset

    def take(self, fits: Ints) -> "FitData":
        if fits.size == len(self.y):
            return self
        return FitData._make(part if part is None else part[fits] for part in self)


class Fit(NamedTuple):
    basis: Basis  # under the weights of the last step
    status: Ints
    estimate: Floats
    fitted: Floats
    residual: Floats
    weighted: Floats  # the residual over its standard deviation, if the scale were 1
    scale: Floats
    noise: Floats  # the most that rounding adds to a weighted residual
    linear: Floats | None = None  # the predictor, where there is a link

    def take(self, fits: Ints) -> "Fit":
        parts: Any = (part if part is None else part[fits] for part in self[1:])
        return Fit(self.basis.take(fits), *parts)


def first_status(data: FitData, basis: Basis) -> Ints:
    return np.where(data.n <= basis.rank, TOO_FEW, np.where(basis.kept.all(axis=1), OK, COLLINEAR))


def least_squares(data: FitData) -> Fit:
    root = np.sqrt(data.weights)
    basis = Basis.of(data.x, root)
    coefficients, weighted, noise = basis.solve(data.net * root)
    if data.offset is not None:
        noise += NOISE * peak(data.offset * root)
    weighted[peak(weighted) <= noise] = 0
    residual, scale = weighted / root, norm(weighted) / np.sqrt(data.n - basis.rank)
    estimate, status = coefficients / basis.length, first_status(data, basis)
    return Fit(basis, status, estimate, data.y - residual, residual, weighted, scale, noise)


def deleted_scale(data: FitData, fit: Fit, standardized: Floats) -> Floats:
    """The residual standard deviation without each row, over that with it."""
    freedom = (data.n - fit.basis.rank)[:, np.newaxis]
    share = np.where(freedom > 1, 1 - standardized**2 / freedom, np.nan)
    kept = np.sqrt(share)
    # A gross outlier is nearly all of the sum of squares, so the rest is summed without it.
    for fits, rows in in_turn(share < CANCELLED):
        basis, y = fit.basis.take(fits), data.net[fits] * np.sqrt(data.weights[fits])
        y[np.arange(fits.size), rows] = 0
        (_, rest, noise), column = basis.solve(y), basis.beyond(rows)
        rest -= column * ((column * rest).sum(axis=1) / squares(column))[:, np.newaxis]
        kept[fits, rows] = norm(rest) * (peak(rest) > noise) / norm(fit.weighted[fits])
    return kept * np.sqrt(freedom / (freedom - 1))
