"""The six starts of the deterministic MCD (Hubert, Rousseeuw and Verdonck 2012).

Each start begins as a cheap, robust estimate of the shape of the data: a (p, p) matrix. Only the
eigenvectors of that matrix are used. The variance along each eigenvector, and the centre, are then
estimated robustly from the data.
"""

import numpy as np
import scipy

from robust_accessor._core.types import Floats, Ints, Numbers
from robust_accessor._engine.ordered import SortedTile
from robust_accessor._estimators.statistics.location_and_scale import qn_scale, tau_scale
from robust_accessor._regression.statistics.medians import median, typical_size

#: From this many rows on, the tau scale replaces Qn.
_MIN_ROWS_FOR_TAU = 1000


def _robust_scale(values: Floats) -> Floats:
    """Return Qn or the tau scale along the last axis. Ties can make it 0."""
    n = values.shape[-1]
    estimator = qn_scale if n < _MIN_ROWS_FOR_TAU else tau_scale
    scales = estimator(SortedTile.of(values.reshape(-1, n)))
    return scales.reshape(values.shape[:-1])


def positive_scale(values: Floats) -> Floats:
    """Return a robust scale along the last axis that is always positive."""
    scales = _robust_scale(values)
    is_degenerate = ~(scales > 0)
    if is_degenerate.any():
        # The scale only standardizes the data, so any size with the right units will do.
        tied = values[is_degenerate]
        scales[is_degenerate] = typical_size(tied - median(tied)[:, np.newaxis])
    return scales


def deterministic_starts(z: Floats) -> Floats:
    """Return the candidates (samples, 6, p + 1, p): each a covariance matrix above a centre.

    Each column of ``z`` must have a median of 0 and a ``positive_scale`` of 1.
    """
    twice_ranks = _twice_ranks(z)
    lengths = np.sqrt(np.square(z).sum(axis=1, keepdims=True))
    shapes = [
        _correlation(np.tanh(z)),
        _correlation(twice_ranks),  # Spearman's correlation
        _correlation(_normal_scores(twice_ranks)),
        _spatial_sign_covariance(z, lengths),
        _covariance(_central_half(z, lengths)),
        _pairwise_covariance(z),
    ]
    return np.stack([_candidate_from_shape(z, shape) for shape in shapes], axis=1)


def _candidate_from_shape(z: Floats, shape: Floats) -> Floats:
    """Return the candidate (samples, p + 1, p) whose axes are the eigenvectors of ``shape``."""
    axes = np.linalg.eigh(np.nan_to_num(shape)).eigenvectors
    rotated = axes.swapaxes(1, 2) @ z
    spreads = positive_scale(rotated)[:, np.newaxis]
    root = axes * spreads
    covariance = root @ root.swapaxes(1, 2)

    # Take the median of each column of the whitened data, and transform it back.
    whitened_centre = median((axes / spreads) @ rotated)[:, np.newaxis]
    centre = whitened_centre @ axes @ root.swapaxes(1, 2)
    return np.concatenate([covariance, centre], axis=1)


def _covariance(z: Numbers) -> Floats:
    centred = z - z.mean(axis=2, keepdims=True)
    return centred @ centred.swapaxes(1, 2) / (z.shape[2] - 1)


def _correlation(z: Numbers) -> Floats:
    covariance = _covariance(z)
    std = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    return covariance / std[:, np.newaxis] / std[..., np.newaxis]


def _twice_ranks(z: Floats) -> Ints:
    """Return twice each value's rank in its column, which is an integer even for tied values."""
    n_samples, p, n = z.shape
    order = np.argsort(z)
    sorted_columns = np.take_along_axis(z, order, axis=2).reshape(-1, n)
    sorted_ranks = SortedTile(sorted_columns, np.full(n_samples * p, n)).twice_ranks()

    twice_ranks = np.empty(z.shape, np.int64)
    np.put_along_axis(twice_ranks, order, sorted_ranks.reshape(z.shape), axis=2)
    return twice_ranks


def _normal_scores(twice_ranks: Ints) -> Floats:
    """Replace each rank with a normal quantile, which is computed once for each possible rank."""
    n = twice_ranks.shape[2]
    possible_ranks = np.arange(2 * n + 1) / 2
    scores = scipy.special.ndtri((possible_ranks - 1 / 3) / (n + 1 / 3))
    return scores[twice_ranks]


def _spatial_sign_covariance(z: Floats, lengths: Floats) -> Floats:
    """Return the sums of products of the rows, after each row is scaled to length 1."""
    directions = z / np.where(lengths > 0, lengths, 1)
    return directions @ directions.swapaxes(1, 2)


def _central_half(z: Floats, lengths: Floats) -> Floats:
    """Return the half of the rows that are nearest to the origin."""
    half = (z.shape[2] + 1) // 2
    nearest = np.argsort(lengths, kind="stable")[..., :half]
    return np.take_along_axis(z, nearest, axis=2)


def _pairwise_covariance(z: Floats) -> Floats:
    """Return Gnanadesikan and Kettenring's covariance of each pair of columns.

    It uses robust scales in the identity cov(a, b) = (var(a + b) - var(a - b)) / 4.
    """
    n_samples, p, _ = z.shape
    matrix = np.tile(np.eye(p), (n_samples, 1, 1))
    for j in range(1, p):
        column = z[:, j, np.newaxis]
        scale_of_sums = _robust_scale(column + z[:, :j])
        scale_of_differences = _robust_scale(column - z[:, :j])
        covariances = (scale_of_sums**2 - scale_of_differences**2) / 4
        matrix[:, j, :j] = covariances
        matrix[:, :j, j] = covariances
    return matrix
