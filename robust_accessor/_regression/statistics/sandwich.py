"""Standard errors that allow for unequal variances, clusters or autocorrelation.

Each gives the standard deviation of the rows as each term feels it: (fits, terms).
"""

import numpy as np
import scipy

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._regression.statistics import fits
from robust_accessor._regression.statistics.basis import norm, peak
from robust_accessor._regression.statistics.fits import Fit, FitData

#: Clustered errors are unsteady with fewer clusters than this.
FEW_CLUSTERS = 10
#: A term leans on too few clusters if, on independent rows, its variance would come out as less
#: than the first share of the truth. Under the second, only rounding is left of it.
_LEANING, _NOTHING = 0.5, 1e-10


def _inflation(data: FitData, fit: Fit) -> Floats:
    return (data.n / np.maximum(data.n - fit.basis.rank, 1))[:, np.newaxis]


def _scores(fit: Fit, pulls: Floats, rows: Floats) -> Floats:
    """How far each row has moved each term: not at all, if that term's rows are all fitted."""
    real = norm(pulls * fit.weighted[:, np.newaxis]) > fit.noise[:, np.newaxis]
    return np.where(pulls != 0, pulls * rows[:, np.newaxis], 0) * real[..., np.newaxis]


def unequal(data: FitData, fit: Fit, cov: str) -> Floats:
    """MacKinnon and White (1985)."""
    rows = fit.weighted
    if cov == "HC1":
        rows = rows * np.sqrt(_inflation(data, fit))
    elif cov != "HC0":
        slack = fit.basis.leverage()[1]
        rows = np.where(slack > 0, rows / (slack if cov == "HC3" else np.sqrt(slack)), np.nan)
    return norm(_scores(fit, fit.basis.pulls(), rows))


def _has_unsorted_dates(dates: Floats, used: Bools) -> Bools:
    """Return whether each fit's dates neither ascend nor descend. The inputs are (fits, rows)."""
    dates = np.where(used, dates, np.nan)
    # fmax and fmin skip NaN, so each date is compared with all the known dates before it.
    steps_back = dates < np.fmax.accumulate(dates, axis=1)
    steps_forward = dates > np.fmin.accumulate(dates, axis=1)
    return np.asarray(steps_back.any(axis=1) & steps_forward.any(axis=1))


def serial(data: FitData, fit: Fit, lags: int | None) -> tuple[Floats, Ints]:
    """Newey and West (1987), and the notes.

    Their sum over lags is the mean square of the sums of all windows of ``lags`` + 1 rows, which
    takes a time that is linear in the rows. Rows that stay out leave no gap, as in R.
    """
    n, width = data.n[:, np.newaxis], data.y.shape[1]
    # The margin is for sizes at which the power is a whole number.
    usual = np.floor(4 * (n / 100) ** (2 / 9) + 1e-9)
    span = 1 + (usual if lags is None else np.full(n.shape, float(lags)))
    scores = _scores(fit, fit.basis.pulls(), fit.weighted)
    order = np.argsort(~data.used, axis=1, kind="stable")[:, np.newaxis]
    sums = np.zeros((*scores.shape[:2], width + 1))
    np.cumsum(np.take_along_axis(scores, order, 2), axis=2, out=sums[..., 1:])
    # Of the windows that hold every row, one is enough: the scores add up to 0.
    reach = np.minimum(span, n).astype(np.int64)
    ends = np.arange(1, width + reach.max(initial=0))
    starts = np.clip(ends - reach, 0, width)[:, np.newaxis]
    windows = sums[..., np.minimum(ends, width)] - np.take_along_axis(sums, starts, 2)
    notes = fits.MANY_LAGS * (span > n)[:, 0]
    # With no lags, the errors do not depend on the order of the rows.
    if data.dates is not None and lags != 0:
        notes += fits.UNSORTED_DATES * _has_unsorted_dates(data.dates, data.used)
    return norm(windows) * np.sqrt(_inflation(data, fit) / span), notes


def _members(data: FitData) -> tuple[Ints, Ints, Ints]:
    """The flat rows in use, cluster after cluster; where each cluster starts; and its fit."""
    assert data.cluster is not None
    keys = np.where(data.used, data.cluster, np.inf)
    order = np.argsort(keys, axis=1, kind="stable")
    keys = np.take_along_axis(keys, order, 1)
    used = keys < np.inf
    first = (np.diff(keys, axis=1, prepend=-np.inf) != 0)[used]
    owners = np.nonzero(used)[0]
    return order[used] + owners * keys.shape[1], np.flatnonzero(first), owners[first]


def clustered(data: FitData, fit: Fit) -> tuple[Floats, Ints, Ints]:
    """Liang and Zeger (1986), with the factor of HC1; the number of clusters; and the notes."""
    (count, terms, _), pulls = data.x.shape, fit.basis.pulls()
    rows, starts, owners = _members(data)
    scores = _scores(fit, pulls, fit.weighted)
    unit = np.where((unit := peak(scores)) > 0, unit, 1)
    q, edges = fit.basis.q.swapaxes(1, 2).reshape(-1, terms), np.append(starts, rows.size)

    def summed(values: Floats, times: Floats) -> Floats:
        """For each fit, the squares of the clusters' sums of ``values`` ``times`` some columns."""
        matrix = values.ravel()[rows], rows, edges
        sums = scipy.sparse.csr_array(matrix, shape=(starts.size, len(q))) @ times
        return np.asarray(np.bincount(owners, np.square(sums).sum(axis=1), count), np.float64)

    variance, lost = np.empty((2, count, terms))
    for term in range(terms):
        variance[:, term] = summed(scores[:, term] / unit[:, [term]], np.ones((len(q), 1)))
        lost[:, term] = summed(pulls[:, term], q)  # Bell and McCaffrey (2002)
    clusters, n = np.bincount(owners, minlength=count)[:, np.newaxis], data.n[:, np.newaxis]
    factor = clusters / (clusters - 1) * (n - 1) / n * _inflation(data, fit)
    left = np.where(fit.basis.kept, 1 - lost, 1)
    error = np.where(left > _NOTHING, np.sqrt(variance * factor) * unit, np.nan)
    leans = ((left > _NOTHING) & (left * factor < _LEANING)).any(axis=1)
    notes = np.where(clusters[:, 0] < FEW_CLUSTERS, fits.FEW_CLUSTERS, fits.LEANING * leans)
    return error, clusters, notes
