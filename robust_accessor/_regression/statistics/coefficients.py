"""The coefficient table of ``regress``, and the classical model that produces it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from robust_accessor._core.errors import warn
from robust_accessor._core.tables import Schema
from robust_accessor._core.types import Floats, Ints, Numbers
from robust_accessor._regression.statistics import sandwich
from robust_accessor._regression.statistics.basis import Basis, norm
from robust_accessor._regression.statistics.fits import (
    STATUS_NAMES,
    Fit,
    FitData,
    FitStatus,
    has_estimates,
)
from robust_accessor._regression.statistics.gross_errors import find_gross_errors
from robust_accessor._regression.statistics.models import (
    FRACTIONAL_WEIGHTS,
    ClassicalModel,
    ModelResult,
    two_sided_pvalue,
)

#: The choices of ``cov=``.
COVARIANCES = ("classical", "HC0", "HC1", "HC2", "HC3", "HAC")
# Users store these names, so their meanings must never change.
_TERM_FIELDS = ("estimate", "std_error", "statistic", "pvalue", "ci_low", "ci_high", "vif")
_FIT_FIELDS = ("n", "condition_number", "status")


def coefficient_schema(n_terms: int) -> Schema:
    return Schema(
        _TERM_FIELDS + _FIT_FIELDS,
        counts=("n",),
        coded={"status": STATUS_NAMES},
        lengths=dict.fromkeys(_TERM_FIELDS, n_terms),
    )


class Coefficients(NamedTuple):
    """What a classical or a robust fit must provide for its coefficient table."""

    #: (fits, terms)
    estimate: Floats
    #: (fits, terms)
    std_error: Floats
    #: (fits, 1). The degrees of freedom of t, or None to use the normal distribution.
    df: Numbers | None
    #: (fits,). The number of rows in use.
    n: Ints
    #: The QR decomposition of the weighted terms.
    basis: Basis
    #: (fits,)
    status: Ints

    def fields(self, intercept: bool, confidence: float) -> Iterator[tuple[str, Numbers]]:
        """Yield the fields of ``coefficient_schema``."""
        statistic = self.estimate / self.std_error
        half_width = _critical_value(confidence, self.df) * self.std_error
        term_fields = {
            "estimate": self.estimate,
            "std_error": self.std_error,
            "statistic": statistic,
            "pvalue": two_sided_pvalue(statistic, self.df),
            "ci_low": self.estimate - half_width,
            "ci_high": self.estimate + half_width,
            "vif": _variance_inflation(self.basis, intercept),
        }
        is_estimated = self.basis.is_kept & has_estimates(self.status)[:, np.newaxis]
        for name, values in term_fields.items():
            yield name, np.where(is_estimated, values, np.nan).T

        yield "n", self.n
        yield "condition_number", _condition_number(self.basis, self.status)
        yield "status", self.status


def _critical_value(confidence: float, df: Numbers | None) -> Floats:
    """Return the half-width of a confidence interval, in standard errors."""
    tail = (1 - confidence) / 2
    if df is None:
        return -scipy.special.ndtri(tail)
    # The quantile of t is slow to compute, and many fits have the same degrees of freedom.
    distinct_df, positions = np.unique(df.ravel(), return_inverse=True)
    return -scipy.special.stdtrit(distinct_df, tail)[positions, np.newaxis]


def _variance_inflation(basis: Basis, intercept: bool) -> Floats:
    """Return the variance inflation factors, (fits, terms). That of the intercept is NaN."""
    # Without the intercept's row, a term's column of R describes that term minus its mean.
    first_predictor = 1 if intercept else 0
    sum_of_squares = np.square(basis.r[:, first_predictor:]).sum(axis=1)
    vif = norm(basis.inverse) ** 2 * sum_of_squares
    vif[:, :first_predictor] = np.nan
    return vif


def _condition_number(basis: Basis, status: Ints) -> Floats:
    """Return the condition number of each design, with its terms scaled to unit length.

    It is infinite for a collinear design, and NaN for a fit that has no estimates.
    """
    # A fit with one of these statuses may also be collinear, because they override COLLINEAR.
    may_be_collinear = np.isin(status, (FitStatus.EXACT_FIT, FitStatus.OVERDISPERSED))
    is_collinear = (status == FitStatus.COLLINEAR) | (may_be_collinear & ~basis.is_kept.all(axis=1))
    is_regular = has_estimates(status) & ~is_collinear & np.isfinite(basis.r).all(axis=(1, 2))

    # The eigenvalues of R'R are quicker than an SVD, but lose twice as many digits. So the SVD is
    # used only for the designs that are poorly conditioned.
    r = basis.r[is_regular]
    eigenvalues = np.linalg.eigvalsh(r.transpose(0, 2, 1) @ r)
    ratio = np.sqrt(eigenvalues[:, -1] / eigenvalues[:, 0])
    needs_svd = ~(ratio < 100)  # This includes NaN.
    singular_values = np.linalg.svd(r[needs_svd], compute_uv=False)
    ratio[needs_svd] = singular_values[:, 0] / singular_values[:, -1]

    condition_number = np.where(is_collinear, np.inf, np.nan)
    condition_number[is_regular] = ratio
    return condition_number


@dataclass(frozen=True)
class Regress(ClassicalModel):
    """``regress`` by least squares or maximum likelihood."""

    #: One of ``COVARIANCES``, or "cluster".
    cov: str
    lags: int | None
    confidence: float
    is_per_row = False

    def schema(self, n_terms: int) -> Schema:
        return coefficient_schema(n_terms)

    @property
    def assumes_family_variance(self) -> bool:
        return super().assumes_family_variance and self.cov == "classical"

    def warn_of_fractional_weights(self, weights: Floats) -> None:
        warn(
            f"{FRACTIONAL_WEIGHTS}. The standard errors and p-values are wrong if they are survey "
            'weights. In that case, pass cov="HC1", or cluster= if the survey sampled clusters.'
        )

    def __call__(self, data: FitData, intercept: bool) -> ModelResult:
        fit, diagnostics, _ = self.solve(data)
        n = data.n
        errors = self._error_scale(data, fit)
        error_at_unit_scale = norm(fit.basis.inverse) / fit.basis.length
        std_error = error_at_unit_scale * errors.scale

        df = errors.df
        if df is None and self.family.has_free_scale:
            df = np.maximum(n - fit.basis.rank, 1)[:, np.newaxis]

        status = fit.status
        if self.cov in ("HC2", "HC3", "cluster"):
            # These standard errors are NaN for a term that one row or cluster determines alone.
            lacks_error = (status == FitStatus.OK) & np.isnan(std_error).any(axis=1)
            status = np.where(lacks_error, FitStatus.FULL_LEVERAGE, status)

        # In an exact fit, a coefficient that is only a rounding error would get an infinite t.
        rounding = (fit.rounding_error * np.sqrt(n))[:, np.newaxis] * error_at_unit_scale
        is_zero = (std_error == 0) & (np.abs(fit.estimate) <= rounding)
        estimate = np.where(is_zero, 0, fit.estimate)

        diagnostics["fit_status"] = status
        for name, flag in errors.diagnostics.items():
            diagnostics[name] = flag & has_estimates(status)
        if not self.has_link:
            diagnostics |= find_gross_errors(data, fit)

        coefficients = Coefficients(estimate, std_error, df, n, fit.basis, status)
        return ModelResult(coefficients.fields(intercept, self.confidence), diagnostics)

    def _error_scale(self, data: FitData, fit: Fit) -> sandwich.ErrorScale:
        if self.cov == "classical":
            return sandwich.ErrorScale(fit.scale[:, np.newaxis], diagnostics={})
        if self.cov == "cluster":
            return sandwich.clustered_scale(data, fit)
        if self.cov == "HAC":
            return sandwich.hac_scale(data, fit, self.lags)
        return sandwich.hc_scale(data, fit, self.cov)
