"""Bands of samples, and the pieces of a chunk that fall in them."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..chunk_tasks import Rows
from ..plan import Plan


class Region(NamedTuple):
    """Some bands: runs of cells between ``edges``, crossed with a range of bands of groups."""

    edges: tuple[int, ...]
    bands: range

    @property
    def size(self) -> int:
        return (len(self.edges) - 1) * len(self.bands)

    def split(self, most: int) -> list["Region"]:
        across = min(len(self.edges) - 1, most)
        runs = _divide(len(self.edges) - 1, across)
        ranges = _divide(len(self.bands), min(len(self.bands), most // across))
        return [Region(self.edges[a : b + 1], self.bands[c:d]) for a, b in runs for c, d in ranges]


def _divide(length: int, parts: int) -> list[tuple[int, int]]:
    return list(pairwise(length * part // parts for part in range(parts + 1)))


def whole_region(cells: int, runs: int, bands: int) -> Region:
    return Region((0, *(end for _, end in _divide(cells, runs))), range(bands))


def cut(rows: Rows, first_cell: int, regions: Sequence[Region], plan: Plan) -> Iterator[Rows]:
    """A copy of what falls in each region. Rows of long groups, and of none, fall in no region."""
    if rows.codes is not None:
        band = np.maximum(plan.bands_of(rows.codes), -1)
        # NumPy sorts 16-bit integers by counting.
        order = np.argsort(band.astype(np.int16) if plan.groups.size < 2**15 else band, stable=True)
        ends = np.cumsum(np.bincount(band + 1, minlength=plan.groups.size))
    for region in regions:
        cells = rows.values[:, region.edges[0] - first_cell : region.edges[-1] - first_cell]
        if rows.codes is None:
            yield rows._replace(values=cells.copy(order="K"))
        else:
            taken = order[ends[region.bands.start] : ends[region.bands.stop]]
            yield rows._replace(values=cells).take(taken)
