"""Which samples are selected in passes, and how the others are shared out among bands."""

from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints
from .storage.spill import Chunk, load

#: A band of groups, a run of cells, and their table.
Part = tuple[int, slice, Floats]


class Plan(NamedTuple):
    """The fate of each group."""

    band: Ints  # its band of groups, or -1 if it is long
    rank: Ints  # its place among the groups of that band, or among the long ones
    groups: Ints  # how many groups each band has; last, how many are long
    rows: Ints  # likewise, how many rows

    @classmethod
    def of(cls, sizes: Ints, longest: int, bands: int) -> "Plan":
        """Groups up to ``longest`` are shared out in their order, about equally by rows."""
        long = sizes > longest
        weight = np.where(long, 0, sizes + 1)
        before = np.cumsum(weight) - weight
        band = np.where(long, -1, (before / max(weight.sum(), 1) * bands).astype(np.int64))
        order = np.where(long, bands, band)
        count = np.bincount(order, minlength=bands + 1)
        rows = np.bincount(order, sizes, bands + 1).astype(np.int64)
        rank = np.empty_like(band)
        rank[np.argsort(order, kind="stable")] = np.arange(sizes.size)
        return cls(band, rank - (np.cumsum(count) - count)[order], count, rows)

    def bands_of(self, codes: Ints) -> Ints:
        """The band of each row; -1 if its group is long, and -2 if it has none."""
        return np.where(codes < 0, -2, self.band[codes] if self.band.size else -2)

    def long_codes(self, codes: Ints) -> Ints:
        """Codes among the long groups, and -1 for other rows."""
        if not self.band.size:
            return codes
        return np.where(self.bands_of(codes) == -1, self.rank[codes], -1)


def group_sizes(groups: int, repeats: int, codes: Chunk) -> Ints:
    flat = np.ravel(load(codes))
    return repeats * np.bincount(flat[flat >= 0].astype(np.int64), minlength=groups)


def add(*sizes: Ints) -> Ints:
    return np.sum(sizes, axis=0)


def assemble(fields: int, shape: tuple[int, ...], plan: Plan, *parts: Part) -> Floats:
    """The table of one column of chunks, from its parts."""
    table = np.empty((fields, plan.band.size, *shape))
    flat = table.reshape(fields, plan.band.size, int(np.prod(shape)))
    members = np.split(
        np.argsort(plan.band % plan.groups.size, kind="stable"), plan.groups.cumsum()
    )
    for band, cells, part in parts:
        flat[:, members[band % plan.groups.size], cells] = part
    return table
