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
from robust_accessor._adapters.dask_frames import upstream
from robust_accessor._adapters.dask_frames.frames import Frame
from robust_accessor._adapters.dask_frames.partitions import Sources, first_argument
from robust_accessor._adapters.dask_frames.samples import CallSetup
from robust_accessor._adapters.interface import Call, ResultKind
from robust_accessor._adapters.pandas_objects.values import (
    SKIPPED_COLUMN_HINT,
    diagnose_misread_column,
)
from robust_accessor._core.errors import combine_warnings, hold_warnings, warn
from robust_accessor._core.options import current_options
from robust_accessor._engine.lazy.graphs import Graph
from robust_accessor._engine.lazy.spill import load

_MOVED = (
    "dask has moved a filter that uses a result of .robust to other rows, which cannot be "
    "matched with those that it was found for. Assign that result to a column, call persist(), "
    "and filter on the column."
)


def _container_class(request: interface.Request) -> Any:
    return interface.load_class(request.CONTAINERS.dask)


def _trial(frame: Frame, call: Call[Any]) -> Any:
    """pandas' container without rows. It checks the call, and gives the columns and dtypes."""
    meta = frame.meta()
    bound = meta.bound(call, meta.packed_meta())
    return interface.load_class(call.request.CONTAINERS.pandas)(frame.empty(), bound)


def _used(frame: Frame, call: Call[Any], trial: Any) -> tuple[list[object], list[str]]:
    """The columns that the call needs, and those of text that deserve a look."""
    request = call.request
    used = request.row_arguments() + request.named_columns()
    if any(map(callable, used)):  # It may look at any column.
        used += list(getattr(frame.meta().meta, "columns", ()))
    values, text = _container_class(request).columns_to_read(frame, call, trial)
    return used + values, text


def lazy_result(call: Call[Any], obj: upstream.DaskObject) -> object:
    container_class = _container_class(call.request)
    frame = Frame(obj, call.scope.by, call.is_per_value)
    request, others = container_class.take_arguments(frame, call.request)
    call = replace(call, scope=call.scope._replace(by=None), request=request)
    if call.step.computes_input:
        meta, whole = frame.meta(), frame.packed().compute()
        return pandas_objects.run(meta.bound(call, whole), meta.opened(whole))
    call = replace(call, dtypes_only=True)
    container_class.check_before_trial(frame, request)
    trial = _trial(frame, call)
    used, text = _used(frame, call, trial)
    # Of Parquet's text only the first partition is read. Other sources are evaluated once.
    sample = [frame.obj[text].partitions[0]] if text and upstream.is_parquet(frame.obj) else []
    needed = frame.meta().needed(used if sample else used + text)
    is_selected = frame.grouping is not None and frame.grouping.selection is not None
    if needed is not None and (call.step.result_kind != ResultKind.OBJECT or is_selected):
        frame.obj = frame.obj[needed]
        with hold_warnings():
            trial = _trial(frame, call)
    with nullcontext() if container_class.trial_may_warn(request) else hold_warnings():
        result, ends = call.step(trial), (None, None)  # Only stored fences are news without rows.
    call = replace(call, request=container_class.request_after_trial(request, trial))
    options = replace(current_options(), directory=dask.config.get("temporary-directory", None))
    metas = [each.meta() for each in (frame, *others)]
    setup = CallSetup(metas, call, options, trial.trial_decisions(), frame.obj.known_divisions)
    if isinstance(result, pd.Series) and frame.grouping is None and frame.obj.ndim == 2:
        # dask broadcasts a Series across a frame if its divisions span the names of the columns.
        with suppress(TypeError):
            ends = min(result.index), max(result.index)
    elif isinstance(result, pd.Series | pd.DataFrame):
        result = result.iloc[:0]
    frames = [each.packed() for each in (frame, *others)] + sample
    return upstream.collection(frames, GraphMaker(setup, text), result, call.is_per_value, ends)


@dataclass(frozen=True)
class GraphMaker:
    setup: CallSetup
    text: list[str]  # columns that are looked at in the first partition

    def tasks(self, name: str, sources: Sources) -> dict[Key, Any]:
        """The tasks from the partitions of the frames to the keys ``(name, i)``."""
        options = replace(self.setup.options, reread=sources.graph is not None, shared_reading=True)
        setup, moved = replace(self.setup, options=options), sources.moved or []
        read, sample = sources.keys[: len(setup.metas)], sources.keys[len(setup.metas) :]
        out, given = Graph(name), {key: Task(key, object) for key in chain(*sources.keys, moved)}
        held = list(map(TaskRef, read[0]))
        kind = _container_class(setup.call.request)
        made = kind.stream(out, setup, read[0])
        if made is None:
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
        check = kind.add_check(out, setup, read[0])
        results = [out.put((name, 0), first_argument, made[0], look, check)]
        results += [out.put((name, i), first_argument, made[i]) for i in range(1, len(made))]
        needed, _ = cull({**given, **out.tasks}, [result.key for result in results])
        return {key: needed[key] for key in needed.keys() - given.keys()}

    def inspect(self, first: SeriesOrFrame, text_alone: bool) -> None:
        """Give the warnings that need a look at some cells."""
        frame = first if text_alone else self.setup.meta.selected(first)
        with combine_warnings():
            if complaint := diagnose_misread_frame(frame):
                warn(complaint)
            kind = _container_class(self.setup.call.request)
            if self.text:
                kind.inspect_text(self.setup, frame[self.text])
            for name, column in frame[self.text].items() if self.text else ():
                complaint = diagnose_misread_column(column)
                if not complaint and kind.would_be_used(column) and column.notna().any():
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
