"""The input and the output of a fit of any family, and the fit by least squares.

``FitData`` and ``Fit`` each hold many fits, along the first axis of their arrays.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._regression.statistics.basis import (
    CANCELLATION_LIMIT,
    RELATIVE_ROUNDING,
    Basis,
    max_abs,
    norm,
    one_row_per_fit,
    sum_of_squares,
)


class FitStatus(IntEnum):
    """How a fit ended. Users store these codes and their names, so they must never change."""

    OK = 0
    TOO_FEW = 1
    COLLINEAR = 2
    SEPARATED = 3
    NOT_CONVERGED = 4
    EXACT_FIT = 5
    FULL_LEVERAGE = 6
    OVERDISPERSED = 7


#: The name that the user sees for each code.
STATUS_NAMES = tuple(status.name.lower() for status in FitStatus)


def has_estimates(status: Ints) -> Bools:
    """Return whether each fit has estimates to report. The results of the other fits are NaN."""
    return ~np.isin(status, (FitStatus.TOO_FEW, FitStatus.SEPARATED, FitStatus.NOT_CONVERGED))


class FitData(NamedTuple):
    """The data of several fits. Arrays are (fits, rows) unless a comment says otherwise."""

    y: Floats
    #: The design matrices, (fits, terms, rows).
    x: Floats
    #: A row with a weight of 0 is not used.
    weights: Floats
    offset: Floats | None = None
    #: If there are trials, ``weights`` includes them, and ``y`` is the fraction of successes.
    trials: Floats | None = None
    #: A number that identifies each row's cluster.
    cluster: Floats | None = None
    #: The variance of each row, up to a factor.
    variance: Floats | None = None
    #: Numbers that sort as the dates of the rows do. NaN is a row without a date.
    dates: Floats | None = None
    #: (fits,). Whether a row with a positive response had an offset of -inf, and so was left out.
    has_lost_events: Bools | None = None

    @classmethod
    def from_columns(
        cls, y: Floats, x: Floats, weights: Floats, **extra_columns: Floats
    ) -> "FitData":
        """Set the rows that are incomplete or have no weight to 0, overwriting the arrays."""
        dates = extra_columns.pop("dates", None)  # A row without a date is still fitted.
        if "trials" in extra_columns:
            trials = np.round(extra_columns["trials"])
            extra_columns["trials"] = trials
            y = np.round(y) / trials
            weights = weights * trials

        has_lost_events = None
        if "offset" in extra_columns:
            is_lost = (extra_columns["offset"] == -np.inf) & (y > 0) & (weights > 0)
            has_lost_events = is_lost.any(axis=1)

        columns = [y, weights, *extra_columns.values()]
        is_unused = ~(np.isfinite(x).all(axis=1) & (weights > 0))
        for column in columns:
            is_unused |= ~np.isfinite(column)
        if is_unused.any():
            for column in columns:
                column[is_unused] = 0
            x.transpose(0, 2, 1)[is_unused] = 0
        return cls(y, x, weights, **extra_columns, dates=dates, has_lost_events=has_lost_events)

    @property
    def is_used(self) -> Bools:
        """Whether each row is part of its fit."""
        return self.weights > 0

    @property
    def n(self) -> Ints:
        """The number of rows that each fit uses."""
        return np.count_nonzero(self.weights, axis=1)

    @property
    def y_minus_offset(self) -> Floats:
        """What the terms of a linear fit have to explain."""
        return self.y if self.offset is None else self.y - self.offset

    def take(self, fits: Ints) -> "FitData":
        """Return the data of some fits, whose positions must be ascending and distinct."""
        if fits.size == len(self.y):
            return self
        return FitData._make(None if array is None else array[fits] for array in self)


class Fit(NamedTuple):
    """The solutions of several fits by least squares or maximum likelihood."""

    #: The QR decomposition of the weighted terms. An iterative fit uses its last weights.
    basis: Basis
    #: (fits,). A ``FitStatus`` code.
    status: Ints
    #: (fits, terms). The coefficients.
    estimate: Floats
    #: (fits, rows)
    fitted: Floats
    #: (fits, rows)
    residual: Floats
    #: (fits, rows). The Pearson residual: the residual divided by the standard deviation that it
    #: would have if the scale were 1.
    pearson_residual: Floats
    #: (fits,). The residual standard deviation, or 1 if the family fixes the variance.
    scale: Floats
    #: (fits,). A bound on the rounding error of a weighted residual.
    rounding_error: Floats
    #: (fits, rows). The linear predictor, if the family has a link function.
    linear_predictor: Floats | None = None

    def take(self, fits: Ints) -> "Fit":
        """Return some of the fits, whose positions must be ascending and distinct."""
        basis, *arrays = self
        selected: list[Any] = [None if array is None else array[fits] for array in arrays]
        return Fit(basis.take(fits), *selected)


def initial_status(data: FitData, basis: Basis) -> Ints:
    """Return the status that follows from each design alone, before anything is fitted."""
    status = np.where(basis.is_kept.all(axis=1), FitStatus.OK, FitStatus.COLLINEAR)
    return np.where(data.n <= basis.rank, FitStatus.TOO_FEW, status)


def least_squares(data: FitData) -> Fit:
    """Fit by weighted least squares."""
    root_weights = np.sqrt(data.weights)
    basis = Basis.decompose(data.x, root_weights)
    coefficients, pearson_residual, rounding_error = basis.solve(data.y_minus_offset * root_weights)
    if data.offset is not None:
        rounding_error += RELATIVE_ROUNDING * max_abs(data.offset * root_weights)

    # If all residuals of a fit could be rounding errors, the fit is exact.
    pearson_residual[max_abs(pearson_residual) <= rounding_error] = 0
    residual = pearson_residual / root_weights
    return Fit(
        basis=basis,
        status=initial_status(data, basis),
        estimate=coefficients / basis.length,
        scale=norm(pearson_residual) / np.sqrt(data.n - basis.rank),
        fitted=data.y - residual,
        residual=residual,
        pearson_residual=pearson_residual,
        rounding_error=rounding_error,
    )


def deleted_scale_ratio(data: FitData, fit: Fit, standardized: Floats) -> Floats:
    """Return the residual standard deviation without each row, divided by that of the whole fit.

    ``standardized`` holds the standardized residuals. It is (fits, rows), as is the result.
    """
    df = (data.n - fit.basis.rank)[:, np.newaxis]
    # The fraction of the residual sum of squares that remains without the row.
    remaining = np.where(df > 1, 1 - standardized**2 / df, np.nan)
    norm_ratio = np.sqrt(remaining)

    # A gross outlier makes up nearly all of the sum of squares, so the subtraction above loses its
    # digits. Instead, set the outlier's response to 0 and project its row out of the residuals.
    for fits, rows in one_row_per_fit(remaining < CANCELLATION_LIMIT):
        basis = fit.basis.take(fits)
        y = data.y_minus_offset[fits] * np.sqrt(data.weights[fits])
        y[np.arange(fits.size), rows] = 0
        _, residuals, rounding_error = basis.solve(y)

        direction = basis.residual_maker_column(rows)  # the row's column of I - H
        projection = (direction * residuals).sum(axis=1) / sum_of_squares(direction)
        residuals -= direction * projection[:, np.newaxis]
        residual_norm = np.where(max_abs(residuals) <= rounding_error, 0, norm(residuals))
        norm_ratio[fits, rows] = residual_norm / norm(fit.pearson_residual[fits])
    return norm_ratio * np.sqrt(df / (df - 1))
