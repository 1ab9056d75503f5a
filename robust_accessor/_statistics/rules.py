"""The fence rules. One added to ``RULES`` works on every container, eager or lazy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .._types import Floats
from .quantiles import Quantiles
from .samples import all_moments

#: The MAD of the standard normal distribution, which is its 0.75 quantile.
NORMAL_MAD = 0.6744897501960817


class Fences(NamedTuple):
    lower: Floats
    upper: Floats
    spread: Floats


@dataclass(frozen=True)
class Rule:
    """``fences`` takes the samples and each side's k. ``samples.count`` is each one's size."""

    fences: Callable[[Quantiles, float, float], Fences]
    k: float
    min_count: int


def _iqr(of: Quantiles, below: float, above: float) -> Fences:
    q1, q3 = of.quartiles()
    iqr = q3 - q1
    return Fences(q1 - below * iqr, q3 + above * iqr, iqr)


def _mad(of: Quantiles, below: float, above: float) -> Fences:
    median, mad = of.median(), of.mad()
    return Fences(median - below * mad / NORMAL_MAD, median + above * mad / NORMAL_MAD, mad)


def _sigma(of: Quantiles, below: float, above: float) -> Fences:
    moments = all_moments(of.samples)
    mean, std = moments.mean, moments.std
    return Fences(mean - below * std, mean + above * std, std)


RULES = {
    "iqr": Rule(_iqr, k=1.5, min_count=8),
    "mad": Rule(_mad, k=3.5, min_count=5),
    "sigma": Rule(_sigma, k=3.0, min_count=5),
}
