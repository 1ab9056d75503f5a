"""What ``regress`` gives: the coefficients of each fit, with their errors."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from robust_accessor._core.errors import warn
from robust_accessor._core.types import Floats, Ints, Numbers
from robust_accessor._regression.statistics import fits, sandwich
from robust_accessor._regression.statistics.basis import Basis, norm
from robust_accessor._regression.statistics.families import Likelihood
from robust_accessor._regression.statistics.fits import FitData
from robust_accessor._regression.statistics.gross_errors import gross_error_notes
from robust_accessor._regression.statistics.models import (
    NOT_TRIALS,
    Classical,
    Outcome,
    two_sided,
    usable,
)

COVARIANCES = ("classical", "HC0", "HC1", "HC2", "HC3", "HAC")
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
    cov: str  # or "cluster"
    lags: int | None
    confidence: float
    by_row = False

    def names(self, terms: int) -> tuple[str, ...]:
        return FIELDS

    @property
    def trusts_family(self) -> bool:
        return super().trusts_family and self.cov == "classical"

    def check_fractions(self, weights: Floats) -> None:
        warn(
            f"{NOT_TRIALS}, so the errors and p-values depend on their scale. For survey "
            'weights use cov="HC1".'
        )

    def __call__(self, data: FitData, intercept: bool) -> Outcome:
        fit, notes, _ = self.solve(data)
        basis, n, status = fit.basis, data.n[:, np.newaxis], fit.status
        freedom = np.maximum(n - basis.rank[:, np.newaxis], 1) if self.family.free_scale else None
        if self.cov == "classical":
            scale = fit.scale[:, np.newaxis]
        elif self.cov == "cluster":
            scale, clusters, notes = sandwich.clustered(data, fit)
            freedom = np.maximum(clusters - 1, 1)
        elif self.cov == "HAC":
            scale, notes = sandwich.serial(data, fit, self.lags)
        else:
            scale = sandwich.unequal(data, fit, self.cov)
        spread = norm(basis.inverse) / basis.length
        error = spread * scale
        if self.cov in ("HC2", "HC3", "cluster"):
            lacking = (status == fits.OK) & np.isnan(error).any(axis=1)
            status = np.where(lacking, fits.FULL_LEVERAGE, status)
        # Without any error, what rounding alone could give must not become an infinite statistic.
        rounding = fit.noise[:, np.newaxis] * np.sqrt(n) * spread
        estimate = np.where((error == 0) & (np.abs(fit.estimate) <= rounding), 0, fit.estimate)
        terms = Terms(estimate, error, freedom, n, basis, status)
        notes = notes * usable(status)[:, 0] + self.lost_event_notes(data)
        if not isinstance(self.family, Likelihood):
            notes += gross_error_notes(data, fit)
        return status + notes, terms.fields(intercept, self.confidence)


def _condition_number(basis: Basis, status: Ints) -> Floats:
    hides = np.isin(status, (fits.EXACT_FIT, fits.OVERDISPERSED))
    collinear = (status == fits.COLLINEAR) | hides & ~basis.kept.all(axis=1)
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
