"""The container of an ``Ensemble`` for a dask frame. It mirrors ``for_pandas`` with lazy arrays."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from dask.highlevelgraph import HighLevelGraph

from robust_accessor._adapters.dask_frames.partitions import Sources
from robust_accessor._adapters.dask_frames.samples import CallSetup
from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Array, Bools, Floats
from robust_accessor._engine.factory import make_batch
from robust_accessor._engine.lazy.spill import load
from robust_accessor._ensembles.containers.for_pandas import (
    covariance_frame,
    join_blocks,
    kept_series,
    only_counted_rows,
)
from robust_accessor._ensembles.memo import Memo
from robust_accessor._ensembles.request import Parameters
from robust_accessor._screening.containers.for_dask import DaskScreening


class DaskEnsemble(DaskScreening):
    """The ``EnsembleContainer`` for dask frames."""

    def __init__(self, setup: CallSetup, name: str, sources: Sources) -> None:
        super().__init__(setup, name, sources)
        self.memo = Memo()

    def batch_weights(self, position: int) -> Array | None:
        return self._weights()

    def label_kept(self, masks: list[Array]) -> HighLevelGraph:
        weights = self._weights()
        masks = [only_counted_rows(mask, self._groups, weights) for mask in masks]
        if self.joint:
            return self._map_partitions(_label_kept_rows, masks[:1])
        return self.label_values(masks)

    def check_parameters(self, along: Hashable) -> None:
        """Do nothing, because the trial on pandas has made this check."""

    def stack_parameters(
        self, arrays: list[Array], tables: list[ResultTable], along: Hashable
    ) -> Parameters:
        columns = self._setup.columns
        values = join_blocks(columns, arrays)
        table = join_blocks(columns, [table.array for table in tables])
        weights = self._weights()
        return Parameters(
            make_batch(values, (0,), self._groups, self._setup.options),
            ResultTable(tables[0].schema, table),
            np.ones((1, 1)) if weights is None else weights,
        )

    def label_covariance(self, table: ResultTable, along: Hashable) -> HighLevelGraph:
        return self._summary_graph(_label_covariance, [table.array], table.schema)


def _label_kept_rows(setup: CallSetup, handle: object, mask: Bools) -> pd.Series:
    return kept_series(setup.meta.selected_columns(load(handle)), mask)


def _label_covariance(
    setup: CallSetup, schema: Schema, group_sizes: pd.Series | None, array: Floats
) -> pd.DataFrame:
    frame = setup.meta.selected_meta()
    assert isinstance(frame, pd.DataFrame)
    groups = None if group_sizes is None else group_sizes.index
    return covariance_frame(ResultTable(schema, array), setup.columns.names(frame), groups)
