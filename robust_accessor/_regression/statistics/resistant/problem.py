"""Put robust fits into a standard form, in which the kernels can solve them accurately.

1. If there is an intercept, subtract the median from each other column.
2. Divide each column by its *typical size*: the median of its non-zero absolute values.
3. Replace the terms with an orthonormal basis, which removes their correlation.

An outlier can be many orders of magnitude larger than the other values. So the standard form also
tracks rounding error, in order to tell a truly exact fit from one that has merely lost its digits.
"""

from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._regression import kernels
from robust_accessor._regression.statistics.basis import (
    COLLINEARITY_TOLERANCE,
    RELATIVE_ROUNDING,
    Basis,
    linear_combination,
    matvec,
    max_abs,
    norm,
)
from robust_accessor._regression.statistics.medians import median, typical_size

#: A value is *remote* if it is this many typical sizes from the centre. The rounding error of such
#: a value must be kept away from the other rows.
REMOTE = 1e3
#: Standardized values are clipped to this size, so that their squares stay finite.
_MAX_VALUE = 1e100
#: The limits for iterating a candidate to convergence. The tolerance is relative to the scale.
MAX_STEPS = 5000
TOLERANCE = 1e-11


class Iteration(NamedTuple):
    """The settings of one run of ``kernels.reweighting.refine``, which explains them."""

    method: int
    tuning: float
    max_steps: int
    tolerance: float


class Problem(NamedTuple):
    """Some fits in standard form. Coefficients in this form are called ``beta``."""

    #: (fits, terms + 1, rows): the transformed terms, and then the standardized response.
    data: Floats
    basis: Basis
    #: (fits, rows): the square root of each row's weight in ``basis``.
    root_weights: Floats
    #: (fits, terms + 1): the rounding error that each column of ``data`` adds to a residual.
    column_rounding: Floats
    #: (fits, terms + 1): each column's contribution to the scale at which a fit counts as exact.
    column_floors: Floats
    #: (fits, terms, terms): turns ``beta`` into coefficients of the user's terms, after centring.
    to_coefficients: Floats
    #: (fits, terms + 1): the value that was subtracted from each column.
    centre: Floats
    #: (fits,): the value by which the response was divided.
    y_unit: Floats
    #: (fits, rows): how outlying each row's predictors are. It is 1 if all are within 4 typical
    #: sizes of the centre, and otherwise grows in proportion to the largest.
    x_extent: Floats

    @property
    def terms(self) -> Floats:
        return self.data[:, :-1]

    @property
    def response(self) -> Floats:
        return self.data[:, -1]

    def refine(
        self, iteration: Iteration, betas: Floats, scales: Floats, rows: Ints | None = None
    ) -> Bools:
        """Improve the candidates in place, on all or some rows, and mark those that converge.

        ``betas`` is (fits, candidates, terms). ``scales`` and the result are (fits, candidates).
        """
        data = self.data if rows is None else self.data.take(rows, axis=2)
        rank = np.minimum(self.basis.rank, data.shape[2] - 1)  # leaves one degree of freedom
        converged = np.empty(scales.shape, bool)
        kernels.reweighting.refine(
            data,
            rank,
            self.column_rounding,
            self.column_floors,
            *iteration,
            betas,
            scales,
            converged,
        )
        return converged

    def residuals(self, beta: Floats) -> Floats:
        """Return the residuals (fits, rows) of one candidate (fits, terms) for each fit."""
        return self.response - linear_combination(beta, self.terms)

    def floors(self, betas: Floats) -> Floats:
        """Return the scale below which each candidate is an exact fit, as (fits, candidates)."""
        return matvec(np.abs(betas), self.column_floors[:, :-1]) + self.column_floors[:, -1:]

    def find_lone_rows(self) -> Bools:
        """Mark the rows that have a remote response and determine a term alone.

        The only row of a categorical level is an example. It has a leverage of 1.
        """
        is_lone = np.abs(self.response) > REMOTE
        fits = np.flatnonzero(is_lone.any(axis=1))
        if fits.size:
            _, one_minus_h = self.basis.take(fits).leverage()
            is_lone[fits] &= one_minus_h == 0
        return is_lone

    def lone_row_effects(self, fits: Ints, rows: Ints) -> Floats:
        """Return the change in the user's coefficients for each unit of a lone row's response.

        ``rows`` has one row for each of ``fits``, and the result is (fits, terms).
        """
        to_coefficients = self.to_coefficients[fits]
        effects = matvec(to_coefficients, self.basis.q[fits, :, rows])
        # Most coefficients do not depend on the row. Their effect must be exactly 0, because it
        # will be multiplied by a remote value.
        effects[np.abs(effects) < COLLINEARITY_TOLERANCE * norm(to_coefficients)] = 0
        # Undo the centring, which changes only the intercept.
        effects[:, 0] -= (self.centre[fits, :-1] * effects).sum(axis=1)
        return effects * (self.root_weights[fits, rows] / self.y_unit[fits])[:, np.newaxis]


def standardize(y: Floats, x: Floats, intercept: bool, downweight_outlying_x: bool) -> Problem:
    """Return the standard form of ``y`` (fits, rows) and ``x`` (fits, terms, rows).

    With ``downweight_outlying_x``, a row with outlying predictors affects the basis no more than
    another row. Otherwise it could dominate the basis, and leave the other rows few digits.
    """
    columns = np.concatenate([x, y[:, np.newaxis]], axis=1)
    is_centred = np.full(columns.shape[1], intercept)
    is_centred[0] = False  # the intercept's own column
    centre = median(columns) * is_centred
    data = columns - centre[..., np.newaxis]

    units = typical_size(data)
    if not downweight_outlying_x:
        # Enlarge the units so that no predictor is clipped. The basis rescales each term anyway.
        units[:, :-1] = np.maximum(units[:, :-1], max_abs(data[:, :-1]) / _MAX_VALUE)
    data = np.clip(data / units[..., np.newaxis], -_MAX_VALUE, _MAX_VALUE)

    # The weights only choose the basis. Dividing by them afterwards leaves the fit unweighted.
    x_extent = np.maximum(np.abs(data[:, :-1]).max(axis=1) / 4, 1)
    root_weights = 1 / x_extent if downweight_outlying_x else np.ones(y.shape)
    basis = Basis.decompose(data[:, :-1], root_weights)
    data[:, :-1] = basis.q / root_weights[:, np.newaxis]
    change_of_basis = basis.inverse / basis.length[..., np.newaxis]

    # Rounding has two sources: arithmetic on the standardized values, whose size is about 1, and
    # the storage of the original values, whose size includes the centre.
    sizes = np.stack([np.ones_like(units), 1 + np.abs(centre) / units], axis=1)
    # Both sizes are (fits, terms + 1). Those of the terms are carried over to the new basis.
    sizes[..., :-1] = sizes[..., :-1] @ np.abs(change_of_basis)
    standardized_size, original_size = sizes.swapaxes(0, 1)

    unit_ratios = units[:, -1:] / units[:, :-1]
    return Problem(
        data=data,
        basis=basis,
        root_weights=root_weights,
        column_rounding=RELATIVE_ROUNDING * standardized_size,
        column_floors=RELATIVE_ROUNDING
        * (1024 * standardized_size + original_size),  # a heuristic margin
        to_coefficients=change_of_basis * unit_ratios[..., np.newaxis],
        centre=centre,
        y_unit=units[:, -1],
        x_extent=x_extent,
    )
