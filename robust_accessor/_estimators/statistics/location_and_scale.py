"""Robust estimates of the centre and the spread of each sample.

``LOCATIONS`` and ``SCALES``, at the end, map the user's ``method`` to a statistic. The median, the
MAD and the IQR need only quantiles, so they accept weights and samples of any length. The other
estimators need each whole sample, sorted. Every scale estimates the standard deviation of normal
data.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import erf, exp, pi
from typing import ClassVar, NamedTuple

import numpy as np

from robust_accessor._core.tables import Fields, Schema
from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.ordered import SortedTile
from robust_accessor._engine.quantiles import NORMAL_MAD, Quantiles, quantiles_of
from robust_accessor._engine.samples import AnyStatistic, Samples, WholeSampleStatistic
from robust_accessor._estimators import kernels

# The consistency constants of Qn and Sn, and their correction factors for n = 2, 3 and so on, are
# those of R's robustbase.
_QN_CONSTANT = 2.21914
_QN_FACTORS = (
    0.399356, 0.99365, 0.51321, 0.84401, 0.6122, 0.85877, 0.66993, 0.87344, 0.72014, 0.88906,
    0.75743,
)  # fmt: skip
_SN_CONSTANT = 1.1926
_SN_FACTORS = (0.743, 1.851, 0.954, 1.351, 0.993, 1.198, 1.005, 1.131)

# These are as in R's MASS::huber. The last two are in units of the scaled MAD.
_HUBER_MAD_FACTOR = 1.4826
_HUBER_CLIP = 1.5
_HUBER_TOLERANCE = 1e-6


def _clipped_normal_variance(limit: float) -> float:
    """Return the variance of a standard normal variable that is clipped to [-limit, limit]."""
    probability_inside = erf(limit / 2**0.5)
    tail_term = limit * exp(-(limit**2) / 2) * (2 / pi) ** 0.5
    return (1 - limit**2) * probability_inside + limit**2 - tail_term


#: The tau scale clips deviations at this many MADs.
_TAU_CLIP = 3
_TAU_NORMAL_VARIANCE = _clipped_normal_variance(_TAU_CLIP * NORMAL_MAD)


def _mad_scale(quantiles: Quantiles) -> Floats:
    return quantiles.mad() / NORMAL_MAD


def _iqr_scale(quantiles: Quantiles) -> Floats:
    q1, q3 = quantiles.quartiles()
    # For normal data, half of the IQR equals the MAD. Halving first prevents overflow.
    return (q3 / 2 - q1 / 2) / NORMAL_MAD


def _correction_factor(n: Ints, tabulated: tuple[float, ...], otherwise: Floats) -> Floats:
    """Return the small-sample factor from a table that starts at n = 2, or else ``otherwise``."""
    # The scale of no values is NaN, and the scale of one value is 0.
    by_size = [np.nan, 0, *tabulated]
    return np.where(n < len(by_size), np.take(by_size, n, mode="clip"), otherwise)


def qn_scale(sample: SortedTile) -> Floats:
    """Return Qn, which is about the first quartile of the distances between two values.

    See Rousseeuw and Croux (1993).
    """
    n = sample.n
    # Qn is the k-th smallest distance, for k = half * (half - 1) / 2. Ranks count from 0.
    half = n // 2 + 1
    rank_among_distances = half * (half - 1) // 2 - 1
    # Among all n * n differences, the distances come after their negatives and after n zeros.
    rank = n * (n + 1) // 2 + rank_among_distances
    distance = np.abs(sample.differences(sample).select(rank[np.newaxis])[0])

    # Beyond its table of factors, robustbase uses these polynomials in 1 / n.
    bias_if_odd = 1.60188 - (2.1284 + 5.172 / n) / n
    bias_if_even = 3.67561 + (1.9654 + (6.987 - 77 / n) / n) / n
    bias = np.where(n % 2 == 1, bias_if_odd, bias_if_even)
    factor = _correction_factor(n, _QN_FACTORS, otherwise=n / (n + bias))
    return _QN_CONSTANT * (distance * factor)


def _sn_scale(sample: SortedTile) -> Floats:
    """Return Sn, the low median of each value's median distance from all values.

    See Rousseeuw and Croux (1993).
    """
    n = sample.n
    distances = np.full(sample.values.shape, np.inf)
    kernels.sorted_rows.median_distances(sample.values, n, distances)
    low_median = SortedTile(np.sort(distances), n).candidates().select((n - 1) // 2)

    factor = _correction_factor(n, _SN_FACTORS, otherwise=np.where(n % 2 == 1, n / (n - 0.9), 1))
    return _SN_CONSTANT * (low_median * factor)


class _BiweightTerms(NamedTuple):
    """The terms of Tukey's biweight. ``u`` and ``w`` are tiles, and are 0 beyond the cutoff."""

    median: Floats
    mad: Floats
    #: Each value's deviation from the median, as a fraction of the cutoff.
    u: Floats
    #: 1 - u², whose square is the value's weight.
    w: Floats


def _biweight_terms(sample: SortedTile, cutoff: float) -> _BiweightTerms:
    """Return the terms of a biweight whose weights reach 0 at ``cutoff`` MADs from the median."""
    median, deviations, mad = sample.deviations()
    u = deviations / mad[:, np.newaxis] / cutoff
    is_inside = np.abs(u) < 1
    return _BiweightTerms(
        median, mad, u=np.where(is_inside, u, 0.0), w=np.where(is_inside, 1 - u * u, 0.0)
    )


def _biweight_location(sample: SortedTile) -> Floats:
    """Return the biweighted mean, as astropy defines it."""
    cutoff = 6
    median, mad, u, w = _biweight_terms(sample, cutoff)
    shift_in_mads = cutoff * (u * w * w).sum(axis=1) / (w * w).sum(axis=1)
    return np.where(mad > 0, median + mad * shift_in_mads, median)


def _biweight_scale(sample: SortedTile) -> Floats:
    """Return the square root of the biweight midvariance, as astropy defines it."""
    cutoff = 9
    _, mad, u, w = _biweight_terms(sample, cutoff)
    numerator = np.sqrt(sample.n * np.square(u * w * w).sum(axis=1))
    denominator = np.abs((w * (1 - 5 * u * u)).sum(axis=1))
    return np.where(mad > 0, mad * (cutoff * numerator / denominator), mad)


def tau_scale(sample: SortedTile) -> Floats:
    """Return the tau scale of Maronna and Zamar (2002), as in R's robustbase.

    It is the root mean square of the clipped deviations from a biweighted mean. It is not a
    method of ``scale``, but serves the starting estimates of the robust covariance.
    """
    cutoff = 4.5
    _, mad, u, w = _biweight_terms(sample, cutoff)
    shift = cutoff * mad * (u * w * w).sum(axis=1) / (w * w).sum(axis=1)
    center = sample.candidates().median() + shift

    z = (sample.values - center[:, np.newaxis]) / mad[:, np.newaxis]
    sum_of_squares = (np.minimum(z * z, _TAU_CLIP**2) * (sample.values < np.inf)).sum(axis=1)
    return np.where(mad > 0, mad * np.sqrt(sum_of_squares / sample.n / _TAU_NORMAL_VARIANCE), mad)


def _huber_location(sample: SortedTile) -> Floats:
    """Return Huber's M-estimate, with the scale fixed at the MAD.

    The estimate starts at the median. Each iteration clips the values to an interval around the
    estimate, and moves the estimate to their mean.
    """
    median, deviations, mad = sample.deviations()
    # ``shift`` (of the estimate) and ``z`` (of the values) are from the median, in scaled MADs.
    shift = np.zeros(mad.shape)

    # The samples that have not converged. ``z`` and ``is_present`` have a row for each.
    active = np.flatnonzero(mad > 0)
    z = deviations[active] / mad[active, np.newaxis] / _HUBER_MAD_FACTOR
    is_present = deviations[active] < np.inf
    while active.size:
        clipped = np.clip(z - shift[active, np.newaxis], -_HUBER_CLIP, _HUBER_CLIP)
        step = (clipped * is_present).sum(axis=1) / sample.n[active]
        is_moving = np.abs(step) >= _HUBER_TOLERANCE
        if not is_moving.all():
            active = active[is_moving]
            z = z[is_moving]
            is_present = is_present[is_moving]
            step = step[is_moving]
        shift[active] += step
    return median + mad * (_HUBER_MAD_FACTOR * shift)


_FROM_QUANTILES: dict[str, Callable[[Quantiles], Floats]] = {
    "median": Quantiles.median,
    "mad": _mad_scale,
    "iqr": _iqr_scale,
}
_FROM_SORTED: dict[str, Callable[[SortedTile], Floats]] = {
    "huber": _huber_location,
    "biweight location": _biweight_location,
    "qn": qn_scale,
    "sn": _sn_scale,
    "biweight scale": _biweight_scale,
}
_SCHEMA = Schema(("estimate",))


# A statistic's repr goes into the keys of a dask graph. The repr of a function is not
# deterministic, so these statistics hold the function's name.
@dataclass(frozen=True)
class _FromQuantiles:
    name: str
    schema: ClassVar[Schema] = _SCHEMA

    def __call__(self, samples: Samples) -> Fields:
        estimator = _FROM_QUANTILES[self.name]
        return {"estimate": estimator(quantiles_of(samples))}


@dataclass(frozen=True)
class _FromSorted(WholeSampleStatistic):
    name: str
    schema: ClassVar[Schema] = _SCHEMA

    def __call__(self, first: Floats, second: Floats | None) -> Fields:
        estimator = _FROM_SORTED[self.name]
        return {"estimate": estimator(SortedTile.of(first))}


LOCATIONS: dict[str, AnyStatistic] = {
    "median": _FromQuantiles("median"),
    "huber": _FromSorted("huber"),
    "biweight": _FromSorted("biweight location"),
}
SCALES: dict[str, AnyStatistic] = {
    "mad": _FromQuantiles("mad"),
    "iqr": _FromQuantiles("iqr"),
    "qn": _FromSorted("qn"),
    "sn": _FromSorted("sn"),
    "biweight": _FromSorted("biweight scale"),
}
#: The methods that accept weights.
WEIGHTED_ESTIMATORS = tuple(_FROM_QUANTILES)
