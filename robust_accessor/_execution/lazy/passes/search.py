"""The search for two adjacent ranks in each long sample, in a bracket that shrinks each pass."""

from dataclasses import dataclass, replace

import numpy as np

from ...._types import Floats, Ints
from ... import tiles
from ...brackets import Bracketed
from ..budget import Budget
from .questions import AskRanks
from .scans import BracketScan, Overview
from .sketch import Sketch


@dataclass(frozen=True)
class Search:
    """``low`` is NaN for a sample that needs no answer."""

    asked: AskRanks  # one row of the question
    ranks: Ints  # (2, samples)
    low: Floats
    high: Floats
    most: Ints  # no more values than this lie inside the bracket
    tries_left: int
    found: Floats | None = None

    @classmethod
    def begin(cls, asked: AskRanks, overview: Overview, budget: Budget) -> list["Search"]:
        """A search for each row of the question."""
        n, sketch, searches = overview.census.n, overview.sketch.about(asked.about), []
        for row, wanted in enumerate(asked.ranks):
            if asked.ties is None:
                one, needed = AskRanks(wanted, asked.about), n > 0
                ranks = tiles.adjacent(wanted, n)
                low, high = sketch.bracket(ranks[0], ranks[1], folded=asked.about is not None)
                most = sketch.most_between(low, high)
            else:
                tie = asked.ties[row]
                one, needed = AskRanks(wanted, ties=tie), wanted >= 0
                ranks = np.stack([wanted, wanted])
                low, high = np.full(n.shape, -1.0), np.full(n.shape, np.inf)
                most = sketch.most_between(np.nextafter(tie, -np.inf), np.nextafter(tie, np.inf))
            tries = budget.tries + (asked.ties is not None)
            searches.append(
                cls(one, ranks, np.where(needed, low, np.nan), high, most * needed, tries)
            )
        return searches

    def scan(self, points: int | None) -> BracketScan:
        return BracketScan(self.low, self.high, self.asked.about, self.asked.ties, points)

    def narrow(self, finding: tuple[Bracketed, Sketch | None]) -> "Search":
        bracketed, sketch = finding
        under, to_low, _, past = np.cumsum(bracketed.counts[:, 0], axis=0)
        if (((self.ranks[0] < under) | (self.ranks[1] >= past)) & ~np.isnan(self.low)).any():
            raise RuntimeError(
                "The source gave other values when dask made a lost chunk again. Seed the "
                "random numbers of each chunk, or store the chunks first."
            )
        if sketch is None:
            ends = self.low[np.newaxis], self.high[np.newaxis]
            return replace(self, found=bracketed.select(self.ranks[:, np.newaxis], *ends)[:, 0])
        low, high = sketch.bracket(self.ranks[0] - to_low, self.ranks[1] - to_low)
        # Where both ranks fall on one end, nothing inside is needed.
        on_low, on_high = self.ranks[1] < to_low, self.ranks[0] >= to_low + bracketed.counts[2, 0]
        low = np.where(on_high, self.high, np.maximum(np.minimum(low, self.high), self.low))
        high = np.where(on_low, self.low, np.minimum(high, self.high))
        low = np.where(np.isnan(self.low), np.nan, low)
        most = np.minimum(sketch.most_between(low, high), bracketed.counts[2, 0])
        return replace(self, low=low, high=high, most=most, tries_left=self.tries_left - 1)
