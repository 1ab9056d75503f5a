"""Counts the values beyond each parameter's fence, so that a warning can name the parameter.

After joint screening, all the parameters of a replicate have the same ``n_outliers``. That number
does not show which parameter's fence removed the replicates. Counting reads the data again, so it
is done only for data in memory, and only if there is a warning to give.
"""

from dataclasses import dataclass
from typing import ClassVar

from robust_accessor._core.tables import Fields, Schema
from robust_accessor._engine.diagnostics import Diagnostics
from robust_accessor._engine.samples import Samples, Weighted
from robust_accessor._screening.batches import with_column_min_spread
from robust_accessor._screening.request import ScreeningContainer
from robust_accessor._screening.statistics.fences import Fence
from robust_accessor._screening.warnings import batch_diagnostics


@dataclass(frozen=True)
class _FenceLosses:
    """The statistic that counts the finite values beyond a fence."""

    fence: Fence
    schema: ClassVar[Schema] = Schema(("n_beyond_fence",))

    def __call__(self, samples: Samples) -> Fields:
        fence = self.fence.compute(samples)
        if isinstance(samples, Weighted):
            n_within, _ = samples.count_and_weight(fence.lower, fence.upper)
        else:
            n_within = samples.moments(fence.lower, fence.upper).n
        return {"n_beyond_fence": samples.count - n_within}


def count_fence_losses(data: ScreeningContainer, fence: Fence) -> Diagnostics | None:
    """Return ``n_beyond_fence`` for all screened batches, or None if any of them is lazy."""
    batches = data.batches + data.auxiliary
    positions = [position for position in range(len(batches)) if data.is_screened[position]]
    if not positions or any(batches[position].lazy for position in positions):
        return None

    tables = {
        position: batches[position].reduce(
            _FenceLosses(with_column_min_spread(data, position, fence))
        )
        for position in positions
    }
    return batch_diagnostics(data, tables)
