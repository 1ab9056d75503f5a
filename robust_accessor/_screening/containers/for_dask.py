"""Screening the partitions of a dask frame."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from operator import getitem
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import pandas as pd
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef
from dask.typing import Key
from pandas.api.extensions import ExtensionDtype

from robust_accessor._adapters.common import dtypes
from robust_accessor._adapters.common.column_arguments import ColumnArguments
from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.dask_frames.partitions import (
    GroupSizes,
    Sources,
    add_sizes,
    first_argument,
)
from robust_accessor._adapters.dask_frames.samples import CallSetup, DaskSummaries
from robust_accessor._adapters.interface import Request
from robust_accessor._adapters.pandas_objects import upstream, value_results
from robust_accessor._adapters.pandas_objects.results import ResultLabels
from robust_accessor._core.errors import combine_warnings, warn_all_keys_missing
from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Array, Bools, Floats, Numbers
from robust_accessor._engine.batch import BOUNDS
from robust_accessor._engine.factory import make_batch
from robust_accessor._engine.lazy.graphs import KEEP_PREFIX, Graph
from robust_accessor._engine.lazy.handles import ChunkHandles
from robust_accessor._engine.lazy.spill import load
from robust_accessor._screening.containers.for_pandas import (
    PandasScreening,
    flagged_rows,
    valid_rows,
)
from robust_accessor._screening.containers.pandas_selection import ColumnSelection
from robust_accessor._screening.containers.pandas_stored import all_block_axes, bounds_tables
from robust_accessor._screening.containers.stored_messages import warn_if_no_bounds
from robust_accessor._screening.request import FULL_FIT


def _screened(setup: CallSetup) -> ColumnSelection:
    return setup.decisions.selection


def _values(setup: CallSetup, block: int, packed: SeriesOrFrame) -> Numbers:
    return _screened(setup).block_values(
        setup.meta.selected(packed), setup.meta.table(packed), block
    )


def _valid(setup: CallSetup, packed: SeriesOrFrame) -> Bools | None:
    request, obj, table = setup.parts(packed)
    return valid_rows(request.valid, obj, table)


def _as_declared(column: pd.Series, dtype: np.dtype | ExtensionDtype) -> pd.Series:
    """A column can be nullable in one file, and plain in the next."""
    if dtypes.is_plain(column.dtype) and not isinstance(dtype, np.dtype):
        with suppress(TypeError, ValueError):
            return column.astype(dtype)
    return column


def with_values(setup: CallSetup, action: str, packed: object, *arrays: Numbers) -> SeriesOrFrame:
    part, meta = setup.meta.selected(load(packed)), setup.meta.selected_meta()
    if isinstance(part, pd.DataFrame) and isinstance(meta, pd.DataFrame):
        differing = np.flatnonzero(part.dtypes.to_numpy() != meta.dtypes.to_numpy())
        part = part.copy(deep=False) if differing.size else part
        for place in map(int, differing):
            part.isetitem(place, _as_declared(part.iloc[:, place], meta.dtypes.iloc[place]).array)
    elif isinstance(part, pd.Series) and isinstance(meta, pd.Series):
        part = _as_declared(part, meta.dtype)
    return value_results.replace_values(part, setup.columns, action, list(arrays))


def _without(setup: CallSetup, packed: object, flagged: Bools) -> SeriesOrFrame:
    return value_results.drop_rows(setup.meta.selected(load(packed)), flagged)


def _labelled(setup: CallSetup, packed: object, *arrays: Numbers) -> SeriesOrFrame:
    return value_results.label_values(
        setup.meta.selected(load(packed)), setup.columns, list(arrays)
    )


def listed(
    setup: CallSetup, packed: object, *picked: Floats, times: pd.Index | None = None
) -> SeriesOrFrame:
    meta, part = setup.meta, load(packed)
    if meta.grouping is None:
        return ResultLabels(meta.selected(part), setup.columns, None).outlier_table(
            list(picked), None, set(), times
        )
    groups = upstream.pandas_groups(meta.opened(part, observed=True))
    skipped = {key for key in meta.grouping.keys if key in groups.obj.index.names}
    return ResultLabels(groups.obj, setup.columns, groups.labels).outlier_table(
        list(picked), groups.codes, skipped, times
    )


def _bounds(setup: CallSetup, sizes: pd.Series | None) -> list[Floats]:
    """The stored fences of all the groups, once those are known."""
    meta, screened, groups = setup.meta, _screened(setup), None if sizes is None else sizes.index
    labels = screened.result_labels(meta.selected_meta(), meta.meta, groups)
    tables = bounds_tables(setup.call.request.fences, labels, must_match=True)
    # Without groups, the user was told at the call.
    if sizes is not None and not isinstance(setup.call.request.fences, ColumnArguments):
        warn_if_no_bounds(tables, all_block_axes(labels), screened.is_screened)
    return [table.array for table in tables]


def _full_fits(setup: CallSetup, sizes: pd.Series | None) -> list[Floats]:
    tables = setup.call.request.center.tables(setup.result_labels(sizes))
    return [table.array for table in tables]


class _Failed(NamedTuple):
    labels: pd.Index  # of the fits that have a flagged row
    rows: int
    fits: int


def _local_fits(setup: CallSetup, packed: SeriesOrFrame) -> upstream.PandasGroups:
    keys = setup.meta.bound(setup.call, packed).request.joint_by
    return upstream.pandas_groups(setup.meta.table(packed).groupby(keys, sort=False, observed=True))


def _failed_fits(setup: CallSetup, packed: object, flagged: object) -> _Failed:
    fits = _local_fits(setup, load(packed))
    codes = np.unique(fits.codes[load(flagged)[:, 0]])
    return _Failed(fits.labels[codes[codes >= 0]], len(fits.codes), len(fits.labels))


def _unite(*parts: _Failed) -> _Failed:
    labels, rows, fits = zip(*parts, strict=True)
    first, *rest = [part for part in labels if len(part)] or labels[:1]
    return _Failed(first.append(rest).unique(), sum(rows), sum(fits))


def _all_failed(failed: _Failed) -> pd.Index:
    if failed.rows and not failed.fits:
        warn_all_keys_missing("joint_by", failed.labels.names)
    return failed.labels


def _rows_of_fits(setup: CallSetup, packed: object, flagged: object, failed: pd.Index) -> Bools:
    fits = _local_fits(setup, load(packed))
    return load(flagged) | np.append(fits.labels.isin(failed), False)[fits.codes, np.newaxis]


class DaskScreening(DaskSummaries):
    """``Screening``. Each block of value columns is a batch."""

    def __init__(self, setup: CallSetup, name: str, sources: Sources) -> None:
        super().__init__(setup, name, sources)
        request, shown = setup.call.request, len(setup.columns.blocks)
        self.joint, self.is_screened = request.is_joint, _screened(setup).is_screened
        valid = None if request.valid is None else self._column(_valid, request.valid)
        weights = self._weights()
        self.weighted, self.min_spread_by_column = (
            weights is not None,
            _screened(setup).min_spread_by_column,
        )
        blocks = self._value_blocks()
        blocks += [
            self._column(_values, setup.decisions, i) for i in range(shown, len(self.is_screened))
        ]
        self._widths = [block.shape[1] for block in blocks]
        batches = [
            make_batch(b, (0,), self._groups, setup.options, valid=valid, weights=weights)
            for b in blocks
        ]
        self.batches, self.auxiliary = batches[:shown], batches[shown:]

    def _matched(
        self, task: Callable[..., list[Floats]], schema: Schema, widths: list[int]
    ) -> list[ResultTable]:
        """A table for each batch, from the labels of the groups."""
        token = tokenize(self._source, self._setup, schema.fields)
        out, name, arrays = Graph(token), f"{KEEP_PREFIX}matched-{token}", []
        tables = out.put((name, 0), task, self._setup, self._sizes)
        groups = (1,) if self._sizes is None else (np.nan,)
        graphs = [self._groups.codes.dask] if self._groups else []
        for block, width in enumerate(widths):
            own = f"robust-matched-{block}-{token}"
            part = Task((own, 0, 0, 0), getitem, tables, block)
            graph = self._with(own, {**out.tasks, part.key: part}, *graphs)
            arrays.append(da.Array(graph, own, ((schema.n_rows,), groups, (width,)), np.float64))
        return [ResultTable(schema, array) for array in arrays]

    def stored_bounds(self) -> list[ResultTable]:
        return self._matched(_bounds, BOUNDS, self._widths)

    def full_fits(self) -> list[ResultTable]:
        return self._matched(_full_fits, FULL_FIT, self._widths[: len(self.batches)])

    def outlier_table(self, picked: list[Array]) -> HighLevelGraph:
        return self._each(listed, picked)

    def propagate_flags(self, flags: list[Array]) -> list[Array]:
        rows, setup = flagged_rows(flags), self._setup
        if (joint_by := setup.call.request.joint_by) is None:
            return [rows] * len(self.batches)
        token = tokenize(rows.name, setup.meta, joint_by)
        flagged = [(rows.name, i, 0) for i in range(len(self._keys))]
        held = ChunkHandles(rows.name, flagged, rows.dask, self._setup.options)
        graph, name = Graph(token), f"robust-fits-{token}"
        pairs = list(zip(self.handles(), map(held.handle, flagged), strict=True))
        parts = [graph.add("failed", _failed_fits, setup, *pair) for pair in pairs]
        failed = graph.put(
            (f"{KEEP_PREFIX}failed-{token}", 0), _all_failed, graph.tree("fits", _unite, parts)
        )
        for i, pair in enumerate(pairs):
            graph.put((name, i, 0), _rows_of_fits, setup, *pair, failed)
        return [self._array(name, self._with(name, graph.tasks, held.graph), 1, bool)] * len(
            self.batches
        )

    def with_values(self, action: str, arrays: list[Array]) -> HighLevelGraph:
        return self._each(with_values, arrays, action)

    def drop_flagged(self, flags: list[Array]) -> HighLevelGraph:
        return self._each(_without, [flagged_rows(flags)])

    def label_values(self, arrays: list[Array], units: bool = False) -> HighLevelGraph:
        return self._each(_labelled, arrays)

    def named_samples(self, tables: list[ResultTable]) -> HighLevelGraph:
        return self._labelled(ResultLabels.named_samples, tables)

    @classmethod
    def trial_may_warn(cls, request: Any) -> bool:
        return request.fences is not None

    @classmethod
    def request_after_trial(cls, request: Any, trial: Any) -> Request:
        return replace(request, fences=trial.fences, center=trial.center)

    @classmethod
    def stream(cls, graph: Graph, setup: CallSetup, keys: list[Key]) -> list[TaskRef] | None:
        request = setup.call.request
        if request.fences and request.joint_by is None:
            return Streaming(setup).add(graph, keys)
        return None


class _Partition(PandasScreening):
    """Takes the columns that were chosen for the whole frame."""

    def __init__(self, setup: CallSetup, packed: SeriesOrFrame) -> None:
        self._setup, self._packed = setup, packed
        call = replace(setup.meta.bound(setup.call, packed), is_partial=True)
        super().__init__(setup.meta.opened(packed), call)

    def _make_selection(self) -> ColumnSelection:
        return _screened(self._setup)

    def with_values(self, action: str, arrays: list[Floats]) -> SeriesOrFrame:
        return with_values(self._setup, action, self._packed, *arrays)

    def outlier_table(self, picked: list[Floats]) -> SeriesOrFrame:
        return listed(self._setup, self._packed, *picked)


@dataclass(frozen=True)
class Streaming:
    """With stored fences a partition needs no other, so it is screened as it comes."""

    setup: CallSetup

    def _screen(self, packed: SeriesOrFrame) -> tuple[object, GroupSizes | None]:
        meta = self.setup.meta
        sizes = meta.local_groups(packed)[1] if meta.grouping else None
        return self.setup.call.step(_Partition(self.setup, packed)), sizes

    def _check(self, sizes: GroupSizes) -> None:
        grouping = self.setup.meta.grouping
        assert grouping is not None
        with combine_warnings():
            _bounds(self.setup, grouping.all_sizes(sizes))

    def add(self, graph: Graph, keys: list[Key]) -> list[TaskRef]:
        """The last result waits for the labels of all groups, to say which got no fence."""
        both = [graph.add("screen", self._screen, TaskRef(key)) for key in keys]
        results = [graph.add("screened", getitem, each, 0) for each in both]
        if self.setup.meta.grouping:
            sizes = graph.tree("labels", add_sizes, [graph.add("met", getitem, e, 1) for e in both])
            results[-1] = graph.add(
                "last", first_argument, results[-1], graph.add("check", self._check, sizes)
            )
        return results
