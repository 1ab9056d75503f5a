"""Finds the constants of ``small_sample=True`` for "mm" and ``distance``. It takes ten minutes."""

from collections.abc import Iterator

import numpy as np
import scipy

from robust_accessor._core.types import Floats
from robust_accessor._regression.statistics import fits, robust
from robust_accessor._regression.statistics.basis import Basis, norm
from robust_accessor._regression.statistics.covariance import factors, mcd
from robust_accessor._regression.statistics.covariance.search import find_mcd_subset
from robust_accessor._regression.statistics.covariance.starts import positive_scale
from robust_accessor._regression.statistics.medians import median
from robust_accessor._regression.statistics.resistant.fit import fit_resistant

#: The levels of the intervals that are fitted, and the weight of each.
LEVELS, WEIGHTS = np.array([0.68, 0.95, 0.99]), np.array([1, 2, 1])


def mm_fits() -> Iterator[tuple[int, int, Floats, Floats, Floats]]:
    """Rows, terms, and of fits to normal noise the misses, the usual errors and the plain ones."""
    for p in (1, 2, 3, 4, 6, 9, 14, 24):
        sizes = {max(p + 3, int(p * ratio)) for ratio in (2, 2.5, 3, 4, 6, 10)}
        for n in sorted(sizes | ({8, 12, 20} if p < 3 else set())):
            rng, count = np.random.default_rng([n, p, 1]), (4000 if p < 9 else 2400) // p
            x, y = rng.normal(size=(count, p, n)), rng.normal(size=(count, n))
            x[:, 0] = 1
            fit = fit_resistant(y, x, True, "mm", 0)
            basis = Basis.decompose(x, np.sqrt(fit.weight))
            found = (
                np.abs(fit.estimate),
                fit.std_error,
                fit.scale * norm(basis.inverse) / basis.length,
            )
            yield n, p, *(each[fit.status == fits.FitStatus.OK] for each in found)


def for_mm() -> Floats:
    samples = list(mm_fits())

    def misses(constants: Floats) -> Iterator[Floats]:
        for n, p, miss, usual, plain in samples:
            factor, freedom = robust.small_sample_correction(n, p, constants)
            found = np.nanquantile(miss / np.maximum(usual, factor * plain), LEVELS)
            yield WEIGHTS * np.log(found / scipy.special.stdtrit(freedom, 0.5 + LEVELS / 2))

    return scipy.optimize.least_squares(lambda c: np.hstack([*misses(c)]), [0.3, 0.5, 0.8]).x


def mcd_cutoffs() -> Iterator[tuple[Floats, float]]:
    """The terms of each size, and the log of its raw cutoff over that of a large sample."""
    for p in (2, 3, 4, 6, 10, 16, 30):
        for n in sorted({2 * p + 1, 3 * p, 4 * p + 1, 6 * p, 10 * p + 1, 20 * p, 50 * p}):
            count = max(8, (12_000 if p < 7 else 5_000) // n)
            x = np.random.default_rng([n, p]).normal(size=(count, p, n))
            z = (x - median(x)[..., np.newaxis]) / positive_scale(x)[..., np.newaxis]
            for h in sorted({mcd.subset_size(p, n, support) for support in (0.5, 0.7, 0.9)} - {n}):
                raw = mcd.Ellipsoid.from_rows(
                    z, find_mcd_subset(z, h, 0), factors.consistency_factor(p, h / n)
                )
                cutoff = np.quantile(raw.distances(z) ** 2, factors.KEPT_FRACTION)
                large = scipy.special.chdtri(p, 1 - factors.KEPT_FRACTION)
                yield factors.cutoff_terms(p, n, h), np.log(cutoff / large)


def for_distance() -> Floats:
    terms, logs = map(np.array, zip(*mcd_cutoffs(), strict=True))
    start = np.linalg.lstsq(terms[logs > 0.05], np.log(logs[logs > 0.05]))[0]
    return scipy.optimize.least_squares(
        lambda c: (np.exp(terms @ c) - logs) / (0.3 + np.abs(logs)), start
    ).x


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        print("statistics/robust.py:", for_mm().round(3).tolist(), flush=True)
        print("covariance/factors.py:", for_distance().round(3).tolist())
