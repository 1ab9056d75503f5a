"""Where ``trim`` cuts."""

from dataclasses import dataclass

import numpy as np

from robust_accessor._core.types import Floats
from robust_accessor._engine.samples import Samples


@dataclass(frozen=True)
class Trim:
    """Gives the least and the greatest kept value.

    With ``split_ties`` it also gives the first position at which the least is kept and the
    last for the greatest, or NaN where the cut goes through no tie.
    """

    cut: tuple[float, float]  # each an int for a count, or a float for a share
    split_ties: bool

    @property
    def fields(self) -> int:
        return 4 if self.split_ties else 2

    def __call__(self, samples: Samples) -> list[Floats]:
        n = samples.count
        low, high = (
            np.full_like(n, cut) if isinstance(cut, int) else (cut * n).astype(np.int64)
            for cut in self.cut
        )
        cuts = low + high < n
        first, last = np.where(cuts, low, 0), np.where(cuts, n - 1 - high, n - 1)
        before, after = samples.order_statistics(np.stack([first - 1, last]))
        kept = np.stack([after[0], before[1]])
        bounds = [np.where(cuts, kept[0], -np.inf), np.where(cuts, kept[1], np.inf)]
        if not self.split_ties:
            return bounds
        tied = (before == after) & np.stack([first > 0, last < n - 1])
        return [*bounds, *samples.positions(np.where(tied, np.stack([first, last]), -1), kept)]
