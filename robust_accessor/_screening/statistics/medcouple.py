"""The medcouple of Brys, Hubert and Struyf (2004), as robustbase has it with ``doReflect``."""

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.ordered import Candidates, SortedTile

#: Values within this share of the median are tied with it.
_TIED = 1e-14


def medcouple(tile: Floats) -> Floats:
    """The median of (a - b) / (a + b), for distances a above the median and b below it.

    That is tanh((log a - log b) / 2), so the pairs are ranked as differences, and never formed.
    """
    sample = SortedTile.of(tile)
    median = sample.candidates().median()[:, np.newaxis]
    off = sample.values / 2 - median / 2
    size = np.abs(off)
    apart = (size > _TIED / 2 * np.abs(median)) & (size < np.inf)
    # Logarithms near 0 keep the most digits, and a power of two rounds nothing.
    fraction, power = np.frexp(size)
    usual = (power * apart).sum(axis=1) // np.maximum(apart.sum(axis=1), 1)
    logs = np.log(fraction) + (power - usual[:, np.newaxis]) * np.log(2)
    above, below = (
        SortedTile.of(np.where(apart & side, logs, np.inf)) for side in (off > 0, off < 0)
    )
    pairs, tied = above.differences(below), sample.n - above.n - below.n

    def difference(ranks: Ints) -> Floats:
        found = pairs.select(np.where(ranks < pairs.number, ranks, -1))
        return np.where(ranks < 0, -np.inf, np.where(ranks < pairs.number, found, np.inf))

    def select(ranks: Ints) -> Floats:
        """Each tied value adds a 0, and a -1 or a 1 with each other value."""
        ranks = ranks - (tied * below.n + tied * (tied - 1) // 2)
        found = difference(ranks)
        pushed = (tied > 0) & (found > 0)
        earlier = np.maximum(difference(np.where(pushed, ranks - tied, -1)), 0)
        return np.tanh(np.where(pushed, earlier, found) / 2)

    skew = Candidates((above.n + tied) * (below.n + tied), select).median()
    skew[np.abs(skew) < _TIED] = 0.0  # Rounding must not move the fences of a symmetric sample.
    lopsided = (above.n == 0) | (below.n == 0)
    return np.where(sample.n < 3, 0.0, np.where(lopsided, np.sign(above.n - below.n), skew))
