"""Answers a statistic's questions about long samples, pass by pass.

After each pass the statistic is run again from the top, on the answers known so far, until it
asks something new. That question decides what the next pass measures.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...._statistics.interface import Moments, Statistic
from ...._types import Floats
from ... import tiles
from ..budget import Budget
from .questions import Answer, AskMoments, AskRanks, AskWithin, next_question
from .scans import BracketScan, Findings, MomentsScan, Overview, Scan
from .search import Search


@dataclass(frozen=True)
class Forecast:
    """Moments measured a pass early, while each fence is known only to lie in a narrow zone.

    What lies between the zones is summed, and what lies in them is collected.
    """

    lower: tuple[Floats, Floats]
    upper: tuple[Floats, Floats]

    def zones(self) -> list[BracketScan]:
        return [
            BracketScan(np.nextafter(self.lower[0], -np.inf), self.lower[1]),
            BracketScan(self.upper[0], np.nextafter(self.upper[1], np.inf)),
        ]

    def moments(self, asked: AskMoments, findings: Findings) -> Moments | None:
        """The answer, if the fences have fallen in their zones."""
        for (least, most), fence in ((self.lower, asked.lower), (self.upper, asked.upper)):
            if asked.about is not None or ((fence < least) | (fence > most)).any():
                return None
        core, *zones = findings
        rims = [
            tiles.moments(bracketed.inside(), asked.lower, asked.upper) for bracketed, _ in zones
        ]
        return Moments.pool([core, *rims])


@dataclass(frozen=True)
class Progress:
    """The state between two passes. ``scans`` is the next pass, and empty at the end."""

    statistic: Statistic
    budget: Budget
    scans: tuple[Scan, ...]
    overview: Overview | None = None
    answers: tuple[Answer, ...] = ()
    searches: tuple[Search, ...] = ()
    forecast: Forecast | None = None
    result: Floats | None = None

    def advance(self, findings: Findings) -> "Progress":
        """The state after a pass, given the pooled findings of each of its scans."""
        if self.overview is None:
            return replace(self, overview=findings[0]).ask()
        if not self.searches:
            answer = findings[0] if len(findings) == 1 else list(findings)
            return replace(self, answers=(*self.answers, answer)).ask()
        searches = [s.narrow(f) for s, f in zip(self.searches, findings, strict=False)]
        found = [search.found for search in searches if search.found is not None]
        if not found:
            return self.search(searches)
        answered = replace(self, answers=(*self.answers, np.stack(found, axis=1)))
        return answered.ask(findings[len(searches) :])

    def ask(self, early: Findings = ()) -> "Progress":
        assert self.overview is not None
        asked = next_question(self.statistic, self.overview, self.answers)
        rest = replace(self, searches=(), forecast=None)
        if isinstance(asked, AskRanks):
            return rest.search(Search.begin(asked, self.overview, self.budget))
        if isinstance(asked, AskWithin):
            wide = np.full(asked.lower.shape, np.inf)
            scans = MomentsScan(asked.lower, asked.upper), MomentsScan(-wide, wide)
            return replace(rest, scans=scans)
        if not isinstance(asked, AskMoments):
            return replace(rest, scans=(), result=asked)
        if self.forecast and (moments := self.forecast.moments(asked, early)):
            return replace(rest, answers=(*self.answers, moments)).ask()
        return replace(rest, scans=(MomentsScan(asked.lower, asked.upper, asked.about),))

    def search(self, searches: Sequence[Search]) -> "Progress":
        # All collect in the same pass, so that the question is answered at once.
        most = sum(search.most.max() * search.most.size for search in searches)
        collect = most <= self.budget.collected or searches[0].tries_left == 1
        scans: list[Scan] = [s.scan(None if collect else self.budget.points) for s in searches]
        forecast = self._foresee(searches) if collect else None
        if forecast:
            scans += [MomentsScan(forecast.lower[1], forecast.upper[0]), *forecast.zones()]
        return replace(self, scans=tuple(scans), searches=tuple(searches), forecast=forecast)

    def _foresee(self, searches: Sequence[Search]) -> Forecast | None:
        """Try the statistic on the ends of the brackets, to see what it will ask next."""
        overview, fences = self.overview, []
        assert overview is not None
        if searches[0].asked.ties is not None:
            return None
        for corner in product(*((search.low, search.high) for search in searches)):
            guess = np.stack([corner, corner])
            asked = next_question(self.statistic, overview, (*self.answers, guess), hopeful=True)
            if not isinstance(asked, AskMoments) or asked.about is not None:
                return None
            fences.append([asked.lower, asked.upper])
        least, most = np.min(fences, axis=0), np.max(fences, axis=0)
        forecast = Forecast((least[0], most[0]), (least[1], most[1]))
        inside = [overview.sketch.most_between(zone.low, zone.high) for zone in forecast.zones()]
        fits = sum(n.max() * n.size for n in inside) <= self.budget.collected
        apart = (most[0] <= least[1]) | (overview.census.n == 0)
        return forecast if fits and apart.all() else None
