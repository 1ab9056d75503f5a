"""The interface between ``fitting.py`` and the models, and the code that the models share.

A *model* says what is fitted to each sample and which fields are returned. There are two kinds:

- A ``ClassicalModel`` is fitted by least squares or maximum likelihood. It works on all fits of a
  tile at once, although short groups are padded with unused rows.
- An ``UnpaddedModel`` is a robust fit or a robust covariance. It sees only the rows in use.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np
import scipy

from robust_accessor._core.errors import warn
from robust_accessor._core.student_t import t_sf
from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._regression.statistics.dispersion import find_overdispersion
from robust_accessor._regression.statistics.families import (
    Binomial,
    Family,
    Likelihood,
    is_fractional,
)
from robust_accessor._regression.statistics.fits import Fit, FitData, FitStatus, least_squares
from robust_accessor._regression.statistics.newton import NewtonSolver, solve_firth

_DIAGNOSTIC_FLAGS = (
    "is_mildly_overdispersed",  # overdispersed, but chance could explain that among many fits
    "has_few_clusters",
    "has_dominant_cluster",  # a term depends on one or very few clusters
    "has_too_many_lags",
    "has_unsorted_dates",
    "has_lost_events",  # a row with a positive response has an offset of -inf
)
#: What ``warnings.py`` needs to know about each fit. "fit_status" is a ``FitStatus`` code. The row
#: of a gross error is its position in the fit. The row and the p-value are NaN if there is none.
FIT_DIAGNOSTICS = Schema(
    ("fit_status", *_DIAGNOSTIC_FLAGS, "gross_error_row", "gross_error_pvalue"),
    flags=_DIAGNOSTIC_FLAGS,
)

#: Pairs of a field's name and its values. The values are (fits, rows) if the model has a result
#: for each row, and otherwise (fits,). A vector field has an extra first axis, and in a result for
#: each row it may be an iterator over that axis.
#:
#: Pairs are used instead of a mapping so that a generator can produce them. A field can be as large
#: as the data, and is then stored and freed before the next field is computed.
NamedFields: TypeAlias = Iterable[tuple[str, Numbers | Iterable[Numbers]]]

#: The start of a warning, which each classical model completes with its own advice.
FRACTIONAL_WEIGHTS = (
    "A logistic fit counts weights as trials, but these weights are not whole numbers"
)


class ModelResult(NamedTuple):
    fields: NamedFields
    #: "fit_status" and any other fields of ``FIT_DIAGNOSTICS`` that apply, each of shape (fits,).
    diagnostics: Mapping[str, Numbers]


class Model(ABC):
    """What is fitted to each sample.

    Subclasses are frozen dataclasses, so that dask can pickle them and give them a stable token.
    """

    #: Whether there is a result for each row, as in ``influence``, or for each fit.
    is_per_row: ClassVar[bool]

    def check_values(  # noqa: B027
        self, y: Numbers, weights: Numbers, extra_columns: Mapping[str, Numbers]
    ) -> None:
        """Raise or warn if the columns hold values that do not suit the model."""

    @abstractmethod
    def schema(self, n_terms: int) -> Schema:
        """Return the fields that the user sees."""

    @abstractmethod
    def __call__(self, data: FitData, intercept: bool) -> ModelResult:
        """Fit the model. If ``intercept`` is true, the first term is a column of ones."""


class Solution(NamedTuple):
    fit: Fit
    #: The fields of ``FIT_DIAGNOSTICS`` that solving has found, other than the status.
    diagnostics: dict[str, Numbers]
    #: (fits, rows). Whether the terms predict a row perfectly. None if that was not examined.
    is_separated: Bools | None = None


@dataclass(frozen=True)
class ClassicalModel(Model):
    """Least squares, or a generalised linear model."""

    family: Family
    firth: bool

    @property
    def has_link(self) -> bool:
        """Whether this is a generalised linear model, as opposed to least squares."""
        return isinstance(self.family, Likelihood)

    @property
    def assumes_family_variance(self) -> bool:
        """Whether the results are valid only if the variance is what the family says."""
        return not self.family.has_free_scale

    def check_values(
        self, y: Numbers, weights: Numbers, extra_columns: Mapping[str, Numbers]
    ) -> None:
        """Raise for invalid values, and warn if the family needs counts but gets fractions."""
        _check_weights_and_variance(weights, extra_columns.get("variance"))
        self.family.check(y, extra_columns.get("trials"))
        if not self.assumes_family_variance:
            return

        if isinstance(self.family, Binomial):
            finite_weights = weights[weights < np.inf]
            if (finite_weights % 1).any():
                self.warn_of_fractional_weights(finite_weights)
        # A rate with its exposure as the weight is equivalent to a count.
        elif is_fractional(y).any() and is_fractional(y * weights).any():
            warn(
                'family="poisson" expects counts, but the response has values that are not whole '
                "numbers. The standard errors and flags therefore depend on the units of the "
                'response. Use family="quasipoisson". If the response is a rate, you can instead '
                "fit the counts and pass the log of the exposure as offset=."
            )

    @abstractmethod
    def warn_of_fractional_weights(self, weights: Floats) -> None:
        """Warn about the weights of a logistic fit that cannot be numbers of trials."""

    def solve(self, data: FitData) -> Solution:
        """Estimate the coefficients, and look for separation and overdispersion."""
        family = self.family
        if not isinstance(family, Likelihood):
            return Solution(least_squares(data), {})

        is_separated = None
        if self.firth:
            # Firth's estimates are finite despite separation, so only ``influence``, the model
            # with a result for each row, needs to find the separated rows.
            if self.is_per_row:
                is_separated = NewtonSolver(data, family).find_separation()
            fit = solve_firth(data, family).finish()
        else:
            solver = NewtonSolver(data, family)
            is_separated = solver.find_separation()
            fit = solver.finish()

        diagnostics: dict[str, Numbers] = {}
        if data.has_lost_events is not None:
            diagnostics["has_lost_events"] = data.has_lost_events
        if self.assumes_family_variance:
            is_overdispersed, is_mild = find_overdispersion(data, fit, family)
            fit = fit._replace(
                status=np.where(is_overdispersed, FitStatus.OVERDISPERSED, fit.status)
            )
            diagnostics["is_mildly_overdispersed"] = is_mild
        return Solution(fit, diagnostics, is_separated)


def _check_weights_and_variance(weights: Numbers, variance: Numbers | None) -> None:
    invalid = weights[weights < 0]
    if invalid.size:
        raise ValueError(
            f"weights must not be negative, but one weight is {invalid[0]:g}. Correct the "
            "negative weights, or set them to 0 to leave their rows out of the fit."
        )
    if variance is None:
        return
    invalid = variance[variance <= 0]
    if invalid.size:
        raise ValueError(
            f"variance must be above 0, but one variance is {invalid[0]:g}. Replace such values "
            "with NaN to leave their rows out of the fit, or pass variance=True to estimate the "
            "variances."
        )


class UnpaddedModel(Model):
    """A model that sees only the rows in use.

    Fits with the same number of rows are solved together, without padding. So the other fits of
    a call cannot change a result, not even by rounding.
    """

    @abstractmethod
    def max_fits_at_once(self, n_terms: int) -> int:
        """Return the largest number of fits to pass to one call of ``fit_unpadded``."""

    @abstractmethod
    def fit_unpadded(self, y: Floats, x: Floats, intercept: bool) -> ModelResult:
        """Fit ``y`` (fits, rows) on ``x`` (fits, terms, rows). There is at least one row.

        Fields that are not returned stay blank. The only diagnostic is "fit_status".
        """

    def __call__(self, data: FitData, intercept: bool) -> ModelResult:
        """Remove the unused rows, fit batches of equal size, and gather their results."""
        n_fits, n_terms, n_padded_rows = data.x.shape
        schema = self.schema(n_terms)
        shape = (n_fits, n_padded_rows) if self.is_per_row else (n_fits,)

        # A fit without any rows keeps these initial values.
        status = np.full(n_fits, FitStatus.TOO_FEW)
        table = blank_table(schema, shape)
        if "status" in table:
            table["status"][:] = status

        is_used = data.is_used
        for fits, n_rows in _batches_of_equal_size(data.n, self.max_fits_at_once(n_terms)):
            rows = np.nonzero(is_used[fits])[1].reshape(fits.size, n_rows)
            row_index = (fits[:, np.newaxis], rows)
            x = np.ascontiguousarray(np.take_along_axis(data.x[fits], rows[:, np.newaxis], axis=2))
            result = self.fit_unpadded(data.y[row_index], x, intercept)

            status[fits] = result.diagnostics["fit_status"]
            index = row_index if self.is_per_row else (..., fits)
            for name, values in result.fields:
                table[name][index] = values
        return ModelResult([(name, table[name]) for name in schema.fields], {"fit_status": status})


def _batches_of_equal_size(sizes: Ints, max_fits: int) -> Iterable[tuple[Ints, int]]:
    """Yield the positions of up to ``max_fits`` fits with the same positive size, and that size."""
    for size in np.unique(sizes[sizes > 0]):
        fits = np.flatnonzero(sizes == size)
        for start in range(0, fits.size, max_fits):
            yield fits[start : start + max_fits], size


def blank_table(schema: Schema, shape: tuple[int, ...]) -> ResultTable:
    """Return a table whose fields have ``shape``. Counts and flags are 0, and all else is NaN."""
    table = ResultTable(schema, np.full((schema.n_rows, *shape), np.nan))
    for name in schema.counts + schema.flags:
        table[name][...] = 0
    return table


def two_sided_pvalue(statistic: Floats, df: Ints | None) -> Floats:
    """Return the p-value from Student's t, or from the normal distribution if ``df`` is None."""
    if df is None:
        return 2 * scipy.special.ndtr(-np.abs(statistic))
    return 2 * t_sf(statistic, df)
