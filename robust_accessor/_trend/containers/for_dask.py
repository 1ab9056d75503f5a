"""Trends in the columns of a dask frame."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import pandas as pd
from dask.base import tokenize
from dask.task_spec import TaskRef

from robust_accessor._adapters.common import dtypes
from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.common.times import warn_of_positions, x_kind
from robust_accessor._adapters.dask_frames.frames import Frame
from robust_accessor._adapters.dask_frames.samples import CallSetup, DaskSummaries
from robust_accessor._adapters.interface import Call, XKind
from robust_accessor._core.types import Numbers
from robust_accessor._engine.batch import Reducible
from robust_accessor._engine.lazy.graphs import Graph
from robust_accessor._trend.containers.for_pandas import beside, date_columns, x_labels


def _by_position(setup: CallSetup) -> bool:
    return setup.labels[2]


def _x(setup: CallSetup, packed: SeriesOrFrame) -> pd.Index:
    return x_labels(*setup.parts(packed), setup.meta.key_names)


def _columns(
    setup: CallSetup, block: int, packed: SeriesOrFrame, kind: XKind
) -> tuple[Numbers, ...]:
    values = dtypes.as_kernel_array(setup.columns.array(setup.meta.selected(packed), block))
    return values, *beside(*setup.parts(packed), _x(setup, packed), kind)


class DaskTrends(DaskSummaries):
    """A ``TrendContainer``."""

    @cached_property
    def x_kind(self) -> XKind:
        return x_kind(_x(self._setup, self._meta.packed_meta()), "x")

    @property
    def may_restart(self) -> bool:
        return _by_position(self._setup) and not self._setup.known_divisions

    @property
    def batches(self) -> Iterator[Reducible]:
        setup = self._setup
        token = tokenize(
            self._source, setup.metas, setup.call.request, self._kept.name, setup.columns
        )
        for block, (_, positions) in enumerate(setup.columns.blocks):
            tasks = [(_columns, setup, block, TaskRef(key), self.x_kind) for key in self._keys]
            yield self._aligned(Graph(tokenize(token, block)), tasks, positions.size)

    @classmethod
    def columns_to_read(
        cls, frame: Frame, call: Call[Any], trial: Any
    ) -> tuple[list[object], list[str]]:
        used, text = super().columns_to_read(frame, call, trial)
        return used, [name for name in text if name not in [call.request.season]]

    @classmethod
    def inspect_text(cls, setup: CallSetup, text_columns: pd.DataFrame) -> None:
        if _by_position(setup):
            warn_of_positions(date_columns(text_columns, ()))
