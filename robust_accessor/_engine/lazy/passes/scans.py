"""What one pass over long samples measures in each chunk, and how the findings are pooled."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from robust_accessor._core.types import Floats, Ints, Numbers
from robust_accessor._engine import kernels, tiles
from robust_accessor._engine.eager.source import Selection
from robust_accessor._engine.lazy.chunk_tasks import Rows
from robust_accessor._engine.samples import Moments
from robust_accessor._engine.tiles import Bracketed

#: Octaves of the grid on each side of its center. The outermost cells take all that lies beyond.
_OCTAVES = 6
#: Values for each point from which a grid is quicker than a sort.
_WORTH_A_GRID = 8
#: Values of a row that place its grid.
_GLANCE = 256
#: An octave has 2 to this power of cells, when the grid finds the values near brackets.
_NEAR_BITS = 10


class Sketch(NamedTuple):
    """For each sample, a sorted row of its values, padded with inf of weight 0.

    The weight within any interval is within ``error`` of the sample's count there. Nothing is
    random, so this holds for sorted, tied and hostile data (Munro and Paterson, 1980). Each value
    carries the weight of lesser ones, so the weight up to a bound is never more than the count.
    """

    values: Floats
    weights: Ints
    error: Ints

    @classmethod
    def of(cls, tile: Floats, points: int) -> "Sketch":
        """Up to twice ``points`` values of each row, with an error under one ``points``-th of it.

        The tile has +inf for no value, and its rows may be left in another order.
        """
        if tile.shape[1] < _WORTH_A_GRID * points:
            tile.sort()
            return cls._of_sorted(tile, points)
        shape = len(tile), 2 * points
        values, weights = np.full(shape, np.inf), np.zeros(shape, np.int64)
        bits = (points - 1).bit_length()
        grid = np.empty((_cells(bits), 2))
        for s, row in enumerate(tile):
            if placing := _place_grid(row):
                _count_in_grid(row, (*placing, 52 - bits), grid, values[s], weights[s])
            else:
                row.sort()
                values[s, :points], weights[s, :points], _ = cls._of_sorted(row[np.newaxis], points)
        return cls(values, weights, np.maximum(weights.max(axis=1) - 1, 0)).trimmed()

    @classmethod
    def _of_sorted(cls, tile: Floats, points: int) -> "Sketch":
        n = tiles.rank_of(tile, np.full(len(tile), np.inf))
        ends, step = _targets(n, min(points, tile.shape[1]))
        return cls._at(tile, np.maximum(ends - 1, 0), ends, step - 1)

    @classmethod
    def _at(cls, values: Floats, places: Ints, totals: Ints, error: Ints) -> "Sketch":
        taken = np.where(totals > 0, np.take_along_axis(values, places, 1), np.inf)
        return cls(taken, np.diff(totals, prepend=0), error)

    @classmethod
    def pool(cls, parts: Sequence["Sketch"], points: int) -> "Sketch":
        values, weights, errors = zip(*parts, strict=True)
        pooled = cls(np.hstack(values), np.hstack(weights), np.sum(errors, axis=0)).in_order()
        pooled = pooled.trimmed()
        if pooled.values.shape[1] <= 2 * points:
            return pooled
        totals = pooled.weights.cumsum(axis=1)
        ends, step = _targets(totals[:, -1], points)
        # One search serves all rows, once each is lifted above the one before.
        lift = (np.cumsum(totals[:, -1] + 1) - totals[:, -1])[:, np.newaxis]
        places = np.searchsorted((totals + lift).ravel(), ends + lift) % totals.shape[1]
        totals = np.take_along_axis(totals, places, 1)
        return cls._at(pooled.values, places, totals, pooled.error + step - 1)

    def trimmed(self) -> "Sketch":
        """Without the padding that all rows have."""
        width = np.flatnonzero(self.weights.any(axis=0)).max(initial=0) + 1
        return Sketch(self.values[:, :width].copy(), self.weights[:, :width].copy(), self.error)

    def in_order(self) -> "Sketch":
        order = np.argsort(self.values, axis=1, kind="stable")
        values = np.take_along_axis(self.values, order, 1)
        return Sketch(values, np.take_along_axis(self.weights, order, 1), self.error)

    def about(self, center: Floats | None) -> "Sketch":
        """The sketch of the distances from ``center``."""
        if center is None:
            return self
        return self._replace(values=tiles.distances(self.values, center)).in_order()

    def bracket(self, first: Ints, last: Ints, folded: bool = False) -> tuple[Floats, Floats]:
        """Bounds that hold the values of two ranks, with at most 2 errors between them.

        A ``folded`` sketch comes from ``about``. It can err to either side, which makes that 4.
        The ranks are (samples,) or (brackets, samples).
        """
        totals = self.weights.cumsum(axis=1)
        below = _search_rows(totals - self.weights, first - self.error, "right")
        above = _search_rows(totals, last + self.error * folded, "right")
        padded = np.pad(self.values, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        rows = np.arange(len(padded))
        return padded[rows, below], padded[rows, above + 1]

    def most_between(self, low: Floats, high: Floats) -> Ints:
        """An upper bound on the count strictly between two bounds."""
        before, rows = (
            np.pad(self.weights.cumsum(axis=1), ((0, 0), (1, 0))),
            np.arange(len(self.error)),
        )
        to_low = before[rows, _search_rows(self.values, low, "right")]
        under_high = before[rows, _search_rows(self.values, high, "left")]
        return np.where(low < high, under_high - to_low + self.error, 0)


def _search_rows(rows: Numbers, sought: Numbers, side: Literal["left", "right"]) -> Ints:
    """The places of ``sought`` (..., rows) in sorted rows."""
    return np.stack([row.searchsorted(sought[..., s], side) for s, row in enumerate(rows)], axis=-1)


def _cells(bits: int) -> int:
    """Of a grid with ``2 ** bits`` in each octave, and a last one for +inf."""
    return (2 * _OCTAVES << bits) + 1


def _place_grid(row: Floats) -> tuple[float, float] | None:
    """A center and a scale from a subsample, or None if ties would crowd most of the cells."""
    places = np.arange(_GLANCE) * ((5**0.5 - 1) / 2) % 1 * row.size
    seen = np.sort(row[places.astype(np.int64)])
    seen = seen[seen < np.inf]
    if seen.size < 4 or 2 * np.count_nonzero(seen[1:] == seen[:-1]) > seen.size:
        return None
    q1, center, q3 = seen[np.arange(1, 4) * seen.size // 4].tolist()
    return (center, 2 / (q3 - q1)) if 1e-300 < q3 - q1 < np.inf else None


def _count_in_grid(
    row: Floats, placing: tuple[float, float, int], grid: Floats, values: Floats, weights: Ints
) -> None:
    """Sketch a row by sorting only its crowded cells. The placing decides the cost alone."""
    kernels.grid.tally(row, *placing, grid)
    counts = grid[:-1, 0]
    step = -(-(row.size - int(grid[-1, 0])) // (values.size // 2))
    crowded = np.full(int(counts[counts > step].sum()) + 1, np.inf)
    if crowded.size > 1:
        kernels.grid.collect_crowded(row, *placing, grid, step, crowded)
        crowded[:-1].sort()
    kernels.grid.join_cells(grid, crowded, step, values, weights)


def _targets(total: Ints, points: int) -> tuple[Ints, Ints]:
    """Evenly spaced running totals that end on each row's total, and their step."""
    step = np.maximum(-(-total // points), 1)
    return np.minimum(np.outer(step, np.arange(1, points + 1)), total[:, np.newaxis]), step


#: Values in a tile, which stays in the cache from one scan to the next.
TILE = 1_000_000
#: How many times larger a tile is for sketching. Longer rows make for fewer sketches to pool.
_SKETCHED = 4
#: Samples that share a cache line, and so are loaded together.
_ABREAST = 8


@dataclass(frozen=True)
class Block:
    """A tile of those samples that have values left in a chunk."""

    tile: Floats
    n_infinite: Ints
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


def blocks(rows: Rows, groups: int, sketching: bool) -> Iterator[Block]:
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

    def load(slots: Ints, begin: int, end: int) -> Block:
        selection = Selection(source, slots, first[slots], size[slots])
        infinite = np.zeros_like(selection.size)
        tile = selection.load(begin, end, infinite=infinite)
        return Block(tile, infinite, selection, begin, slots, samples)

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
    def measure(self, block: Block) -> object: ...

    def pool(self, findings: Findings) -> object: ...


class Overview(NamedTuple):
    size: Ints
    n_infinite: Ints
    extent: tiles.Extent
    moments: Moments | None
    sketch: Sketch


@dataclass(frozen=True)
class OverviewScan:
    """The first pass: all that can be learnt without knowing anything yet."""

    points: int  # 1 if no rank will be asked for, which spares the sketch
    sums: bool  # whether the moments of all values will be asked for

    def measure(self, block: Block) -> Overview:
        tile, widen = block.tile, block.widen
        size = np.clip(block.selection.size - block.begin, 0, tile.shape[1])
        (n, least, greatest), _ = tiles.extent(tile)
        extent = tiles.Extent(widen(n), widen(least, np.nan), widen(greatest, np.nan))
        everywhere = np.full(block.samples, np.inf)
        moments = block.moments(-everywhere, everywhere) if self.sums else None
        # The tile is this scan's alone. A sketch of one value is still a witness.
        sketch = block.sketch(tile if self.points > 1 else tile[:, :1].copy(), self.points)
        return Overview(widen(size), widen(block.n_infinite), extent, moments, sketch)

    def pool(self, findings: Sequence[Overview]) -> Overview:
        size, infinite, extent, moments, sketch = zip(*findings, strict=True)
        return Overview(
            np.sum(size, axis=0),
            np.sum(infinite, axis=0),
            tiles.Extent.pool(extent),
            Moments.pool(moments) if self.sums else None,
            Sketch.pool(sketch, max(self.points, 64)),
        )


@dataclass(frozen=True)
class MomentsScan:
    lower: Floats
    upper: Floats
    about: Floats | None = None

    def measure(self, block: Block) -> Moments:
        return block.moments(self.lower, self.upper, self.about)

    def pool(self, findings: Sequence[Moments]) -> Moments:
        return Moments.pool(findings)


@dataclass(frozen=True)
class FourthScan:
    center: Floats
    scale: Floats

    def measure(self, block: Block) -> Floats:
        center, scale = self.center[block.slots], self.scale[block.slots]
        return block.widen(tiles.fourth_moment(block.tile, center, scale))

    def pool(self, findings: Sequence[Floats]) -> Floats:
        return np.sum(findings, axis=0)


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

    def measure(self, block: Block) -> tuple[Bracketed, Sketch | None]:
        keys, slots = block.keys(self.about), block.slots
        if self.ties is not None:
            tie = self.ties[slots, np.newaxis]
            keys = np.where(keys == tie, block.positions(), np.where(keys < tie, -1.0, np.inf))
        bracketed = Bracketed.of(keys, self.low[np.newaxis, slots], self.high[np.newaxis, slots])
        counts = block.widen(bracketed.counts)
        if self.points is None:
            return Bracketed(counts, [(counts[2, 0], bracketed.runs[0][1])]), None
        return Bracketed(counts, []), block.sketch(bracketed.inside(), self.points)

    def pool(
        self, findings: Sequence[tuple[Bracketed, Sketch | None]]
    ) -> tuple[Bracketed, Sketch | None]:
        parts, sketches = zip(*findings, strict=True)
        return Bracketed.pool(parts), Sketch.pool(sketches, self.points) if self.points else None


class UnionFinding(NamedTuple):
    """What many brackets found. A value that lies inside several is held once."""

    #: (5, brackets, samples): the values under the low end, up to it, under the high end and up
    #: to it, and those of the union up to the low end.
    totals: Ints
    inside: list[list[Floats]]  # for each sample, the parts of the union that were collected
    sketch: Sketch | None


@dataclass(frozen=True)
class UnionScan:
    """Counts around many brackets at once, and collects or sketches what lies inside any."""

    low: Floats  # (brackets, samples)
    high: Floats
    points: int | None  # of the sketch; None to collect

    def measure(self, block: Block) -> UnionFinding:
        totals = np.zeros((5, *self.low.shape), np.int64)
        inside: list[list[Floats]] = [[] for _ in range(block.samples)]
        for slot, whole in zip(block.slots, block.tile, strict=True):
            low, high = self.low[:, slot], self.high[:, slot]
            row, passed = _sorted_near(whole, low, high)
            under, to_low = row.searchsorted(low), row.searchsorted(low, "right")
            to_high, past = (
                np.maximum(row.searchsorted(high), to_low),
                row.searchsorted(high, "right"),
            )
            union = _covered(row, to_low, to_high)
            totals[..., slot] = under, to_low, to_high, past, union.searchsorted(low, "right")
            totals[:4, :, slot] += passed
            inside[slot].append(union)
        if self.points is None:
            return UnionFinding(totals, inside, None)
        unions = [inside[slot][0] for slot in block.slots]
        tile = np.full((len(unions), max(1, *map(len, unions))), np.inf)
        for row, union in zip(tile, unions, strict=True):
            row[: union.size] = union
        return UnionFinding(totals, [], block.sketch(tile, self.points))

    def pool(self, findings: Sequence[UnionFinding]) -> UnionFinding:
        totals, inside, sketches = zip(*findings, strict=True)
        return UnionFinding(
            np.sum(totals, axis=0),
            [list(chain(*parts)) for parts in zip(*inside, strict=True)],
            Sketch.pool(sketches, self.points) if self.points else None,
        )


def _sorted_near(row: Floats, low: Floats, high: Floats) -> tuple[Floats, Ints | int]:
    """At least the values in and on the brackets, sorted, and how many others lie under each."""
    cells = _cells(_NEAR_BITS)
    quicker_sorted = row.size < 2 * cells + 32 * low.size
    if quicker_sorted or not (placing := _place_grid(row)):
        return np.sort(row), 0
    # Wider by a step, since the two zeros can fall in different cells.
    with np.errstate(over="ignore"):
        ends = np.nextafter(low, -np.inf), np.nextafter(high, np.inf)
    near = np.empty_like(row)
    n, passed = kernels.grid.collect_near(row, (*placing, 52 - _NEAR_BITS), cells, *ends, near)
    return np.sort(near[:n]), passed


def _covered(row: Floats, start: Ints, stop: Ints) -> Floats:
    """The values in any of some ranges of places, which may overlap."""
    edges = np.concatenate([start, stop])
    order = np.argsort(edges)
    depth = np.cumsum(np.where(order < start.size, 1, -1))
    return row[start.min() : stop.max()][np.repeat(depth[:-1] > 0, np.diff(edges[order]))]
