"""Replays a statistic on the answers known so far, and stops it at its first new question.

A statistic is a pure function, so it asks the same questions in the same order on every run. The
answers can therefore be a plain list. When that list runs out, an exception carries the new
question out of the statistic. The arrays of a question have the samples along their last axis.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine import tiles
from robust_accessor._engine.lazy.passes.scans import Overview
from robust_accessor._engine.samples import Moments, Samples, Statistic


@dataclass(frozen=True)
class RankQuestion:
    """Asks for the values at ``ranks`` and ``ranks + 1``, as an array (2, wanted, samples)."""

    ranks: Ints  # (wanted, samples)
    #: Rank the distances from these centers, and not the values.
    about: Floats | None = None
    #: The values at the ranks, if they are known and the question is for their positions. A
    #: negative rank then needs no answer.
    tied_values: Floats | None = None

    @property
    def is_about_values(self) -> bool:
        return self.about is None and self.tied_values is None


@dataclass(frozen=True)
class MomentsQuestion:
    """Asks for the ``Moments`` of the values, or of their distances, within closed bounds."""

    lower: Floats
    upper: Floats
    about: Floats | None


@dataclass(frozen=True)
class AnyWithinQuestion:
    """Asks whether any value lies within closed bounds.

    The answer is a list of two ``Moments``: of the values within the bounds, and of all values.
    A statistic usually asks for one or the other next, which then needs no further pass.
    """

    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class FourthMomentQuestion:
    """Asks for the sum of ``((x - center) / scale) ** 4``."""

    center: Floats
    scale: Floats


Question: TypeAlias = RankQuestion | MomentsQuestion | AnyWithinQuestion | FourthMomentQuestion
Answer: TypeAlias = Floats | Moments | list[Moments]


def next_question(
    statistic: Statistic,
    overview: Overview,
    answers: Sequence[Answer],
    speculative: bool = False,
) -> Floats | Question:
    """Return the statistic's first unanswered question, or its result (schema.n_rows, samples).

    With ``speculative``, the last answer is made up, to learn what the statistic would ask next.
    """
    try:
        fields = statistic(_ReplayedSamples(overview, answers, speculative))
    except _Unanswered as unanswered:
        return unanswered.question
    return ResultTable.from_fields(statistic.schema, fields).array


class _Unanswered(Exception):
    """Stops a statistic at a question that has no answer yet."""

    def __init__(self, question: Question) -> None:
        self.question = question


class _ReplayedSamples:
    """``Samples`` that answer from the overview where they can, and otherwise from a list."""

    def __init__(self, overview: Overview, answers: Sequence[Answer], speculative: bool) -> None:
        self.size = overview.size
        self.count = overview.extent.n
        self.n_infinite = overview.n_infinite

        self._overview = overview
        self._answers = deque(answers)
        self._speculative = speculative
        # Values that are known to occur in each sample, as arrays (values, samples).
        self._known_values = [overview.sketch.values.T]
        # The last ``AnyWithinQuestion`` and its answer.
        self._any_within: tuple[AnyWithinQuestion, list[Moments]] | None = None

    @property
    def _is_speculating(self) -> bool:
        """Whether the made-up answer has been used.

        Until then, the run must ask exactly what the real run asked, to get the same answers.
        """
        return self._speculative and not self._answers

    def _answer(self, question: Question) -> Any:
        if not self._answers:
            raise _Unanswered(question)
        return self._answers.popleft()

    def whole_samples(self) -> Floats:
        raise AssertionError("A statistic that needs whole samples is shuffled.")

    def subset(self, wanted: Bools) -> tuple[Samples, Ints]:
        # A pass reads all samples anyway, so the subset is all of them or none.
        return self, np.arange(wanted.size if wanted.any() else 0)

    def extremes(self) -> tuple[Floats, Floats]:
        return self._overview.extent.least, self._overview.extent.greatest

    def rank_of(self, values: Floats) -> Ints:
        least, _ = self.extremes()
        if not (values > least).any():
            return np.zeros_like(self.count)

        # The moments of the lesser values include their number.
        lower = np.full(values.shape, -np.inf)
        upper = np.nextafter(values, -np.inf)
        return self._answer(MomentsQuestion(lower, upper, None)).n.astype(np.int64)

    def order_statistics(self, ranks: Ints, about: Floats | None = None) -> tuple[Floats, Floats]:
        at_ranks, at_next_ranks = self._answer(RankQuestion(ranks, about))
        if about is None:
            self._known_values += [at_ranks, at_next_ranks]
        return at_ranks, at_next_ranks

    def positions(self, ranks: Ints, values: Floats) -> Floats:
        if (ranks < 0).all():
            return np.full(ranks.shape, np.nan)
        positions, _ = self._answer(RankQuestion(ranks, tied_values=values))
        return positions

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        known = self._known_moments(lower, upper) if about is None else None
        if known is not None:
            return known
        return self._answer(MomentsQuestion(lower, upper, about))

    def _known_moments(self, lower: Floats, upper: Floats) -> Moments | None:
        """Return the moments within the bounds, if an earlier pass has already measured them."""
        least, greatest = self.extremes()
        # The comparisons are negated so that an empty sample, whose extremes are NaN, gives True.
        covers_all = ~((lower > least) | (upper < greatest))

        # A speculative run must reach the question, because its purpose is to see the bounds.
        if self._overview.moments is not None and not self._is_speculating and covers_all.all():
            return self._overview.moments

        if self._any_within is not None:
            question, (moments_within, moments_of_all) = self._any_within
            has_same_bounds = (lower == question.lower) & (upper == question.upper)
            if (covers_all | has_same_bounds).all():
                return Moments(*np.where(covers_all, moments_of_all, moments_within))
        return None

    def fourth_moment(self, center: Floats, scale: Floats) -> Floats:
        return self._answer(FourthMomentQuestion(center, scale))

    def any_within(self, lower: Floats, upper: Floats) -> Bools:
        if self._is_speculating:
            # Assume the usual case, in which a fence contains some values.
            return self.count > 0

        # No pass is needed if each sample has a known value within its bounds, or is empty.
        known_values = np.vstack(self._known_values).T
        has_known_value_within = tiles.moments(known_values, lower, upper).n > 0
        if (has_known_value_within | (self.count == 0)).all():
            return self.count > 0

        # The bounds are copied because the statistic may change them in place afterwards.
        question = AnyWithinQuestion(lower.copy(), upper.copy())
        answer = self._answer(question)
        self._any_within = question, answer
        moments_within, _ = answer
        return moments_within.n > 0
