"""The classical measures of ``influence``: how unusual each row is, and how far it moves the fit.

The measures are those of Belsley, Kuh and Welsch (1980) for least squares, and of Pregibon (1981)
for generalised linear models. All follow from one fit, so no fit is repeated without a row.

Arrays are (fits, rows), and values for a whole fit are (fits, 1). The letter h is the leverage.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from robust_accessor._core.errors import warn
from robust_accessor._core.tables import Schema
from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._regression.statistics import variances
from robust_accessor._regression.statistics.basis import Basis, sum_of_squares
from robust_accessor._regression.statistics.families import Likelihood
from robust_accessor._regression.statistics.fits import (
    Fit,
    FitData,
    deleted_scale_ratio,
    has_estimates,
)
from robust_accessor._regression.statistics.models import (
    FRACTIONAL_WEIGHTS,
    ClassicalModel,
    ModelResult,
    NamedFields,
    two_sided_pvalue,
)

_COMMON_MEASURES = (
    "fitted",
    "residual",
    "leverage",
    "mahalanobis",
    "standardized",
    "studentized",
    "p_bonferroni",
    "cooks_d",
)
_COMMON_FLAGS = ("is_outlier", "is_high_leverage", "is_influential")


@dataclass(frozen=True)
class Influence(ClassicalModel):
    """``influence`` for a fit by least squares or maximum likelihood."""

    alpha: float
    #: True for ``variance=True``. Variances that the user knows are in ``FitData.variance``.
    estimates_variances: bool = False
    is_per_row = True

    def schema(self, n_terms: int) -> Schema:
        measures: tuple[str, ...]
        if self.has_link:
            measures = (*_COMMON_MEASURES, "dfbetas")
            flags = (*_COMMON_FLAGS, "is_separated")
        else:
            measures = (*_COMMON_MEASURES, "dffits", "covratio", "dfbetas")
            flags = (*_COMMON_FLAGS, "alters_precision")
        return Schema(measures + flags, flags=flags, lengths={"dfbetas": n_terms})

    def warn_of_fractional_weights(self, weights: Floats) -> None:
        # Weights with a mean near 1 are fine. The user may have taken that mean with or without
        # the zeros, and over more rows than these.
        margin = 1.1
        is_normalised = weights.mean() / margin < 1 < weights[weights > 0].mean() * margin
        if not is_normalised:
            warn(
                f"{FRACTIONAL_WEIGHTS}. Multiplying all weights by a constant would change which "
                "rows are flagged. If they are survey weights, divide them by their mean."
            )

    def __call__(self, data: FitData, intercept: bool) -> ModelResult:
        fit, diagnostics, is_separated = self.solve(data)
        diagnostics["fit_status"] = fit.status
        return ModelResult(self._fields(data, fit, intercept, is_separated), diagnostics)

    def _fields(
        self, data: FitData, fit: Fit, intercept: bool, is_separated: Bools | None
    ) -> NamedFields:
        """Yield the fields of ``schema``, which are blank for rows that have no result."""
        n = data.n[:, np.newaxis]
        rank = fit.basis.rank[:, np.newaxis]
        has_result = data.is_used & has_estimates(fit.status)[:, np.newaxis]

        def masked(values: Floats) -> Floats:
            return np.where(has_result, values, np.nan)

        leverage, one_minus_h = fit.basis.leverage()
        yield "leverage", masked(leverage)
        # The margin keeps rounding from flagging a leverage that is exactly on the limit.
        yield "is_high_leverage", has_result & (leverage > 2 * rank / n * (1 + 1e-12))
        yield "mahalanobis", masked(self._mahalanobis(data, fit, intercept))
        if self.has_link:
            yield "fitted", masked(fit.fitted)
            yield "residual", masked(fit.residual)
        else:
            # Least squares passes exactly through a row with a leverage of 1.
            yield "fitted", masked(np.where(one_minus_h > 0, fit.fitted, data.y))
            yield "residual", masked(fit.residual * (one_minus_h > 0))

        one_minus_h[one_minus_h == 0] = (
            np.nan
        )  # The remaining measures are undefined for such a row.
        standardized = fit.pearson_residual / fit.scale[:, np.newaxis] / np.sqrt(one_minus_h)
        cooks_d = standardized**2 * leverage / (rank * one_minus_h)
        yield "cooks_d", masked(cooks_d)
        yield "is_influential", has_result & (cooks_d > 4 / n)

        if self.has_link:
            assert is_separated is not None
            yield "is_separated", is_separated
            studentized = self._studentized_deviance(data, fit, leverage, one_minus_h)
            scaled_residual = masked(standardized / np.sqrt(one_minus_h))
        else:
            scale_ratio = deleted_scale_ratio(data, fit, standardized)
            studentized = standardized / scale_ratio
            covratio = scale_ratio ** (2 * rank) / one_minus_h
            yield "dffits", masked(studentized * np.sqrt(leverage / one_minus_h))
            yield "covratio", masked(covratio)
            yield "alters_precision", has_result & (np.abs(covratio - 1) > 3 * rank / n)
            scaled_residual = masked(studentized / np.sqrt(one_minus_h))
        # DFBETAS is the row's scaled residual times each coefficient's sensitivity to the row.
        yield (
            "dfbetas",
            (
                sensitivity * scaled_residual
                for sensitivity in fit.basis.sensitivities().transpose(1, 0, 2)
            ),
        )

        # Unequal variances change only the test for outliers, and not the measures above.
        if has_result.any() and (self.estimates_variances or data.variance is not None):
            variance = data.variance
            if variance is None:
                variance = variances.estimate_variances(
                    data, fit, one_minus_h, studentized, intercept
                )
            standardized, studentized = variances.rescale_residuals(
                data, fit, variance, leverage, standardized, studentized
            )
        df = n - rank - 1 if self.family.has_free_scale else None
        pvalue = _bonferroni_pvalue(studentized, n, df)
        yield "standardized", masked(standardized)
        yield "studentized", masked(studentized)
        yield "p_bonferroni", masked(pvalue)
        yield "is_outlier", has_result & (pvalue < self.alpha)

    def _studentized_deviance(
        self, data: FitData, fit: Fit, leverage: Floats, one_minus_h: Floats
    ) -> Floats:
        """Return Williams' (1987) studentized residual, as R's ``rstudent`` does."""
        assert isinstance(self.family, Likelihood)
        assert fit.linear_predictor is not None
        deviance = data.weights * self.family.deviance(data.y, fit.linear_predictor)
        squared = deviance + leverage * fit.pearson_residual**2 / one_minus_h
        if self.family.has_free_scale:
            # The deviance without a row is a one-step approximation, which can be negative for the
            # most extreme row. R then gives NaN, whereas clipping at 0 gives infinity.
            remaining = np.maximum(deviance.sum(axis=1, keepdims=True) - deviance / one_minus_h, 0)
            df = (data.n - fit.basis.rank - 1)[:, np.newaxis]
            has_scale = (df > 0) & (fit.scale > 0)[:, np.newaxis]
            squared /= np.where(has_scale, remaining / df, np.nan)
        return np.sign(fit.pearson_residual) * np.sqrt(squared)

    def _mahalanobis(self, data: FitData, fit: Fit, intercept: bool) -> Floats:
        """Return the distance of each row's predictors from their unweighted mean.

        It follows from the QR decomposition of a constant and the predictors, without weights.
        """
        is_unweighted = not self.has_link and (data.weights == data.is_used).all()
        if intercept and is_unweighted:
            basis = fit.basis
        else:
            ones = data.is_used.astype(float)
            x = data.x if intercept else np.concatenate([ones[:, np.newaxis], data.x], axis=1)
            basis = Basis.decompose(x, ones)
        centred = basis.q[:, 1:].transpose(0, 2, 1)
        return np.sqrt((data.n[:, np.newaxis] - 1) * sum_of_squares(centred))


def _bonferroni_pvalue(studentized: Floats, n: Ints, df: Ints | None) -> Floats:
    """Return ``n`` times the two-sided p-value of each residual, but at most 1."""
    adjusted = np.where(np.isnan(studentized), np.nan, 1.0)
    # Student's tail is heavier than the normal one, so rows within this cutoff are known to give 1.
    cutoff = -scipy.special.ndtri(0.5 / n)
    fits, rows = np.nonzero(np.abs(studentized) > cutoff)
    pvalue = two_sided_pvalue(studentized[fits, rows], None if df is None else df[fits, 0])
    adjusted[fits, rows] = np.minimum(1, n[fits, 0] * pvalue)
    return adjusted


def cooks_distance_contour(cooks_d: float, leverage: Floats, rank: int, df: int | None) -> Floats:
    """Return the studentized residual that gives a Cook's distance at each leverage, or NaN.

    This is a contour of ``plot_influence``. ``df`` is the residual degrees of freedom of least
    squares. It is None for a logistic fit, where the contour holds for rows with a weight of 1.
    """
    with np.errstate(all="ignore"):
        squared = cooks_d * rank * (1 - leverage) / leverage  # the standardized residual, squared
        if df is None:
            deviance = 2 * np.log1p(squared * (1 - leverage))
            return np.sqrt(deviance + leverage * squared)
        studentized = np.sqrt(squared * (df - 1) / (df - squared))
        return np.where(squared < df, studentized, np.nan)
