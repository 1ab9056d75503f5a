"""A rule under its guards, and the summary that ``describe`` gives."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from .._types import Floats, Ints, Numbers
from .interface import Moments, Samples, Schema, all_moments
from .quantiles import Quantiles
from .rules import RULES, Basis, floored
from .survivors import Survivors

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

#: Why a value is an outlier. The last holds where no other does.
CAUSES = ("low", "high", "infinite", "missing", "joint")

#: Fewer losses than this are never "many", however small the sample.
_MANY = 10
#: A std is "inflated" beyond so many times the narrower half of the box, from this size on.
_INFLATION, _INFLATION_COUNT = 20, 30
#: Spreads under this share of the median may be rounding error, in float64 and in float32.
_ROUNDING, _SINGLE_ROUNDING = 1e-10, 1e-5


def cause_of(values: Floats, lower: Floats, upper: Floats) -> Ints:
    """Codes into ``CAUSES``."""
    return np.select(
        [np.isinf(values), np.isnan(values), values < lower, values > upper], [2, 3, 0, 1], 4
    )


class Guarded(NamedTuple):
    """Fences, opened wide where a guard applies."""

    lower: Floats
    upper: Floats
    spread: Floats
    status: Ints


@dataclass(frozen=True)
class Fence:
    """Gives ``lower`` and ``upper``."""

    rule: str
    k: tuple[float, float]
    min_count: int
    quantile_method: str
    min_spread: float
    rounds: int = 1
    fields: ClassVar[int] = 2

    def __call__(self, samples: Samples) -> tuple[Floats, Floats]:
        return self.repeated(samples)[:2]

    def repeated(self, samples: Samples, first: Guarded | None = None) -> Guarded:
        """The tightest bounds of all rounds, the last one's spread, and the first one's status."""
        first = first or self.guarded(Quantiles(samples, self.quantile_method))
        if self.rounds == 1:
            return first
        state, (least, greatest) = np.stack(first[:3]), samples.extremes()
        going, rows = (least < first.lower) | (greatest > first.upper), np.arange(least.size)
        kept: Floats | None = None
        for _ in range(self.rounds - 1):
            samples, places = samples.among(going)
            if not places.size:
                break
            rows, going = rows[places], going[places]
            low, high, _ = state[:, rows]
            kept = np.array(samples.moments(low, high)) if kept is None else kept[:, places]
            survivors = Survivors(samples, low, high, Moments(*kept))
            lower, upper, spread, status = self.guarded(Quantiles(survivors, self.quantile_method))
            going &= status == OK
            tighter = np.stack([np.maximum(lower, low), np.minimum(upper, high), spread])
            state[:, rows[going]] = tighter[:, going]
            kept = np.where(going, survivors.tried, kept)
            going &= kept[0] < survivors.count
        return Guarded(state[0], state[1], state[2], first.status)

    def guarded(self, of: Quantiles, basis: Basis | None = None) -> Guarded:
        """One round."""
        n = of.samples.count
        left, right, spread, d, cutoffs = basis or RULES[self.rule].basis(of)
        spread, d = floored(spread, d, self.min_spread)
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
        return Guarded(lower, upper, spread / d, status)


@dataclass(frozen=True)
class WatchedFence:
    """Gives ``lower``, ``upper`` and, where a guard may hide an outlier, the sample's count.

    That count is below ``min_count`` for "too_few", and else stands for "zero_spread".
    """

    fence: Fence
    fields: ClassVar[int] = 3

    def __call__(self, samples: Samples) -> list[Numbers]:
        lower, upper, _, status = self.fence.repeated(samples)
        spared = status == TOO_FEW
        if (flat := status == ZERO_SPREAD).any():
            spared |= flat & np.less(*samples.extremes())
        return [lower, upper, samples.count * spared]


@dataclass(frozen=True)
class Survey:
    """Gives all that precedes removal, for each of some fences that differ only in k.

    That is the ``FIELDS`` up to ``upper``, the rule's spread, the guard's status, and the number
    of infinite values.
    """

    fences: tuple[Fence, ...]
    each: ClassVar[int] = 12
    bounds: ClassVar[slice] = slice(7, 9)

    @property
    def fields(self) -> int:
        return self.each * len(self.fences)

    def __call__(self, samples: Samples) -> list[Numbers]:
        return [field for part in self.parts(samples) for field in part]

    def parts(self, samples: Samples) -> Iterator[list[Numbers]]:
        of = Quantiles(samples, self.fences[0].quantile_method)
        q1, q3 = of.quartiles(with_median=True)
        least, greatest = samples.extremes()
        n, basis = samples.count, RULES[self.fences[0].rule].basis(of)
        before = [n, samples.size - n, least, q1, of.median(), q3, greatest]
        for fence in self.fences:
            yield [*before, *fence.repeated(samples, fence.guarded(of, basis)), samples.infinite]


@dataclass(frozen=True)
class PlainMoments:
    """Gives the ``Moments`` of all finite values."""

    fields: ClassVar[int] = 4

    def __call__(self, samples: Samples) -> Moments:
        return all_moments(samples)


@dataclass(frozen=True)
class Describe:
    """Gives the ``FIELDS`` for each fence of the survey."""

    survey: Survey
    max_removed: float
    missing_fails: bool
    single_precision: bool

    @property
    def fields(self) -> int:
        return len(FIELDS) * len(self.survey.fences)

    def __call__(self, samples: Samples) -> list[Numbers]:
        fields = []
        for part in self.survey.parts(samples):
            fields += self._complete(part, samples.moments(*part[Survey.bounds]))
        return fields

    def of_survivors(self, survey: Floats, kept: Floats) -> Floats:
        """The ``FIELDS``, from one part of the survey and the survivors' ``PlainMoments``."""
        with np.errstate(all="ignore"):
            return np.array(self._complete(list(survey), Moments(*kept)))

    def _complete(self, survey: list[Numbers], kept: Moments) -> list[Numbers]:
        *before, spread, status, infinite = survey
        n, nonfinite, _, q1, median, q3, *_ = before
        removed, std = n - kept.n, kept.std
        failed = nonfinite if self.missing_fails else infinite
        lost, half_box = removed + failed, np.minimum(median - q1, q3 - median)
        rounding = _SINGLE_ROUNDING if self.single_precision else _ROUNDING
        alarms = {
            MANY_REMOVED: (lost >= _MANY) & (lost > self.max_removed * (n + failed)),
            INFLATED: (n >= _INFLATION_COUNT) & (std > _INFLATION * half_box) & (half_box > 0),
            TINY_SPREAD: (removed > 0) & (spread < rounding * np.abs(median)),
        }
        for code, alarm in alarms.items():
            if alarm.any():
                status = np.where(alarm & (status == OK), code, status)
        return [*before, removed, kept.mean, std, status]
