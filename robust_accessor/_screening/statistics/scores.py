"""The modified Z score of Iglewicz and Hoaglin (1993): 0.6745 (x - median) / MAD."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from robust_accessor._core.tables import Fields, Schema
from robust_accessor._core.types import Floats
from robust_accessor._engine.batch import SCORE_PARAMETERS
from robust_accessor._engine.quantiles import NORMAL_MAD, Quantiles, quantiles_of
from robust_accessor._engine.samples import Samples, all_moments
from robust_accessor._screening.statistics.rules import apply_min_spread
from robust_accessor._screening.statistics.small_samples import small_sample_constants

ZERO_MAD_CHOICES = ("nan", "inf", "meanad")


class ScoreParameters(NamedTuple):
    """For each sample, the terms of the score ``factor * (x - center) / divisor``."""

    center: Floats
    divisor: Floats
    factor: Floats


@dataclass(frozen=True)
class Score:
    """The statistic that gives the ``ScoreParameters`` of each sample."""

    #: What replaces a MAD of zero. One of ``ZERO_MAD_CHOICES``.
    zero_mad: str
    #: Whether to replace 0.6745 with a factor that depends on the size of the sample.
    small_sample: bool
    min_spread: float = 0.0
    schema: ClassVar[Schema] = SCORE_PARAMETERS

    def __call__(self, samples: Samples) -> Fields:
        return self.from_quantiles(quantiles_of(samples))._asdict()

    def from_quantiles(self, quantiles: Quantiles) -> ScoreParameters:
        """Return the parameters, given the quantiles of some samples or moving windows."""
        mad = quantiles.mad()
        median = quantiles.median()

        factor: Floats | float = NORMAL_MAD
        if self.small_sample:
            factor, _ = small_sample_constants(quantiles.samples.count)
        mad, factor = apply_min_spread(mad, factor, self.min_spread)
        has_spread = mad > 0

        fallback: Floats | float
        if self.zero_mad == "meanad":
            # The mean absolute deviation, scaled to estimate the standard deviation of normal
            # data. Moving windows skip the sum where the center is NaN.
            center = np.where(has_spread, np.nan, median)
            fallback = math.sqrt(math.pi / 2) * all_moments(quantiles.samples, center).mean
        elif self.zero_mad == "nan":
            fallback = np.nan
        else:
            fallback = 0.0  # Every value that differs from the median gets an infinite score.

        return ScoreParameters(
            center=median,
            divisor=np.where(has_spread, mad, fallback),
            factor=np.where(has_spread, factor, 1.0),
        )
