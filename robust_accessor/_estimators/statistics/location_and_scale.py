"""Robust estimates of a sample's centre and of its spread."""

from dataclasses import dataclass
from math import erf, exp, pi
from typing import ClassVar, Literal

import numpy as np

from robust_accessor._core.types import Floats
from robust_accessor._engine.ordered import SortedTile
from robust_accessor._engine.quantiles import NORMAL_MAD, Quantiles, quantiles_of
from robust_accessor._engine.samples import AnyStatistic, Samples, WholeSampleStatistic
from robust_accessor._estimators import kernels

# The constants of Qn and Sn, and their factors from n = 2 on, are those of R's robustbase.
_QN, _SN = 2.21914, 1.1926
_QN_FACTORS = (
    0.399356, 0.99365, 0.51321, 0.84401, 0.6122, 0.85877, 0.66993, 0.87344, 0.72014, 0.88906,
    0.75743,
)  # fmt: skip
_SN_FACTORS = (0.743, 1.851, 0.954, 1.351, 0.993, 1.198, 1.005, 1.131)
#: As in R's MASS::huber: its factor for the MAD, where values are clipped, and when it stops.
_HUBER_MAD, _HUBER_K, _HUBER_STEP = 1.4826, 1.5, 1e-6
#: The mean square of a normal value that is held within 3 MADs.
_TAU = (
    (1 - (_B := 3 * NORMAL_MAD) ** 2) * erf(_B / 2**0.5)
    + _B**2
    - _B * exp(-(_B**2) / 2) * (2 / pi) ** 0.5
)


def _mad(of: Quantiles) -> Floats:
    return of.mad() / NORMAL_MAD


def _iqr(of: Quantiles) -> Floats:
    q1, q3 = of.quartiles()
    return (q3 / 2 - q1 / 2) / NORMAL_MAD


def _corrected(raw: Floats, sample: SortedTile, small: tuple[float, ...], large: Floats) -> Floats:
    listed = np.take([np.nan, 0, *small], sample.n, mode="clip")
    return raw * np.where(sample.n < len(small) + 2, listed, large)


def qn_scale(sample: SortedTile) -> Floats:
    """Of Rousseeuw and Croux (1993): about the first quartile of the distances between values."""
    n, half = sample.n, sample.n // 2 + 1
    # Among all n * n differences, those of i < j follow their negatives and n zeros.
    rank = n * (n + 1) // 2 + half * (half - 1) // 2 - 1
    raw = np.abs(sample.differences(sample).select(rank[np.newaxis])[0])
    odd, even = 1.60188 - (2.1284 + 5.172 / n) / n, 3.67561 + (1.9654 + (6.987 - 77 / n) / n) / n
    return _QN * _corrected(raw, sample, _QN_FACTORS, n / (n + np.where(n & 1, odd, even)))


def _sn(sample: SortedTile) -> Floats:
    """Of Rousseeuw and Croux (1993): the median of each value's median distance from all."""
    n, each = sample.n, np.full(sample.values.shape, np.inf)
    kernels.sorted_rows.median_distances(*sample, each)
    raw = SortedTile(np.sort(each), n).candidates().select((n - 1) >> 1)
    return _SN * _corrected(raw, sample, _SN_FACTORS, np.where(n & 1, n / (n - 0.9), 1))


def _biweight_terms(sample: SortedTile, c: float) -> tuple[Floats, Floats, Floats, Floats]:
    """The median, the MAD, each deviation u in c MADs, and 1 - u². Both are 0 from |u| = 1 on."""
    median, off, mad = sample.deviations()
    u = off / mad[:, np.newaxis] / c
    near = np.abs(u) < 1
    return median, mad, np.where(near, u, 0.0), np.where(near, 1 - u * u, 0.0)


def _biweight_location(sample: SortedTile) -> Floats:
    median, mad, u, w = _biweight_terms(sample, 6)
    shift = 6 * (u * w * w).sum(axis=1) / (w * w).sum(axis=1)
    return np.where(mad > 0, median + mad * shift, median)


def _biweight_scale(sample: SortedTile) -> Floats:
    _, mad, u, w = _biweight_terms(sample, 9)
    size = np.sqrt(sample.n * np.square(u * w * w).sum(axis=1))
    return np.where(mad > 0, mad * (9 * size / np.abs((w * (1 - 5 * u * u)).sum(axis=1))), mad)


def tau_scale(sample: SortedTile) -> Floats:
    """The tau scale of Maronna and Zamar (2002), as in robustbase."""
    _, mad, u, w = _biweight_terms(sample, 4.5)
    shift = 4.5 * mad * (u * w * w).sum(axis=1) / (w * w).sum(axis=1)
    centre = sample.candidates().median() + shift
    z = (sample.values - centre[:, np.newaxis]) / mad[:, np.newaxis]
    squares = (np.minimum(z * z, 9) * (sample.values < np.inf)).sum(axis=1)
    return np.where(mad > 0, mad * np.sqrt(squares / sample.n / _TAU), mad)


def _huber(sample: SortedTile) -> Floats:
    """Each step takes the mean of the values, held to a band about the last one."""
    median, off, mad = sample.deviations()
    shift, rows = np.zeros(mad.shape), np.flatnonzero(mad > 0)
    z, present = off[rows] / mad[rows, np.newaxis] / _HUBER_MAD, off[rows] < np.inf
    while rows.size:
        held = np.clip(z - shift[rows, np.newaxis], -_HUBER_K, _HUBER_K)
        step = (held * present).sum(axis=1) / sample.n[rows]
        if not (moving := np.abs(step) >= _HUBER_STEP).all():
            rows, z, present, step = rows[moving], z[moving], present[moving], step[moving]
        shift[rows] += step
    return median + mad * (_HUBER_MAD * shift)


@dataclass(frozen=True)
class _FromQuantiles:
    name: str
    fields: ClassVar[int] = 1

    def __call__(self, samples: Samples) -> list[Floats]:
        return [_FROM_QUANTILES[self.name](quantiles_of(samples))]


@dataclass(frozen=True)
class _FromSorted(WholeSampleStatistic):
    name: str
    fields: ClassVar[int] = 1

    def __call__(self, first: Floats, second: Floats | None) -> list[Floats]:
        return [_FROM_SORTED[self.name](SortedTile.of(first))]


_FROM_QUANTILES = {"median location": Quantiles.median, "mad scale": _mad, "iqr scale": _iqr}
_FROM_SORTED = {
    "huber location": _huber,
    "biweight location": _biweight_location,
    "qn scale": qn_scale,
    "sn scale": _sn,
    "biweight scale": _biweight_scale,
}
WEIGHTED = ("median", "mad", "iqr")
LOCATIONS, SCALES = ("median", "huber", "biweight"), ("mad", "iqr", "qn", "sn", "biweight")


def estimator(method: str, of: Literal["location", "scale"]) -> AnyStatistic:
    name = f"{method} {of}"
    return _FromSorted(name) if name in _FROM_SORTED else _FromQuantiles(name)
