"""What ``influence`` gives: how odd each row of a fit is, and how far it moves that fit."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from ..._errors import warn
from ..._types import Floats, Ints, Numbers
from . import fits
from .basis import Basis, squares
from .fits import Data, Fit
from .logistic import Ascent, firth_ascent, log_likelihoods
from .models import NOT_TRIALS, Classical, Outcome, two_sided, usable


@dataclass(frozen=True)
class Influence(Classical):
    alpha: float
    by_row = True

    def names(self, terms: int) -> tuple[str, ...]:
        return (
            *("fitted", "residual", "leverage", "mahalanobis", "standardized", "studentized"),
            *("p_bonferroni", "cooks_d"),
            *(() if self.binomial else ("dffits", "covratio")),
            *("dfbetas",) * terms,
            *self.flags,
        )

    @property
    def flags(self) -> tuple[str, ...]:
        last = "is_separated" if self.binomial else "alters_precision"
        return "is_outlier", "is_high_leverage", "is_influential", last

    def check_fractions(self, weights: Floats) -> None:
        # The mean may have been taken with or without the zeros, and over more rows than these.
        if not weights.mean() / 1.1 < 1 < weights[weights > 0].mean() * 1.1:
            warn(
                f"{NOT_TRIALS}, so which rows are flagged depends on their scale. Divide survey "
                "weights by their mean."
            )

    def __call__(self, data: Data, intercept: bool) -> Outcome:
        odds = separated = None
        if self.binomial:
            ascent = Ascent(data)
            separated = ascent.find_separation()
            ascent = firth_ascent(data) if self.firth else ascent
            fit, odds = ascent.finish(), ascent.odds
        else:
            fit = fits.least_squares(data)
        return fit.status, self._fields(data, fit, intercept, odds, separated)

    def _fields(
        self, data: Data, fit: Fit, intercept: bool, odds: Floats | None, separated: Numbers | None
    ) -> Iterator[Numbers]:
        n, p = data.n[:, np.newaxis], fit.basis.rank[:, np.newaxis]
        known = data.used & usable(fit.status)
        h, slack = fit.basis.leverage()
        fitted, residual = fit.fitted, fit.residual
        if odds is None:
            fitted, residual = np.where(slack > 0, fitted, data.y), residual * (slack > 0)
        slack[slack == 0] = np.nan
        standardized = fit.weighted / fit.scale[:, np.newaxis] / np.sqrt(slack)
        cooks_d = standardized**2 * h / (p * slack)
        if odds is None:
            deleted = fits.deleted_scale(data, fit, standardized)
            studentized = shift = standardized / deleted
            covratio = deleted ** (2 * p) / slack
            own = [studentized * np.sqrt(h / slack), covratio]
            last = known & (np.abs(covratio - 1) > 3 * p / n)
        else:
            deviance = -2 * log_likelihoods(data, odds)
            studentized = (2 * data.y - 1) * np.sqrt(deviance + h * standardized**2)
            shift, own, last = standardized, [], np.asarray(separated)
        pvalue = _bonferroni(studentized, n, None if self.binomial else n - p - 1)
        plain = intercept and not self.binomial and (data.weights == data.used).all()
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


def _mahalanobis(data: Data, basis: Basis | None, intercept: bool) -> Floats:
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
