"""The fence rules. One added to ``RULES`` works on every container, eager or lazy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .._types import Floats
from .quantiles import Quantiles
from .samples import all_moments
from .small_samples import LEAST_SIZE, NORMAL_MAD, constants


class Fences(NamedTuple):
    lower: Floats
    upper: Floats
    spread: Floats


@dataclass(frozen=True)
class Rule:
    """``fences`` takes the samples and each side's k. ``samples.count`` is each one's size."""

    fences: Callable[[Quantiles, float, float], Fences]
    k: float | None  # the default; None if the rule takes no k
    min_count: int  # the default
    least_count: int = 1  # the least min_count that the rule is defined for


def _iqr(of: Quantiles, below: float, above: float) -> Fences:
    q1, q3 = of.quartiles()
    iqr = q3 - q1
    return Fences(q1 - below * iqr, q3 + above * iqr, iqr)


def _around_median(
    of: Quantiles, below: Floats | float, above: Floats | float, d: Floats | float
) -> Fences:
    median, mad = of.median(), of.mad()
    return Fences(median - below * mad / d, median + above * mad / d, mad)


def _mad(of: Quantiles, below: float, above: float) -> Fences:
    return _around_median(of, below, above, NORMAL_MAD)


def _minimax(of: Quantiles, below: float, above: float) -> Fences:
    d, cutoff = constants(of.samples.count)
    return _around_median(of, cutoff, cutoff, d)


def _sigma(of: Quantiles, below: float, above: float) -> Fences:
    moments = all_moments(of.samples)
    mean, std = moments.mean, moments.std
    return Fences(mean - below * std, mean + above * std, std)


RULES = {
    "iqr": Rule(_iqr, k=1.5, min_count=8),
    "mad": Rule(_mad, k=3.5, min_count=5),
    "sigma": Rule(_sigma, k=3.0, min_count=5),
    "minimax": Rule(_minimax, k=None, min_count=LEAST_SIZE, least_count=LEAST_SIZE),
}
