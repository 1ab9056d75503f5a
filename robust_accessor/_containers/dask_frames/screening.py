"""Screening the partitions of a dask frame."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from operator import getitem

import dask.array as da
import numpy as np
import pandas as pd
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef
from pandas.api.extensions import ExtensionDtype

from ..._execution.lazy.graphs import KEPT, Graph
from ..._execution.lazy.storage.handles import ChunkHandles
from ..._execution.lazy.storage.spill import load
from ..._execution.windows import Timeline
from ..._types import Array, Bools, Floats, Numbers
from ..common import dtypes
from ..common.dtypes import Table
from ..common.fences import warn_of_open
from ..pandas_objects import upstream
from ..pandas_objects.results import Layout
from ..pandas_objects.screening import along, flagged_rows
from ..pandas_objects.values import without_rows
from .partitions import PartitionMeta
from .samples import DaskSamples, Setup


def _values(setup: Setup, block: int, packed: Table) -> Numbers:
    return dtypes.plain(setup.columns.array(setup.metas[0].selected(packed), block))


def _times(setup: Setup, packed: Table) -> Numbers | None:
    assert setup.window is not None
    meta = setup.metas[0]
    return along(setup.window, meta.selected(packed), meta.on(packed))[1].times


def _as_declared(column: pd.Series, dtype: np.dtype | ExtensionDtype) -> pd.Series:
    """A column can be nullable in one file, and plain in the next."""
    if dtypes.is_plain(column.dtype) and not isinstance(dtype, np.dtype):
        with suppress(TypeError, ValueError):
            return column.astype(dtype)
    return column


def with_values(setup: Setup, action: str, packed: object, *arrays: Numbers) -> Table:
    part, meta = setup.metas[0].selected(load(packed)), setup.metas[0].selected_meta()
    if isinstance(part, pd.DataFrame) and isinstance(meta, pd.DataFrame):
        differing = np.flatnonzero(part.dtypes.to_numpy() != meta.dtypes.to_numpy())
        part = part.copy(deep=False) if differing.size else part
        for place in map(int, differing):
            part.isetitem(place, _as_declared(part.iloc[:, place], meta.dtypes.iloc[place]).array)
    elif isinstance(part, pd.Series) and isinstance(meta, pd.Series):
        part = _as_declared(part, meta.dtype)
    return setup.columns.with_values(part, action, list(arrays))


def _without(setup: Setup, packed: object, flagged: Bools) -> Table:
    return without_rows(setup.metas[0].selected(load(packed)), flagged)


def _labelled(setup: Setup, packed: object, *arrays: Numbers) -> Table:
    return setup.columns.labelled(setup.metas[0].selected(load(packed)), list(arrays))


def listed(setup: Setup, packed: object, *picked: Floats) -> Table:
    meta, part = setup.metas[0], load(packed)
    if meta.grouping is None:
        return Layout(meta.selected(part), setup.columns, None).listed(list(picked), None, set())
    groups = upstream.pandas_groups(meta.opened(part, observed=True))
    skipped = {key for key in meta.grouping.keys if key in groups.obj.index.names}
    return Layout(groups.obj, setup.columns, groups.labels).listed(
        list(picked), groups.codes, skipped
    )


def stored_tables(setup: Setup, sizes: pd.Series | None) -> list[Floats]:
    """The stored fences of all the groups, once those are known."""
    groups = None if sizes is None else sizes.index
    layout = Layout(setup.metas[0].selected_meta(), setup.columns, groups)
    assert setup.fences is not None
    tables = setup.fences.tables(layout, must_match=True)
    if groups is not None:  # Else the user was told at the call.
        axes = [layout.axes(at) for _, at in setup.columns.blocks]
        warn_of_open(tables, axes)
    return tables


def _failed_fits(meta: PartitionMeta, packed: object, flagged: object) -> pd.Index:
    """The labels of the fits that have a flagged row in this partition."""
    fits = meta.local_fits(load(packed))
    codes = np.unique(fits.codes[load(flagged)[:, 0]])
    return fits.labels[codes[codes >= 0]]


def _unite(*labels: pd.Index) -> pd.Index:
    first, *rest = [part for part in labels if len(part)] or labels[:1]
    return first.append(rest).unique()


def _rows_of_fits(meta: PartitionMeta, packed: object, flagged: object, failed: pd.Index) -> Bools:
    fits = meta.local_fits(load(packed))
    return load(flagged) | np.append(fits.labels.isin(failed), False)[fits.codes, np.newaxis]


class DaskScreening(DaskSamples):
    """``Screening``. Each block of value columns is a batch."""

    def _block(self, block: int) -> Array:
        token = tokenize(self._source, self._meta, self._setup.columns.blocks[block])
        name, out = f"robust-values-{token}", Graph(token)
        for i, key in enumerate(self._keys):
            out.put((name, i, 0), _values, self._setup, block, TaskRef(key))
        empty = _values(self._setup, block, self._meta.packed_meta())
        return self._array(name, self._with(name, out.tasks), empty.shape[1], empty.dtype)

    @cached_property
    def timeline(self) -> Timeline:
        window, times = self._setup.window, _times(self._setup, self._meta.packed_meta())
        assert window is not None
        if times is None:
            return Timeline(window, None)
        token = tokenize(self._source, self._meta, window)
        name, out = f"robust-times-{token}", Graph(token)
        for i, key in enumerate(self._keys):
            out.put((name, i), _times, self._setup, TaskRef(key))
        graph = self._with(name, out.tasks)
        return Timeline(window, da.Array(graph, name, (self._rows,), meta=times))

    def stored_bounds(self) -> list[Array]:
        token = tokenize(self._source, self._setup)
        out, name, arrays = Graph(token), f"{KEPT}fences-{token}", []
        tables = out.put((name, 0), stored_tables, self._setup, self._sizes)
        groups = (1,) if self._sizes is None else (np.nan,)
        for block, (_, places) in enumerate(self._setup.columns.blocks):
            own = f"robust-fences-{block}-{token}"
            task = Task((own, 0, 0, 0), getitem, tables, block)
            graph = self._with(own, {**out.tasks, task.key: task}, *self._group_graphs)
            arrays.append(da.Array(graph, own, ((2,), groups, (places.size,)), np.float64))
        return arrays

    def listed(self, picked: list[Array]) -> HighLevelGraph:
        out = Graph(self.name)
        for i, handle in enumerate(self.handles()):
            blocks = (TaskRef((array.name, 0, i)) for array in picked)
            out.put((self.name, i), listed, self._setup, handle, *blocks)
        return self._with(self.name, out.tasks, *(array.dask for array in picked))

    def spread(self, flags: list[Array]) -> list[Array]:
        rows, meta = flagged_rows(flags), self._meta
        if meta.fits is None:
            return [rows] * len(flags)
        token = tokenize(rows.name, meta)
        flagged = [(rows.name, i, 0) for i in range(len(self._keys))]
        held = ChunkHandles(rows.name, flagged, rows.dask, self._setup.options)
        graph, name = Graph(token), f"robust-fits-{token}"
        pairs = list(zip(self.handles(), map(held.handle, flagged), strict=True))
        parts = [graph.add("failed", _failed_fits, meta, *pair) for pair in pairs]
        failed = graph.put((f"{KEPT}failed-{token}", 0), _unite, graph.tree("fits", _unite, parts))
        for i, pair in enumerate(pairs):
            graph.put((name, i, 0), _rows_of_fits, meta, *pair, failed)
        return [self._array(name, self._with(name, graph.tasks, held.graph), 1, bool)] * len(flags)

    def _each(
        self, arrays: list[Array], task: Callable[..., object], *first: str
    ) -> HighLevelGraph:
        out = Graph(self.name)
        for i, handle in enumerate(self.handles()):
            blocks = (TaskRef((array.name, i, 0)) for array in arrays)
            out.put((self.name, i), task, self._setup, *first, handle, *blocks)
        return self._with(self.name, out.tasks, *(array.dask for array in arrays))

    def with_values(self, action: str, arrays: list[Array]) -> HighLevelGraph:
        return self._each(arrays, with_values, action)

    def without(self, flags: list[Array]) -> HighLevelGraph:
        return self._each([flagged_rows(flags)], _without)

    def labelled(self, arrays: list[Array], units: bool = False) -> HighLevelGraph:
        return self._each(arrays, _labelled)

    def named(self, tables: list[Array]) -> HighLevelGraph:
        return self._once(Layout.named, tables)
