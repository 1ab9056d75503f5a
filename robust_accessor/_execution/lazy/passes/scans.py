"""What one pass over long samples measures in each chunk, and how the findings are pooled."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...._statistics.interface import Moments
from ...._types import Floats, Ints, Numbers
from ... import tiles
from ...brackets import Bracketed
from ...eager.source import Selection
from ..chunk_tasks import Rows
from .sketch import Sketch

#: Values in a tile, which stays in the cache from one scan to the next.
TILE = 1_000_000
#: How many times larger a tile is for sketching. Longer rows make for fewer sketches to pool.
_SKETCHED = 4
#: Samples that share a cache line, and so are loaded together.
_ABREAST = 8


@dataclass(frozen=True)
class Stretch:
    """A tile of those samples that have values left in a chunk."""

    tile: Floats
    infinite: Ints
    selection: Selection
    begin: int
    slots: Ints
    samples: int

    def positions(self) -> Floats:
        places = np.arange(self.begin, self.begin + self.tile.shape[1])[:, np.newaxis]
        return self.selection.positions(np.where(places < self.selection.size, places, -1)).T

    def widen(self, array: Numbers, fill: float = 0) -> Numbers:
        """From an entry for each row of the tile, along the last axis, to one for each sample."""
        wide = np.full((*array.shape[:-1], self.samples), fill, array.dtype)
        wide[..., self.slots] = array
        return wide

    def keys(self, about: Floats | None) -> Floats:
        return tiles.distances(self.tile, None if about is None else about[self.slots])

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        found = tiles.moments(self.keys(about), lower[self.slots], upper[self.slots])
        return Moments(*map(self.widen, found))

    def sketch(self, tile: Floats, points: int) -> Sketch:
        values, weights, error = Sketch.of(tile, points)
        return Sketch(self.widen(values.T, np.inf).T, self.widen(weights.T).T, self.widen(error))


def stretches(rows: Rows, groups: int, sketching: bool) -> Iterator[Stretch]:
    """The chunk in tiles that are at least half full, however unequal its groups."""
    source, cells = rows.batch(groups).source(), rows.values.shape[1]
    samples = groups * cells
    everything = source.select(np.arange(groups), 0, samples)
    # Samples are numbered by group and then by cell, whatever the chunk's order in memory.
    numbers = np.arange(samples).reshape(source.values.shape[0], groups, -1)
    order = numbers.transpose(1, 0, 2).ravel()
    first, size = everything.first[order], everything.size[order]
    present = np.flatnonzero(size) if size.any() else np.arange(1)
    room, abreast = TILE, present.size
    if sketching:
        room *= _SKETCHED
        abreast = max(room // max(int(size[present].mean()), 1), _ABREAST)

    def load(slots: Ints, begin: int, end: int) -> Stretch:
        selection = Selection(source, slots, first[slots], size[slots])
        infinite = np.zeros_like(selection.size)
        tile = selection.load(begin, end, infinite=infinite)
        return Stretch(tile, infinite, selection, begin, slots, samples)

    for start in range(0, present.size, abreast):
        begin, slots = 0, present[start : start + abreast]
        while slots.size:
            width = max(1, min(max(room // slots.size, 1024), int(np.median(size[slots])) - begin))
            yield load(slots, begin, begin + width)
            begin += width
            slots = slots[size[slots] > begin]


#: One for each scan of a pass. Each kind of scan has a type of its own.
Findings = Sequence[Any]


class Scan(Protocol):
    def measure(self, stretch: Stretch) -> object: ...

    def pool(self, findings: Findings) -> object: ...


class Overview(NamedTuple):
    size: Ints
    infinite: Ints
    census: tiles.Census
    moments: Moments | None
    sketch: Sketch


@dataclass(frozen=True)
class OverviewScan:
    """The first pass: all that can be learnt without knowing anything yet."""

    points: int  # 1 if no rank will be asked for, which spares the sketch
    sums: bool  # whether the moments of all values will be asked for

    def measure(self, stretch: Stretch) -> Overview:
        tile, widen = stretch.tile, stretch.widen
        size = np.clip(stretch.selection.size - stretch.begin, 0, tile.shape[1])
        (n, least, greatest), _ = tiles.census(tile)
        census = tiles.Census(widen(n), widen(least, np.nan), widen(greatest, np.nan))
        everywhere = np.full(stretch.samples, np.inf)
        moments = stretch.moments(-everywhere, everywhere) if self.sums else None
        # The tile is this scan's alone. A sketch of one value is still a witness.
        sketch = stretch.sketch(tile if self.points > 1 else tile[:, :1].copy(), self.points)
        return Overview(widen(size), widen(stretch.infinite), census, moments, sketch)

    def pool(self, findings: Sequence[Overview]) -> Overview:
        size, infinite, census, moments, sketch = zip(*findings, strict=True)
        return Overview(
            np.sum(size, axis=0),
            np.sum(infinite, axis=0),
            tiles.Census.pool(census),
            Moments.pool(moments) if self.sums else None,
            Sketch.pool(sketch, max(self.points, 64)),
        )


@dataclass(frozen=True)
class MomentsScan:
    lower: Floats
    upper: Floats
    about: Floats | None = None

    def measure(self, stretch: Stretch) -> Moments:
        return stretch.moments(self.lower, self.upper, self.about)

    def pool(self, findings: Sequence[Moments]) -> Moments:
        return Moments.pool(findings)


@dataclass(frozen=True)
class BracketScan:
    """Counts around one bracket for each sample, and collects or sketches what is inside.

    It ranks the values, their distances from ``about``, or the positions of those equal to
    ``ties``, with all lesser values at position -1.
    """

    low: Floats
    high: Floats
    about: Floats | None = None
    ties: Floats | None = None
    points: int | None = None  # of the sketch; None to collect

    def measure(self, stretch: Stretch) -> tuple[Bracketed, Sketch | None]:
        keys, slots = stretch.keys(self.about), stretch.slots
        if self.ties is not None:
            tie = self.ties[slots, np.newaxis]
            keys = np.where(keys == tie, stretch.positions(), np.where(keys < tie, -1.0, np.inf))
        bracketed = Bracketed.of(keys, self.low[np.newaxis, slots], self.high[np.newaxis, slots])
        counts = stretch.widen(bracketed.counts)
        if self.points is None:
            return Bracketed(counts, [(counts[2, 0], bracketed.runs[0][1])]), None
        return Bracketed(counts, []), stretch.sketch(bracketed.inside(), self.points)

    def pool(
        self, findings: Sequence[tuple[Bracketed, Sketch | None]]
    ) -> tuple[Bracketed, Sketch | None]:
        parts, sketches = zip(*findings, strict=True)
        return Bracketed.pool(parts), Sketch.pool(sketches, self.points) if self.points else None
