"""Moments measured early, while each fence is known only to lie in a narrow zone."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Floats
from robust_accessor._engine import tiles
from robust_accessor._engine.lazy.passes.questions import Answer, AskMoments, next_question
from robust_accessor._engine.lazy.passes.scans import Block, BracketScan, Overview, Sketch
from robust_accessor._engine.samples import Moments, Statistic
from robust_accessor._engine.tiles import Bracketed


class Zones(NamedTuple):
    """A scan that sums what lies within the inner bounds, and collects the rest within the outer.

    Where nothing is sure to be kept, the inner bounds are inf and -inf.
    """

    outer_low: Floats
    inner_low: Floats
    inner_high: Floats
    outer_high: Floats

    @classmethod
    def foreseen(
        cls,
        statistic: Statistic,
        overview: Overview,
        answers: Sequence[Answer],
        low: Sequence[Floats],
        high: Sequence[Floats],
    ) -> "Zones | None":
        """Try the statistic on the ends of some brackets, to see if it will ask for moments."""
        fences = []
        for corner in product(*zip(low, high, strict=True)):
            guess = np.stack([corner, corner])
            asked = next_question(statistic, overview, (*answers, guess), hopeful=True)
            if not isinstance(asked, AskMoments) or asked.about is not None:
                return None
            fences.append([asked.lower, asked.upper])
        least, most = np.min(fences, axis=0), np.max(fences, axis=0)
        known = np.isfinite([low, high]).all(axis=(0, 1)) & ~np.isnan(least).any(axis=0)
        apart = known & (most[0] <= least[1])
        return cls(
            np.where(known, least[0], -np.inf),
            np.where(apart, most[0], np.inf),
            np.where(apart, least[1], -np.inf),
            np.where(known, most[1], np.inf),
        )

    @classmethod
    def common(cls, parts: Sequence["Zones"]) -> "Zones":
        a, b, c, d = zip(*parts, strict=True)
        return cls(np.max(a, axis=0), np.min(b, axis=0), np.max(c, axis=0), np.min(d, axis=0))

    def rims(self) -> list[BracketScan]:
        under, over = np.nextafter(self.outer_low, -np.inf), np.nextafter(self.outer_high, np.inf)
        hollow = self.inner_low > self.inner_high
        return [
            BracketScan(under, np.where(hollow, over, self.inner_low)),
            BracketScan(np.where(hollow, np.nan, self.inner_high), over),
        ]

    def most_collected(self, sketch: Sketch) -> int:
        inside = (sketch.most_between(rim.low, rim.high) for rim in self.rims())
        return sum(int(n.max()) * n.size for n in inside)

    def measure(self, block: Block) -> "Forecast":
        rims = [rim.measure(block)[0] for rim in self.rims()]
        return Forecast(self, block.moments(self.inner_low, self.inner_high), rims)

    def pool(self, findings: Sequence["Forecast"]) -> "Forecast":
        """The findings may be for wider zones."""
        _, cores, rims = zip(*(each.within(self) for each in findings), strict=True)
        sides = [Bracketed.pool(side) for side in zip(*rims, strict=True)]
        return Forecast(self, Moments.pool(cores), sides)


class Forecast(NamedTuple):
    zones: Zones
    core: Moments
    rims: list[Bracketed]

    def _collected(self) -> Floats:
        return np.hstack([rim.inside() for rim in self.rims])

    def within(self, zones: Zones) -> "Forecast":
        """The same for narrower zones."""
        if np.array_equal(zones, self.zones):
            return self
        tile = self._collected()
        core = Moments.pool([self.core, tiles.moments(tile, zones.inner_low, zones.inner_high)])
        rims = [Bracketed.of(tile, r.low[np.newaxis], r.high[np.newaxis]) for r in zones.rims()]
        return Forecast(zones, core, rims)

    def moments(self, asked: AskMoments) -> Moments | None:
        """The answer, if the fences have fallen in their zones."""
        (lower, upper), (a, b, c, d) = (asked.lower, asked.upper), self.zones
        if asked.about is not None or ((lower < a) | (lower > b) | (upper < c) | (upper > d)).any():
            return None
        return Moments.pool([self.core, tiles.moments(self._collected(), lower, upper)])
