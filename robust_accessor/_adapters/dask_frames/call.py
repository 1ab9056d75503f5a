"""A call on a dask frame: tried at once on no rows, and made a graph when dask has optimised."""

from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import dask
import numpy as np
import pandas as pd
from dask.highlevelgraph import HighLevelGraph
from dask.optimization import cull
from dask.task_spec import Task, TaskRef
from dask.typing import Key

from robust_accessor._adapters import interface, pandas_objects
from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.common.text import diagnose_misread_frame
from robust_accessor._adapters.common.times import warn_of_positions
from robust_accessor._adapters.dask_frames import upstream
from robust_accessor._adapters.dask_frames.frames import Frame
from robust_accessor._adapters.dask_frames.partitions import Sources, first_argument
from robust_accessor._adapters.dask_frames.samples import CallSetup
from robust_accessor._adapters.interface import Call
from robust_accessor._adapters.pandas_objects.values import (
    SKIPPED_COLUMN_HINT,
    diagnose_misread_column,
    is_boolean,
    is_numeric_column,
)
from robust_accessor._core.errors import combine_warnings, hold_warnings, warn
from robust_accessor._core.options import current_options
from robust_accessor._engine.lazy.graphs import Graph
from robust_accessor._engine.lazy.spill import load
from robust_accessor._rank_tests.containers.for_dask import DaskComparison
from robust_accessor._regression.containers.dask_cluster_labels import add_cluster_check
from robust_accessor._regression.containers.for_dask import DaskModels, formula_of
from robust_accessor._regression.containers.for_pandas import PandasModels
from robust_accessor._regression.formulas.design import (
    is_formula,
    refuse_stateful_transforms,
    unknown_levels,
)
from robust_accessor._screening.containers.for_dask import DaskScreening, DaskWindows, Streaming
from robust_accessor._trend.containers.for_pandas import PandasTrends, date_columns

_MOVED = (
    "dask has moved a filter that uses a result of .robust to other rows, which cannot be "
    "matched with those that it was found for. Assign that result to a column, call persist(), "
    "and filter on the column."
)


CONTAINERS: dict[type[interface.Request], Any] = {
    interface.ScreeningRequest: DaskScreening,
    interface.WindowRequest: DaskWindows,
    interface.ComparisonRequest: DaskComparison,
    interface.TrendRequest: DaskComparison,
    interface.RegressionRequest: DaskModels,
    interface.CovarianceRequest: DaskModels,
}


def _trial(frame: Frame, call: Call[Any]) -> Any:
    """pandas' container without rows. It checks the call, and gives the columns and dtypes."""
    meta = frame.meta()
    bound = meta.bound(call, meta.packed_meta())
    return pandas_objects.CONTAINERS[type(call.request)](frame.empty(), bound)


def _used(frame: Frame, call: Call[Any], trial: Any) -> tuple[list[object], list[str]]:
    """The columns that the call needs, and those of text that deserve a look."""
    meta, request = frame.meta(), call.request
    keys = [getattr(request, name, None) for name in ("season", "cluster")]
    used, text = (
        request.row_arguments(),
        [n for n in meta.text_columns(trial.keys) if n not in keys],
    )
    used += [name for each in getattr(request, "by_name", ()) for name in each.names]
    if any(map(callable, used)):  # It may look at any column.
        used += list(getattr(meta.meta, "columns", ()))
    if not isinstance(trial, PandasModels):
        if isinstance(selected := meta.selected_meta(), pd.DataFrame):
            used += trial.columns.names(selected).tolist()
        return used, text if call.scope.columns is None else []
    used += trial.design.used
    if isinstance(request, interface.RegressionRequest):
        for name in trial.design.used if is_formula(request.y, meta.meta) else ():
            if frame.obj[name].dtype == "category" and not frame.obj[name].cat.known:
                raise unknown_levels(request.y)
        return used, text if request.x is None and not is_formula(request.y, meta.meta) else []
    return used, text if call.scope.columns is None else []


def lazy_result(call: Call[Any], obj: upstream.DaskObject) -> object:
    frame, request, others = Frame(obj, call.scope.by, call.is_per_value), call.request, []
    if isinstance(request, interface.ComparisonRequest) and request.is_stacked:
        others = [frame.alike(request.other)]
        request = replace(request, other=others[0].empty())
    else:
        request = frame.take_in(request)
    call = replace(call, scope=call.scope._replace(by=None), request=request)
    if call.step.computes_input:
        meta, whole = frame.meta(), frame.packed().compute()
        return pandas_objects.run(meta.bound(call, whole), meta.opened(whole))
    call = replace(call, dtypes_only=True)
    formula = formula_of(request, frame.meta())
    if formula is not None and frame.obj.npartitions > 1:
        refuse_stateful_transforms(formula)
    trial = _trial(frame, call)
    used, text = _used(frame, call, trial)
    # Of Parquet's text only the first partition is read. Other sources are evaluated once.
    sample = [frame.obj[text].partitions[0]] if text and upstream.is_parquet(frame.obj) else []
    needed = frame.meta().needed(used if sample else used + text)
    is_selected = frame.grouping is not None and frame.grouping.selection is not None
    if needed is not None and (call.step.result_kind != "object" or is_selected):
        frame.obj = frame.obj[needed]
        with hold_warnings():
            trial = _trial(frame, call)
    with nullcontext() if getattr(request, "fences", None) is not None else hold_warnings():
        result, ends = call.step(trial), (None, None)  # Only stored fences are news without rows.
    if isinstance(request, interface.ScreeningRequest):
        call = replace(call, request=replace(request, fences=trial.fences, center=trial.center))
    options = replace(current_options(), directory=dask.config.get("temporary-directory", None))
    by_position = isinstance(trial, PandasTrends) and trial.by_position
    metas, may_restart = (
        [each.meta() for each in (frame, *others)],
        by_position and not frame.obj.known_divisions,
    )
    setup = CallSetup(metas, call, options, trial.decided(), may_restart)
    if isinstance(result, pd.Series) and frame.grouping is None and frame.obj.ndim == 2:
        # dask broadcasts a Series across a frame if its divisions span the names of the columns.
        with suppress(TypeError):
            ends = min(result.index), max(result.index)
    elif isinstance(result, pd.Series | pd.DataFrame):
        result = result.iloc[:0]
    frames = [each.packed() for each in (frame, *others)] + sample
    return upstream.collection(
        frames, GraphMaker(setup, text, by_position), result, call.is_per_value, ends
    )


@dataclass(frozen=True)
class GraphMaker:
    setup: CallSetup
    text: list[str]  # columns that are looked at in the first partition
    by_position: bool  # whether those are searched for dates too

    def tasks(self, name: str, sources: Sources) -> dict[Key, Any]:
        """The tasks from the partitions of the frames to the keys ``(name, i)``."""
        options = replace(self.setup.options, reread=sources.graph is not None, shared_reading=True)
        setup, moved = replace(self.setup, options=options), sources.moved or []
        read, sample = sources.keys[: len(setup.metas)], sources.keys[len(setup.metas) :]
        out, given = Graph(name), {key: Task(key, object) for key in chain(*sources.keys, moved)}
        held = list(map(TaskRef, read[0]))
        request = setup.call.request
        if getattr(request, "fences", None) and request.joint_by is None:
            made = Streaming(setup).add(out, read[0])
        else:
            kind = CONTAINERS[type(request)]
            data = kind(setup, f"robust-result-{name}", sources._replace(keys=read))
            graph = setup.call.step(data)
            assert isinstance(graph, HighLevelGraph)
            made, held = list(map(TaskRef, graph.layers[data.name])), data.handles()
            out.tasks |= dict(graph)
            given |= dict.fromkeys(data.given, Task(name, object))
        if moved:
            if len(moved) != len(made):
                raise ValueError(_MOVED)
            rows = zip(made, held, map(TaskRef, moved), strict=True)
            made = [out.add("rows", _for_rows, *each) for each in rows]
        look = out.add("look", self.inspect, TaskRef((sample or read)[0][0]), bool(sample))
        cluster_check = add_cluster_check(out, setup, read[0])
        results = [out.put((name, 0), first_argument, made[0], look, cluster_check)]
        results += [out.put((name, i), first_argument, made[i]) for i in range(1, len(made))]
        needed, _ = cull({**given, **out.tasks}, [result.key for result in results])
        return {key: needed[key] for key in needed.keys() - given.keys()}

    def inspect(self, first: SeriesOrFrame, text_alone: bool) -> None:
        """Give the warnings that need a look at some cells."""
        frame = first if text_alone else self.setup.meta.selected(first)
        with combine_warnings():
            if complaint := diagnose_misread_frame(frame):
                warn(complaint)
            if self.by_position and self.text:
                warn_of_positions(date_columns(frame[self.text], ()))
            for name, column in frame[self.text].items() if self.text else ():
                complaint = diagnose_misread_column(column)
                is_term = isinstance(
                    self.setup.call.request, interface.RegressionRequest
                ) and is_boolean(column)
                if (
                    not complaint
                    and (is_numeric_column(column) or is_term)
                    and column.notna().any()
                ):
                    complaint = "holds numbers as objects. Convert it with .astype(float)."
                if complaint:
                    warn(f"Column {name!r} {complaint} {SKIPPED_COLUMN_HINT}")


def _for_rows(result: SeriesOrFrame, held: object, wanted: SeriesOrFrame) -> SeriesOrFrame:
    """The part of a partition's result that belongs to some of the rows that were ``held``."""
    given = load(held)
    if wanted.equals(given):
        return result
    if given.index.is_unique:
        places = given.index.get_indexer(wanted.index)
        if (np.diff(places, prepend=-1) > 0).all() and wanted.equals(given.take(places)):
            return result[result.index.isin(wanted.index)]
    raise ValueError(_MOVED)
