"""The steps that give an entry for each sample, or pair of samples, and judge no value."""

from dataclasses import dataclass

import numpy as np

from .._containers.interface import Along, Step, Summaries, Trends
from .._errors import warn
from .._execution.batch import is_lazy
from .._statistics.interface import AnyStatistic, Schema
from .._statistics.ranks import trend
from .._statistics.ranks.comparisons import Test
from .._statistics.ranks.inference import BLURRED, LARGEST_EXACT, REFUSED
from .._types import Ints


@dataclass(frozen=True)
class Summarise(Step[Summaries]):
    """Any statistic: shaped as ``describe`` is if it has a schema, and else as ``median``."""

    statistic: AnyStatistic
    schema: Schema | None = None
    along: Along | None = None

    def __call__(self, data: Summaries) -> object:
        tables = [batch.reduce(self.statistic) for batch in data.batches]
        if self.schema:
            return data.summary(self.schema, tables, self.along)
        return data.single(tables, self.along)


def _warn_of(notes: Ints) -> None:
    if refused := np.count_nonzero(notes & REFUSED):
        warn(
            f"exact=True gives a NaN p-value for {refused:,} of {notes.size:,} samples, which "
            f"have more than {LARGEST_EXACT} values. Leave exact= out to approximate theirs."
        )
    if blurred := np.count_nonzero(notes & BLURRED):
        warn(
            f"In {blurred:,} of {notes.size:,} samples, subtracting the medians leaves values that "
            "differ only by rounding, which can pass for a difference in spread. Tie them with "
            "decimals=, one more than your data have."
        )


@dataclass(frozen=True)
class RankTest(Step[Summaries]):
    test: Test

    def __call__(self, data: Summaries) -> object:
        tables = [batch.reduce(self.test) for batch in data.batches]
        notes = [table[-1].ravel() for table in tables if not is_lazy(table)]
        _warn_of(np.concatenate([[], *notes]).astype(np.int8))
        return data.summary(self.test.schema, [table[:-1] for table in tables])


@dataclass(frozen=True)
class FindTrend(Step[Trends]):
    confidence: float
    per: int | None  # in nanoseconds

    def __call__(self, data: Trends) -> object:
        if data.x_kind == "numbers" and self.per is not None:
            raise TypeError(
                "per= is for dates and durations, and x holds plain numbers. Leave it out for a "
                "slope for each unit of x, or convert x with pd.to_datetime."
            )
        per = 1 if data.x_kind == "numbers" else (self.per or 86_400 * 10**9) / 1000
        statistic = trend.Trend(self.confidence, per, from_first=data.x_kind == "dates")
        return Summarise(statistic, trend.SCHEMA)(data)
