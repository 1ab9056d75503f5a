"""Defines a scan, and the scans that need no brackets: the first pass, and sums for moments.

Unless a comment says otherwise, each array here has one entry for each long sample.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine import tiles
from robust_accessor._engine.lazy.passes.chunk_tiles import ChunkTile
from robust_accessor._engine.lazy.passes.sketches import Sketch
from robust_accessor._engine.samples import Moments

#: Each kind of scan has its own type of finding.
Findings: TypeAlias = Sequence[Any]

#: A pooled sketch keeps this many points even if no ranks are needed. See ``OverviewScan``.
_MIN_POOLED_POINTS = 64


class Scan(Protocol):
    """What a pass measures in each tile, and how those findings are combined."""

    def measure(self, tile: ChunkTile) -> object:
        """Return the finding for one tile. It covers all samples, even those not in the tile."""

    def pool(self, findings: Findings) -> object:
        """Combine the findings for parts of the data into one finding of the same type."""


class Overview(NamedTuple):
    """What the first pass learns about each sample."""

    size: Ints  # the number of values, finite or not
    n_infinite: Ints
    extent: tiles.Extent  # the number of finite values, and their extremes
    moments: Moments | None  # of all finite values, if the statistic starts by asking for them
    sketch: Sketch


@dataclass(frozen=True)
class OverviewScan:
    """The first pass, which measures all that does not depend on an earlier answer.

    It reorders the values of a tile, so no later scan of the same pass may rely on their order.
    """

    #: The size of the sketch, or 1 if the statistic asks for no ranks. The sketch then has only
    #: the first value of each tile, which is often enough to answer ``any_within``.
    n_points: int
    with_moments: bool

    def measure(self, tile: ChunkTile) -> Overview:
        row_extent, _ = tiles.extent(tile.values)
        extent = tiles.Extent(
            n=tile.expand(row_extent.n),
            least=tile.expand(row_extent.least, np.nan),
            greatest=tile.expand(row_extent.greatest, np.nan),
        )

        moments = None
        if self.with_moments:
            infinity = np.full(tile.n_samples, np.inf)
            moments = tile.moments(-infinity, infinity)

        values = tile.values if self.n_points > 1 else tile.values[:, :1].copy()
        sketch = tile.sketch(values, self.n_points)
        return Overview(
            size=tile.expand(tile.sizes()),
            n_infinite=tile.expand(tile.n_infinite),
            extent=extent,
            moments=moments,
            sketch=sketch,
        )

    def pool(self, findings: Sequence[Overview]) -> Overview:
        sizes, n_infinite, extents, moments, sketches = zip(*findings, strict=True)
        return Overview(
            size=np.sum(sizes, axis=0),
            n_infinite=np.sum(n_infinite, axis=0),
            extent=tiles.Extent.pool(extents),
            moments=Moments.pool(moments) if self.with_moments else None,
            sketch=Sketch.pool(sketches, max(self.n_points, _MIN_POOLED_POINTS)),
        )


@dataclass(frozen=True)
class MomentsScan:
    """Finds the moments of the values, or of their distances from ``about``, within bounds."""

    lower: Floats
    upper: Floats
    about: Floats | None = None

    def measure(self, tile: ChunkTile) -> Moments:
        return tile.moments(self.lower, self.upper, self.about)

    def pool(self, findings: Sequence[Moments]) -> Moments:
        return Moments.pool(findings)


@dataclass(frozen=True)
class FourthMomentScan:
    """Sums ``((x - center) / scale) ** 4``."""

    center: Floats
    scale: Floats

    def measure(self, tile: ChunkTile) -> Floats:
        center = self.center[tile.samples]
        scale = self.scale[tile.samples]
        return tile.expand(tiles.fourth_moment(tile.values, center, scale))

    def pool(self, findings: Sequence[Floats]) -> Floats:
        return np.sum(findings, axis=0)
