"""Measures the moments inside a fence one pass early, before the fence is known exactly.

A statistic such as ``describe`` asks for quantiles, computes a fence from them, and then asks for
the moments of the values inside the fence. That last question normally needs a pass of its own.
But while the quantiles are being collected, each is already known to lie in a narrow bracket, and
so is each end of the fence::

    outer_low      inner_low                    inner_high     outer_high
        |--collected--|-----------summed------------|--collected--|
          lower fence                                 upper fence

The same pass can therefore sum the values between the two brackets, and collect the few values
inside them. Once the fence is known, the collected values inside it are added to the sums. If the
fence falls outside its brackets, this work is discarded, and the moments get their own pass.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Floats
from robust_accessor._engine import tiles
from robust_accessor._engine.lazy.passes.bracket_scans import BracketScan, padded_size
from robust_accessor._engine.lazy.passes.chunk_tiles import ChunkTile
from robust_accessor._engine.lazy.passes.questions import Answer, MomentsQuestion, next_question
from robust_accessor._engine.lazy.passes.scans import Overview
from robust_accessor._engine.lazy.passes.sketches import Sketch
from robust_accessor._engine.samples import Moments, Statistic
from robust_accessor._engine.tiles import Bracketed


class FenceBrackets(NamedTuple):
    """Brackets for both ends of each sample's fence. This is also the scan that measures them.

    If a sample's two brackets overlap, no value is certain to be inside the fence. Its inner
    bounds are then inf and -inf, and all values within its outer bounds are collected.
    """

    outer_low: Floats
    inner_low: Floats
    inner_high: Floats
    outer_high: Floats

    @classmethod
    def predict(
        cls,
        statistic: Statistic,
        overview: Overview,
        answers: Sequence[Answer],
        lows: Sequence[Floats],
        highs: Sequence[Floats],
    ) -> "FenceBrackets | None":
        """Predict the fence from the brackets of the ranks that the statistic is waiting for.

        ``lows`` and ``highs`` have an array (samples,) for each of those ranks. The statistic is
        replayed on every combination of their ends, and the prediction spans the fences that
        result. Returns None unless the next question is always for the moments of the values.
        """
        fences = []
        brackets = zip(lows, highs, strict=True)
        for ends in product(*brackets):  # one end, low or high, of each bracket
            # An answer has the values at each rank and at the next rank. The end serves for both.
            made_up_answer = np.stack([ends, ends])
            question = next_question(
                statistic, overview, (*answers, made_up_answer), speculative=True
            )
            if not isinstance(question, MomentsQuestion) or question.about is not None:
                return None
            fences.append([question.lower, question.upper])

        min_lower, min_upper = np.min(fences, axis=0)
        max_lower, max_upper = np.max(fences, axis=0)
        has_finite_ends = np.isfinite([lows, highs]).all(axis=(0, 1))
        is_predicted = has_finite_ends & ~np.isnan(min_lower) & ~np.isnan(min_upper)
        has_inner_part = is_predicted & (max_lower <= min_upper)
        return cls(
            outer_low=np.where(is_predicted, min_lower, -np.inf),
            inner_low=np.where(has_inner_part, max_lower, np.inf),
            inner_high=np.where(has_inner_part, min_upper, -np.inf),
            outer_high=np.where(is_predicted, max_upper, np.inf),
        )

    @classmethod
    def intersect(cls, parts: Sequence["FenceBrackets"]) -> "FenceBrackets":
        return cls(
            outer_low=np.max([part.outer_low for part in parts], axis=0),
            inner_low=np.min([part.inner_low for part in parts], axis=0),
            inner_high=np.max([part.inner_high for part in parts], axis=0),
            outer_high=np.min([part.outer_high for part in parts], axis=0),
        )

    def collecting_scans(self) -> list[BracketScan]:
        """Return the scans that collect the values near the lower and near the upper fence."""
        # A scan collects only what is strictly inside its bracket, but the outer bounds count too.
        below_outer = np.nextafter(self.outer_low, -np.inf)
        above_outer = np.nextafter(self.outer_high, np.inf)

        # Without an inner part, the first scan collects everything, and NaN turns the second off.
        has_no_inner_part = self.inner_low > self.inner_high
        return [
            BracketScan(below_outer, np.where(has_no_inner_part, above_outer, self.inner_low)),
            BracketScan(np.where(has_no_inner_part, np.nan, self.inner_high), above_outer),
        ]

    def max_collected(self, sketch: Sketch) -> int:
        """Return an upper limit on the size of the tiles that the collected values will need."""
        return sum(
            padded_size(sketch.max_count_between(scan.low, scan.high))
            for scan in self.collecting_scans()
        )

    def measure(self, tile: ChunkTile) -> "SpeculativeMoments":
        collected = [scan.measure(tile).bracketed for scan in self.collecting_scans()]
        return SpeculativeMoments(self, tile.moments(self.inner_low, self.inner_high), collected)

    def pool(self, findings: Sequence["SpeculativeMoments"]) -> "SpeculativeMoments":
        """Pool findings that were measured with these brackets, or with wider ones."""
        parts = [finding.narrow_to(self) for finding in findings]
        inner_moments = Moments.pool([part.inner_moments for part in parts])
        collected_by_side = zip(*(part.collected for part in parts), strict=True)
        collected = [Bracketed.pool(side) for side in collected_by_side]
        return SpeculativeMoments(self, inner_moments, collected)


class SpeculativeMoments(NamedTuple):
    """The finding of ``FenceBrackets``. It gives the moments for any fence in those brackets."""

    brackets: FenceBrackets
    inner_moments: Moments  # of the values within the inner bounds
    collected: list[Bracketed]  # the values near the lower fence, and near the upper fence

    def _collected_tile(self) -> Floats:
        return np.hstack([side.inside() for side in self.collected])

    def narrow_to(self, brackets: FenceBrackets) -> "SpeculativeMoments":
        """Return the finding that narrower brackets would have given."""
        if np.array_equal(brackets, self.brackets):
            return self

        # Each collected value is now summed, collected again, or dropped.
        values = self._collected_tile()
        newly_inner = tiles.moments(values, brackets.inner_low, brackets.inner_high)
        inner_moments = Moments.pool([self.inner_moments, newly_inner])
        collected = [
            Bracketed.of(values, scan.low[np.newaxis], scan.high[np.newaxis])
            for scan in brackets.collecting_scans()
        ]
        return SpeculativeMoments(brackets, inner_moments, collected)

    def answer(self, question: MomentsQuestion) -> Moments | None:
        """Return the moments, or None if the fence of any sample is outside its brackets."""
        if question.about is not None:
            return None

        outer_low, inner_low, inner_high, outer_high = self.brackets
        lower_missed = (question.lower < outer_low) | (question.lower > inner_low)
        upper_missed = (question.upper < inner_high) | (question.upper > outer_high)
        if lower_missed.any() or upper_missed.any():
            return None

        near_fence = tiles.moments(self._collected_tile(), question.lower, question.upper)
        return Moments.pool([self.inner_moments, near_fence])
