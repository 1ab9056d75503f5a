"""Whether counts are more spread than their family allows."""

import numpy as np
import scipy

from robust_accessor._core.types import Floats, Ints
from robust_accessor._regression.statistics import fits
from robust_accessor._regression.statistics.basis import squares, times
from robust_accessor._regression.statistics.families import Likelihood
from robust_accessor._regression.statistics.fits import Fit, FitData

#: A fit is overdispersed above this dispersion of Pearson's, if chance is so unlikely to give it.
_DISPERSION, LEVEL = 1.5, 1e-3
#: Under this p-value, chance is no likely cause even among thousands of fits.
_SURE = 1e-7


def _pvalue(data: FitData, fit: Fit, family: Likelihood) -> Floats:
    """Pearson's sum is far from chi-square where counts are sparse.

    So a row with a variance under 1 counts by that variance, as in Dean's (1992) score test, and
    the chi-square gets the mean and variance of that sum, given the estimates (McCullagh 1985).
    """
    assert fit.linear is not None
    variance = data.weights * family.at(data.y, fit.linear).information
    share = np.minimum(variance, 1)
    skew = (1 - 2 * family.mean(fit.linear) / family.top) * share / np.sqrt(variance)
    skew, slack = np.where(data.used, skew, 0), 1 - squares(fit.basis.q.swapaxes(1, 2))
    plain = 2 * share**2 * (1 - 1 / (family.top * np.where(data.used, data.weights, 1)))
    spread = (plain * slack).sum(axis=1) + squares(skew) - squares(times(fit.basis.q, skew))
    mean, total = (share * slack).sum(axis=1), (share * fit.weighted**2).sum(axis=1)
    return scipy.special.gammaincc(mean**2 / spread, total * mean / spread)


def overdispersed(data: FitData, fit: Fit, family: Likelihood) -> tuple[Ints, Ints]:
    """The statuses, and the notes that go with them."""
    freedom = data.n - fit.basis.rank
    over = np.isin(fit.status, (fits.OK, fits.COLLINEAR))
    over &= squares(fit.weighted) > _DISPERSION * freedom
    if family.top == 1:  # A single trial has no spread but its mean's.
        over &= data.trials is not None and (data.trials > 1).any(axis=1)
    pvalue = np.ones(len(over))
    if (some := np.flatnonzero(over)).size:
        pvalue[some] = _pvalue(data.take(some), fit.take(some), family)
    over = pvalue < LEVEL
    return np.where(over, fits.OVERDISPERSED, fit.status), fits.MILD * (over & (pvalue > _SURE))
