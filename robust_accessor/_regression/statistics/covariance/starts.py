"""The six starts of the deterministic MCD, by Hubert, Rousseeuw and Verdonck (2012).

A start is a centre below a covariance matrix: (columns + 1, columns).
"""

import numpy as np
import scipy

from robust_accessor._core.types import Floats
from robust_accessor._engine.ordered import SortedTile
from robust_accessor._estimators.statistics.location_and_scale import qn_scale, tau_scale
from robust_accessor._regression.statistics.resistant import median, usual_size

#: From this many rows, the tau scale takes the place of Qn.
_MANY = 1000


def _spread(values: Floats) -> Floats:
    rows = values.reshape(-1, values.shape[-1])
    found = (
        qn_scale(SortedTile.of(rows)) if rows.shape[1] < _MANY else tau_scale(SortedTile.of(rows))
    )
    return found.reshape(values.shape[:-1])


def spread(values: Floats) -> Floats:
    """Along the last axis. Where ties make it 0, any size that has the units will do."""
    found = _spread(values)
    if (flat := ~(found > 0)).any():
        found[flat] = usual_size(values[flat] - median(values[flat])[:, np.newaxis])
    return found


def _covariance(z: Floats) -> Floats:
    z = z - z.mean(axis=2, keepdims=True)
    return z @ z.swapaxes(1, 2) / (z.shape[2] - 1)


def _correlation(z: Floats) -> Floats:
    products = _covariance(z)
    length = np.sqrt(np.diagonal(products, axis1=1, axis2=2))
    return products / length[:, np.newaxis] / length[..., np.newaxis]


def _shapes(z: Floats) -> list[Floats]:
    _, p, n = z.shape
    order, twice = np.argsort(z), np.empty(z.shape, np.int64)
    ranks = SortedTile(
        np.take_along_axis(z, order, 2).reshape(-1, n), np.full(len(z) * p, n)
    ).twice_ranks()
    np.put_along_axis(twice, order, ranks.reshape(z.shape), 2)
    normal = scipy.special.ndtri((np.arange(2 * n + 1) / 2 - 1 / 3) / (n + 1 / 3))[twice]
    length = np.sqrt(np.square(z).sum(axis=1, keepdims=True))
    signs = z / np.where(length > 0, length, 1)
    shortest = np.take_along_axis(z, np.argsort(length, kind="stable")[..., : (n + 1) // 2], 2)
    # Gnanadesikan and Kettenring's covariance of each two columns.
    pairs = np.tile(np.eye(p), (len(z), 1, 1))
    for j in range(1, p):
        plus, minus = _spread(z[:, j, None] + z[:, :j]), _spread(z[:, j, None] - z[:, :j])
        pairs[:, j, :j] = pairs[:, :j, j] = (plus**2 - minus**2) / 4
    correlations = map(_correlation, (np.tanh(z), twice, normal))
    return [*correlations, signs @ signs.swapaxes(1, 2), _covariance(shortest), pairs]


def deterministic(z: Floats) -> Floats:
    """(samples, 6, columns + 1, columns), for columns with a median of 0 and a ``spread`` of 1."""
    starts = []
    for shape in _shapes(z):
        axes = np.linalg.eigh(np.nan_to_num(shape)).eigenvectors
        turned = axes.swapaxes(1, 2) @ z
        size = spread(turned)[:, np.newaxis]
        root = axes * size
        centre = median(axes / size @ turned)[:, np.newaxis] @ axes @ root.swapaxes(1, 2)
        starts.append(np.concatenate([root @ root.swapaxes(1, 2), centre], axis=1))
    return np.stack(starts, axis=1)
