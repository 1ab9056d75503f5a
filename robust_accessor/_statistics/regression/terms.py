"""What ``regress`` gives: the coefficients of each fit, with their errors."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from ..._errors import warn
from ..._types import Floats, Ints, Numbers
from . import fits
from .basis import Basis, norm
from .fits import Data, Fit
from .logistic import Ascent, firth_ascent
from .models import NOT_TRIALS, Classical, Outcome, two_sided, usable

COVARIANCES = ("classical", "HC0", "HC1", "HC2", "HC3")
PER_TERM = ("estimate", "std_error", "statistic", "pvalue", "ci_low", "ci_high", "vif")
# Users store these names. They never change meaning.
FIELDS = (*PER_TERM, "n", "condition_number", "status")


class Terms(NamedTuple):
    """What any kind of fit has found. ``basis`` is that of its weighted terms."""

    estimate: Floats
    error: Floats
    freedom: Ints | None  # None for tests by the normal distribution
    n: Ints
    basis: Basis
    status: Ints

    def fields(self, intercept: bool, confidence: float) -> Iterator[Numbers]:
        estimate, error, freedom, n, basis, status = self
        t, tail = estimate / error, (1 - confidence) / 2
        if freedom is None:
            quantile = -scipy.special.ndtri(tail)
        else:
            distinct, places = np.unique(freedom.ravel(), return_inverse=True)
            quantile = -scipy.special.stdtrit(distinct, tail)[places, np.newaxis]
        pvalue, reach = two_sided(t, freedom), quantile * error
        # With an intercept, the rest of a term's column of r is that term less its mean.
        vif = norm(basis.inverse) ** 2 * np.square(basis.r[:, int(intercept) :]).sum(axis=1)
        vif[:, : int(intercept)] = np.nan
        known = basis.kept & usable(status)
        for field in (estimate, error, t, pvalue, estimate - reach, estimate + reach, vif):
            yield np.where(known, field, np.nan)
        yield from (n, _condition_number(basis, status)[:, np.newaxis], status[:, np.newaxis])


@dataclass(frozen=True)
class Regress(Classical):
    cov: str
    confidence: float
    by_row = False

    def names(self, terms: int) -> tuple[str, ...]:
        return FIELDS

    def check_fractions(self, weights: Floats) -> None:
        if self.cov == "classical":
            warn(
                f"{NOT_TRIALS}, so the errors and p-values depend on their scale. For survey "
                'weights use cov="HC1".'
            )

    def __call__(self, data: Data, intercept: bool) -> Outcome:
        if self.binomial:
            ascent = firth_ascent(data) if self.firth else Ascent(data)
            if not self.firth:
                ascent.find_separation()
            fit = ascent.finish()
        else:
            fit = fits.least_squares(data)
        basis, n, status = fit.basis, data.n[:, np.newaxis], fit.status
        freedom = np.maximum(n - basis.rank[:, np.newaxis], 1)
        spread = norm(basis.inverse) / basis.length
        error = spread * self._scale(fit, n / freedom)
        if self.cov in ("HC2", "HC3"):
            lacking = (status == fits.OK) & np.isnan(error).any(axis=1)
            status = np.where(lacking, fits.FULL_LEVERAGE, status)
        # Without any error, what rounding alone could give must not become an infinite statistic.
        rounding = fit.noise[:, np.newaxis] * np.sqrt(n) * spread
        estimate = np.where((error == 0) & (np.abs(fit.estimate) <= rounding), 0, fit.estimate)
        terms = Terms(estimate, error, None if self.binomial else freedom, n, basis, status)
        return status, terms.fields(intercept, self.confidence)

    def _scale(self, fit: Fit, inflation: Floats) -> Floats:
        """The standard deviation of the rows, as each term feels it."""
        if self.cov == "classical":
            return fit.scale[:, np.newaxis]
        rows, pulls = fit.weighted, fit.basis.pulls()
        if self.cov == "HC1":
            rows = rows * np.sqrt(inflation)
        elif self.cov != "HC0":
            slack = fit.basis.leverage()[1]
            rows = np.where(
                slack > 0, rows / (slack if self.cov == "HC3" else np.sqrt(slack)), np.nan
            )
        # A term may rest on rows that are all fitted perfectly, though others are not.
        real = norm(pulls * fit.weighted[:, np.newaxis]) > fit.noise[:, np.newaxis]
        return norm(np.where(pulls != 0, pulls * rows[:, np.newaxis], 0)) * real


def _condition_number(basis: Basis, status: Ints) -> Floats:
    collinear = (status == fits.COLLINEAR) | (status == fits.EXACT_FIT) & ~basis.kept.all(axis=1)
    out = np.where(collinear, np.inf, np.nan)
    full = usable(status)[:, 0] & np.isnan(out) & np.isfinite(basis.r).all(axis=(1, 2))
    r = basis.r[full]
    squared = np.linalg.eigvalsh(r.transpose(0, 2, 1) @ r)
    found = np.sqrt(squared[:, -1] / squared[:, 0])
    # That is quick, but loses twice the digits.
    poor = ~(found < 100)
    values = np.linalg.svd(r[poor], compute_uv=False)
    found[poor] = values[:, 0] / values[:, -1]
    out[full] = found
    return out
