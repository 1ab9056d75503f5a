"""The fence rules. One added to ``RULES`` works on every container, eager or lazy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Floats, Numbers
from robust_accessor._engine.quantiles import NORMAL_MAD, Quantiles
from robust_accessor._engine.samples import all_moments
from robust_accessor._screening.statistics.medcouple import medcouple
from robust_accessor._screening.statistics.small_samples import LEAST_SIZE, constants


class Anchors(NamedTuple):
    """The fences are ``left - k * cutoff * spread / d`` and ``right +`` the same."""

    left: Floats
    right: Floats
    spread: Floats
    d: Floats | float = 1.0
    cutoffs: tuple[Floats | float, Floats | float] = (1.0, 1.0)  # one for each side


@dataclass(frozen=True)
class Rule:
    anchors: Callable[[Quantiles], Anchors]
    k: float | None  # the default; None if the rule takes no k
    min_count: int  # the default
    least_count: int = 1  # the least min_count that the rule is defined for
    rounds: int = 1  # the default
    #: For a rule of means, the k from which it keeps one stray value among n, however far off.
    blind_from: Callable[[Numbers], Floats] | None = None
    #: Its k are the shares of the sample at which the fences lie, and no multiple of a spread.
    shares: bool = False
    takes_weights: bool = True


def _iqr(of: Quantiles) -> Anchors:
    q1, q3 = of.quartiles()
    return Anchors(q1, q3, q3 - q1)


def _mad(of: Quantiles) -> Anchors:
    mad = of.mad()  # In moving windows, the median comes with it.
    return Anchors(of.median(), of.median(), mad, NORMAL_MAD)


def _minimax(of: Quantiles) -> Anchors:
    d, cutoff = constants(of.samples.count)
    return Anchors(of.median(), of.median(), of.mad(), d, (cutoff, cutoff))


def _sigma(of: Quantiles) -> Anchors:
    moments = all_moments(of.samples)
    mean = moments.mean
    return Anchors(mean, mean, moments.std)


def _sigma_clip(of: Quantiles) -> Anchors:
    rms = all_moments(of.samples).rms
    return Anchors(of.median(), of.median(), rms)


def _skewed(of: Quantiles) -> Anchors:
    """The adjusted box plot of Hubert and Vandervieren (2008)."""
    skew = medcouple(of.samples.whole_samples())
    below, above = np.exp(skew * np.where(skew >= 0, [[-4], [3]], [[-3], [4]]))
    return _iqr(of)._replace(cutoffs=(below, above))


def _no_spread(of: Quantiles) -> Anchors:
    wide = np.full(of.samples.count.shape, np.inf)
    return Anchors(-wide, wide, wide)


RULES = {
    "iqr": Rule(_iqr, k=1.5, min_count=8),
    "mad": Rule(_mad, k=3.5, min_count=5),
    "sigma": Rule(_sigma, k=3.0, min_count=5, blind_from=lambda n: (n - 1) / np.sqrt(n)),
    "minimax": Rule(
        _minimax, k=None, min_count=LEAST_SIZE, least_count=LEAST_SIZE, takes_weights=False
    ),
    "sigma_clip": Rule(
        _sigma_clip, k=3.0, min_count=5, rounds=5, blind_from=lambda n: n / np.sqrt(n - 1)
    ),
    "skewed": Rule(_skewed, k=1.5, min_count=8, takes_weights=False),
    "quantile": Rule(_no_spread, k=0.01, min_count=5, shares=True),
}


def floored(spread: Floats, d: Floats | float, least: float) -> tuple[Floats, Floats | float]:
    """The spread and its divisor, changed where their ratio is less than ``least``."""
    if not least:
        return spread, d
    enough = spread / d >= least
    return np.where(enough, spread, least), np.where(enough, d, 1.0)
