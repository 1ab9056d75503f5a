"""The statistics behind ``describe`` and ``sensitivity``.

A description has two parts. ``RawStats`` is all that is known before any value is removed,
including the fence. ``RetainedMoments`` is about the values that remain.

Usually ``Describe`` computes both parts at once. In joint screening, the values that remain also
depend on other samples. The parts are then computed separately, and ``Describe.combine`` joins
them.

``sensitivity`` has several fences that differ only in k. Its tables have a *k axis*: each field
is a vector with one element for each fence.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from robust_accessor._core.tables import Fields, ResultTable, Schema
from robust_accessor._core.types import Floats, Numbers
from robust_accessor._engine.quantiles import quantiles_of
from robust_accessor._engine.samples import Moments, Samples, Weighted
from robust_accessor._screening.statistics.fences import (
    STATUSES,
    Fence,
    Status,
    open_bounds,
    update_status,
)
from robust_accessor._screening.statistics.rules import RULES

#: Results without a k axis, which are read by name.
NamedArrays: TypeAlias = Mapping[str, Numbers] | ResultTable

#: The fields of ``describe``. Users store these names, so their meaning may never change.
FIELDS = (
    "count",
    "n_nonfinite",
    "min",
    "q1",
    "median",
    "q3",
    "max",
    "lower",
    "upper",
    "n_removed",
    "mean_robust",
    "std_robust",
    "status",
)
SCHEMA = Schema(FIELDS, counts=("count", "n_nonfinite", "n_removed"), coded={"status": STATUSES})

#: The fields that ``describe`` takes unchanged from ``RawStats``.
_SHARED_FIELDS = ("count", "n_nonfinite", "min", "q1", "median", "q3", "max", "lower", "upper")
_RAW = Schema((*_SHARED_FIELDS, "spread", "status", "n_infinite"))
_WEIGHTED_RAW = _RAW.with_fields("weight_with_infinite", "weight_with_missing")

_MOMENTS = Schema(Moments._fields)
#: With weights, ``n`` is an effective size, so the number of values needs its own field.
WEIGHTED_MOMENTS = _MOMENTS.with_fields("n_values", "weight")

# The thresholds of the statuses are heuristics. tests/screening/test_status.py checks them.
#: Fewer removed values than this are never "many", however small the sample.
_MIN_MANY_REMOVED = 10
#: A standard deviation is "inflated" if it exceeds the narrower half of the IQR by this factor,
#: in a sample of at least this size.
_INFLATION_FACTOR = 20
_INFLATION_MIN_COUNT = 30
#: A spread below this fraction of the median may be rounding error.
_FLOAT64_ROUNDING = 1e-10
_FLOAT32_ROUNDING = 1e-5


def with_k_axis(schema: Schema, n_fences: int) -> Schema:
    """Return the schema in which each field has one element for each fence."""
    return replace(schema, lengths=dict.fromkeys(schema.fields, n_fences))


def stack_fences(schema: Schema, *results: NamedArrays) -> Fields:
    """Join the results of several fences along a k axis."""
    return {name: [result[name] for result in results] for name in schema.fields}


def select_fence(fence_number: int, table: ResultTable) -> Fields:
    """Return the results of one fence, from a table with a k axis."""
    return {name: table[name][fence_number] for name in table.schema.lengths}


@dataclass(frozen=True)
class RawStats:
    """The statistics of each sample before any value is removed, with its fence.

    The field ``status`` only tells of the fence's preconditions.
    """

    #: These differ only in k. Without a k axis there is only one fence.
    fences: tuple[Fence, ...]
    weighted: bool
    has_k_axis: bool

    @property
    def schema_of_one_fence(self) -> Schema:
        return _WEIGHTED_RAW if self.weighted else _RAW

    @property
    def schema(self) -> Schema:
        if self.has_k_axis:
            return with_k_axis(self.schema_of_one_fence, len(self.fences))
        return self.schema_of_one_fence

    def __call__(self, samples: Samples) -> Fields:
        results = list(self.iter_fences(samples))
        return stack_fences(self.schema_of_one_fence, *results) if self.has_k_axis else results[0]

    def iter_fences(self, samples: Samples) -> Iterator[dict[str, Numbers]]:
        """Yield the fields for each fence. What does not depend on k is computed only once."""
        quantiles = quantiles_of(samples, self.fences[0].quantile_method)
        q1, q3 = quantiles.quartiles(with_median=True)
        least, greatest = samples.extremes()
        count = samples.count
        anchors = RULES[self.fences[0].rule].anchors(quantiles)

        common: dict[str, Numbers] = {
            "count": count,
            "n_nonfinite": samples.size - count,
            "min": least,
            "q1": q1,
            "median": quantiles.median(),
            "q3": q3,
            "max": greatest,
            "n_infinite": samples.n_infinite,
        }
        if isinstance(samples, Weighted):
            common["weight_with_infinite"] = samples.weight_with_infinite
            common["weight_with_missing"] = samples.weight_with_missing

        for fence in self.fences:
            first = fence.apply_rule(quantiles, anchors)
            yield common | fence.iterate(samples, first)._asdict()


@dataclass(frozen=True)
class RetainedMoments:
    """The moments of all finite values, for samples whose outliers were already removed."""

    weighted: bool = False

    @property
    def schema(self) -> Schema:
        return WEIGHTED_MOMENTS if self.weighted else _MOMENTS

    def __call__(self, samples: Samples) -> Fields:
        return _moments_within(samples, **open_bounds(samples.count.shape))


def _moments_within(samples: Samples, lower: Floats, upper: Floats) -> dict[str, Numbers]:
    """Return the fields of ``RetainedMoments`` for the values within closed bounds."""
    fields: dict[str, Numbers] = {}
    if isinstance(samples, Weighted):
        fields["n_values"], fields["weight"] = samples.count_and_weight(lower, upper)
    return fields | samples.moments(lower, upper)._asdict()


def read_moments(fields: NamedArrays) -> Moments:
    return Moments(*(fields[name] for name in Moments._fields))


@dataclass(frozen=True)
class Describe:
    """The statistic that gives the fields of ``describe``, for each fence of ``raw_stats``."""

    raw_stats: RawStats
    #: The fraction of a sample that can be lost before its status is "many_removed".
    max_removed: float
    missing_is_outlier: bool
    is_single_precision: bool

    @property
    def schema(self) -> Schema:
        if self.raw_stats.has_k_axis:
            return with_k_axis(SCHEMA, len(self.raw_stats.fences))
        return SCHEMA

    def __call__(self, samples: Samples) -> Fields:
        results = []
        for raw in self.raw_stats.iter_fences(samples):
            retained = _moments_within(samples, raw["lower"], raw["upper"])
            results.append(self.combine(raw, retained))
        return stack_fences(SCHEMA, *results) if self.raw_stats.has_k_axis else results[0]

    def combine(self, raw: NamedArrays, retained: NamedArrays) -> dict[str, Numbers]:
        """Return the description for one fence, from its ``RawStats`` and ``RetainedMoments``."""
        with np.errstate(all="ignore"):
            moments = read_moments(retained)
            mean = moments.mean
            std = moments.std
            n_retained = retained["n_values"] if self.raw_stats.weighted else moments.n
            n_removed = raw["count"] - n_retained

            conditions: dict[int, Numbers] = {
                Status.MANY_REMOVED: self._has_many_removed(raw, retained, n_removed),
                Status.INFLATED: _is_inflated(raw, std),
                Status.TINY_SPREAD: (n_removed > 0) & self._has_tiny_spread(raw),
            }

        fields = {name: raw[name] for name in _SHARED_FIELDS}
        fields["n_removed"] = n_removed
        fields["mean_robust"] = mean
        fields["std_robust"] = std
        fields["status"] = update_status(raw["status"], conditions)
        return fields

    def _has_many_removed(
        self, raw: NamedArrays, retained: NamedArrays, n_removed: Numbers
    ) -> Numbers:
        """Return whether too much is lost. Non-finite values that are flagged count as lost too."""
        n_flagged_nonfinite = raw["n_nonfinite" if self.missing_is_outlier else "n_infinite"]
        n_lost = n_removed + n_flagged_nonfinite

        if self.raw_stats.weighted:
            # With weights, ``max_removed`` is a fraction of the total weight.
            field = "weight_with_missing" if self.missing_is_outlier else "weight_with_infinite"
            total = raw[field]
            lost = total - retained["weight"]
        else:
            total = raw["count"] + n_flagged_nonfinite
            lost = n_lost
        return np.asarray((n_lost >= _MIN_MANY_REMOVED) & (lost > self.max_removed * total))

    def _has_tiny_spread(self, raw: NamedArrays) -> Numbers:
        rounding = _FLOAT32_ROUNDING if self.is_single_precision else _FLOAT64_ROUNDING
        return np.asarray(raw["spread"] < rounding * np.abs(raw["median"]))


def _is_inflated(raw: NamedArrays, std: Floats) -> Numbers:
    """Return whether the retained values vary far more than the quartiles suggest.

    Many outliers on one side move that side's quartile too, so the narrower half of the IQR is the
    one to compare with.
    """
    narrower_half = np.minimum(raw["median"] - raw["q1"], raw["q3"] - raw["median"])
    is_testable = (raw["count"] >= _INFLATION_MIN_COUNT) & (narrower_half > 0)
    return np.asarray(is_testable & (std > _INFLATION_FACTOR * narrower_half))
