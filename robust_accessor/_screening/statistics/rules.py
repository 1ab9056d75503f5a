"""The fence rules, such as ``rule="iqr"``.

A rule says where its fences start and which spread they are measured in. ``fences.py`` then applies
k and checks the preconditions. To add a rule, write a function that returns ``Anchors``, and list
it in ``RULES``. It then works on every container, in memory and on dask.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Floats, Numbers
from robust_accessor._engine.quantiles import NORMAL_MAD, Quantiles
from robust_accessor._engine.samples import all_moments
from robust_accessor._screening.statistics.medcouple import medcouple
from robust_accessor._screening.statistics.small_samples import (
    MIN_CUTOFF_SIZE,
    small_sample_constants,
)


class Anchors(NamedTuple):
    """What a rule measures in each sample.

    The lower fence is ``left - k * side_factors[0] * spread / d``, and the upper fence is
    ``right + k * side_factors[1] * spread / d``.
    """

    left: Floats
    right: Floats
    spread: Floats
    #: The consistency constant, by which a MAD is divided to estimate a standard deviation.
    d: Floats | float = 1.0
    #: Further factors on the distance to the lower and to the upper fence.
    side_factors: tuple[Floats | float, Floats | float] = (1.0, 1.0)


@dataclass(frozen=True)
class Rule:
    """A fence rule, with its defaults for the arguments ``k``, ``min_count`` and ``rounds``."""

    anchors: Callable[[Quantiles], Anchors]
    #: The default k, or None if the rule takes no k.
    k: float | None
    min_count: int
    rounds: int = 1
    #: The smallest ``min_count`` that the rule is defined for.
    lowest_min_count: int = 1
    #: For a rule that is prone to masking: given n, returns the k from which a single outlier among
    #: n values is never flagged, however extreme it is.
    masking_k: Callable[[Numbers], Floats] | None = None
    #: Whether k is a fraction of the sample, and not a multiple of a spread. ``Fence.k`` then holds
    #: the levels of two quantiles, such as (0.01, 0.99).
    k_is_fraction: bool = False
    takes_weights: bool = True


def _iqr(quantiles: Quantiles) -> Anchors:
    q1, q3 = quantiles.quartiles()
    return Anchors(q1, q3, spread=q3 - q1)


def _mad(quantiles: Quantiles) -> Anchors:
    # The MAD comes first, because moving windows find the median along with it.
    mad = quantiles.mad()
    median = quantiles.median()
    return Anchors(median, median, spread=mad, d=NORMAL_MAD)


def _minimax(quantiles: Quantiles) -> Anchors:
    """The MAD rule, with a constant and a cutoff that depend on the sample size."""
    d, cutoff = small_sample_constants(quantiles.samples.count)
    median = quantiles.median()
    return Anchors(median, median, spread=quantiles.mad(), d=d, side_factors=(cutoff, cutoff))


def _sigma(quantiles: Quantiles) -> Anchors:
    moments = all_moments(quantiles.samples)
    mean = moments.mean
    return Anchors(mean, mean, spread=moments.std)


def _sigma_clip(quantiles: Quantiles) -> Anchors:
    """The median, with the standard deviation for ddof=0."""
    std = all_moments(quantiles.samples).rms
    median = quantiles.median()
    return Anchors(median, median, spread=std)


def _skewed(quantiles: Quantiles) -> Anchors:
    """The adjusted box plot of Hubert and Vandervieren (2008), which widens the long side."""
    skew = medcouple(quantiles.samples.whole_samples())
    is_right_skewed = skew >= 0
    lower_factor = np.exp(skew * np.where(is_right_skewed, -4, -3))
    upper_factor = np.exp(skew * np.where(is_right_skewed, 3, 4))
    return _iqr(quantiles)._replace(side_factors=(lower_factor, upper_factor))


def _placeholder_anchors(quantiles: Quantiles) -> Anchors:
    """The rule "quantile" needs no anchors. An infinite spread passes the check for zero spread."""
    infinite = np.full(quantiles.samples.count.shape, np.inf)
    return Anchors(-infinite, infinite, spread=infinite)


RULES = {
    "iqr": Rule(_iqr, k=1.5, min_count=8),
    "mad": Rule(_mad, k=3.5, min_count=5),
    "sigma": Rule(_sigma, k=3.0, min_count=5, masking_k=lambda n: (n - 1) / np.sqrt(n)),
    "minimax": Rule(
        _minimax,
        k=None,
        min_count=MIN_CUTOFF_SIZE,
        lowest_min_count=MIN_CUTOFF_SIZE,
        takes_weights=False,
    ),
    "sigma_clip": Rule(
        _sigma_clip, k=3.0, min_count=5, rounds=5, masking_k=lambda n: n / np.sqrt(n - 1)
    ),
    "skewed": Rule(_skewed, k=1.5, min_count=8, takes_weights=False),
    "quantile": Rule(_placeholder_anchors, k=0.01, min_count=5, k_is_fraction=True),
}


def apply_min_spread(
    spread: Floats, d: Floats | float, min_spread: float
) -> tuple[Floats, Floats | float]:
    """Return ``spread`` and ``d``, replaced by ``min_spread`` and 1 where their ratio is lower."""
    if not min_spread:
        return spread, d
    is_wide_enough = spread / d >= min_spread
    return np.where(is_wide_enough, spread, min_spread), np.where(is_wide_enough, d, 1.0)
