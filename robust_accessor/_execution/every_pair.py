"""Correlates every two columns of an array in memory, with each column prepared once."""

from dataclasses import dataclass

import numpy as np

from .. import _limits
from .._statistics.ranks.correlation import Correlation
from .._types import Floats, Ints
from .batch import Groups
from .eager.threads import run_each, spans
from .fitting import padded_groups

#: The most values in a tile of several groups.
_TILE = 250_000
#: The most pairs of columns in a task, and the most pairs of values unless one of those has more.
_PAIRS, _VALUES = 10_000, 4_000_000


@dataclass(frozen=True)
class EveryPair:
    """The part of a ``Batch`` that a summary needs. Pairs are in the order of ``triu_indices``."""

    columns: Floats  # (columns, rows), with +inf for no value
    groups: Groups | None
    threads: int

    def reduce(self, statistic: Correlation) -> Floats:
        count, groups = len(self.columns), self.groups
        first, second = np.triu_indices(count, 1)
        shape = (1 if groups is None else groups.count, first.size)
        _limits.VALUES.check(
            statistic.fields * shape[0] * shape[1],
            f"The results of {shape[0] * shape[1]:,} samples",
            "Use fewer groups, or a part of the columns at a time.",
        )
        table = np.empty((statistic.fields, *shape))

        def fill(members: Ints, tile: Floats, threads: int) -> None:
            """The tile has a row for each column and, within that, for each of these groups."""
            correlate = statistic.among(tile)

            def run(span: tuple[int, int]) -> None:
                g, pair = np.divmod(np.arange(*span), first.size)
                fields = correlate(first[pair] * members.size + g, second[pair] * members.size + g)
                slots = members[g] * first.size + pair
                for out, field in zip(table.reshape(len(table), -1), fields, strict=True):
                    out[slots] = field

            step = max(1, min(_PAIRS, _VALUES // max(1, tile.shape[1])))
            run_each(run, spans(members.size * first.size, step), threads)

        if groups is None:
            fill(np.zeros(1, np.int64), self.columns, self.threads)
            return table
        tiles = list(padded_groups(1, groups.codes, groups.count, _TILE // count, self.threads))
        # Threads share out the tiles where there are enough, else the pairs of each tile.
        outer, inner = (self.threads, 1) if len(tiles) >= 4 * self.threads else (1, self.threads)

        def run_tile(place: int) -> None:
            _, members, rows, real = tiles[place]
            tile = self.columns.take(rows, axis=1)
            tile[:, ~real] = np.inf
            fill(members, tile.reshape(count * members.size, rows.shape[1]), inner)

        run_each(run_tile, range(len(tiles)), outer)
        return table
