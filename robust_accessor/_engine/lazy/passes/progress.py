"""Answers a statistic's questions about long samples, pass by pass.

After each pass the statistic is run again from the top, on the answers known so far, until it
asks something new. That question decides what the next pass measures.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from dask.task_spec import TaskRef

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine import tiles
from robust_accessor._engine.lazy.chunk_tasks import ChunkLocation, ChunkRefs, read
from robust_accessor._engine.lazy.graphs import FAN_IN, Graph
from robust_accessor._engine.lazy.passes.questions import (
    Answer,
    AskMoments,
    AskRanks,
    AskWithin,
    DryRun,
    next_question,
)
from robust_accessor._engine.lazy.passes.scans import (
    BracketScan,
    Findings,
    FourthScan,
    MomentsScan,
    Overview,
    OverviewScan,
    Scan,
    Sketch,
    UnionFinding,
    UnionScan,
    blocks,
)
from robust_accessor._engine.lazy.passes.speculative_moments import Forecast, Zones
from robust_accessor._engine.lazy.passes.speculative_quantiles import GuessScan, values_held
from robust_accessor._engine.lazy.plan import (
    FEW_RANKS,
    Budget,
    Part,
    Plan,
    guess_values,
    sketch_points,
    task_values,
)
from robust_accessor._engine.lazy.spill import Chunk
from robust_accessor._engine.samples import Statistic
from robust_accessor._engine.tiles import Bracketed


@dataclass(frozen=True)
class _Brackets:
    """Samples lie along the last axis. ``low`` is NaN for one that needs no answer."""

    ranks: Ints  # two adjacent ones, along the first axis
    low: Floats
    high: Floats
    most: Ints  # no more values than this lie inside a bracket
    tries_left: int

    def _check(self, under: Ints, past: Ints) -> None:
        if (((self.ranks[0] < under) | (self.ranks[1] >= past)) & ~np.isnan(self.low)).any():
            raise RuntimeError(
                "The source gave other values when dask made a lost chunk again. Seed the "
                "random numbers of each chunk, or store the chunks first."
            )

    def _narrowed(self, sketch: Sketch, ranks: Ints, to_low: Ints, to_high: Ints) -> Self:
        """``ranks`` are counted among the values that were sketched."""
        low, high = sketch.bracket(ranks[0], ranks[1])
        # Where both ranks fall on one end, nothing inside is needed.
        on_low, on_high = self.ranks[1] < to_low, self.ranks[0] >= to_high
        low = np.where(on_high, self.high, np.maximum(np.minimum(low, self.high), self.low))
        high = np.where(on_low, self.low, np.minimum(high, self.high))
        low = np.where(np.isnan(self.low), np.nan, low)
        most = np.minimum(sketch.most_between(low, high), to_high - to_low)
        return replace(self, low=low, high=high, most=most, tries_left=self.tries_left - 1)


@dataclass(frozen=True)
class Search(_Brackets):
    """For one row of a question, with one bracket in each sample."""

    asked: AskRanks
    found: Floats | None = None  # (2, 1, samples)

    @classmethod
    def begin(cls, asked: AskRanks, overview: Overview, budget: Budget) -> list["Search"]:
        """A search for each row of the question."""
        n, sketch, searches = overview.extent.n, overview.sketch.about(asked.about), []
        for row, wanted in enumerate(asked.ranks):
            if asked.ties is None:
                one, needed = AskRanks(wanted, asked.about), n > 0
                ranks = tiles.adjacent_ranks(wanted, n)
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
                cls(ranks, np.where(needed, low, np.nan), high, most * needed, tries, one)
            )
        return searches

    def scan(self, points: int | None) -> BracketScan:
        return BracketScan(self.low, self.high, self.asked.about, self.asked.ties, points)

    def narrow(self, finding: tuple[Bracketed, Sketch | None]) -> "Search":
        bracketed, sketch = finding
        under, to_low, to_high, past = np.cumsum(bracketed.counts[:, 0], axis=0)
        self._check(under, past)
        if sketch is not None:
            return self._narrowed(sketch, self.ranks - to_low, to_low, to_high)
        ends = self.low[np.newaxis], self.high[np.newaxis]
        return replace(self, found=bracketed.select(self.ranks[:, np.newaxis], *ends))


@dataclass(frozen=True)
class UnionSearch(_Brackets):
    """For all rows of a question about many ranks of values, as many at once as the budget allows.

    All that lies inside the brackets of a sample is taken as one smaller sample.
    """

    waiting: Ints  # the rows of the question that come later
    overview: Overview
    budget: Budget
    earlier: tuple[Floats, ...]  # the answers to the rows that came before
    found: Floats | None = None  # (2, rows, samples)

    @classmethod
    def begin(
        cls, rows: Ints, overview: Overview, budget: Budget, earlier: tuple[Floats, ...] = ()
    ) -> Self:
        n, now, later = overview.extent.n, rows[: budget.ranks], rows[budget.ranks :]
        ranks = tiles.adjacent_ranks(now, n)
        low, high = overview.sketch.bracket(ranks[0], ranks[1])
        low = np.where(n > 0, low, np.nan)
        most = overview.sketch.most_between(low, high)
        return cls(ranks, low, high, most, budget.tries, later, overview, budget, earlier)

    def scan(self, points: int | None) -> UnionScan:
        return UnionScan(self.low, self.high, points)

    def narrow(self, finding: UnionFinding) -> Self:
        under, to_low, to_high, past, before = finding.totals
        self._check(under, past)
        ranks = self.ranks - to_low + before
        if finding.sketch is not None:
            return self._narrowed(finding.sketch, ranks, to_low, to_high)
        values = np.where((self.ranks < to_low) | np.isnan(self.low), self.low, self.high)
        inside = (to_low <= self.ranks) & (self.ranks < to_high)
        for s in np.flatnonzero(inside.any(axis=(0, 1))):
            union = np.concatenate(finding.inside[s])
            union.sort()
            values[inside[..., s], s] = union[ranks[inside[..., s], s]]
        answers = (*self.earlier, values)
        if len(self.waiting):
            return self.begin(self.waiting, self.overview, self.budget, answers)
        return replace(self, found=np.concatenate(answers, axis=1))


@dataclass(frozen=True)
class Progress:
    """The state between two passes. ``scans`` is the next pass, and empty at the end."""

    statistic: Statistic
    budget: Budget
    scans: tuple[Scan, ...]
    overview: Overview | None = None
    answers: tuple[Answer, ...] = ()
    searches: tuple[Search | UnionSearch, ...] = ()
    result: Floats | None = None

    def advance(self, findings: Findings) -> "Progress":
        """The state after a pass, given the pooled findings of each of its scans."""
        if self.overview is None:
            return self._surveyed(findings[0])
        if not self.searches:
            answer = findings[0] if len(findings) == 1 else list(findings)
            return replace(self, answers=(*self.answers, answer)).ask()
        searches = [s.narrow(f) for s, f in zip(self.searches, findings, strict=False)]
        found = [search.found for search in searches if search.found is not None]
        if not found:
            return self.search(searches)
        answered = replace(self, answers=(*self.answers, np.concatenate(found, axis=1)))
        return answered.ask(*findings[len(searches) :])

    def _surveyed(self, finding: Any) -> "Progress":
        if not isinstance(scan := self.scans[0], GuessScan):
            return replace(self, overview=finding).ask()
        overview, guess = finding
        asked = guess and scan.question(overview)
        if not asked or (found := guess.answer(asked, overview.extent.n)) is None:
            return replace(self, overview=overview).ask()
        return replace(self, overview=overview, answers=(found,)).ask(guess.forecast)

    def ask(self, forecast: Forecast | None = None) -> "Progress":
        assert self.overview is not None
        asked = next_question(self.statistic, self.overview, self.answers)
        rest = replace(self, searches=())
        if isinstance(asked, AskRanks) and len(asked.ranks) > FEW_RANKS:
            assert asked.about is asked.ties is None, "Only quantiles are asked for so many."
            return rest.search([UnionSearch.begin(asked.ranks, self.overview, self.budget)])
        if isinstance(asked, AskRanks):
            return rest.search(Search.begin(asked, self.overview, self.budget))
        if isinstance(asked, FourthScan):
            return replace(rest, scans=(asked,))
        if isinstance(asked, AskWithin):
            wide = np.full(asked.lower.shape, np.inf)
            scans = MomentsScan(asked.lower, asked.upper), MomentsScan(-wide, wide)
            return replace(rest, scans=scans)
        if not isinstance(asked, AskMoments):
            return replace(rest, scans=(), result=asked)
        if forecast and (moments := forecast.moments(asked)):
            return replace(rest, answers=(*self.answers, moments)).ask()
        return replace(rest, scans=(MomentsScan(asked.lower, asked.upper, asked.about),))

    def search(self, searches: Sequence[Search | UnionSearch]) -> "Progress":
        # All collect in the same pass, so that the question is answered at once.
        most = sum(search.most.max() * search.most.size for search in searches)
        collect = most <= self.budget.collected or searches[0].tries_left == 1
        scans: list[Scan] = [s.scan(None if collect else self.budget.points) for s in searches]
        if collect and (zones := self._foresee(searches)):
            scans.append(zones)
        return replace(self, scans=tuple(scans), searches=tuple(searches))

    def _foresee(self, searches: Sequence[Search | UnionSearch]) -> Zones | None:
        assert self.overview is not None
        if isinstance(searches[0], UnionSearch) or searches[0].asked.ties is not None:
            return None
        low, high = [search.low for search in searches], [search.high for search in searches]
        zones = Zones.foreseen(self.statistic, self.overview, self.answers, low, high)
        fits = zones and zones.most_collected(self.overview.sketch) <= self.budget.collected
        return zones if fits else None


def _start(
    statistic: Statistic, memory: int, tries: int, ranks: int, cells: int, plan: Plan
) -> Progress:
    samples = cells * int(plan.groups[-1])
    budget = Budget(sketch_points(memory, samples, ranks), task_values(memory), tries, ranks)
    if samples == 0:
        return Progress(statistic, budget, (), result=np.empty((statistic.schema.n_rows, 0)))
    asks = DryRun(statistic)
    scan = OverviewScan(budget.points if asks.selections else 1, asks.opens_with_sums)
    if not asks.selections:
        return Progress(statistic, budget, (scan,))
    # The last pooling takes several guesses, each for a part of the rows.
    most, length = guess_values(memory), plan.rows[-1] / plan.groups[-1] / FAN_IN
    fits = samples * values_held(length, asks.brackets) <= most
    return Progress(statistic, budget, (GuessScan(scan, statistic, most * fits),))


def _measure(
    progress: Progress,
    plan: Plan,
    place: ChunkLocation,
    chunk: Chunk,
    codes: Chunk | None,
    *after: object,
) -> Findings:
    if not progress.scans:
        return []
    ordered = any(isinstance(s, BracketScan) and s.ties is not None for s in progress.scans)
    rows = read(place, ordered, chunk, codes)
    if rows.codes is not None:
        rows = rows._replace(codes=plan.long_codes(rows.codes))
    findings = []
    sketching = isinstance(progress.scans[0], GuessScan)
    with np.errstate(all="ignore"):
        for block in blocks(rows, int(plan.groups[-1]), sketching):
            findings.append([scan.measure(block) for scan in progress.scans])
            del block  # The next tile can then take its memory.
    return _pool(progress, *findings)


def _pool(progress: Progress, *findings: Findings) -> Findings:
    if len(findings) == 1:
        return findings[0]
    with np.errstate(all="ignore"):
        return [scan.pool(of) for scan, *of in zip(progress.scans, *findings, strict=True)]


def _advance(progress: Progress, findings: Findings) -> Progress:
    with np.errstate(all="ignore"):
        return progress.advance(findings) if progress.scans else progress


def _finish(progress: Progress, cells: int, plan: Plan) -> Part:
    assert progress.result is not None, "The graph has too few passes for this statistic."
    return -1, slice(None), progress.result.reshape(len(progress.result), plan.groups[-1], cells)


class Passes(NamedTuple):
    """Adds the tasks for one column of chunks. Its result is a part for ``assemble``."""

    graph: Graph
    statistic: Statistic
    plan: TaskRef
    memory: int

    def add(
        self, cells: int, tries: int, ranks: int, chunks: list[ChunkRefs], handles: list[ChunkRefs]
    ) -> TaskRef:
        add, plan = self.graph.add, self.plan
        later = DryRun(self.statistic).later_passes(tries, ranks)
        # Waiting for the handles makes sure that a chunk is stored before many more are made.
        first = [(*c, *h[1:]) if later else c for c, h in zip(chunks, handles, strict=True)]
        progress = add("ask", _start, self.statistic, self.memory, tries, ranks, cells, plan)
        for number in range(1 + later):
            step, inputs = f"pass{number + 1}", handles if number else first
            findings = [add(step, _measure, progress, plan, *chunk) for chunk in inputs]
            pooled = self.graph.tree("pool", _pool, findings, progress)
            progress = add("ask", _advance, progress, pooled)
        return add("answer", _finish, progress, cells, plan)
