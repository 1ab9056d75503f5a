"""The fence rules. One added to ``RULES`` works on every container, eager or lazy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._types import Floats
from .interface import all_moments
from .medcouple import medcouple
from .quantiles import Quantiles
from .small_samples import LEAST_SIZE, NORMAL_MAD, constants


class Basis(NamedTuple):
    """The fences are ``left - k * cutoff * spread / d`` and ``right +`` the same."""

    left: Floats
    right: Floats
    spread: Floats
    d: Floats | float = 1.0
    cutoffs: tuple[Floats | float, Floats | float] = (1.0, 1.0)  # one for each side


@dataclass(frozen=True)
class Rule:
    basis: Callable[[Quantiles], Basis]
    k: float | None  # the default; None if the rule takes no k
    min_count: int  # the default
    least_count: int = 1  # the least min_count that the rule is defined for
    rounds: int = 1  # the default


def _iqr(of: Quantiles) -> Basis:
    q1, q3 = of.quartiles()
    return Basis(q1, q3, q3 - q1)


def _mad(of: Quantiles) -> Basis:
    mad = of.mad()  # In moving windows, the median comes with it.
    return Basis(of.median(), of.median(), mad, NORMAL_MAD)


def _minimax(of: Quantiles) -> Basis:
    d, cutoff = constants(of.samples.count)
    return Basis(of.median(), of.median(), of.mad(), d, (cutoff, cutoff))


def _sigma(of: Quantiles) -> Basis:
    moments = all_moments(of.samples)
    return Basis(moments.mean, moments.mean, moments.std)


def _sigma_clip(of: Quantiles) -> Basis:
    rms = all_moments(of.samples).rms
    return Basis(of.median(), of.median(), rms)


def _skewed(of: Quantiles) -> Basis:
    """The adjusted box plot of Hubert and Vandervieren (2008)."""
    skew = medcouple(of.samples.whole())
    below, above = np.exp(skew * np.where(skew >= 0, [[-4], [3]], [[-3], [4]]))
    return _iqr(of)._replace(cutoffs=(below, above))


RULES = {
    "iqr": Rule(_iqr, k=1.5, min_count=8),
    "mad": Rule(_mad, k=3.5, min_count=5),
    "sigma": Rule(_sigma, k=3.0, min_count=5),
    "minimax": Rule(_minimax, k=None, min_count=LEAST_SIZE, least_count=LEAST_SIZE),
    "sigma_clip": Rule(_sigma_clip, k=3.0, min_count=5, rounds=5),
    "skewed": Rule(_skewed, k=1.5, min_count=8),
}


def floored(spread: Floats, d: Floats | float, least: float) -> tuple[Floats, Floats | float]:
    """The spread and its divisor, changed where their ratio is less than ``least``."""
    if not least:
        return spread, d
    enough = spread / d >= least
    return np.where(enough, spread, least), np.where(enough, d, 1.0)
