"""Exact selection without sorting: count what lies around a bracket, and keep what is in it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._kernels.scan import split_at_brackets
from .._types import Floats, Ints
from .tiles import vector


@dataclass(frozen=True)
class Tally:
    """What one bracket for each sample found. Tallies of parts of the data add up."""

    counts: Ints  # (4, samples): under the low end, on it, inside, on the high end
    inside: list[Floats]  # for each sample, in no order

    @classmethod
    def of(cls, tile: Floats, low: Floats, high: Floats) -> "Tally":
        counts = np.empty((4, len(tile)), np.int64)
        inside = np.empty(tile.size + 1)
        n = split_at_brackets(tile, vector(low), vector(high), counts, inside)
        return cls(counts, np.split(inside[:n].copy(), np.cumsum(counts[2, :-1])))

    @classmethod
    def pool(cls, parts: Sequence["Tally"]) -> "Tally":
        inside = [np.concatenate(runs) for runs in zip(*(p.inside for p in parts), strict=True)]
        return cls(np.sum([part.counts for part in parts], axis=0), inside)

    def select(self, ranks: Ints, low: Floats, high: Floats) -> Floats:
        """The values at ``ranks`` (wanted, samples). NaN says that the bracket missed."""
        edges = np.cumsum(self.counts, axis=0)
        zone = (ranks[:, np.newaxis] >= edges).sum(axis=1)
        values = np.select([zone == 1, zone == 3], [low, high], np.nan)
        for s in np.flatnonzero((zone == 2).any(axis=0)):
            wanted = zone[:, s] == 2
            values[wanted, s] = np.sort(self.inside[s])[ranks[wanted, s] - edges[1, s]]
        return values
