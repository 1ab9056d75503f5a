"""The state between two passes, which decides what the next pass measures.

One cycle has three steps:

1. ``advance`` receives the findings of a pass. They answer the open question, or narrow the
   brackets of its searches.
2. If the question is answered, the statistic is replayed until it asks a new question.
3. The new question, or the unfinished searches, give the scans of the next pass.

The cycle ends when the statistic returns its result.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robust_accessor._core.types import Floats
from robust_accessor._engine.lazy.budget import FEW_RANKS, PassBudget
from robust_accessor._engine.lazy.passes.bracket_scans import padded_size
from robust_accessor._engine.lazy.passes.questions import (
    Answer,
    AnyWithinQuestion,
    FourthMomentQuestion,
    MomentsQuestion,
    RankQuestion,
    next_question,
)
from robust_accessor._engine.lazy.passes.scans import (
    Findings,
    FourthMomentScan,
    MomentsScan,
    Overview,
    Scan,
)
from robust_accessor._engine.lazy.passes.searches import BracketSearch, UnionSearch
from robust_accessor._engine.lazy.passes.speculative_moments import (
    FenceBrackets,
    SpeculativeMoments,
)
from robust_accessor._engine.lazy.passes.speculative_quantiles import SpeculativeScan
from robust_accessor._engine.samples import Statistic


@dataclass(frozen=True)
class Progress:
    """What is known about the long samples of one chunk stack. Tasks share it, so it is frozen."""

    statistic: Statistic
    budget: PassBudget
    #: The scans of the next pass. There are none once the result is known.
    scans: tuple[Scan, ...]
    #: None until the first pass has run.
    overview: Overview | None = None
    #: The answers to the statistic's questions so far, in order.
    answers: tuple[Answer, ...] = ()
    #: If the open question is for ranks, its searches. Their scans come first in ``scans``.
    searches: tuple[BracketSearch | UnionSearch, ...] = ()
    #: (schema.n_rows, samples), once the statistic has returned.
    result: Floats | None = None

    def advance(self, findings: Findings) -> "Progress":
        """Return the state after a pass, given the pooled finding of each of its scans."""
        if self.overview is None:
            return self._after_first_pass(findings[0])
        if self.searches and isinstance(self.scans[-1], FourthMomentScan):
            # The sum replaces the placeholder from ``_plan_fourth_moment_pass``.
            progress = replace(self, answers=(*self.answers[:-1], findings[-1]))
            return progress.after_search_pass(findings[:-1])
        if self.searches:
            return self.after_search_pass(findings)
        # The sums are the answer. Only an ``AnyWithinQuestion`` has more than one scan.
        answer = findings[0] if len(findings) == 1 else list(findings)
        return self.with_answer(answer).replay()

    def _after_first_pass(self, finding: Any) -> "Progress":
        [scan] = self.scans
        if not isinstance(scan, SpeculativeScan):
            return replace(self, overview=finding).replay()

        overview, speculation = finding
        progress = replace(self, overview=overview)
        answer = scan.answer(finding)
        if answer is None:
            return progress.replay()
        return progress.with_answer(answer).replay(speculation.moments)

    def after_search_pass(self, findings: Findings) -> "Progress":
        # Each search has one finding. If the pass also speculated on the moments, theirs is last.
        n_searches = len(self.searches)
        speculative_moments = findings[-1] if len(findings) > n_searches else None
        searches = [
            search.advance(finding)
            for search, finding in zip(self.searches, findings[:n_searches], strict=True)
        ]
        # The searches of one question all finish in the same pass.
        answers = [search.answer for search in searches if search.answer is not None]
        if not answers:
            return self.plan_search_pass(searches)
        return self.with_answer(np.concatenate(answers, axis=1)).replay(speculative_moments)

    def with_answer(self, answer: Answer) -> "Progress":
        return replace(self, answers=(*self.answers, answer), searches=())

    def replay(self, speculative_moments: SpeculativeMoments | None = None) -> "Progress":
        """Run the statistic on the answers so far, and plan the pass for its next question."""
        assert self.overview is not None
        match next_question(self.statistic, self.overview, self.answers):
            case RankQuestion() as question:
                return self.plan_search_pass(self._start_searches(question))

            case MomentsQuestion(lower, upper, about) as question:
                if speculative_moments is not None:
                    moments = speculative_moments.answer(question)
                    if moments is not None:
                        return self.with_answer(moments).replay()
                return replace(self, scans=(MomentsScan(lower, upper, about),))

            case AnyWithinQuestion(lower, upper):
                infinity = np.full(lower.shape, np.inf)
                within_bounds = MomentsScan(lower, upper)
                all_values = MomentsScan(-infinity, infinity)
                return replace(self, scans=(within_bounds, all_values))

            case FourthMomentQuestion(center, scale):
                return self._plan_fourth_moment_pass(FourthMomentScan(center, scale))

            case result:  # The statistic has returned, and has no more questions.
                return replace(self, scans=(), result=result)

    def _plan_fourth_moment_pass(self, scan: FourthMomentScan) -> "Progress":
        """Plan the pass of the scan. If the next question is for ranks, it also starts on those."""
        assert self.overview is not None
        # No question depends on a fourth moment, so a placeholder is enough to see the next one.
        ahead = self.with_answer(np.full(scan.center.shape, np.nan))
        question = next_question(self.statistic, self.overview, ahead.answers)
        if not isinstance(question, RankQuestion):
            return replace(self, scans=(scan,))

        ahead = ahead.plan_search_pass(self._start_searches(question))
        return replace(ahead, scans=(*ahead.scans, scan))

    def _start_searches(self, question: RankQuestion) -> Sequence[BracketSearch | UnionSearch]:
        assert self.overview is not None
        if len(question.ranks) <= FEW_RANKS:
            return BracketSearch.start_all(question, self.overview, self.budget.max_tries)
        assert question.is_about_values, "Only quantiles ask for so many ranks."
        return [UnionSearch.start(question.ranks, self.overview, self.budget)]

    def plan_search_pass(self, searches: Sequence[BracketSearch | UnionSearch]) -> "Progress":
        """Plan a pass that collects the values inside the brackets, or else sketches them."""
        # All searches collect in the same pass, so that the whole question is answered at once.
        n_to_collect = sum(padded_size(search.max_inside) for search in searches)
        is_last_try = searches[0].tries_left == 1
        scans: list[Scan]
        if n_to_collect <= self.budget.max_collected or is_last_try:
            scans = [search.scan(n_points=None) for search in searches]
            fence_brackets = self._predict_fences(searches)
            if fence_brackets is not None:
                scans.append(fence_brackets)
        else:
            scans = [search.scan(self.budget.sketch_points) for search in searches]
        return replace(self, scans=tuple(scans), searches=tuple(searches))

    def _predict_fences(
        self, searches: Sequence[BracketSearch | UnionSearch]
    ) -> FenceBrackets | None:
        """Return a scan for speculative moments, if one is possible and fits the budget."""
        assert self.overview is not None
        if isinstance(searches[0], UnionSearch) or searches[0].tied_values is not None:
            return None

        lows = [search.low for search in searches]
        highs = [search.high for search in searches]
        brackets = FenceBrackets.predict(self.statistic, self.overview, self.answers, lows, highs)
        if brackets is None:
            return None
        if brackets.max_collected(self.overview.sketch) > self.budget.max_collected:
            return None
        return brackets
