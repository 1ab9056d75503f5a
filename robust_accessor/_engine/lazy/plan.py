"""How the memory budget sizes tasks, and shares out samples among passes and bands."""

from math import ceil, log
from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.lazy.graphs import FAN_IN
from robust_accessor._engine.lazy.spill import Chunk, load

_FEWEST_POINTS, _MOST_POINTS = 256, 4096
#: Up to so many ranks each have a scan and a sketch of their own. More share one of each.
FEW_RANKS = 32
_FEWEST_AT_ONCE, _MOST_AT_ONCE, _POINTS_A_RANK = 128, 1024, 64


def task_values(memory: int) -> int:
    """The float64 values that one task may gather. Larger tasks would be no quicker."""
    return max(min(memory // 2, 48 * 2**20) // 8, 256)


def guess_values(memory: int) -> int:
    """The values that one guess may hold. A task pools several."""
    return memory // 32


def _share(memory: int, samples: int) -> int:
    # A point takes 16 bytes, and a tree of sketches holds some 16 of them at a time.
    return task_values(memory) // (32 * max(samples, 1))


def most_sketched(memory: int) -> int:
    """The samples whose sketches fit the budget."""
    return max(_share(memory, 1) // _FEWEST_POINTS, 1)


def ranks_at_once(memory: int, samples: int, ranks: int) -> int:
    """How many of a question's ranks are sought together. The rest wait for further passes."""
    room = _share(memory, samples) // _POINTS_A_RANK
    return min(ranks, max(room, _FEWEST_AT_ONCE), _MOST_AT_ONCE)


def sketch_points(memory: int, samples: int, ranks: int) -> int:
    """For the sketch of one bracket, or of all if there are many ranks at once."""
    if ranks <= FEW_RANKS:
        return min(max(_share(memory, samples), _FEWEST_POINTS), _MOST_POINTS)
    return min(max(_share(memory, samples), _POINTS_A_RANK * ranks), _POINTS_A_RANK * _MOST_AT_ONCE)


def tries_needed(
    memory: int, samples: int, values: int, chunks: int, brackets: int, folded: bool
) -> int:
    """The passes after which the brackets sought at once in so many values are sure to fit."""
    # Each level of pooling adds an error of one step, and a bracket spans two errors, or four
    # if it is on distances.
    shrink = (
        (4 if folded else 2)
        * (2 + ceil(log(max(chunks, 2), FAN_IN)))
        / sketch_points(memory, samples, brackets)
    )
    excess = values / task_values(memory)
    if brackets <= FEW_RANKS:
        excess *= max(brackets, 3)
    else:
        shrink *= brackets
    return max(1, ceil(log(max(excess, 1)) / -log(shrink)))


class Budget(NamedTuple):
    points: int  # in the sketch of each sample
    collected: int  # values that a pass may collect
    tries: int  # passes for one search; the last collects, whatever that takes
    ranks: int  # that one search may seek


#: A band of groups, a run of cells, and their table.
Part = tuple[int, slice, Floats]


class Plan(NamedTuple):
    """The fate of each group."""

    band: Ints  # its band of groups, or -1 if it is long
    rank: Ints  # its place among the groups of that band, or among the long ones
    groups: Ints  # how many groups each band has; last, how many are long
    rows: Ints  # likewise, how many rows

    @classmethod
    def of(cls, sizes: Ints, longest: int, bands: int, used: int | None = None) -> "Plan":
        """Groups up to ``longest`` are shared out in their order, about equally by rows.

        With ``used``, only so many of the bands get any.
        """
        long = sizes > longest
        weight = np.where(long, 0, sizes + 1)
        before = np.cumsum(weight) - weight
        band = np.where(
            long, -1, (before / max(weight.sum(), 1) * (used or bands)).astype(np.int64)
        )
        order = np.where(long, bands, band)
        count = np.bincount(order, minlength=bands + 1)
        rows = np.bincount(order, sizes, bands + 1).astype(np.int64)
        rank = np.empty_like(band)
        rank[np.argsort(order, kind="stable")] = np.arange(sizes.size)
        return cls(band, rank - (np.cumsum(count) - count)[order], count, rows)

    @classmethod
    def one_each(cls, groups: int) -> "Plan":
        """Each group is a band. Its rows are not counted."""
        zeros = np.zeros(groups + 1, np.int64)
        return cls(np.arange(groups), zeros[1:], np.append(zeros[1:] + 1, 0), zeros)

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
