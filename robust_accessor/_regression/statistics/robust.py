"""The results of ``regress`` and ``influence`` for the robust methods "huber" and "mm".

The estimates themselves come from ``resistant/fit.py``.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from robust_accessor._core.tables import Schema
from robust_accessor._core.types import Bools, Floats, Numbers
from robust_accessor._regression.statistics.basis import Basis, norm
from robust_accessor._regression.statistics.coefficients import Coefficients, coefficient_schema
from robust_accessor._regression.statistics.fits import FitStatus, has_estimates
from robust_accessor._regression.statistics.models import ModelResult, UnpaddedModel
from robust_accessor._regression.statistics.resistant.fit import fit_resistant

#: A row is an outlier if its residual is beyond this number of robust scales.
CUTOFF = 3
#: A row with remote predictors counts as having full leverage if 1 - leverage is at most this.
_REMOTE_ONE_MINUS_H = 1e-6
#: Fitted by tests/generators/simulate_small_samples.py.
_SMALL_SAMPLE_CONSTANTS = (-0.425, 1.111, 0.784)

_INFLUENCE_SCHEMA = Schema(
    ("fitted", "residual", "standardized", "weight", "is_outlier"), flags=("is_outlier",)
)


@dataclass(frozen=True)
class RobustModel(UnpaddedModel):
    method: str
    seed: int

    def max_fits_at_once(self, n_terms: int) -> int:
        # The search of "mm" holds hundreds of candidates for each fit.
        return max(1, 1024 // n_terms) if self.method == "mm" else 2**16


@dataclass(frozen=True)
class RobustRegress(RobustModel):
    """``regress`` by a robust method. The coefficient table also holds the robust scale."""

    confidence: float
    small_sample: bool
    is_per_row = False

    def schema(self, n_terms: int) -> Schema:
        return coefficient_schema(n_terms).with_fields("scale")

    def fit_unpadded(self, y: Floats, x: Floats, intercept: bool) -> ModelResult:
        """Fit, adjust the standard errors where they are unreliable, and fill in the table."""
        n_fits, n_rows = y.shape
        fit = fit_resistant(y, x, intercept, self.method, self.seed)
        if self.method == "mm":
            root_weights = np.sqrt(np.nan_to_num(fit.weight, nan=1))
        else:
            root_weights = np.ones(y.shape)
        # The fit has already decided which terms are collinear, so the tolerance is 0.
        basis = Basis.decompose(x * fit.is_kept[..., np.newaxis], root_weights, tolerance=0)
        basis = basis._replace(is_kept=fit.is_kept)
        rank = basis.rank[:, np.newaxis]

        std_error = fit.std_error
        df: Numbers = np.maximum(n_rows - rank, 1)
        if self.small_sample:
            # The usual standard errors depend on few residuals, and are often far too small by
            # chance. A multiple of those of weighted least squares is a lower limit.
            factor, df = small_sample_correction(n_rows, rank)
            lower_limit = factor * fit.scale * norm(basis.inverse) / basis.length
            std_error = np.maximum(std_error, lower_limit)

        status = fit.status
        if self.method == "mm":
            # These standard errors are made of residuals, as HC errors are, and a row that
            # determines a term alone has no residual.
            lacks_error = _depends_on_one_row(basis, is_remote=fit.is_leverage_point)
            std_error = np.where(lacks_error, np.nan, std_error)
            has_full_leverage = (status == FitStatus.OK) & lacks_error.any(axis=1)
            status = np.where(has_full_leverage, FitStatus.FULL_LEVERAGE, status)

        n = np.full(n_fits, n_rows)
        coefficients = Coefficients(fit.estimate, std_error, df, n, basis, status)
        fields = dict(coefficients.fields(intercept, self.confidence))
        fields["scale"] = np.where(has_estimates(status), fit.scale[:, 0], np.nan)
        return ModelResult(fields.items(), {"fit_status": status})


@dataclass(frozen=True)
class RobustInfluence(RobustModel):
    """``influence`` by a robust method: the residual and the final weight of each row."""

    is_per_row = True

    def schema(self, n_terms: int) -> Schema:
        return _INFLUENCE_SCHEMA

    def fit_unpadded(self, y: Floats, x: Floats, intercept: bool) -> ModelResult:
        fit = fit_resistant(y, x, intercept, self.method, self.seed)
        has_result = has_estimates(fit.status)[:, np.newaxis]
        standardized = np.where(has_result, fit.standardized, np.nan)
        fields = {
            "fitted": np.where(has_result, fit.fitted, np.nan),
            "residual": np.where(has_result, fit.residual, np.nan),
            "standardized": standardized,
            "weight": np.where(has_result, fit.weight, np.nan),
            "is_outlier": np.abs(standardized) > CUTOFF,
        }
        return ModelResult(fields.items(), {"fit_status": fit.status})


def small_sample_correction(
    n: int, rank: Numbers, constants: Iterable[float] = _SMALL_SAMPLE_CONSTANTS
) -> tuple[Floats, Numbers]:
    """Return the factor and the degrees of freedom for the intervals of "mm" on ``n`` rows.

    The factor multiplies the standard errors of weighted least squares. Both formulas are
    empirical, and the benchmark "few" checks their coverage.
    """
    linear, quadratic, df_power = constants
    factor = np.exp(rank / n * (linear + quadratic * rank / n * np.log(np.maximum(rank, 1))))
    df = np.maximum(n - rank, 1) ** df_power
    return factor, df


def _depends_on_one_row(basis: Basis, is_remote: Bools) -> Bools:
    """Return whether a single row determines each term, as (fits, terms).

    ``is_remote`` (fits, rows) marks the rows whose predictors are far from those of the others.
    Such a row affects every term a little, so it counts only for the terms that it dominates.
    """
    _, one_minus_h = basis.leverage()
    has_full_leverage = one_minus_h <= np.where(is_remote, _REMOTE_ONE_MINUS_H, 0)
    if not has_full_leverage.any():
        return np.zeros(basis.is_kept.shape, bool)
    min_sensitivity = np.where(is_remote, 0.5, 0)[:, np.newaxis]
    determines_term = (np.abs(basis.sensitivities()) > min_sensitivity) & has_full_leverage[
        :, np.newaxis
    ]
    return np.asarray(determines_term.any(axis=2))
