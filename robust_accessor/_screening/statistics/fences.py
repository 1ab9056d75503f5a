"""A rule under its guards, and the summary that ``describe`` gives."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from robust_accessor._core.tables import Schema
from robust_accessor._core.types import Floats, Ints, Numbers
from robust_accessor._engine.quantiles import Quantiles, quantiles_of
from robust_accessor._engine.samples import (
    FiniteValues,
    Moments,
    Samples,
    Statistic,
    Weighted,
    effective_size,
)
from robust_accessor._engine.weighted_samples import WeightedSamples
from robust_accessor._screening.statistics.retained import RetainedValues
from robust_accessor._screening.statistics.rules import RULES, Anchors, floored

# Users store these names and codes. They never change meaning.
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
STATUSES = (
    "ok",
    "empty",
    "too_few",
    "zero_spread",
    "fallback",
    "many_removed",
    "inflated",
    "tiny_spread",
)
OK, EMPTY, TOO_FEW, ZERO_SPREAD, FALLBACK, MANY_REMOVED, INFLATED, TINY_SPREAD = range(8)
SCHEMA = Schema(FIELDS, ("count", "n_nonfinite", "n_removed"), coded={"status": STATUSES})


#: Fewer losses than this are never "many", however small the sample.
_MANY = 10
#: A std is "inflated" beyond so many times the narrower half of the box, from this size on.
_INFLATION, _INFLATION_COUNT = 20, 30
#: A value is far off beyond the fence of "mad" at this k.
_FAR = 50
#: Spreads under this share of the median may be rounding error, in float64 and in float32.
_ROUNDING, _SINGLE_ROUNDING = 1e-10, 1e-5


class CheckedFence(NamedTuple):
    """Fences, opened wide where a guard applies."""

    lower: Floats
    upper: Floats
    spread: Floats
    status: Ints


@dataclass(frozen=True)
class Fence:
    """Gives ``lower`` and ``upper``."""

    rule: str
    k: tuple[float, float]  # An infinite k leaves its side open, whatever the rule.
    min_count: int
    quantile_method: str
    min_spread: float
    rounds: int = 1
    fields: ClassVar[int] = 2

    def __call__(self, samples: Samples) -> tuple[Floats, Floats]:
        return self.repeated(samples)[:2]

    def opened(self) -> "Fence":
        """For values that have no fence of their own, but still get a status."""
        return replace(self, k=(np.inf, np.inf), rounds=1)

    def repeated(self, samples: Samples, first: CheckedFence | None = None) -> CheckedFence:
        """The tightest bounds of all rounds, the last one's spread, and the first one's status."""
        first = first or self.guarded(quantiles_of(samples, self.quantile_method))
        if self.rounds == 1:
            return first
        state, (least, greatest) = np.stack(first[:3]), samples.extremes()
        going, rows = (least < first.lower) | (greatest > first.upper), np.arange(least.size)
        kept: Floats | None = None
        for _ in range(self.rounds - 1):
            samples, places = samples.subset(going)
            if not places.size:
                break
            rows, going = rows[places], going[places]
            low, high, _ = state[:, rows]
            if isinstance(samples, Weighted):
                survivors = samples.within(low, high)
            else:
                kept = np.array(samples.moments(low, high)) if kept is None else kept[:, places]
                survivors = RetainedValues(samples, low, high, Moments(*kept))
            lower, upper, spread, status = self.guarded(
                quantiles_of(survivors, self.quantile_method)
            )
            going &= status == OK
            tighter = np.stack([np.maximum(lower, low), np.minimum(upper, high), spread])
            state[:, rows[going]] = tighter[:, going]
            kept = None if kept is None else np.where(going, survivors.tried, kept)
            going &= (survivors.count_and_weight(lower, upper) if kept is None else kept)[
                0
            ] < survivors.count
        return CheckedFence(state[0], state[1], state[2], first.status)

    def guarded(self, of: Quantiles, anchors: Anchors | None = None) -> CheckedFence:
        """One round."""
        n = effective_size(of.samples)
        left, right, spread, d, cutoffs = anchors or RULES[self.rule].anchors(of)
        spread, d = floored(spread, d, self.min_spread)
        if RULES[self.rule].shares:
            lower, upper = self._quantile_bounds(of)
        else:
            lower = left - self.k[0] * cutoffs[0] * spread / d
            upper = right + self.k[1] * cutoffs[1] * spread / d
        status = np.zeros(n.shape, np.int8)
        if not (sound := (spread > 0) & (n >= self.min_count)).all():
            status[~sound] = ZERO_SPREAD
            status[n < self.min_count] = TOO_FEW
            status[n == 0] = EMPTY
            lower[~sound], upper[~sound] = -np.inf, np.inf
        bare = ~of.samples.any_within(lower, upper)
        if bare.any():
            status[bare & (status == OK)] = FALLBACK
            wide = np.where(n[bare] > 0, np.inf, np.nan)
            lower[bare], upper[bare] = -wide, wide
        return CheckedFence(lower, upper, spread / d, status)

    def _quantile_bounds(self, of: Quantiles) -> Floats:
        """Return the quantiles k, or -inf and inf for open sides, with shape (2, samples)."""
        bounds = np.array(NoFence()(of.samples))
        is_closed = np.isfinite(self.k)
        if is_closed.any():
            bounds[is_closed] = of.at([k for k in self.k if np.isfinite(k)])
        return bounds


@dataclass(frozen=True)
class NoFence:
    """Gives a ``lower`` and an ``upper`` that keep all finite values."""

    fields: ClassVar[int] = 2

    def __call__(self, samples: FiniteValues) -> tuple[Floats, Floats]:
        wide = np.full(samples.count.shape, np.inf)
        return -wide, wide


@dataclass(frozen=True)
class WatchedFence:
    """Gives ``lower``, ``upper`` and the count, negated unless a guard may hide an outlier.

    A positive count is below ``min_count`` for "too_few", and else stands for "zero_spread".
    """

    fence: Fence
    fields: ClassVar[int] = 3

    def __call__(self, samples: Samples) -> list[Numbers]:
        lower, upper, _, status = self.fence.repeated(samples)
        spared = status == TOO_FEW
        if (flat := status == ZERO_SPREAD).any():
            spared |= flat & np.less(*samples.extremes())
        n = effective_size(samples)
        return [lower, upper, np.where(spared, n, -n)]


@dataclass(frozen=True)
class WithMaskingCheck:
    """Adds a field: whether a sample is too small for a rule of means to remove its far value."""

    statistic: "WatchedFence | RawStats | Describe"
    fence: Fence

    @property
    def fields(self) -> int:
        return self.statistic.fields + 1

    def __call__(self, samples: Samples) -> list[Numbers]:
        fields, n, fence = self.statistic(samples), effective_size(samples), self.fence
        k, blind_from = np.reshape(fence.k, (2, 1)), RULES[fence.rule].blind_from
        assert blind_from is not None
        # A value with 1/m of the weight widens its fence about as much as one of m equal values.
        # For the heaviest value, m is the total weight, which is at most the effective size.
        m = samples.weight if isinstance(samples, Weighted) else n
        sides = (k < np.inf) & (n >= max(fence.min_count, 2)) & (k >= blind_from(np.maximum(m, 2)))
        (small, at), blind = samples.subset(sides[0] | sides[1]), np.zeros(n.shape)
        if at.size:
            lower, upper = (
                fields[:2] if isinstance(self.statistic, WatchedFence) else fields[RawStats.bounds]
            )
            low, high = replace(fence, rule="mad", k=(_FAR, _FAR), rounds=1)(small)
            least, greatest = small.extremes()
            below = sides[0, at] & (lower[at] <= least) & (least < low)
            blind[at] = below | sides[1, at] & (high < greatest) & (greatest <= upper[at])
        return [*fields, blind]


@dataclass(frozen=True)
class RawStats:
    """Gives all that precedes removal, for each of some fences that differ only in k.

    That is the ``FIELDS`` up to ``upper``, the rule's spread, the guard's status, and the number
    of infinite values. With weights, there follows the weight without the missing values, and with.
    """

    fences: tuple[Fence, ...]
    weighted: bool = False
    bounds: ClassVar[slice] = slice(7, 9)
    spread: ClassVar[int] = 9

    @property
    def each(self) -> int:
        return 12 + 2 * self.weighted

    @property
    def fields(self) -> int:
        return self.each * len(self.fences)

    def __call__(self, samples: Samples) -> list[Numbers]:
        return [field for part in self.parts(samples) for field in part]

    def parts(self, samples: Samples) -> Iterator[list[Numbers]]:
        of = quantiles_of(samples, self.fences[0].quantile_method)
        q1, q3 = of.quartiles(with_median=True)
        least, greatest = samples.extremes()
        n, anchors = samples.count, RULES[self.fences[0].rule].anchors(of)
        before = [n, samples.size - n, least, q1, of.median(), q3, greatest]
        after: list[Numbers] = [samples.n_infinite]
        if isinstance(samples, Weighted):
            after += [samples.weight_with_infinite, samples.weight_with_missing]
        for fence in self.fences:
            yield [*before, *fence.repeated(samples, fence.guarded(of, anchors)), *after]


def _kept(samples: Samples, lower: Floats, upper: Floats) -> list[Numbers]:
    more = samples.count_and_weight(lower, upper) if isinstance(samples, Weighted) else []
    return [*samples.moments(lower, upper), *more]


@dataclass(frozen=True)
class RetainedMoments:
    """Gives the ``Moments`` of all finite values and, with weights, their number and weight."""

    weighted: bool = False

    @property
    def fields(self) -> int:
        return 4 + 2 * self.weighted

    def __call__(self, samples: Samples) -> list[Numbers]:
        return _kept(samples, *NoFence()(samples))


@dataclass(frozen=True)
class Describe:
    """Gives the ``FIELDS`` for each fence of the survey."""

    survey: RawStats
    max_removed: float
    missing_fails: bool
    single_precision: bool

    @property
    def fields(self) -> int:
        return len(FIELDS) * len(self.survey.fences)

    def __call__(self, samples: Samples) -> list[Numbers]:
        fields = []
        for part in self.survey.parts(samples):
            fields += self._complete(part, _kept(samples, *part[RawStats.bounds]))
        return fields

    def of_survivors(self, survey: Floats, kept: Floats) -> Floats:
        """The ``FIELDS``, from one part of the survey and the survivors' ``RetainedMoments``."""
        with np.errstate(all="ignore"):
            return np.array(self._complete(list(survey), list(kept)))

    def _complete(self, survey: list[Numbers], found: list[Numbers]) -> list[Numbers]:
        (*before, spread, status, infinite), kept = survey[:12], Moments(*found[:4])
        n, nonfinite, _, q1, median, q3, *_ = before
        removed, std = n - (found[4] if self.survey.weighted else kept.n), kept.std
        failed = nonfinite if self.missing_fails else infinite
        lost, half_box = removed + failed, np.minimum(median - q1, q3 - median)
        rounding = _SINGLE_ROUNDING if self.single_precision else _ROUNDING
        gone, total = lost, n + failed
        if self.survey.weighted:
            total = survey[12 + self.missing_fails]
            gone = total - found[5]
        alarms = {
            MANY_REMOVED: (lost >= _MANY) & (gone > self.max_removed * total),
            INFLATED: (n >= _INFLATION_COUNT) & (std > _INFLATION * half_box) & (half_box > 0),
            TINY_SPREAD: (removed > 0) & (spread < rounding * np.abs(median)),
        }
        for code, alarm in alarms.items():
            if alarm.any():
                status = np.where(alarm & (status == OK), code, status)
        return [*before, removed, kept.mean, std, status]


@dataclass(frozen=True)
class WithWeightCheck:
    """Adds a field: whether a sample has finite values, but none with a positive weight."""

    statistic: Statistic

    @property
    def fields(self) -> int:
        return self.statistic.fields + 1

    def __call__(self, samples: Samples) -> list[Numbers]:
        fields = self.statistic(samples)
        assert isinstance(samples, WeightedSamples)
        is_skipped = samples.has_weightless_values & (samples.count == 0)
        return [*fields, is_skipped]
