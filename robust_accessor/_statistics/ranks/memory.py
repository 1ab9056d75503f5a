"""Whether the residuals of a trend remember each other, and what that does to Kendall's S."""

from typing import NamedTuple

import numpy as np
import scipy

from ... import _kernels
from ..._types import Floats, Ints
from ..ordered import Ordered
from ..student import beyond
from .seasons import Seasons


def _centred_ranks(tile: Floats) -> Ints:
    """Twice the mean rank of each value and those equal to it, less the mean of those; or 0."""
    order, out = np.argsort(tile), np.empty(tile.shape, np.int64)
    ordered = Ordered(np.take_along_axis(tile, order, 1), np.count_nonzero(tile < np.inf, axis=1))
    np.put_along_axis(out, order, ordered.twice_ranks(), axis=1)
    return np.where(out > 0, out - ordered.n[:, np.newaxis] - 1, 0)


def _normal_scores(tile: Floats) -> Floats:
    """Blom's, less their mean, which ties can move."""
    n = np.count_nonzero(tile < np.inf, axis=1, keepdims=True)
    scores = scipy.special.ndtri(0.5 + _centred_ranks(tile) / (2 * n + 0.5))
    return np.where(tile < np.inf, scores - scores.sum(axis=1, keepdims=True) / n, 0)


class Memory(NamedTuple):
    """Of the normal scores of the residuals within their seasons, in the order of x."""

    times: Floats  # the number of distinct x
    correlation: Floats  # of each score with the next
    factor: Floats  # on the variance of S, under an AR(1) process, and at least 1

    @classmethod
    def of(cls, x: Floats, residuals: Floats, seasons: Seasons) -> "Memory":
        scores, weights = seasons.each(_normal_scores, residuals), seasons.each(_centred_ranks, x)
        out, room = np.empty((3, len(x))), np.empty((3, x.shape[1]))
        _kernels.serial.memory(np.ascontiguousarray(x), scores, weights, seasons.n, room, out)
        return cls(*out)

    @property
    def freedom(self) -> Floats:
        """For Student's t, since the factor is estimated, and the less well the larger it is."""
        return np.minimum(2 * np.maximum(self.times, 1) / (self.factor - 1), 1e12)

    def pvalue(self) -> Floats:
        """The chance of so great a correlation in independent values."""
        r, freedom = self.correlation, self.times.astype(np.int64) - 2
        tail = beyond(r * np.sqrt(freedom / (1 - r * r)), freedom)
        return np.where((r > 0) & (freedom > 0), tail, 1)
