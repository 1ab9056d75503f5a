"""Finds exact quantiles in the first pass, if all chunks are distributed alike.

Exact quantiles normally need two passes over the chunks: one to locate each quantile roughly,
and one to collect the values near it. This module tries to save the second pass by collecting
speculatively during the first. If the values are exchangeable, the quantiles of any part of a
sample lie near those of the whole sample. The method has three steps:

1. Each tile places a bracket around its own quantile. It keeps the values inside the bracket,
   and only counts the rest.
2. When findings are pooled, their brackets are intersected and then narrowed. Of n values, only
   a multiple of sqrt(n) are kept.
3. The counts give the exact rank of each kept value, so the quantile can be selected from them.

The speculation fails if the chunks differ, as in sorted data, or if it outgrows its memory. The
counts always reveal a miss, so a failure costs a second pass and never gives a wrong result.

The brackets also predict the fence, so the same pass speculates on the moments inside the fence.
See ``speculative_moments.py``.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine import tiles
from robust_accessor._engine.lazy.budget import FEW_RANKS
from robust_accessor._engine.lazy.passes.bracket_scans import BracketScan, padded_size
from robust_accessor._engine.lazy.passes.chunk_tiles import ChunkTile
from robust_accessor._engine.lazy.passes.questions import RankQuestion, next_question
from robust_accessor._engine.lazy.passes.scans import Overview, OverviewScan
from robust_accessor._engine.lazy.passes.speculative_moments import (
    FenceBrackets,
    SpeculativeMoments,
)
from robust_accessor._engine.samples import Statistic
from robust_accessor._engine.tiles import Bracketed

#: A bracket reaches this many standard errors to each side of its rank. One bracket in 500
#: million then misses by chance.
_STANDARD_ERRORS = 6


def expected_values_kept(n_values: float, n_brackets: int) -> float:
    """Return roughly how many of a sample's values its brackets keep, at most.

    The standard error of a rank is greatest at the median, where it is ``sqrt(n_values) / 2``.
    """
    return _STANDARD_ERRORS * n_values**0.5 * n_brackets


def _rank_margins(ranks: Ints, n_values: Ints) -> Ints:
    """Return how many ranks a bracket must reach to each side of ``ranks``."""
    # The number of values below a quantile is binomial. The constant term widens the brackets of
    # extreme ranks, whose standard error is near 0.
    standard_error = np.sqrt(ranks * (1 - ranks / np.maximum(n_values, 1)))
    return (_STANDARD_ERRORS * standard_error + _STANDARD_ERRORS**2 / 2).astype(np.int64)


class _Bracket(NamedTuple):
    """One bracket in each sample, with the counts around it and the values inside it."""

    low: Floats  # (samples,)
    high: Floats
    contents: Bracketed

    def select(self, rank: Ints, next_rank: Ints) -> Floats:
        """Return the values at two adjacent ranks as (2, samples), with NaN for a miss."""
        ranks = np.stack([rank, next_rank])[:, np.newaxis]
        return self.contents.select(ranks, self.low[np.newaxis], self.high[np.newaxis])[:, 0]

    def narrow_to(self, low: Floats, high: Floats) -> "_Bracket":
        """Return a narrower bracket, with the contents that scanning it would have given."""
        contents = Bracketed.of(self.contents.inside(), low[np.newaxis], high[np.newaxis])

        # The new counts cover only the collected values. Add the values that were only counted,
        # which lie below the old bracket or on its ends. The rows are views, so this is in place.
        n_below, n_on_low, _, n_on_high = contents.counts
        old_below, old_on_low, _, old_on_high = self.contents.counts
        n_below += old_below
        for old_end, n_on_old_end in ((self.low, old_on_low), (self.high, old_on_high)):
            n_below += np.where(old_end < low, n_on_old_end, 0)
            n_on_low += np.where(old_end == low, n_on_old_end, 0)
            n_on_high += np.where((old_end == high) & (high > low), n_on_old_end, 0)
        return _Bracket(low, high, contents)

    @classmethod
    def pool(cls, parts: Sequence["_Bracket"], rank: Ints, margin: Ints) -> "_Bracket | None":
        """Pool the brackets of parts of the samples, or return None if they do not overlap.

        The result reaches no further than ``margin`` ranks to each side of ``rank``.
        """
        low = np.max([part.low for part in parts], axis=0)
        high = np.min([part.high for part in parts], axis=0)
        if (low > high).any():
            return None
        contents = Bracketed.pool([part.narrow_to(low, high).contents for part in parts])
        pooled = cls(low, high, contents)

        # A rank outside the intersection gives NaN, and fmax or fmin then keeps the old bound.
        first_rank = rank - margin
        last_rank = rank + 1 + margin
        new_low, _ = pooled.select(first_rank, first_rank)
        new_high, _ = pooled.select(last_rank, last_rank)
        return pooled.narrow_to(np.fmax(low, new_low), np.fmin(high, new_high))


class SpeculativeQuantiles(NamedTuple):
    """What has been collected speculatively from a part of the data."""

    brackets: list[_Bracket]  # one for each row of the statistic's first question
    moments: SpeculativeMoments | None


class SpeculativeFinding(NamedTuple):
    """The finding of a ``SpeculativeScan``."""

    overview: Overview
    speculation: SpeculativeQuantiles | None  # None once the speculation has failed


@dataclass(frozen=True)
class SpeculativeScan:
    """The first pass of a statistic that asks for ranks. It makes the overview, and speculates."""

    overview_scan: OverviewScan
    statistic: Statistic
    #: The most values that the speculation of one finding may keep. 0 turns speculation off.
    max_values: int

    def measure(self, tile: ChunkTile) -> SpeculativeFinding:
        overview = self.overview_scan.measure(tile)
        return SpeculativeFinding(overview, self._speculate(tile, overview))

    def pool(self, findings: Sequence[SpeculativeFinding]) -> SpeculativeFinding:
        overviews, speculations = zip(*findings, strict=True)
        overview = self.overview_scan.pool(overviews)
        if any(speculation is None for speculation in speculations):
            return SpeculativeFinding(overview, None)
        return SpeculativeFinding(overview, self._pool_speculations(speculations, overview))

    def answer(self, finding: SpeculativeFinding) -> Floats | None:
        """Answer the statistic's first question from the finding for all the data.

        Returns None if the speculation has failed for any sample.
        """
        overview, speculation = finding
        if speculation is None:
            return None
        ranks = self._wanted_ranks(overview)
        if ranks is None:
            return None

        n_finite = overview.extent.n
        pairs = [
            bracket.select(*tiles.adjacent_ranks(rank, n_finite))
            for bracket, rank in zip(speculation.brackets, ranks, strict=True)
        ]
        values = np.stack(pairs, axis=1)
        has_missed = np.isnan(values) & (n_finite > 0)
        if has_missed.any():
            return None
        return np.where(n_finite > 0, values, np.nan)

    def _wanted_ranks(self, overview: Overview) -> Ints | None:
        """Return the ranks that the statistic would ask for first, if this were all the data.

        The ranks have the shape (wanted, samples). Returns None if speculation is off, or if the
        first question is not for the values at a few ranks.
        """
        if not self.max_values:
            return None
        question = next_question(self.statistic, overview, ())
        if not isinstance(question, RankQuestion) or not question.is_about_values:
            return None
        return question.ranks if len(question.ranks) <= FEW_RANKS else None

    def _ranks_and_margins(self, overview: Overview) -> tuple[Ints, Ints] | None:
        """Return the wanted ranks, clipped to each sample, and the margins of their brackets."""
        wanted = self._wanted_ranks(overview)
        if wanted is None:
            return None
        ranks, _ = tiles.adjacent_ranks(wanted, overview.extent.n)
        return ranks, _rank_margins(ranks, overview.extent.n)

    def _speculate(self, tile: ChunkTile, overview: Overview) -> SpeculativeQuantiles | None:
        """Collect the values near the quantiles of one tile, given that tile's overview."""
        ranks_and_margins = self._ranks_and_margins(overview)
        if ranks_and_margins is None:
            return None
        ranks, margins = ranks_and_margins

        lows, highs = overview.sketch.bracket(ranks - margins, ranks + 1 + margins)
        if overview.sketch.max_count_between(lows, highs).sum() > self.max_values:
            return None
        brackets = [
            _Bracket(low, high, BracketScan(low, high).measure(tile).bracketed)
            for low, high in zip(lows, highs, strict=True)
        ]

        fence_brackets = self._predict_fences(brackets, overview)
        moments = None if fence_brackets is None else fence_brackets.measure(tile)
        return self._keep_what_fits(brackets, moments)

    def _pool_speculations(
        self, parts: Sequence[SpeculativeQuantiles], overview: Overview
    ) -> SpeculativeQuantiles | None:
        """Pool the speculations of parts of the data, given the overview of all those parts."""
        ranks_and_margins = self._ranks_and_margins(overview)
        if ranks_and_margins is None:
            return None
        ranks, margins = ranks_and_margins

        brackets = []
        brackets_by_rank = zip(*(part.brackets for part in parts), strict=True)
        for part_brackets, rank, margin in zip(brackets_by_rank, ranks, margins, strict=True):
            bracket = _Bracket.pool(part_brackets, rank, margin)
            if bracket is None:
                return None
            brackets.append(bracket)
        return self._keep_what_fits(brackets, self._pool_moments(parts, brackets, overview))

    def _pool_moments(
        self, parts: Sequence[SpeculativeQuantiles], brackets: list[_Bracket], overview: Overview
    ) -> SpeculativeMoments | None:
        """Pool the speculative moments of the parts, given their pooled quantile brackets."""
        moments = [part.moments for part in parts if part.moments is not None]
        if len(moments) < len(parts):
            return None
        predicted = self._predict_fences(brackets, overview)
        if predicted is None:
            return None

        # Each part collected values only in its own fence brackets, so the pooled brackets must lie
        # within all of those.
        common = FenceBrackets.intersect([predicted, *(part.brackets for part in moments)])
        return common.pool(moments)

    def _predict_fences(self, brackets: list[_Bracket], overview: Overview) -> FenceBrackets | None:
        lows = [bracket.low for bracket in brackets]
        highs = [bracket.high for bracket in brackets]
        return FenceBrackets.predict(self.statistic, overview, (), lows, highs)

    def _keep_what_fits(
        self, brackets: list[_Bracket], moments: SpeculativeMoments | None
    ) -> SpeculativeQuantiles | None:
        """Return the speculation, without its moments if they exceed ``max_values``.

        Returns None if even the quantile brackets exceed it.
        """
        room = self.max_values - _collected_size([bracket.contents for bracket in brackets])
        if room < 0:
            return None
        if moments is not None and _collected_size(moments.collected) > room:
            moments = None
        return SpeculativeQuantiles(brackets, moments)


def _collected_size(parts: Sequence[Bracketed]) -> int:
    return sum(padded_size(part.n_inside) for part in parts)
