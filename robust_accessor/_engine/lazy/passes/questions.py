"""Runs a statistic on the answers known so far, and stops it at the first open question."""

from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import ceil
from typing import Any, TypeAlias

import numpy as np

from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine import tiles
from robust_accessor._engine.lazy.passes.scans import FourthScan, Overview
from robust_accessor._engine.samples import (
    AnyStatistic,
    Moments,
    MultiColumnStatistic,
    Samples,
    Statistic,
    WholeSampleStatistic,
)


@dataclass(frozen=True)
class AskRanks:
    ranks: Ints
    about: Floats | None = None
    ties: Floats | None = None


@dataclass(frozen=True)
class AskMoments:
    lower: Floats
    upper: Floats
    about: Floats | None


@dataclass(frozen=True)
class AskWithin:
    """For the moments within bounds that may hold nothing, and those of all values."""

    lower: Floats
    upper: Floats


Question: TypeAlias = AskRanks | AskMoments | AskWithin | FourthScan
Answer: TypeAlias = Floats | Moments | list[Moments]


class _Open(Exception):
    """Carries a question that has no answer yet."""


class _KnownAnswers:
    """``Samples`` that answer from the overview where they can, and else from a list."""

    def __init__(self, overview: Overview, answers: Sequence[Answer], hopeful: bool) -> None:
        self._overview, self._answers, self._guessed = overview, deque(answers), hopeful
        self._witnesses = [overview.sketch.values.T]
        self._tried: tuple[AskWithin, list[Moments]] | None = None
        self.size, self.count, self.n_infinite = (
            overview.size,
            overview.extent.n,
            overview.n_infinite,
        )

    @property
    def _hopeful(self) -> bool:
        """Up to the last answer, which is the guess, a trial goes as the real run did."""
        return self._guessed and not self._answers

    def _answer(self, question: Question) -> Any:
        if not self._answers:
            raise _Open(question)
        return self._answers.popleft()

    def whole_samples(self) -> Floats:
        raise AssertionError("A statistic that needs whole samples is regrouped.")

    def rank_of(self, values: Floats) -> Ints:
        if not (values > self.extremes()[0]).any():
            return np.zeros_like(self.count)
        below = AskMoments(np.full(values.shape, -np.inf), np.nextafter(values, -np.inf), None)
        return self._answer(below).n.astype(np.int64)

    def subset(self, wanted: Bools) -> tuple[Samples, Ints]:
        return self, np.arange(wanted.size * wanted.any())

    def extremes(self) -> tuple[Floats, Floats]:
        return self._overview.extent.least, self._overview.extent.greatest

    def order_statistics(self, ranks: Ints, about: Floats | None = None) -> tuple[Floats, Floats]:
        first, second = self._answer(AskRanks(ranks, about))
        if about is None:
            self._witnesses += [first, second]
        return first, second

    def positions(self, ranks: Ints, values: Floats) -> Floats:
        if (ranks < 0).all():
            return np.full(ranks.shape, np.nan)
        return self._answer(AskRanks(ranks, ties=values))[0]

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        least, greatest = self.extremes()
        whole, known = ~((lower > least) | (upper < greatest)), self._overview.moments
        if about is None and known is not None and not self._hopeful and whole.all():
            return known
        if about is None and self._tried:
            tried, (within, everything) = self._tried
            if (whole | ((lower == tried.lower) & (upper == tried.upper))).all():
                return Moments(*np.where(whole, everything, within))
        return self._answer(AskMoments(lower, upper, about))

    def fourth_moment(self, center: Floats, scale: Floats) -> Floats:
        return self._answer(FourthScan(center, scale))

    def any_within(self, lower: Floats, upper: Floats) -> Bools:
        if self._hopeful:
            return self.count > 0
        seen = tiles.moments(np.vstack(self._witnesses).T, lower, upper).n > 0
        if (seen | (self.count == 0)).all():
            return self.count > 0
        asked = AskWithin(lower.copy(), upper.copy())
        self._tried = asked, self._answer(asked)
        return self._tried[1][0].n > 0


def next_question(
    statistic: Statistic,
    overview: Overview,
    answers: Sequence[Answer],
    hopeful: bool = False,
) -> Floats | Question:
    """The statistic's result or its next question. ``hopeful`` is for a trial on guesses."""
    try:
        fields = statistic(_KnownAnswers(overview, answers, hopeful))
        return ResultTable.from_fields(statistic.schema, fields).array
    except _Open as stop:
        return stop.args[0]


class DryRun:
    """The most that a statistic can ask, from a dry run. Data can only cut its questions short.

    Bounds that ``any_within`` has tried may be opened wide in place, but not otherwise changed.
    Their moments then take no further pass.
    """

    def __init__(self, statistic: Statistic) -> None:
        self.selections = self.tie_breaks = self.sums = self.brackets = 0
        self._asked = self.opens_with_sums = self.folded = False
        self._tried: tuple[Floats, Floats] | None = None
        self.size = self.count = np.full(1, 100)
        self.n_infinite = np.full(1, 0)
        self.needs_whole = False
        with np.errstate(all="ignore"), suppress(_Open):
            statistic(self)

    def whole_samples(self) -> Floats:
        self.needs_whole = True
        raise _Open

    def rank_of(self, values: Floats) -> Ints:
        self.sums += 1
        return np.zeros(1, np.int64)

    def subset(self, wanted: Bools) -> tuple[Samples, Ints]:
        return self, np.zeros(1, np.int64)

    def extremes(self) -> tuple[Floats, Floats]:
        return np.zeros(1), np.ones(1)

    def order_statistics(self, ranks: Ints, about: Floats | None = None) -> tuple[Floats, Floats]:
        self.selections += 1
        self.folded |= about is not None
        self.brackets = max(self.brackets, len(ranks))
        self._asked = True
        return np.zeros(ranks.shape), np.zeros(ranks.shape)

    def positions(self, ranks: Ints, values: Floats) -> Floats:
        self.tie_breaks += 1
        return values

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        # Until a first question has been answered, there is nothing to set bounds by.
        if self._asked or np.isfinite([lower, upper]).any():
            tried = self._tried and lower is self._tried[0] and upper is self._tried[1]
            self.sums += int(about is not None or not tried)
        else:
            self.opens_with_sums = True
        self._asked = True
        return Moments(np.full(1, 100.0), np.zeros(1), np.zeros(1), np.ones(1))

    def fourth_moment(self, center: Floats, scale: Floats) -> Floats:
        self.sums += 1
        return np.ones(1)

    def any_within(self, lower: Floats, upper: Floats) -> Bools:
        self.sums += 1
        self._tried = lower, upper
        return np.ones(1, bool)

    def later_passes(self, tries: int, ranks_at_once: int) -> int:
        searches = self.selections * ceil(self.brackets / max(ranks_at_once, 1))
        return searches * tries + self.tie_breaks * (tries + 1) + self.sums


def needs_whole(statistic: AnyStatistic) -> bool:
    return (
        isinstance(statistic, WholeSampleStatistic | MultiColumnStatistic)
        or DryRun(statistic).needs_whole
    )
