"""What ``influence`` gives: how odd each row of a fit is, and how far it moves that fit."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from robust_accessor._core.errors import warn
from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._regression.statistics import fits, variances
from robust_accessor._regression.statistics.basis import Basis, squares
from robust_accessor._regression.statistics.families import Likelihood
from robust_accessor._regression.statistics.fits import Fit, FitData
from robust_accessor._regression.statistics.models import (
    NOT_TRIALS,
    Classical,
    Outcome,
    two_sided,
    usable,
)


@dataclass(frozen=True)
class Influence(Classical):
    alpha: float
    #: The rows' variances are to be estimated. If they are known, the data has them.
    unequal: bool = False
    by_row = True

    @property
    def has_link(self) -> bool:
        return isinstance(self.family, Likelihood)

    def names(self, terms: int) -> tuple[str, ...]:
        return (
            *("fitted", "residual", "leverage", "mahalanobis", "standardized", "studentized"),
            *("p_bonferroni", "cooks_d"),
            *(() if self.has_link else ("dffits", "covratio")),
            *("dfbetas",) * terms,
            *self.flags,
        )

    @property
    def flags(self) -> tuple[str, ...]:
        last = "is_separated" if self.has_link else "alters_precision"
        return "is_outlier", "is_high_leverage", "is_influential", last

    def check_fractions(self, weights: Floats) -> None:
        # The mean may have been taken with or without the zeros, and over more rows than these.
        if not weights.mean() / 1.1 < 1 < weights[weights > 0].mean() * 1.1:
            warn(
                f"{NOT_TRIALS}, so which rows are flagged depends on their scale. Divide survey "
                "weights by their mean."
            )

    def __call__(self, data: FitData, intercept: bool) -> Outcome:
        fit, notes, separated = self.solve(data)
        notes = notes + self.lost_event_notes(data)
        return fit.status + notes, self._fields(data, fit, intercept, separated)

    def _of_deviance(self, data: FitData, fit: Fit, h: Floats, slack: Floats) -> Floats:
        """Williams' (1987) studentized residual, as R's ``rstudent`` has it."""
        assert isinstance(self.family, Likelihood)
        assert fit.linear is not None
        deviance = data.weights * self.family.deviance(data.y, fit.linear)
        squared = deviance + h * fit.weighted**2 / slack
        if self.family.free_scale:
            # One step can take more than all the deviance. R then gives NaN for the wildest row.
            rest = np.maximum(deviance.sum(axis=1, keepdims=True) - deviance / slack, 0)
            freedom = (data.n - fit.basis.rank - 1)[:, np.newaxis]
            squared /= np.where((freedom > 0) & (fit.scale > 0)[:, None], rest / freedom, np.nan)
        return np.sign(fit.weighted) * np.sqrt(squared)

    def _fields(
        self, data: FitData, fit: Fit, intercept: bool, separated: Bools | None
    ) -> Iterator[Numbers]:
        n, p = data.n[:, np.newaxis], fit.basis.rank[:, np.newaxis]
        known = data.used & usable(fit.status)
        h, slack = fit.basis.leverage()
        fitted, residual = fit.fitted, fit.residual
        if not self.has_link:
            fitted, residual = np.where(slack > 0, fitted, data.y), residual * (slack > 0)
        slack[slack == 0] = np.nan
        standardized = fit.weighted / fit.scale[:, np.newaxis] / np.sqrt(slack)
        cooks_d = standardized**2 * h / (p * slack)
        if self.has_link:
            studentized = self._of_deviance(data, fit, h, slack)
            shift, own, last = standardized, [], np.asarray(separated)
        else:
            deleted = fits.deleted_scale(data, fit, standardized)
            studentized = shift = standardized / deleted
            covratio = deleted ** (2 * p) / slack
            own = [studentized * np.sqrt(h / slack), covratio]
            last = known & (np.abs(covratio - 1) > 3 * p / n)
        if known.any() and (self.unequal or data.variance is not None):
            given = data.variance
            if given is None:
                given = variances.estimated(data, fit, slack, studentized, intercept)
            # Equal ones keep the results that have all their digits beside a gross outlier.
            differ = (data.used & (given != given.max(axis=1, keepdims=True, initial=0))).any(
                axis=1
            )
            found, differ = variances.standardized(data, fit, given, h), differ[:, np.newaxis]
            standardized = np.where(differ, found, standardized)
            studentized = np.where(differ, variances.studentized(found, n - p), studentized)
        pvalue = _bonferroni(studentized, n, n - p - 1 if self.family.free_scale else None)
        plain = intercept and not self.has_link and (data.weights == data.used).all()
        distance = _mahalanobis(data, fit.basis if plain else None, intercept)
        for field in (
            fitted,
            residual,
            h,
            distance,
            standardized,
            studentized,
            pvalue,
            cooks_d,
            *own,
        ):
            yield np.where(known, field, np.nan)
        shift = np.where(known, shift / np.sqrt(slack), np.nan)
        yield from (pull * shift for pull in fit.basis.pulls().transpose(1, 0, 2))
        # The margin keeps rounding from flagging a leverage that is exactly on the limit.
        high = h > 2 * p / n * (1 + 1e-12)
        yield from (known & flag for flag in (pvalue < self.alpha, high, cooks_d > 4 / n))
        yield last


def _bonferroni(t: Floats, n: Ints, freedom: Ints | None) -> Floats:
    out = np.where(np.isnan(t), np.nan, 1.0)
    # Student's tail is heavier than the normal one, so most rows are known to give 1.
    fit, row = np.nonzero(np.abs(t) > -scipy.special.ndtri(0.5 / n))
    each = two_sided(t[fit, row], None if freedom is None else freedom[fit, 0])
    out[fit, row] = np.minimum(1, n[fit, 0] * each)
    return out


def _mahalanobis(data: FitData, basis: Basis | None, intercept: bool) -> Floats:
    """``basis`` is that of the unweighted terms after an intercept, if it is at hand."""
    if basis is None:
        ones = data.used.astype(float)
        x = data.x if intercept else np.concatenate([ones[:, np.newaxis], data.x], axis=1)
        basis = Basis.of(x, ones)
    return np.sqrt((data.n[:, np.newaxis] - 1) * squares(basis.q[:, 1:].transpose(0, 2, 1)))


def studentized_at(cooks_d: float, h: Floats, p: int, freedom: int | None) -> Floats:
    """The studentized residual that has this Cook's distance at each leverage, or NaN if none.

    ``freedom`` is None for a logistic fit, where this holds for rows of weight 1.
    """
    with np.errstate(all="ignore"):
        squared = cooks_d * p * (1 - h) / h
        if freedom is None:
            return np.sqrt(2 * np.log1p(squared * (1 - h)) + h * squared)
        return np.where(
            squared < freedom, np.sqrt(squared * (freedom - 1) / (freedom - squared)), np.nan
        )
