"""The reweighted minimum covariance determinant (MCD), and the models of ``distance`` and ``cov``.

The estimator is that of Rousseeuw and Van Driessen (1999), with the factors of R's robustbase:

1. Centre and scale each column robustly.
2. Search for the subset of rows whose covariance has the smallest determinant. Its mean and its
   corrected covariance are the *raw* estimate.
3. Keep the rows that are close to the raw estimate. Their mean and their corrected covariance are
   the *reweighted* estimate.

Here a "fit" is one sample, and its "terms" are the columns. ``z`` always holds the standardized
columns, with the shape (fits, columns, rows).
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from robust_accessor._core.tables import Schema
from robust_accessor._core.types import Bools, Floats, Numbers
from robust_accessor._regression.statistics.basis import Basis, norm
from robust_accessor._regression.statistics.covariance import factors
from robust_accessor._regression.statistics.covariance.factors import KEPT_FRACTION
from robust_accessor._regression.statistics.covariance.search import find_mcd_subset
from robust_accessor._regression.statistics.covariance.starts import positive_scale
from robust_accessor._regression.statistics.fits import FitStatus
from robust_accessor._regression.statistics.medians import median
from robust_accessor._regression.statistics.models import ModelResult, UnpaddedModel

#: Standardized values are clipped here for estimation, so that their squares stay finite.
_CLIP = 1e100
_MAX_FLOAT = np.finfo(np.float64).max
#: Rows lie on a hyperplane if the earlier columns explain all but this fraction of a column's norm.
_HYPERPLANE_TOLERANCE = 4e-7

_DISTANCE_SCHEMA = Schema(("distance", "pvalue", "is_outlier"), flags=("is_outlier",))


class Ellipsoid(NamedTuple):
    """The mean and the covariance of some rows of each fit, held as a QR decomposition."""

    #: The decomposition of a constant followed by the columns. The constant centres the columns.
    basis: Basis
    #: (fits, 1). This factor turns the centred sums of products into the covariance.
    factor: Floats

    @classmethod
    def from_rows(cls, z: Floats, is_included: Bools, correction: Floats | float) -> "Ellipsoid":
        """Estimate from the included rows, and multiply their covariance by ``correction``."""
        terms = np.concatenate([np.ones_like(z[:, :1]), z], axis=1)
        basis = Basis.decompose(terms, is_included.astype(float), _HYPERPLANE_TOLERANCE)
        return cls(basis, correction / (is_included.sum(axis=1, keepdims=True) - 1))

    def distances(self, z: Floats) -> Floats:
        """Return the Mahalanobis distance of each row, as (fits, rows)."""
        # This matrix maps a row, with a 1 in front, to centred and uncorrelated coordinates. Its
        # first row multiplies that 1. The coordinate along the constant is not needed.
        whitening = (self.basis.inverse / self.basis.length[..., np.newaxis])[..., 1:]
        # A very remote row is scaled down first, so that only its final distance can overflow.
        shrinkage = np.maximum(np.abs(z).max(axis=1, keepdims=True) / _CLIP, 1)
        whitened = (z / shrinkage).swapaxes(1, 2) @ whitening[:, 1:] + whitening[:, :1]
        return norm(whitened) / np.sqrt(self.factor) * shrinkage[:, 0]

    def covariance(self, units: Floats) -> Floats:
        """Return the (fits, columns, columns) covariances, given the scale of each column."""
        centred_r = (self.basis.r * self.basis.length[:, np.newaxis])[:, 1:, 1:]
        root = centred_r * units[:, np.newaxis]
        root *= np.sqrt(self.factor)[..., np.newaxis]
        return root.swapaxes(1, 2) @ root


class McdEstimate(NamedTuple):
    #: The reweighted estimate, in standardized units.
    ellipsoid: Ellipsoid
    z: Floats
    #: (fits, columns). The scale that each column was divided by.
    units: Floats
    #: (fits, rows). The rows of the raw estimate.
    is_in_subset: Bools
    #: (fits,). Whether neither the raw nor the reweighted covariance is singular.
    is_regular: Bools


def subset_size(n_columns: int, n_rows: int, support: float) -> int:
    """Return the number of rows in the raw estimate: about half at a support of 0.5, all at 1."""
    half = (n_rows + n_columns + 1) // 2
    return int(2 * half - n_rows + 2 * (n_rows - half) * support)


def _estimate_mcd(x: Floats, support: float, seed: int) -> McdEstimate | None:
    """Return the estimate for ``x`` (fits, columns, rows), or None if there are too few rows."""
    n_fits, n_columns, n_rows = x.shape
    raw_factor, reweighted_factor = factors.small_sample_factors(n_columns, n_rows, support)
    has_valid_factors = 0 < raw_factor < np.inf and 0 < reweighted_factor < np.inf
    if n_rows < 2 * n_columns or not has_valid_factors:
        return None

    z = x - median(x)[..., np.newaxis]
    units = positive_scale(x)
    z = np.clip(z / units[..., np.newaxis], -_MAX_FLOAT, _MAX_FLOAT)
    clipped = np.clip(z, -_CLIP, _CLIP)

    n_subset = subset_size(n_columns, n_rows, support)
    if n_subset < n_rows:
        is_in_subset = find_mcd_subset(clipped, n_subset, seed)
    else:
        is_in_subset = np.ones((n_fits, n_rows), bool)
    correction = factors.consistency_factor(n_columns, n_subset / n_rows) * raw_factor
    raw = Ellipsoid.from_rows(clipped, is_in_subset, correction)

    is_kept = raw.distances(clipped) < np.sqrt(scipy.special.chdtri(n_columns, 1 - KEPT_FRACTION))
    correction = factors.consistency_factor(n_columns, KEPT_FRACTION) * reweighted_factor
    # If no row is rejected, the sample is not truncated, and its covariance needs no correction.
    keeps_all_rows = is_kept.all(axis=1, keepdims=True)
    reweighted = Ellipsoid.from_rows(clipped, is_kept, np.where(keeps_all_rows, 1, correction))

    is_regular = np.asarray((raw.basis.is_kept & reweighted.basis.is_kept).all(axis=1))
    return McdEstimate(reweighted, z, units, is_in_subset, is_regular)


def _small_sample_pvalues(z: Floats, is_in_subset: Bools) -> Floats:
    """Return the p-value of each row by Cerioli's (2010) method.

    The raw estimate is reweighted again, at a cutoff that keeps the intended fraction of a small
    normal sample. The squared distance of a kept row then has nearly a scaled beta distribution, as
    in a whole normal sample, and that of any other row has nearly a scaled F distribution.
    """
    _, n_columns, n_rows = z.shape
    n_subset = int(is_in_subset[0].sum())
    clipped = np.clip(z, -_CLIP, _CLIP)
    if n_subset < n_rows:
        correction = factors.consistency_factor(n_columns, n_subset / n_rows)
        raw = Ellipsoid.from_rows(clipped, is_in_subset, correction)
        is_kept = raw.distances(clipped) ** 2 < factors.raw_cutoff(n_columns, n_rows, n_subset)
        correction = factors.consistency_factor(n_columns, KEPT_FRACTION)
    else:
        is_kept = is_in_subset
        correction = 1.0

    n_kept = is_kept.sum(axis=1, keepdims=True)
    df = n_kept - n_columns
    squared = Ellipsoid.from_rows(clipped, is_kept, correction).distances(z) ** 2
    squared = squared * n_kept / (n_kept - 1)

    # The upper tails of the beta and the F distribution. With df <= 1, all kept rows are equally
    # far from their mean, so the beta distribution does not apply.
    pvalue_if_kept = scipy.special.betainc(
        (df - 1) / 2, n_columns / 2, np.maximum(1 - squared / (n_kept - 1), 0)
    )
    pvalue_if_rejected = scipy.special.fdtrc(
        n_columns, df, squared * df / (n_columns * (n_kept + 1))
    )
    return np.where(is_kept, np.where(df > 1, pvalue_if_kept, 1), pvalue_if_rejected)


@dataclass(frozen=True)
class McdModel(UnpaddedModel):
    """A model whose terms are the columns. It ignores the response, and has no intercept."""

    support: float
    seed: int

    def max_fits_at_once(self, n_terms: int) -> int:
        # The search holds hundreds of candidate matrices for each fit.
        return max(1, 2048 // n_terms**2)

    @abstractmethod
    def _fields(self, estimate: McdEstimate) -> dict[str, Numbers]:
        """Return the fields of the result, which are blank for a singular estimate."""

    def fit_unpadded(self, y: Floats, x: Floats, intercept: bool) -> ModelResult:
        estimate = _estimate_mcd(x, self.support, self.seed)
        if estimate is None:
            return ModelResult([], {"fit_status": np.full(len(x), FitStatus.TOO_FEW)})
        status = np.where(estimate.is_regular, FitStatus.OK, FitStatus.COLLINEAR)
        return ModelResult(self._fields(estimate).items(), {"fit_status": status})


@dataclass(frozen=True)
class Distance(McdModel):
    """``distance``: each row's robust Mahalanobis distance, and its test as an outlier."""

    alpha: float
    small_sample: bool
    is_per_row = True

    def schema(self, n_terms: int) -> Schema:
        return _DISTANCE_SCHEMA

    def _fields(self, estimate: McdEstimate) -> dict[str, Numbers]:
        distance = estimate.ellipsoid.distances(estimate.z)
        if self.small_sample:
            pvalue = _small_sample_pvalues(estimate.z, estimate.is_in_subset)
        else:
            n_columns = estimate.z.shape[1]
            pvalue = scipy.special.chdtrc(n_columns, distance**2)

        is_regular = estimate.is_regular[:, np.newaxis]
        return {
            "distance": np.where(is_regular, distance, np.nan),
            "pvalue": np.where(is_regular, pvalue, np.nan),
            "is_outlier": is_regular & (pvalue < self.alpha),
        }


@dataclass(frozen=True)
class Covariance(McdModel):
    """``cov``: the robust covariance. The only field is a vector of the matrix's rows in turn."""

    is_per_row = False

    def schema(self, n_terms: int) -> Schema:
        return Schema(("cov",), lengths={"cov": n_terms**2})

    def _fields(self, estimate: McdEstimate) -> dict[str, Numbers]:
        matrices = estimate.ellipsoid.covariance(estimate.units)
        elements = matrices.reshape(len(matrices), -1).T
        return {"cov": np.where(estimate.is_regular, elements, np.nan)}
