"""Exact selection without sorting: count what lies around a bracket, and keep what is in it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import _kernels
from .._types import Floats, Ints
from .tiles import frozen, select, vector


def count_around(tile: Floats, low: Floats, high: Floats) -> Ints:
    """For (brackets, samples): how many lie under the low end, on it, inside, on the high end."""
    counts = np.empty((4, *low.shape), np.int64)
    _kernels.brackets.split_at_brackets(
        frozen(tile), vector(low), vector(high), counts, np.empty(0)
    )
    return counts


class Bracketed(NamedTuple):
    """What some brackets found. The findings in parts of the samples add up."""

    counts: Ints  # as from count_around
    runs: list[tuple[Ints, Floats]]  # for each part: its counts inside, and those values

    @classmethod
    def of(cls, tile: Floats, low: Floats, high: Floats) -> "Bracketed":
        counts = np.empty((4, *low.shape), np.int64)
        room = np.empty(len(low) * tile.size + _kernels.brackets.SLACK)
        n = _kernels.brackets.split_at_brackets(
            frozen(tile), vector(low), vector(high), counts, room
        )
        room.resize(n, refcheck=False)
        return cls(counts, [(counts[2].T.ravel(), room)])

    @classmethod
    def pool(cls, parts: Sequence["Bracketed"]) -> "Bracketed":
        runs = [run for part in parts for run in part.runs]
        return cls(np.sum([part.counts for part in parts], axis=0), runs)

    def inside(self) -> Floats:
        """The values inside as a tile, with a row for each sample and, within it, bracket."""
        tile = np.full((self.counts[2].size, self.counts[2].max(initial=1)), np.inf)
        filled = np.zeros(len(tile), np.int64)
        for sizes, values in self.runs:
            _kernels.brackets.append_runs(values, sizes, filled, tile)
        return tile

    def select(self, ranks: Ints, low: Floats, high: Floats) -> Floats:
        """The values at adjacent ``ranks`` (2, brackets, samples); NaN where a bracket missed."""
        under, to_low, to_high, past = np.cumsum(self.counts, axis=0)
        first = np.maximum(ranks[0] - to_low, 0)
        wanted = np.where(first < self.counts[2], first, -1)
        pair = select(self.inside(), wanted.T.reshape(1, -1)).reshape(2, *low.T.shape)
        pair = pair.transpose(0, 2, 1)
        values = np.where(ranks - to_low > first, pair[1], pair[0])
        values = np.where(ranks < to_low, low, np.where(ranks < to_high, values, high))
        return np.where((under <= ranks) & (ranks < past), values, np.nan)
