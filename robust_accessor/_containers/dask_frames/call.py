"""A call on a dask frame: tried at once on no rows, and made a graph when dask has optimised."""

from contextlib import suppress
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

from ..._errors import warn, warning_once
from ..._execution.lazy.graphs import Graph
from ..._execution.lazy.storage.spill import load
from ..._options import current_options
from ..common.dtypes import Table
from ..common.text import misread_frame
from ..interface import Scope, Step
from ..pandas_objects.comparison import PandasComparison
from ..pandas_objects.screening import PandasScreening
from ..pandas_objects.values import LEFT_OUT, is_values, misread
from . import upstream
from .comparison import DaskComparison
from .frames import Frame
from .partitions import Sources, unchanged
from .samples import Setup
from .screening import DaskScreening
from .streaming import Streaming

_MOVED = (
    "dask has moved a filter that uses a result of .robust to other rows, which cannot be "
    "matched with those that it was found for. Assign that result to a column, call persist(), "
    "and filter on the column."
)


def lazy_result(step: Step[Any], obj: upstream.DaskObject, scope: Scope) -> object:
    frame, others, second = Frame.of(obj, scope.by, scope.by_value), [], scope.other
    if second and second.kind == "independent" and not second.is_name:
        others = [frame.alike(second.given)]
        second = second._replace(given=others[0].empty())
    elif second and second.kind != "columns":
        frame = frame.beside(second)
        # Two columns of independent values stand side by side too.
        kind = second.kind if second.kind == "between" else "paired"
        second = second._replace(kind=kind, given=frame.meta().partner)
    if scope.joint_by is not None:
        frame = frame.with_fits(scope.joint_by)
    if scope.on is not None:
        frame = frame.with_times(scope.on)
    if step.computes:
        meta, whole = frame.meta(), frame.packed().compute()
        return step(PandasScreening(meta.opened(whole), scope._replace(by=None, on=meta.on(whole))))
    named = [scope.other.given] if scope.other and scope.other.is_name else []

    def without_rows() -> PandasScreening | PandasComparison:
        """This checks the arguments, and gives the columns and dtypes to come."""
        meta = frame.meta()
        joint_by = meta.fit_keys(meta.packed_meta()) if meta.fits else None
        plain = scope._replace(
            by=None, joint_by=joint_by, other=second, on=meta.on(meta.packed_meta())
        )
        if second:
            return PandasComparison(frame.empty(), plain, by_dtype=True, left_out=named)
        return PandasScreening(frame.empty(), plain, by_dtype=True)

    empty = without_rows()
    text = frame.meta().text_columns(empty.keys) if scope.columns is None else []
    # Of Parquet's text only the first partition is read. Other sources are evaluated once.
    sample = [frame.obj[text].partitions[0]] if text and upstream.is_parquet(frame.obj) else []
    needed = frame.meta().needed(empty.columns, [] if sample else text)
    if step.gives != "object" and needed is not None:
        frame = frame._replace(obj=frame.obj[needed])
        empty = without_rows()
    options = replace(current_options(), directory=dask.config.get("temporary-directory", None))
    metas = [each.meta() for each in (frame, *others)]
    result, ends = step(empty), (None, None)
    fences = getattr(empty, "fences", None)
    setup = Setup(
        metas, empty.columns, empty.rows, scope.is_joint, second, options, fences, scope.window
    )
    if isinstance(result, pd.Series) and frame.grouping is None and frame.obj.ndim == 2:
        # dask broadcasts a Series across a frame if its divisions span the names of the columns.
        with suppress(TypeError):
            ends = min(result.index), max(result.index)
    elif isinstance(result, pd.Series | pd.DataFrame):
        result = result.iloc[:0]
    frames = [each.packed() for each in (frame, *others)] + sample
    return upstream.collection(frames, Call(step, setup, text), result, scope.by_value, ends)


@dataclass(frozen=True)
class Call:
    step: Step[Any]
    setup: Setup
    text: list[str]  # columns that are looked at in the first partition

    def tasks(self, name: str, sources: Sources) -> dict[Key, Any]:
        """The tasks from the partitions of the frames to the keys ``(name, i)``."""
        options = replace(self.setup.options, reread=sources.graph is not None)
        setup, moved = replace(self.setup, options=options), sources.moved or []
        read, sample = sources.keys[: len(setup.metas)], sources.keys[len(setup.metas) :]
        out, given = Graph(name), {key: Task(key, object) for key in chain(*sources.keys, moved)}
        held = list(map(TaskRef, read[0]))
        if setup.fences and setup.metas[0].fits is None:
            made = Streaming(self.step, setup).add(out, read[0])
        else:
            kind = DaskComparison if setup.other else DaskScreening
            data = kind(setup, f"robust-result-{name}", sources._replace(keys=read))
            graph = self.step(data)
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
        results = [out.put((name, i), unchanged, m, *[look] * (i == 0)) for i, m in enumerate(made)]
        needed, _ = cull({**given, **out.tasks}, [result.key for result in results])
        return {key: needed[key] for key in needed.keys() - given.keys()}

    def inspect(self, first: Table, text_alone: bool) -> None:
        """Give the warnings that need a look at some cells."""
        frame = first if text_alone else self.setup.metas[0].selected(first)
        with warning_once():
            if complaint := misread_frame(frame):
                warn(complaint)
            for name, column in frame[self.text].items() if self.text else ():
                complaint = misread(column)
                if not complaint and is_values(column) and column.notna().any():
                    complaint = "holds numbers as objects. Convert it with .astype(float)."
                if complaint:
                    warn(f"Column {name!r} {complaint} {LEFT_OUT}")


def _for_rows(result: Table, held: object, wanted: Table) -> Table:
    """The part of a partition's result that belongs to some of the rows that were ``held``."""
    given = load(held)
    if wanted.equals(given):
        return result
    if given.index.is_unique:
        places = given.index.get_indexer(wanted.index)
        if (np.diff(places, prepend=-1) > 0).all() and wanted.equals(given.take(places)):
            return result[result.index.isin(wanted.index)]
    raise ValueError(_MOVED)
