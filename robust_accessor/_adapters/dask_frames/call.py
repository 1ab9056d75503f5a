"""Runs a call on a dask frame: first as a trial on no rows, and later as a graph.

``lazy_result`` runs when the user makes the call. ``GraphBuilder`` runs when dask asks the result
for its tasks, which is after dask has optimised the query.
"""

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

from robust_accessor._adapters import pandas_objects
from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.common.text import diagnose_misread_frame
from robust_accessor._adapters.dask_frames import upstream
from robust_accessor._adapters.dask_frames.frames import InputFrame
from robust_accessor._adapters.dask_frames.partitions import Sources, first_argument
from robust_accessor._adapters.dask_frames.samples import CallSetup, DaskSamples
from robust_accessor._adapters.interface import Call, ResultKind, load_class
from robust_accessor._adapters.pandas_objects.values import (
    SKIPPED_COLUMN_HINT,
    diagnose_misread_column,
)
from robust_accessor._core.errors import combine_warnings, hold_warnings, warn
from robust_accessor._core.options import current_options
from robust_accessor._engine.lazy.graphs import Graph
from robust_accessor._engine.lazy.spill import load

_MOVED_FILTER_MESSAGE = (
    "dask has moved a filter that uses a result of .robust while optimising the query, and the "
    "result no longer matches the rows being filtered. Assign the result to a column, call "
    ".persist() on the frame, and then filter on that column."
)


def lazy_result(call: Call[Any], obj: upstream.DaskObject) -> object:
    """Check a call on a dask object, and return its lazy result.

    A step that needs all rows in memory, such as a plot, gets the computed frame instead.
    """
    container_class = _container_class(call)
    # A result with an entry for each value has no use for groups that have no rows.
    frame = InputFrame(obj, call.scope.by, observed=call.is_per_value)
    request, other_frames = container_class.attach_arguments(frame, call.request)
    # From here on the grouping is part of the frame, and the call refers to no dask object.
    call = replace(call, scope=call.scope._replace(by=None), request=request)
    if call.step.computes_input:
        return _run_in_memory(frame, call)

    call = replace(call, dtypes_only=True)
    container_class.check_before_trial(frame, request)
    trial = _make_trial(frame, call)
    used_columns, text_columns = _columns_in_use(frame, call, trial)

    # Text columns are inspected only in the first partition, so with Parquet they are read
    # separately. Any other source would then be evaluated twice, so it keeps its text columns.
    text_frames = []
    if text_columns and upstream.is_parquet(frame.obj):
        text_frames.append(frame.obj[text_columns].partitions[0])
    else:
        used_columns += text_columns

    needed_columns = frame.meta().needed_columns(used_columns)
    returns_all_columns = call.step.result_kind == ResultKind.OBJECT and frame.selection is None
    if needed_columns is not None and not returns_all_columns:
        frame.obj = frame.obj[needed_columns]
        # The positions of the columns have changed. The first trial has given any warnings.
        with hold_warnings():
            trial = _make_trial(frame, call)

    with nullcontext() if container_class.trial_may_warn(request) else hold_warnings():
        trial_result = call.step(trial)

    inputs = [frame, *other_frames]
    setup = CallSetup(
        metas=[input_frame.meta() for input_frame in inputs],
        call=replace(call, request=container_class.request_after_trial(request, trial)),
        # The graph is built later, when the user's settings may no longer be in force.
        options=replace(current_options(), directory=dask.config.get("temporary-directory", None)),
        decisions=trial.trial_decisions(),
        known_divisions=frame.obj.known_divisions,
    )
    builder = GraphBuilder(setup, text_columns)
    frames = [input_frame.packed() for input_frame in inputs] + text_frames
    result_meta, divisions = _meta_and_divisions(trial_result, frame, call.is_per_value)
    if call.is_per_value:
        return upstream.lazy_rows(frames, builder, result_meta)
    return upstream.lazy_summary(frames, builder, result_meta, divisions)


def _container_class(call: Call[Any]) -> type[DaskSamples]:
    return load_class(call.request.CONTAINERS.dask)


def _run_in_memory(frame: InputFrame, call: Call[Any]) -> object:
    meta = frame.meta()
    packed = frame.packed().compute()
    return pandas_objects.run(meta.bind_call(call, packed), meta.pandas_object(packed))


def _make_trial(frame: InputFrame, call: Call[Any]) -> Any:
    """Return the call's pandas container for an object with no rows. This checks the call."""
    meta = frame.meta()
    empty_call = meta.bind_call(call, meta.packed_meta())
    pandas_class = load_class(call.request.CONTAINERS.pandas)
    return pandas_class(frame.empty_pandas_object(), empty_call)


def _columns_in_use(
    frame: InputFrame, call: Call[Any], trial: Any
) -> tuple[list[object], list[str]]:
    """Return the columns that the call needs, and the text columns that may be misread numbers."""
    arguments = call.request.row_arguments() + call.request.named_columns()
    if any(map(callable, arguments)):  # A function may read any column.
        arguments += list(getattr(frame.meta().frame_meta, "columns", ()))
    value_columns, text_columns = _container_class(call).columns_to_read(frame, call, trial)
    return arguments + value_columns, text_columns


def _meta_and_divisions(
    trial_result: object, frame: InputFrame, is_per_value: bool
) -> tuple[object, tuple[object, object]]:
    """Return dask's meta for the result, and its divisions if it has a single partition."""
    divisions = (None, None)
    summarises_columns = not is_per_value and frame.grouping is None and frame.obj.ndim == 2
    if summarises_columns and isinstance(trial_result, pd.Series):
        # The Series has an entry for each column. dask broadcasts it across a frame, as in
        # df - df.robust.location(), only if its divisions span the names of the columns.
        with suppress(TypeError):  # The names may not be comparable.
            divisions = (min(trial_result.index), max(trial_result.index))
        return trial_result, divisions
    if isinstance(trial_result, pd.Series | pd.DataFrame):
        return trial_result.iloc[:0], divisions
    return trial_result, divisions


@dataclass(frozen=True)
class GraphBuilder:
    """Builds the tasks of a call. It is an operand of the result's dask expression."""

    setup: CallSetup
    #: The text columns that are inspected for misread numbers, in the first partition.
    text_columns: list[str]

    def build_tasks(self, name: str, sources: Sources) -> dict[Key, Any]:
        """Return the tasks that lead from the partitions in ``sources`` to the keys (name, i)."""
        # ``reread`` stays on only if the partitions can be made again. The reading is shared,
        # because one partition supplies all the blocks and the group keys.
        options = replace(self.setup.options, reread=sources.graph is not None, shared_reading=True)
        setup = replace(self.setup, options=options)
        container_class = _container_class(setup.call)

        # After the frames in ``setup.metas``, there may be one that has only the text columns.
        input_keys = sources.keys[: len(setup.metas)]
        text_keys = sources.keys[len(setup.metas) :]
        frame_keys = input_keys[0]
        moved_keys = sources.moved_keys or []
        # dask has the tasks for these keys already.
        external_keys = set(chain(*sources.keys, moved_keys))

        graph = Graph(name)
        handles = [TaskRef(key) for key in frame_keys]
        results = container_class.stream(graph, setup, frame_keys)
        if results is None:
            container_sources = sources._replace(keys=input_keys)
            container = container_class(setup, f"robust-result-{name}", container_sources)
            step_graph = setup.call.step(container)
            assert isinstance(step_graph, HighLevelGraph)
            graph.tasks |= dict(step_graph)
            results = [TaskRef(key) for key in step_graph.layers[container.name]]
            handles = container.partition_handles()
            external_keys.update(container.source_tasks)

        if moved_keys:
            results = _add_row_matching(graph, results, handles, moved_keys)

        # dask runs only the tasks that a result needs, so the first result waits for the checks.
        # The cells are inspected in the first partition, of the text frame if there is one.
        first_key = text_keys[0][0] if text_keys else frame_keys[0]
        inspection = graph.add("look", self._inspect_cells, TaskRef(first_key), bool(text_keys))
        check = container_class.add_check(graph, setup, frame_keys)
        graph.put((name, 0), first_argument, results[0], inspection, check)
        for index in range(1, len(results)):
            graph.put((name, index), first_argument, results[index])

        result_keys: list[Key] = [(name, index) for index in range(len(results))]
        return _needed_tasks(graph, result_keys, external_keys)

    def _inspect_cells(self, partition: SeriesOrFrame, has_only_text: bool) -> None:
        """Warn about misread data. The trial cannot, because it has no cells to look at."""
        container_class = _container_class(self.setup.call)
        frame = partition if has_only_text else self.setup.meta.selected_columns(partition)
        with combine_warnings():
            problem = diagnose_misread_frame(frame)
            if problem:
                warn(problem)
            if not self.text_columns:
                return

            assert isinstance(frame, pd.DataFrame)
            text = frame[self.text_columns]
            container_class.inspect_text(self.setup, text)
            for name, column in text.items():
                problem = diagnose_misread_column(column)
                if not problem and container_class.would_be_used(column) and column.notna().any():
                    problem = "holds numbers, but has dtype object. Convert it with .astype(float)."
                if problem:
                    warn(f"Column {name!r} {problem} {SKIPPED_COLUMN_HINT}")


def _needed_tasks(graph: Graph, result_keys: list[Key], external_keys: set[Key]) -> dict[Key, Any]:
    """Return the tasks that the results depend on, except those that dask has already."""
    # ``cull`` follows only the keys that are in the graph, so add a placeholder for the others.
    placeholders = {key: Task(key, object) for key in external_keys}
    needed, _ = cull(placeholders | graph.tasks, result_keys)
    return {key: needed[key] for key in needed.keys() - external_keys}


def _add_row_matching(
    graph: Graph, results: list[TaskRef], handles: list[TaskRef], moved_keys: list[Key]
) -> list[TaskRef]:
    """Add tasks that restrict each result to the rows that the optimiser wants it for."""
    if len(moved_keys) != len(results):
        raise ValueError(_MOVED_FILTER_MESSAGE)
    return [
        graph.add("rows", _match_rows, result, handle, TaskRef(moved_key))
        for result, handle, moved_key in zip(results, handles, moved_keys, strict=True)
    ]


def _match_rows(result: SeriesOrFrame, handle: object, wanted: SeriesOrFrame) -> SeriesOrFrame:
    """Return the part of a result that belongs to the ``wanted`` rows.

    ``handle`` stands for the partition that the result was computed from. The wanted rows must all
    occur there, in the same order and with the same content.
    """
    original = load(handle)
    if wanted.equals(original):
        return result
    if original.index.is_unique:
        positions = original.index.get_indexer(wanted.index)
        # A label that was not found has the position -1, and so fails this test too.
        is_in_order = (np.diff(positions, prepend=-1) > 0).all()
        if is_in_order and wanted.equals(original.take(positions)):
            return result[result.index.isin(wanted.index)]
    raise ValueError(_MOVED_FILTER_MESSAGE)
