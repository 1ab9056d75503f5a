"""From the replicates of an ensemble to an estimate, its error bar and a status."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from robust_accessor._core.tables import Schema
from robust_accessor._core.types import Bools, Floats, Numbers
from robust_accessor._engine.quantiles import quantiles_of
from robust_accessor._engine.samples import (
    Moments,
    Samples,
    Weighted,
    all_moments,
    collapse_if_equal,
)
from robust_accessor._ensembles.statistics import shapes
from robust_accessor._screening.statistics import fences
from robust_accessor._screening.statistics.fences import EMPTY, OK, TOO_FEW, ZERO_SPREAD

# Users store these names and codes. They never change meaning.
FIELDS = (
    "estimate",
    "error",
    "ci_low",
    "ci_high",
    "bias",
    "error_of_error",
    "n_kept",
    "n_invalid",
    "n_outliers",
    "status",
)
STATUSES = (*fences.STATUSES, "two_modes", "piled_up", "biased", "dominated", "incomplete")
TWO_MODES, PILED_UP, BIASED, DOMINATED, INCOMPLETE = range(len(fences.STATUSES), len(STATUSES))
SCHEMA = Schema(FIELDS, ("n_kept", "n_invalid", "n_outliers"), coded={"status": STATUSES})
KINDS = ("bootstrap", "jackknife")


class Draws(NamedTuple):
    """What is known of the survivors of each sample."""

    n: Numbers
    pivot: Floats
    offset: Floats
    rms: Floats
    kept: Numbers  # With weights, ``n`` is their effective size.
    weight: Numbers
    size: Numbers
    outliers: Numbers
    kurtosis: Floats
    low: Floats
    median: Floats
    high: Floats
    two_modes: Numbers
    piled_up: Numbers

    @property
    def moments(self) -> Moments:
        return Moments(*self[:4])


@dataclass(frozen=True)
class MeasureDraws:
    """Gives the ``Draws`` of samples in which outliers are infinite, and invalid values missing."""

    confidence: float
    with_shapes: bool
    fields = len(Draws._fields)

    @property
    def ranks(self) -> int:
        return 3 + (shapes.STEPS + 1 if self.with_shapes else 0)

    def __call__(self, samples: Samples) -> Draws:
        moments, n = all_moments(samples), samples.count
        weight: Numbers = n
        kurtosis = samples.fourth_moment(moments.mean, moments.rms) / moments.n
        if isinstance(samples, Weighted):
            n, weight = samples.effective_size.round().astype(np.int64), samples.weight
        grid = shapes.ranks(collapse_if_equal(n))
        looks = self.with_shapes and (n >= shapes.FEWEST).any()
        q = (1 - self.confidence) / 2, 0.5, (1 + self.confidence) / 2
        (low, median, high), *values = quantiles_of(samples).beside(q, grid if looks else grid[:0])
        found = shapes.shapes(values[0], values[1], n) if looks else np.zeros((2, n.size), bool)
        return Draws(
            *moments,
            samples.count,
            weight,
            samples.size,
            samples.n_infinite,
            kurtosis,
            low,
            median,
            high,
            *found,
        )


def _first(status: Numbers, alarms: dict[int, Bools]) -> Numbers:
    for code, alarm in alarms.items():
        status = np.where((status == OK) & alarm, code, status)
    return status


@dataclass(frozen=True)
class ErrorBars:
    """Gives the ``FIELDS``, then the status again, or 0 for a constant sample, which is no news.

    ``center`` is "mean", "median", or "full" for the fit to the full data.
    """

    kind: str
    center: str
    confidence: float
    min_count: int
    fields = len(FIELDS) + 1

    @np.errstate(all="ignore")
    def __call__(self, survey: Floats, described: Floats, draws: Floats, *full: Floats) -> Floats:
        """From a ``Survey``, the ``Describe`` of a joint fence, and the ``Draws``."""
        of, summary = Draws(*draws), dict(zip(fences.FIELDS, described, strict=True))
        m, mean = of.n, of.moments.mean
        fitted = full[0][0] if full else np.full(m.shape, np.nan)
        estimate = {"mean": mean, "median": of.median, "full": fitted}[self.center]
        if self.kind == "bootstrap":
            error, bias, low, high = of.moments.std, mean - fitted, of.low, of.high
            # A joint fence can leave a sample next to nothing, and still remove few.
            alarms = {EMPTY: m == 0, TOO_FEW: m < 2, TWO_MODES: of.two_modes > 0}
            status = _first(summary["status"], alarms | {PILED_UP: of.piled_up > 0})
        else:
            error = np.where(m > 1, np.sqrt(of.size - 1) * of.rms, np.nan)
            bias, z = (
                (of.size - 1) * (mean - fitted),
                -scipy.special.ndtri((1 - self.confidence) / 2),
            )
            low, high = estimate - z * error, estimate + z * error
            alarms = {
                EMPTY: m == 0,
                TOO_FEW: m < max(self.min_count, 2),
                INCOMPLETE: m < of.size,
                ZERO_SPREAD: ~(survey[fences.RawStats.spread] > 0),
                DOMINATED: ~(2 * summary["std_robust"] >= of.moments.std),
            }
            status = _first(np.full(m.shape, OK), alarms)
        if full:
            status = _first(status, {BIASED: ~(np.abs(bias) <= error)})
        precision = np.sqrt((of.kurtosis - (m - 3) / (m - 1)) / (4 * m))
        error_of_error = np.where(error == 0, 0, error * precision)
        counts = of.kept, of.size - of.kept - of.outliers, of.outliers
        constant = (status == ZERO_SPREAD) & (summary["min"] == summary["max"])
        return np.array(
            [estimate, error, low, high, bias, error_of_error, *counts, status, status * ~constant]
        )
