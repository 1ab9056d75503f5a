"""Test whether counts vary more than the Poisson or binomial family allows.

A fit is *overdispersed* if its Pearson dispersion is large, and chance is unlikely to explain that.
The thresholds are heuristics, which the benchmark "dispersion" checks.
"""

import numpy as np
import scipy

from robust_accessor._core.types import Bools, Floats
from robust_accessor._regression.statistics.basis import matvec, sum_of_squares
from robust_accessor._regression.statistics.families import Binomial, Likelihood
from robust_accessor._regression.statistics.fits import Fit, FitData, FitStatus

#: Pearson's chi-square must be more than this multiple of its degrees of freedom.
_MIN_DISPERSION = 1.5
#: The significance level of the test of one fit.
LEVEL = 1e-3
#: Below this p-value, chance is an unlikely cause even among thousands of fits.
_SEVERE_LEVEL = 1e-7


def find_overdispersion(data: FitData, fit: Fit, family: Likelihood) -> tuple[Bools, Bools]:
    """Return whether each fit is overdispersed, and whether it is so only mildly."""
    df = data.n - fit.basis.rank
    is_candidate = np.isin(fit.status, (FitStatus.OK, FitStatus.COLLINEAR))
    is_candidate &= sum_of_squares(fit.pearson_residual) > _MIN_DISPERSION * df
    if isinstance(family, Binomial):
        # The mean of a single binomial trial fixes its variance, so it cannot be overdispersed.
        has_several_trials = False if data.trials is None else (data.trials > 1).any(axis=1)
        is_candidate &= has_several_trials

    pvalue = np.ones(len(is_candidate))
    candidates = np.flatnonzero(is_candidate)
    if candidates.size:
        pvalue[candidates] = _pvalue(data.take(candidates), fit.take(candidates), family)
    is_overdispersed = pvalue < LEVEL
    return is_overdispersed, is_overdispersed & (pvalue > _SEVERE_LEVEL)


def _pvalue(data: FitData, fit: Fit, family: Likelihood) -> Floats:
    """Return the p-value of a weighted sum of each fit's squared Pearson residuals.

    The plain sum is far from chi-square if the counts are sparse. So a row with a variance below 1
    is weighted by that variance, as in Dean's (1992) score test. The sum is then compared with a
    scaled chi-square that has the same mean and variance, given the estimates (McCullagh 1985).
    """
    assert fit.linear_predictor is not None
    q = fit.basis.q
    # The largest possible mean is 1 for the binomial. For Poisson it is infinite, which turns the
    # binomial moments below into those of Poisson.
    max_mean = family.max_mean
    variance = data.weights * family.derivatives(data.y, fit.linear_predictor).information
    row_weight = np.minimum(variance, 1)
    one_minus_h = 1 - sum_of_squares(q.swapaxes(1, 2))  # h is the leverage

    # The variance of a squared residual has two parts: one that is due to skewness, and the rest.
    # The estimates absorb the projection of the skewness part onto the terms.
    skew = (1 - 2 * family.mean(fit.linear_predictor) / max_mean) * row_weight / np.sqrt(variance)
    skew = np.where(data.is_used, skew, 0)
    other_variance = (
        2 * row_weight**2 * (1 - 1 / (max_mean * np.where(data.is_used, data.weights, 1)))
    )
    null_variance = (
        (other_variance * one_minus_h).sum(axis=1)
        + sum_of_squares(skew)
        - sum_of_squares(matvec(q, skew))
    )
    null_mean = (row_weight * one_minus_h).sum(axis=1)

    statistic = (row_weight * fit.pearson_residual**2).sum(axis=1)
    # A scaled chi-square is a gamma distribution, and gammaincc gives its upper tail.
    shape = null_mean**2 / null_variance
    return scipy.special.gammaincc(shape, statistic * null_mean / null_variance)
