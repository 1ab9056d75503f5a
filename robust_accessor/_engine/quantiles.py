"""Computes quantiles, the median and the MAD from the order statistics of ``Samples``.

A quantile method gives the *position* of a quantile among the sorted values. If the position is
fractional, the quantile is interpolated between the two values around it. The methods are those of
Hyndman and Fan (1996) and NumPy, under NumPy's names, and Tukey's hinges.

Statistics should start from ``quantiles_of``, which also handles weighted samples.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.samples import FiniteValues, Weighted, collapse_if_equal

#: The MAD of the standard normal distribution, which is its 0.75 quantile. The mean MAD of n
#: standard normal values tends to it as n grows.
NORMAL_MAD = 0.6744897501960817

#: Given n and q, returns the position of the quantile q among n sorted values, counted from 0.
PositionFunction: TypeAlias = Callable[[Ints, Floats], Floats]


def _continuous_method(alpha: float, beta: float) -> PositionFunction:
    """Return the method that puts the k-th value at q = (k - alpha) / (n + 1 - alpha - beta)."""
    return lambda n, q: n * q + (alpha + q * (1 - alpha - beta)) - 1


def _hinge_position(n: Ints, q: Floats) -> Floats:
    """Return the positions of Tukey's hinges for the quartiles, and use "linear" for any other q.

    A hinge is the median of one half of the sample. If n is odd, both halves include the median.
    """
    half_size = (n + 1) // 2
    depth = (half_size + 1) / 2  # The position from the nearer end, counted from 1.
    return np.select([q == 0.25, q == 0.75], [depth - 1, n - depth], default=(n - 1) * q)


QUANTILE_METHODS: dict[str, PositionFunction] = {
    "linear": lambda n, q: (n - 1) * q,
    "inverted_cdf": lambda n, q: np.ceil(n * q) - 1,
    "averaged_inverted_cdf": lambda n, q: (np.ceil(n * q) - 1 + np.floor(n * q)) / 2,
    "closest_observation": lambda n, q: np.rint(n * q) - 1,
    "interpolated_inverted_cdf": _continuous_method(0, 1),
    "hazen": _continuous_method(0.5, 0.5),
    "weibull": _continuous_method(0, 0),
    "median_unbiased": _continuous_method(1 / 3, 1 / 3),
    "normal_unbiased": _continuous_method(3 / 8, 3 / 8),
    "lower": lambda n, q: np.floor((n - 1) * q),
    "higher": lambda n, q: np.ceil((n - 1) * q),
    "midpoint": lambda n, q: (np.floor((n - 1) * q) + np.ceil((n - 1) * q)) / 2,
    "nearest": lambda n, q: np.rint((n - 1) * q),
    "hinges": _hinge_position,
}
#: The methods that are defined for weighted samples.
WEIGHTED_METHODS = ("linear", "inverted_cdf")

_QUARTILE_LEVELS = np.array([[0.25], [0.75]])


def interpolate(lower: Floats, upper: Floats, fraction: Floats) -> Floats:
    """Return the point that lies a fraction of the way from ``lower`` to ``upper``."""
    # Step from the nearer end, which rounds exactly as ``np.quantile`` does. From the upper end,
    # the step is ``fraction - 1``, and subtracting the mask gives that without another ``where``.
    gap = upper - lower
    is_nearer_upper = fraction >= 0.5
    value = np.where(is_nearer_upper, upper, lower) + gap * (fraction - is_nearer_upper)

    has_overflowed = np.isinf(gap)
    if has_overflowed.any():
        return np.where(has_overflowed, lower * (1 - fraction) + upper * fraction, value)
    return value


def median_from_middle(lower: Floats, upper: Floats, n: Ints) -> Floats:
    """Return the median of n values, given the value at rank ``(n - 1) // 2`` and the next value.

    ``upper`` is ignored where n is odd.
    """
    upper = np.where(n & 1, lower, upper)
    median = (lower + upper) / 2

    has_overflowed = np.isinf(median)
    if has_overflowed.any():
        return np.where(has_overflowed, lower / 2 + upper / 2, median)
    return median


class Middle(NamedTuple):
    """The median of each sample, and the values that rank just below and just above it.

    Of an even number of values, ``below`` and ``above`` are the middle two. Of an odd number, they
    are the two neighbours of the middle value.
    """

    median: Floats
    below: Floats
    above: Floats


class Quantiles:
    """The quantiles of some samples. The quartiles and the median are cached.

    Each request for order statistics can cost a pass over the data, so several methods combine
    requests. Every result has one entry for each sample along its last axis.
    """

    # These are not functools.cached_property, whose lock is shared by all threads in Python 3.11.
    _quartiles: Floats | None = None
    _median: Floats | None = None

    def __init__(self, samples: FiniteValues, method: str = "linear") -> None:
        self.samples = samples
        self._position = QUANTILE_METHODS[method]
        # If all the samples have the same size, positions are computed once and then broadcast.
        self._n = collapse_if_equal(samples.count)

    def quartiles(self, with_median: bool = False) -> Floats:
        """Return Q1 and Q3 as (2, samples). ``with_median`` caches the median in the same pass."""
        if self._quartiles is not None:
            return self._quartiles

        ranks, fractions = self._locate(_QUARTILE_LEVELS)
        if with_median:
            ranks = np.concatenate([ranks, self._median_rank])
        lower, upper = self._order_statistics(ranks)

        # Rows 0 and 1 are for the quartiles, and row 2 is for the median.
        if with_median:
            self._median = median_from_middle(lower[2], upper[2], self._n)
        self._quartiles = interpolate(lower[:2], upper[:2], fractions)
        return self._quartiles

    def at_levels(self, q: Sequence[float]) -> Floats:
        """Return the quantiles at levels ``q`` from 0 to 1, as (len(q), samples)."""
        no_ranks = np.empty((0, self._n.size), np.int64)
        quantiles, _, _ = self.at_levels_and_ranks(q, no_ranks)
        return quantiles

    def at_levels_and_ranks(self, q: Sequence[float], ranks: Ints) -> tuple[Floats, Floats, Floats]:
        """Return quantiles and the values at ``ranks`` and ``ranks + 1``, all from one request."""
        quantile_ranks, fractions = self._locate(np.array(q)[:, np.newaxis])
        lower, upper = self._order_statistics(np.concatenate([quantile_ranks, ranks]))

        n_quantiles = len(q)
        quantiles = interpolate(lower[:n_quantiles], upper[:n_quantiles], fractions)
        return quantiles, lower[n_quantiles:], upper[n_quantiles:]

    def median(self) -> Floats:
        """Return the usual median, whatever the quantile method is."""
        if self._median is None:
            self._median = self._median_about(None)
        return self._median

    def mad(self) -> Floats:
        """Return the median absolute deviation from the median, without a scale factor."""
        return self._median_about(self.median())

    def median_without(self, excluded: Floats) -> Floats:
        """Return each sample's median without ``excluded``: one of its values, or +inf for none."""
        n_others = self.samples.count - (excluded < np.inf)
        middle_ranks = np.stack([(n_others - 1) >> 1, n_others >> 1])
        lower, upper = self._values_without(excluded, middle_ranks)
        return np.where(n_others > 0, median_from_middle(lower, upper, n_others), np.nan)

    def middle_without(self, excluded: Floats) -> Middle:
        """Return each sample's ``Middle`` without ``excluded``, as in ``median_without``."""
        n_others = self.samples.count - (excluded < np.inf)
        rank_below = np.maximum(n_others // 2 - 1, 0)
        rank_above = np.minimum((n_others + 1) // 2, n_others - 1)
        values = self._values_without(excluded, np.stack([rank_below, rank_above]))
        below, above = np.where(n_others > 0, values, np.nan)
        return Middle(self.median_without(excluded), below, above)

    @property
    def _median_rank(self) -> Ints:
        """The rank of the lower middle value, as one row of ranks."""
        return (self._n[np.newaxis] - 1) >> 1

    def _locate(self, q: Floats) -> tuple[Ints, Floats]:
        """Split the positions of the quantiles ``q`` (quantiles, 1) into ranks and fractions."""
        positions = self._position(self._n, q)
        ranks = np.floor(positions)
        return ranks.astype(np.int64), positions - ranks

    def _order_statistics(self, ranks: Ints, about: Floats | None = None) -> tuple[Floats, Floats]:
        """Call ``samples.order_statistics``, with ranks that may be shared by all the samples."""
        shape = (len(ranks), self.samples.count.size)
        if ranks.shape != shape:
            ranks = np.broadcast_to(ranks, shape)
        return self.samples.order_statistics(ranks, about)

    def _values_without(self, excluded: Floats, ranks: Ints) -> Floats:
        """Return the values that would be at ``ranks`` if one value of each sample were removed."""
        at_rank, at_next_rank = self._order_statistics(ranks)
        # Removing a value moves every greater value down by one rank.
        return np.where(at_rank < excluded, at_rank, at_next_rank)

    def _median_about(self, center: Floats | None) -> Floats:
        """Return the median of ``|x - center|``, or of the values themselves for None."""
        lower, upper = self._order_statistics(self._median_rank, center)
        return median_from_middle(lower[0], upper[0], self._n)


class _WeightedQuantiles(Quantiles):
    """The quantiles of weighted samples.

    The method "linear" is xarray's definition, which uses Kish's effective sample size. The method
    "inverted_cdf" is NumPy's definition. The median and the MAD always use "linear".
    """

    def __init__(self, samples: Any, method: str) -> None:
        super().__init__(samples, method)
        self._weighted: Weighted = samples
        self._is_linear = method == "linear"

    def quartiles(self, with_median: bool = False) -> Floats:
        return self.at_levels((0.25, 0.75))

    def at_levels(self, q: Sequence[float]) -> Floats:
        levels = np.array(q)[:, np.newaxis]
        if self._is_linear:
            return interpolate(*self._weighted.interpolation_terms(levels))
        return self._weighted.inverted_cdf(levels)

    def at_levels_and_ranks(self, q: Sequence[float], ranks: Ints) -> tuple[Floats, Floats, Floats]:
        return self.at_levels(q), *self.samples.order_statistics(ranks)

    def _median_about(self, center: Floats | None) -> Floats:
        samples = self._weighted if center is None else self._weighted.distances(center)
        lower, upper, fraction = samples.interpolation_terms(np.full((1, 1), 0.5))[:, 0]

        # A midpoint is rounded as in the unweighted median, so that equal weights change nothing.
        any_even_n = np.zeros(1, np.int64)
        midpoint = median_from_middle(lower, upper, any_even_n)
        return np.where(fraction == 0.5, midpoint, interpolate(lower, upper, fraction))


def quantiles_of(samples: FiniteValues, method: str = "linear") -> Quantiles:
    """Return the ``Quantiles`` of some samples, which are weighted if the samples have weights."""
    if isinstance(samples, Weighted):
        return _WeightedQuantiles(samples, method)
    return Quantiles(samples, method)
