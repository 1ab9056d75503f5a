"""Answers a statistic's first question in the first pass, if all chunks are alike.

The quantiles of a chunk of exchangeable values lie near those of the whole. So each chunk keeps
only the values near its own, and as chunks are pooled the brackets narrow: of n values, some
multiple of the root of n are held. A guess is made of exact counts, so it fails, but never errs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine import tiles
from robust_accessor._engine.lazy.passes.questions import AskRanks, next_question
from robust_accessor._engine.lazy.passes.scans import Block, BracketScan, Overview, OverviewScan
from robust_accessor._engine.lazy.passes.speculative_moments import Forecast, Zones
from robust_accessor._engine.lazy.plan import FEW_RANKS
from robust_accessor._engine.samples import Statistic
from robust_accessor._engine.tiles import Bracketed

#: Standard errors on each side of a rank. One bracket in 500 million then misses by chance.
_SIGMAS = 6


def values_held(length: float, brackets: int) -> float:
    """By the guess for a sample of that length, at most and roughly."""
    return _SIGMAS * length**0.5 * brackets


def _margins(ranks: Ints, n: Ints) -> Ints:
    spread = np.sqrt(ranks * (1 - ranks / np.maximum(n, 1)))
    return (_SIGMAS * spread + _SIGMAS**2 / 2).astype(np.int64)


class _Bracket(NamedTuple):
    """One for each sample."""

    low: Floats
    high: Floats
    found: Bracketed

    def select(self, rank: Ints, following: Ints) -> Floats:
        """NaN where it has missed."""
        ranks = np.stack([rank, following])[:, np.newaxis]
        return self.found.select(ranks, self.low[np.newaxis], self.high[np.newaxis])[:, 0]

    def within(self, low: Floats, high: Floats) -> "_Bracket":
        """The same for bounds that lie no farther apart."""
        found = Bracketed.of(self.found.inside(), low[np.newaxis], high[np.newaxis])
        (under, on_low, _, on_high), counts = self.found.counts, found.counts
        counts[0] += under
        for end, ties in ((self.low, on_low), (self.high, on_high)):
            counts[0] += ties * (end < low)
            counts[1] += ties * (end == low)
            counts[3] += ties * ((end == high) & (high > low))
        return _Bracket(low, high, found)

    @classmethod
    def pool(cls, parts: Sequence["_Bracket"], rank: Ints, margin: Ints) -> "_Bracket | None":
        lows, highs, _ = zip(*parts, strict=True)
        low, high = np.max(lows, axis=0), np.min(highs, axis=0)
        if (low > high).any():
            return None
        pooled = cls(low, high, Bracketed.pool([part.within(low, high).found for part in parts]))
        below, above = (pooled.select(end, end)[0] for end in (rank - margin, rank + 1 + margin))
        return pooled.within(np.fmax(low, below), np.fmin(high, above))


class Guess(NamedTuple):
    brackets: list[_Bracket]  # for each row of the question
    forecast: Forecast | None

    def answer(self, asked: AskRanks, n: Ints) -> Floats | None:
        pairs = zip(self.brackets, asked.ranks, strict=True)
        found = np.stack(
            [each.select(*tiles.adjacent_ranks(rank, n)) for each, rank in pairs], axis=1
        )
        return None if (np.isnan(found) & (n > 0)).any() else np.where(n > 0, found, np.nan)


def _size(parts: Sequence[Bracketed]) -> int:
    return sum(int(part.counts[2].max()) * part.counts[2].size for part in parts)


@dataclass(frozen=True)
class GuessScan:
    """The first pass of a statistic that asks for ranks. It gives an overview and any guess."""

    overview: OverviewScan
    statistic: Statistic
    most: int  # values that a guess may hold

    def question(self, overview: Overview) -> AskRanks | None:
        asked = next_question(self.statistic, overview, ()) if self.most else None
        if isinstance(asked, AskRanks) and asked.about is asked.ties is None:
            return asked if len(asked.ranks) <= FEW_RANKS else None
        return None

    def _ranks(self, overview: Overview) -> tuple[Ints, Ints] | None:
        """With their margins."""
        if (asked := self.question(overview)) is None:
            return None
        ranks = tiles.adjacent_ranks(asked.ranks, overview.extent.n)[0]
        return ranks, _margins(ranks, overview.extent.n)

    def measure(self, block: Block) -> tuple[Overview, Guess | None]:
        overview = self.overview.measure(block)
        if (sought := self._ranks(overview)) is None:
            return overview, None
        (ranks, margins), sketch = sought, overview.sketch
        low, high = sketch.bracket(ranks - margins, ranks + 1 + margins)
        if sketch.most_between(low, high).sum() > self.most:
            return overview, None
        scans = map(BracketScan, low, high)
        brackets = [_Bracket(scan.low, scan.high, scan.measure(block)[0]) for scan in scans]
        zones = Zones.foreseen(self.statistic, overview, (), list(low), list(high))
        return overview, self._kept(brackets, zones and zones.measure(block))

    def pool(
        self, findings: Sequence[tuple[Overview, Guess | None]]
    ) -> tuple[Overview, Guess | None]:
        overviews, guesses = zip(*findings, strict=True)
        overview = self.overview.pool(overviews)
        if None in guesses or (sought := self._ranks(overview)) is None:
            return overview, None
        rows = zip(zip(*(guess.brackets for guess in guesses), strict=True), *sought, strict=True)
        brackets = [bracket for row in rows if (bracket := _Bracket.pool(*row))]
        if len(brackets) < len(sought[0]):
            return overview, None
        forecasts, (low, high, _) = [g.forecast for g in guesses], zip(*brackets, strict=True)
        if None in forecasts or not (
            own := Zones.foreseen(self.statistic, overview, (), low, high)
        ):
            return overview, self._kept(brackets, None)
        zones = Zones.common([own, *(forecast.zones for forecast in forecasts)])
        return overview, self._kept(brackets, zones.pool(forecasts))

    def _kept(self, brackets: list[_Bracket], forecast: Forecast | None) -> Guess | None:
        """As much as there is room for."""
        room = self.most - _size([bracket.found for bracket in brackets])
        fits = forecast is not None and _size(forecast.rims) <= room
        return Guess(brackets, forecast if fits else None) if room >= 0 else None
