"""Quartiles, the median and the MAD, from order statistics.

The definitions are those of Hyndman and Fan (1996) under NumPy's names, and Tukey's hinges.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.samples import FiniteValues, Weighted, collapse_if_equal

#: Gives the place of quantile q among n sorted values, counted from 0. It may be fractional.
Place = Callable[[Ints, Floats], Floats]


def _continuous(alpha: float, beta: float) -> Place:
    return lambda n, q: n * q + (alpha + q * (1 - alpha - beta)) - 1


def _hinges(n: Ints, q: Floats) -> Floats:
    """Tukey defined only the quartiles. Other quantiles are linear."""
    depth = (n + 3) // 2 / 2
    return np.select([q == 0.25, q == 0.75], [depth - 1, n - depth], (n - 1) * q)


QUANTILE_METHODS: dict[str, Place] = {
    "linear": lambda n, q: (n - 1) * q,
    "inverted_cdf": lambda n, q: np.ceil(n * q) - 1,
    "averaged_inverted_cdf": lambda n, q: (np.ceil(n * q) - 1 + np.floor(n * q)) / 2,
    "closest_observation": lambda n, q: np.rint(n * q) - 1,
    "interpolated_inverted_cdf": _continuous(0, 1),
    "hazen": _continuous(0.5, 0.5),
    "weibull": _continuous(0, 0),
    "median_unbiased": _continuous(1 / 3, 1 / 3),
    "normal_unbiased": _continuous(3 / 8, 3 / 8),
    "lower": lambda n, q: np.floor((n - 1) * q),
    "higher": lambda n, q: np.ceil((n - 1) * q),
    "midpoint": lambda n, q: (np.floor((n - 1) * q) + np.ceil((n - 1) * q)) / 2,
    "nearest": lambda n, q: np.rint((n - 1) * q),
    "hinges": _hinges,
}
_QUARTERS = np.array([[0.25], [0.75]])


def interpolate(a: Floats, b: Floats, t: Floats) -> Floats:
    # Stepping from the nearer end rounds as NumPy does.
    gap = b - a
    near_b = t >= 0.5
    value = np.where(near_b, b, a) + gap * (t - near_b)
    overflow = np.isinf(gap)
    return np.where(overflow, a * (1 - t) + b * t, value) if overflow.any() else value


def median_from_middle(a: Floats, b: Floats, n: Ints) -> Floats:
    """The median of n values, from the lower of the middle ones and the next."""
    b = np.where(n & 1, a, b)
    value = (a + b) / 2
    overflow = np.isinf(value)
    return np.where(overflow, a / 2 + b / 2, value) if overflow.any() else value


class Middle(NamedTuple):
    """The median of each sample, and the values that rank just below and just above it.

    Of an even number of values, ``below`` and ``above`` are the middle two. Of an odd number, they
    are the two neighbours of the middle value.
    """

    median: Floats
    below: Floats
    above: Floats


class Quantiles:
    """The quantiles of some samples. Quartiles and the median are selected at most once."""

    # Not functools.cached_property: in Python 3.11 its lock is shared by all threads.
    _quartiles: Floats | None = None
    _median: Floats | None = None

    def __init__(self, samples: FiniteValues, method: str = "linear") -> None:
        self.samples = samples
        self._place = QUANTILE_METHODS[method]
        self._n = collapse_if_equal(samples.count)

    @property
    def _middle_rank(self) -> Ints:
        return (self._n[np.newaxis] - 1) >> 1

    def _neighbours(self, ranks: Ints, about: Floats | None = None) -> tuple[Floats, Floats]:
        if (shape := (len(ranks), self.samples.count.size)) != ranks.shape:
            ranks = np.broadcast_to(ranks, shape)
        return self.samples.order_statistics(ranks, about)

    def quartiles(self, with_median: bool = False) -> Floats:
        """Q1 and Q3. Selecting the median with them can save a pass over the data."""
        if self._quartiles is None:
            n = self._n
            place = self._place(n, _QUARTERS)
            rank = np.floor(place)
            ranks = rank.astype(np.int64)
            if with_median:
                ranks = np.concatenate([ranks, self._middle_rank])
            a, b = self._neighbours(ranks)
            if with_median:
                self._median = median_from_middle(a[2], b[2], n)
            self._quartiles = interpolate(a[:2], b[:2], place - rank)
        return self._quartiles

    def at(self, q: Sequence[float]) -> Floats:
        """Any quantiles, in one selection: a row for each."""
        return self.beside(q, np.empty((0, self._n.size), np.int64))[0]

    def beside(self, q: Sequence[float], ranks: Ints) -> tuple[Floats, Floats, Floats]:
        """Those quantiles, and from the same selection the values at some ranks and the next."""
        place = self._place(self._n, np.array(q)[:, np.newaxis])
        rank = np.floor(place)
        a, b = self._neighbours(np.concatenate([rank.astype(np.int64), ranks]))
        return interpolate(a[: len(q)], b[: len(q)], place - rank), a[len(q) :], b[len(q) :]

    def median(self) -> Floats:
        if self._median is None:
            self._median = self._median_about(None)
        return self._median

    def median_without(self, own: Floats) -> Floats:
        """That of the others, if ``own`` is a value of each sample, or +inf."""
        n = self.samples.count - (own < np.inf)
        at, after = self._neighbours(np.stack([(n - 1) >> 1, n >> 1]))
        a, b = np.where(at < own, at, after)
        return np.where(n > 0, median_from_middle(a, b, n), np.nan)

    def middle_without(self, own: Floats) -> Middle:
        """Return the ``Middle`` of each sample without ``own``, which is one value or +inf."""
        n_others = self.samples.count - (own < np.inf)
        rank_below = np.maximum(n_others // 2 - 1, 0)
        rank_above = np.minimum((n_others + 1) // 2, n_others - 1)
        at_rank, after_rank = self._neighbours(np.stack([rank_below, rank_above]))
        # Leaving out the own value moves every larger value down by one rank.
        ranked = np.where(at_rank < own, at_rank, after_rank)
        below, above = np.where(n_others > 0, ranked, np.nan)
        return Middle(self.median_without(own), below, above)

    def mad(self) -> Floats:
        return self._median_about(self.median())

    def _median_about(self, center: Floats | None) -> Floats:
        a, b = self._neighbours(self._middle_rank, center)
        return median_from_middle(a[0], b[0], self._n)


class _WeightedQuantiles(Quantiles):
    """ "linear" is xarray's, which rests on Kish's effective size, and "inverted_cdf" NumPy's."""

    def __init__(self, samples: Any, method: str) -> None:
        super().__init__(samples, method)
        self._weighted: Weighted = samples
        self._linear = method == "linear"

    def quartiles(self, with_median: bool = False) -> Floats:
        return self.at((0.25, 0.75))

    def at(self, q: Sequence[float]) -> Floats:
        shares, samples = np.array(q)[:, np.newaxis], self._weighted
        return interpolate(*samples.around(shares)) if self._linear else samples.reached(shares)

    def beside(self, q: Sequence[float], ranks: Ints) -> tuple[Floats, Floats, Floats]:
        return self.at(q), *self.samples.order_statistics(ranks)

    def _median_about(self, center: Floats | None) -> Floats:
        samples = self._weighted if center is None else self._weighted.distances(center)
        a, b, t = samples.around(np.full((1, 1), 0.5))[:, 0]
        return np.where(
            t == 0.5, median_from_middle(a, b, np.zeros(1, np.int64)), interpolate(a, b, t)
        )


WEIGHTED_METHODS = ("linear", "inverted_cdf")


def quantiles_of(samples: FiniteValues, method: str = "linear") -> Quantiles:
    return (_WeightedQuantiles if isinstance(samples, Weighted) else Quantiles)(samples, method)


#: The MAD of the standard normal distribution, which is its 0.75 quantile: d(n) in the limit.
NORMAL_MAD = 0.6744897501960817
