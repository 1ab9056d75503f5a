"""The fence rules. One added to ``RULES`` works on every container, eager or lazy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._types import Floats
from .interface import all_moments
from .quantiles import Quantiles
from .small_samples import LEAST_SIZE, NORMAL_MAD, constants


class Basis(NamedTuple):
    """The fences are ``left - k * cutoff * spread / d`` and ``right +`` the same."""

    left: Floats
    right: Floats
    spread: Floats
    d: Floats | float = 1.0
    cutoff: Floats | float = 1.0


@dataclass(frozen=True)
class Rule:
    basis: Callable[[Quantiles], Basis]
    k: float | None  # the default; None if the rule takes no k
    min_count: int  # the default
    least_count: int = 1  # the least min_count that the rule is defined for


def _iqr(of: Quantiles) -> Basis:
    q1, q3 = of.quartiles()
    return Basis(q1, q3, q3 - q1)


def _mad(of: Quantiles) -> Basis:
    return Basis(of.median(), of.median(), of.mad(), NORMAL_MAD)


def _minimax(of: Quantiles) -> Basis:
    return Basis(of.median(), of.median(), of.mad(), *constants(of.samples.count))


def _sigma(of: Quantiles) -> Basis:
    moments = all_moments(of.samples)
    return Basis(moments.mean, moments.mean, moments.std)


RULES = {
    "iqr": Rule(_iqr, k=1.5, min_count=8),
    "mad": Rule(_mad, k=3.5, min_count=5),
    "sigma": Rule(_sigma, k=3.0, min_count=5),
    "minimax": Rule(_minimax, k=None, min_count=LEAST_SIZE, least_count=LEAST_SIZE),
}


def floored(spread: Floats, d: Floats | float, least: float) -> tuple[Floats, Floats | float]:
    """The spread and its divisor, changed where their ratio is less than ``least``."""
    if not least:
        return spread, d
    enough = spread / d >= least
    return np.where(enough, spread, least), np.where(enough, d, 1.0)
