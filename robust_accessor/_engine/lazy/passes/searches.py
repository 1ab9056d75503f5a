"""Finds the values at given ranks, by narrowing brackets around them from pass to pass.

A search starts with brackets from the sketch of the first pass. Each later pass is one *try*. It
counts the values around the brackets, and does one of two things with the values inside:

- It sketches them. That sketch gives much narrower brackets for the next try.
- It collects them. The counts give their exact ranks, so the wanted values can be selected.

A search is immutable: ``advance`` returns the search as it stands after a pass. ``Progress``
decides whether a pass sketches or collects.

The ranks of a question have the shape (wanted, samples). One *row* of them is one rank for each
sample, such as the rank of its median.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine import tiles
from robust_accessor._engine.lazy.budget import PassBudget
from robust_accessor._engine.lazy.passes.bracket_scans import (
    BEFORE_ALL_POSITIONS,
    BracketFinding,
    BracketScan,
    CumulativeCounts,
    UnionFinding,
    UnionScan,
)
from robust_accessor._engine.lazy.passes.questions import RankQuestion
from robust_accessor._engine.lazy.passes.scans import Overview
from robust_accessor._engine.lazy.passes.sketches import Sketch


@dataclass(frozen=True, kw_only=True)
class _Search:
    """The state that both kinds of search share. Samples lie along the last axis of each array."""

    ranks: Ints  # the two adjacent ranks that each bracket contains, along the first axis
    low: Floats  # NaN for a sample that needs no answer
    high: Floats
    max_inside: Ints  # an upper limit on the number of values strictly inside each bracket
    tries_left: int
    answer: Floats | None = None  # (2, wanted, samples), once the search has finished

    def _check_brackets(self, counts: CumulativeCounts) -> None:
        """Raise if a bracket has missed its ranks, which only a change in the data can cause."""
        first_rank, last_rank = self.ranks
        has_missed = (first_rank < counts.below_low) | (last_rank >= counts.up_to_high)
        if (has_missed & ~np.isnan(self.low)).any():
            raise RuntimeError(
                "The data changed during the computation: dask recomputed a lost chunk and got "
                "different values. If the data is random, set a seed for each chunk. Otherwise, "
                "save the data to disk first."
            )

    def _narrow(self, sketch: Sketch, ranks_in_sketch: Ints, counts: CumulativeCounts) -> Self:
        """Return the search with narrower brackets, given a sketch of the values inside them."""
        low, high = sketch.bracket(ranks_in_sketch[0], ranks_in_sketch[1])
        # The new bracket must lie within the old one. The sketch alone can give infinite bounds.
        low = np.maximum(np.minimum(low, self.high), self.low)
        high = np.minimum(high, self.high)

        # If both ranks fall on one end of the old bracket, the bracket shrinks to that end.
        first_rank, last_rank = self.ranks
        low = np.where(first_rank >= counts.below_high, self.high, low)
        high = np.where(last_rank < counts.up_to_low, self.low, high)
        low = np.where(np.isnan(self.low), np.nan, low)

        n_inside_old = counts.below_high - counts.up_to_low
        max_inside = np.minimum(sketch.max_count_between(low, high), n_inside_old)
        return replace(
            self, low=low, high=high, max_inside=max_inside, tries_left=self.tries_left - 1
        )


@dataclass(frozen=True, kw_only=True)
class BracketSearch(_Search):
    """Searches for one row of a ``RankQuestion``, with one bracket in each sample."""

    about: Floats | None = None
    tied_values: Floats | None = None

    @classmethod
    def start_all(cls, question: RankQuestion, overview: Overview, max_tries: int) -> list[Self]:
        """Return a search for each row of the question."""
        sketch = overview.sketch
        if question.about is not None:
            sketch = sketch.fold(question.about)

        if question.tied_values is None:
            return [
                cls._for_values(ranks, question.about, sketch, overview.extent.n, max_tries)
                for ranks in question.ranks
            ]
        return [
            cls._for_positions(ranks, tied_values, sketch, max_tries)
            for ranks, tied_values in zip(question.ranks, question.tied_values, strict=True)
        ]

    @classmethod
    def _for_values(
        cls, ranks: Ints, about: Floats | None, sketch: Sketch, n_finite: Ints, max_tries: int
    ) -> Self:
        """Start a search among the values, or among their distances from ``about``."""
        rank_pairs = tiles.adjacent_ranks(ranks, n_finite)
        low, high = sketch.bracket(rank_pairs[0], rank_pairs[1], is_folded=about is not None)
        needs_answer = n_finite > 0
        return cls(
            ranks=rank_pairs,
            low=np.where(needs_answer, low, np.nan),
            high=high,
            max_inside=np.where(needs_answer, sketch.max_count_between(low, high), 0),
            tries_left=max_tries,
            about=about,
        )

    @classmethod
    def _for_positions(
        cls, ranks: Ints, tied_values: Floats, sketch: Sketch, max_tries: int
    ) -> Self:
        """Start a search among the positions of the values that equal ``tied_values``.

        Nothing is known about the positions yet. The first bracket therefore contains all of
        them, and the search gets one more try.
        """
        just_below = np.nextafter(tied_values, -np.inf)
        just_above = np.nextafter(tied_values, np.inf)
        max_ties = sketch.max_count_between(just_below, just_above)
        needs_answer = ranks >= 0
        return cls(
            ranks=np.stack([ranks, ranks]),
            low=np.where(needs_answer, BEFORE_ALL_POSITIONS, np.nan),
            high=np.full(ranks.shape, np.inf),
            max_inside=np.where(needs_answer, max_ties, 0),
            tries_left=max_tries + 1,
            tied_values=tied_values,
        )

    def scan(self, n_points: int | None) -> BracketScan:
        """Return the scan of the next try. It collects if ``n_points`` is None."""
        return BracketScan(self.low, self.high, self.about, self.tied_values, n_points)

    def advance(self, finding: BracketFinding) -> Self:
        # The counts are of the values below the bracket, on its low end, inside it and on its high
        # end. Their second axis is for several brackets in each sample, but here there is only one.
        counts = CumulativeCounts(*np.cumsum(finding.bracketed.counts[:, 0], axis=0))
        self._check_brackets(counts)
        if finding.sketch is not None:
            return self._narrow(finding.sketch, self.ranks - counts.up_to_low, counts)

        answer = finding.bracketed.select(
            self.ranks[:, np.newaxis], self.low[np.newaxis], self.high[np.newaxis]
        )
        return replace(self, answer=answer)


@dataclass(frozen=True, kw_only=True)
class UnionSearch(_Search):
    """Searches for all rows of a ``RankQuestion`` that asks for the values at many ranks.

    The brackets have the shape (brackets, samples). The values inside any bracket of a sample,
    which are its *union*, are treated as one smaller sample. The budget limits how many rows are
    sought at once, so the search starts again for each further set of rows.
    """

    overview: Overview
    budget: PassBudget
    later_ranks: Ints  # the rows of the question that are left for later searches
    earlier_answers: tuple[Floats, ...]  # one for each finished set of rows

    @classmethod
    def start(
        cls,
        ranks: Ints,
        overview: Overview,
        budget: PassBudget,
        earlier_answers: tuple[Floats, ...] = (),
    ) -> Self:
        """Start the search for the first rows of ``ranks``, which are (wanted, samples)."""
        n_finite = overview.extent.n
        rank_pairs = tiles.adjacent_ranks(ranks[: budget.ranks_at_once], n_finite)
        low, high = overview.sketch.bracket(rank_pairs[0], rank_pairs[1])
        low = np.where(n_finite > 0, low, np.nan)
        return cls(
            ranks=rank_pairs,
            low=low,
            high=high,
            max_inside=overview.sketch.max_count_between(low, high),
            tries_left=budget.max_tries,
            overview=overview,
            budget=budget,
            later_ranks=ranks[budget.ranks_at_once :],
            earlier_answers=earlier_answers,
        )

    def scan(self, n_points: int | None) -> UnionScan:
        """Return the scan of the next try. It collects if ``n_points`` is None."""
        return UnionScan(self.low, self.high, n_points)

    def advance(self, finding: UnionFinding) -> Self:
        counts = CumulativeCounts(*finding.counts)
        self._check_brackets(counts)
        ranks_in_union = self.ranks - counts.up_to_low + finding.union_up_to_low
        if finding.sketch is not None:
            return self._narrow(finding.sketch, ranks_in_union, counts)

        answers = (*self.earlier_answers, self._select(finding.collected, ranks_in_union, counts))
        if len(self.later_ranks):
            return self.start(self.later_ranks, self.overview, self.budget, answers)
        return replace(self, answer=np.concatenate(answers, axis=1))

    def _select(
        self, collected: list[list[Floats]], ranks_in_union: Ints, counts: CumulativeCounts
    ) -> Floats:
        """Return the values at ``self.ranks``, as (2, brackets, samples)."""
        # A rank that is not strictly inside its bracket falls on one of the bracket's ends.
        is_on_low = (self.ranks < counts.up_to_low) | np.isnan(self.low)
        values = np.where(is_on_low, self.low, self.high)

        is_inside = (counts.up_to_low <= self.ranks) & (self.ranks < counts.below_high)
        for sample in np.flatnonzero(is_inside.any(axis=(0, 1))):
            union = np.concatenate(collected[sample])
            union.sort()
            mask = is_inside[..., sample]
            values[mask, sample] = union[ranks_in_union[mask, sample]]
        return values
