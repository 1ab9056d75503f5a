"""The modified Z score of Iglewicz and Hoaglin (1993)."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from robust_accessor._core.types import Floats
from robust_accessor._engine.quantiles import NORMAL_MAD, Quantiles, quantiles_of
from robust_accessor._engine.samples import Samples, all_moments
from robust_accessor._screening.statistics.rules import floored
from robust_accessor._screening.statistics.small_samples import constants

ZERO_MAD = ("nan", "inf", "meanad")


@dataclass(frozen=True)
class Score:
    """Gives the center, divisor and factor in ``factor * (x - center) / divisor``."""

    zero_mad: str
    small_sample: bool
    min_spread: float = 0.0
    fields: ClassVar[int] = 3

    def __call__(self, samples: Samples) -> tuple[Floats, Floats, Floats]:
        return self.of(quantiles_of(samples))

    def of(self, of: Quantiles) -> tuple[Floats, Floats, Floats]:
        samples, mad, median = of.samples, of.mad(), of.median()
        d = constants(samples.count)[0] if self.small_sample else NORMAL_MAD
        mad, d = floored(mad, d, self.min_spread)
        instead: Floats | float = np.nan if self.zero_mad == "nan" else 0.0
        if self.zero_mad == "meanad":
            about = np.where(mad > 0, np.nan, median)  # Moving windows pass over a NaN.
            instead = math.sqrt(math.pi / 2) * all_moments(samples, about).mean
        return median, np.where(mad > 0, mad, instead), np.where(mad > 0, d, 1.0)
