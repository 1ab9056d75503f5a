"""The reweighted MCD, and what ``distance`` and ``cov`` give of it."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from robust_accessor._core.types import Bools, Floats, Numbers
from robust_accessor._regression.statistics import fits
from robust_accessor._regression.statistics.basis import Basis, norm
from robust_accessor._regression.statistics.covariance import factors
from robust_accessor._regression.statistics.covariance.factors import KEPT
from robust_accessor._regression.statistics.covariance.search import tightest
from robust_accessor._regression.statistics.covariance.starts import spread
from robust_accessor._regression.statistics.models import Outcome, Unpadded
from robust_accessor._regression.statistics.resistant import median

#: Values further out, in spreads, are held here in the search. Their squares stay finite.
_FAR = 1e100
_LARGEST = np.finfo(np.float64).max
#: Rows are on a hyperplane if less than this share of a column remains after the earlier ones.
_FLAT = 4e-7


class Ellipsoid(NamedTuple):
    """The mean and the covariance of some rows, with the latter times ``factor``."""

    basis: Basis  # of a constant and the columns
    factor: Floats  # over the number of rows less 1

    @classmethod
    def of(cls, z: Floats, rows: Bools, factor: Floats | float) -> "Ellipsoid":
        terms = np.concatenate([np.ones_like(z[:, :1]), z], axis=1)
        basis = Basis.of(terms, rows.astype(float), _FLAT)
        return cls(basis, factor / (rows.sum(axis=1, keepdims=True) - 1))

    def distances(self, z: Floats) -> Floats:
        mix = (self.basis.inverse / self.basis.length[..., np.newaxis])[..., 1:]
        # A far row is brought near, so that only its distance can overflow.
        size = np.maximum(np.abs(z).max(axis=1, keepdims=True) / _FAR, 1)
        turned = (z / size).swapaxes(1, 2) @ mix[:, 1:] + mix[:, :1]
        return norm(turned) / np.sqrt(self.factor) * size[:, 0]

    def covariance(self, units: Floats) -> Floats:
        root = (self.basis.r * self.basis.length[:, np.newaxis])[:, 1:, 1:] * units[:, np.newaxis]
        root *= np.sqrt(self.factor)[..., np.newaxis]
        return root.swapaxes(1, 2) @ root


def core_size(p: int, n: int, support: float) -> int:
    half = (n + p + 1) // 2
    return int(2 * half - n + 2 * (n - half) * support)


def _small_sample_pvalues(z: Floats, core: Bools) -> Floats:
    """By Cerioli's (2010) reweighting, at a cutoff that keeps as many rows as it is meant to.

    A kept row's distance is then nearly beta, as in a whole normal sample, and another's nearly F.
    """
    (_, p, n), h, held = z.shape, int(core[0].sum()), np.clip(z, -_FAR, _FAR)
    rows, factor = core, 1.0
    if h < n:
        raw = Ellipsoid.of(held, core, factors.consistency(p, h / n))
        rows = raw.distances(held) ** 2 < factors.raw_cutoff(p, n, h)
        factor = factors.consistency(p, KEPT)
    m = rows.sum(axis=1, keepdims=True)
    squared = Ellipsoid.of(held, rows, factor).distances(z) ** 2 * m / (m - 1)
    inside = scipy.special.betainc((m - p - 1) / 2, p / 2, np.maximum(1 - squared / (m - 1), 0))
    outside = scipy.special.fdtrc(p, m - p, squared * (m - p) / (p * (m + 1)))
    return np.where(rows, np.where(m > p + 1, inside, 1), outside)


@dataclass(frozen=True)
class Scatter(Unpadded):
    """Its terms are the columns. It has no response and no intercept."""

    support: float
    seed: int

    def at_a_time(self, terms: int) -> int:
        return max(1, 2048 // terms**2)

    @abstractmethod
    def _fields(self, found: Ellipsoid, z: Floats, units: Floats, core: Bools) -> list[Numbers]: ...

    def complete(self, y: Floats, x: Floats, intercept: bool) -> Outcome:
        count, p, n = x.shape
        raw_factor, factor = factors.small_sample(p, n, self.support)
        if n < 2 * p or not (0 < raw_factor < np.inf and 0 < factor < np.inf):
            return np.full(count, fits.TOO_FEW), []
        h, z = core_size(p, n, self.support), x - median(x)[..., np.newaxis]
        units = spread(x)
        z = np.clip(z / units[..., np.newaxis], -_LARGEST, _LARGEST)
        held = np.clip(z, -_FAR, _FAR)
        core = tightest(held, h, self.seed) if h < n else np.ones((count, n), bool)
        raw = Ellipsoid.of(held, core, factors.consistency(p, h / n) * raw_factor)
        rows = raw.distances(held) < np.sqrt(scipy.special.chdtri(p, 1 - KEPT))
        factor = np.where(rows.all(axis=1, keepdims=True), 1, factors.consistency(p, KEPT) * factor)
        found = Ellipsoid.of(held, rows, factor)
        full = np.asarray((raw.basis.kept & found.basis.kept).all(axis=1, keepdims=True))
        fields = self._fields(found, z, units, core)
        return np.where(full[:, 0], fits.OK, fits.COLLINEAR), [
            field & full if field.dtype == bool else np.where(full, field, np.nan)
            for field in fields
        ]


@dataclass(frozen=True)
class Distance(Scatter):
    alpha: float
    small_sample: bool
    by_row = True

    def names(self, terms: int) -> tuple[str, ...]:
        return "distance", "pvalue", *self.flags

    @property
    def flags(self) -> tuple[str, ...]:
        return ("is_outlier",)

    def _fields(self, found: Ellipsoid, z: Floats, units: Floats, core: Bools) -> list[Numbers]:
        distance = found.distances(z)
        if self.small_sample:
            pvalue = _small_sample_pvalues(z, core)
        else:
            pvalue = scipy.special.chdtrc(z.shape[1], distance**2)
        return [distance, pvalue, pvalue < self.alpha]


class Covariance(Scatter):
    by_row = False

    def names(self, terms: int) -> tuple[str, ...]:
        return ("cov",) * terms

    def _fields(self, found: Ellipsoid, z: Floats, units: Floats, core: Bools) -> list[Numbers]:
        return list(found.covariance(units).swapaxes(0, 1))
