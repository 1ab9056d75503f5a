"""The container for methods that need only the numeric columns of a dask frame."""

import pandas as pd

from robust_accessor._adapters.dask_frames.partitions import Sources
from robust_accessor._adapters.dask_frames.samples import CallSetup, DaskSummaries
from robust_accessor._engine.factory import make_batch


class DaskValues(DaskSummaries):
    """A ``ValuesContainer`` with one lazy batch for each block of numeric columns."""

    def __init__(self, setup: CallSetup, name: str, sources: Sources) -> None:
        super().__init__(setup, name, sources)
        weights = self._weights()
        self.batches = [
            make_batch(block, (0,), self._groups, setup.options, weights=weights)
            for block in self._value_blocks()
        ]

    def sample_labels(self, batch: int) -> list[pd.Index]:
        """Return no labels, because the groups are not known until the frame is computed."""
        return []
