"""The graph that screens the partitions of a dask frame."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.optimization import cull
from dask.task_spec import Task, TaskRef
from dask.typing import Key

from ..._errors import warn, warning_once
from ..._execution.batch import Groups, make_batch
from ..._execution.lazy.graphs import KEPT, Graph, with_layer
from ..._execution.lazy.storage.handles import ChunkHandles
from ..._execution.lazy.storage.spill import load
from ..._options import Options
from ..._types import Array, Numbers
from ..common import dtypes
from ..common.text import misread_frame
from ..interface import Job, Schema
from ..pandas_objects.results import Blocks, like_median, listed, summarise
from ..pandas_objects.screening import flagged_rows
from ..pandas_objects.values import LEFT_OUT, ValueColumns, is_values, misread, without_rows
from . import joint
from .partitions import PartitionMeta, add_sizes, global_codes, lookup_of
from .sources import Sources, for_rows, rows_were_moved, unchanged


@dataclass(frozen=True)
class Call:
    """A call on a dask frame. Its graph is built once dask has optimised the frame's own."""

    job: Job
    shape: PartitionMeta
    columns: ValueColumns
    options: Options
    joint: bool
    text: list[Any]  # columns that are looked at in the first partition

    @property
    def rows(self) -> Blocks:
        return self.columns

    def shapes(self) -> list[PartitionMeta]:
        """One for each frame that is read."""
        return [self.shape]

    def container(self, name: str, sources: Sources) -> "DaskScreening":
        return DaskScreening(self, name, sources)

    def tasks(self, name: str, sources: Sources) -> dict[Key, Any]:
        """The tasks from the partitions of the frames to the keys ``(name, i)``."""
        call = replace(self, options=replace(self.options, reread=sources.graph is not None))
        read, sample = sources.keys[: len(self.shapes())], sources.keys[len(self.shapes()) :]
        data = call.container(f"robust-result-{name}", sources._replace(keys=read))
        graph: HighLevelGraph = self.job(data)
        made, out = list(graph.layers[f"robust-result-{name}"]), Graph(name)
        if sources.moved and len(sources.moved) != len(made):
            raise rows_were_moved()
        look = out.add("look", self.inspect, TaskRef((sample or read)[0][0]), bool(sample))
        for i, key in enumerate(made):
            result = TaskRef(key)
            if sources.moved:
                result = out.add(
                    "rows", for_rows, result, data.handle(i), TaskRef(sources.moved[i])
                )
            out.put((name, i), unchanged, result, *[look] * (i == 0))
        outside = {
            key: Task(key, object) for keys in (*sample, sources.moved or ()) for key in keys
        }
        needed, _ = cull({**outside, **graph, **out.tasks}, [(name, i) for i in range(len(made))])
        return {key: needed[key] for key in needed.keys() - data.given.keys() - outside.keys()}

    def inspect(self, first: Any, text_alone: bool) -> None:
        """Give the warnings that need a look at some cells."""
        frame = first if text_alone else self.shape.selected(first)
        with warning_once():
            if complaint := misread_frame(frame):
                warn(complaint)
            for name, column in frame[self.text].items() if self.text else ():
                if complaint := misread(column):
                    warn(f"Column {name!r} {complaint} {LEFT_OUT}")
                elif is_values(column) and column.notna().any():
                    warn(
                        f"Column {name!r} holds numbers as objects. Convert it with "
                        f".astype(float). {LEFT_OUT}"
                    )

    def values(self, block: int, packed: Any) -> Numbers:
        return dtypes.plain(self.columns.array(self.shape.selected(packed), block))

    def with_values(self, action: str, packed: Any, *arrays: Numbers) -> Any:
        part = _as_declared(self.shape.selected(load(packed)), self.shape.selected_meta())
        return self.columns.with_values(part, action, list(arrays))

    def without(self, packed: Any, flagged: Numbers) -> Any:
        return without_rows(self.shape.selected(load(packed)), flagged)

    def labelled(self, packed: Any, *arrays: Numbers) -> Any:
        return self.columns.labelled(self.shape.selected(load(packed)), list(arrays))

    def label(self, how: Callable[..., Any], sizes: Any, *tables: Numbers) -> Any:
        groups = None if sizes is None else sizes.index
        return how(self.shape.selected_meta(), self.rows, groups, list(tables))


def _as_declared(part: Any, meta: Any) -> Any:
    """A column can be nullable in one file, and plain in the next."""
    if part.ndim == 1:
        if dtypes.is_plain(part.dtype) and not isinstance(meta.dtype, np.dtype):
            with suppress(TypeError, ValueError):
                return part.astype(meta.dtype)
        return part
    differing = np.flatnonzero(part.dtypes.to_numpy() != meta.dtypes.to_numpy())
    part = part.copy(deep=False) if differing.size else part
    for place in differing:
        part.isetitem(place, _as_declared(part.iloc[:, place], meta.iloc[:, place]).array)
    return part


def _sizes_of(local: tuple[Any, Any]) -> Any:
    return local[1]


class DaskScreening:
    """A ``Screening`` whose results are graphs. Its arrays have a chunk for each partition."""

    def __init__(self, call: Call, name: str, sources: Sources) -> None:
        self._call, self._name, self.joint = call, name, call.joint
        self._source = source = f"robust-frame-{tokenize([keys[0] for keys in sources.keys])}"
        self._keys = [key for keys in sources.keys for key in keys]
        self._origins = [origin for origin, keys in enumerate(sources.keys) for _ in keys]
        self._rows = (np.nan,) * len(self._keys)
        #: The tasks that dask has already, or a stand-in for each partition.
        self.given = dict(sources.graph or {key: Task(key, object) for key in self._keys})
        frame = HighLevelGraph({source: self.given}, {source: set()})
        self._handles = ChunkHandles(source, self._keys, frame, call.options)
        self._sizes: TaskRef | None = None
        groups = self._groups() if call.shape.grouping else None
        self.batches = [
            make_batch(self._block(block), (0,), groups, call.options)
            for block in range(len(call.rows.blocks))
        ]

    def handle(self, place: int) -> TaskRef:
        return self._handles.handle(self._keys[place])

    def _with(self, name: str, tasks: Mapping[Key, Any], *graphs: HighLevelGraph) -> HighLevelGraph:
        return with_layer(name, tasks, self._handles.graph, *graphs)

    def _block(self, block: int) -> Array:
        shape, columns = self._call.shape, self._call.columns
        empty = self._call.values(block, shape.packed_meta())
        name = f"robust-values-{tokenize(self._source, shape, columns.blocks[block])}"
        tasks: dict[Key, Any] = {
            (name, i, 0): Task((name, i, 0), self._call.values, block, TaskRef(key))
            for i, key in enumerate(self._keys)
        }
        return self._array(name, self._with(name, tasks), empty.shape[1], empty.dtype)

    def _array(self, name: str, graph: HighLevelGraph, width: int, dtype: Any) -> Array:
        return da.Array(graph, name, (self._rows, (width,)), meta=np.empty((0, 0), dtype))

    def _groups(self) -> Groups:
        shape, store = self._call.shape, self._handles.store
        assert shape.grouping is not None
        shapes = self._call.shapes()
        token = tokenize(self._source, shapes, store.key, self._call.options.reread)
        local, name = Graph(token), f"robust-groups-{token}"
        # Asking for the store brings it forward, so that a partition never waits to be held.
        found = [
            local.put((name, i), shapes[origin].local_groups, TaskRef(key), store)
            for i, (origin, key) in enumerate(zip(self._origins, self._keys, strict=True))
        ]
        handles = ChunkHandles(
            name, list(local.tasks), self._with(name, local.tasks), self._call.options
        )

        merging, sizes = Graph(token), f"{KEPT}sizes-{token}"
        met = merging.tree(
            "labels", add_sizes, [merging.add("labels", _sizes_of, f) for f in found]
        )
        self._sizes = merging.put((f"{KEPT}labels-{token}", 0), shape.grouping.all_sizes, met)
        merging.put((sizes, 0), np.asarray, self._sizes)
        lookup = merging.put((f"{KEPT}lookup-{token}", 0), lookup_of, self._sizes)
        graph = self._with(sizes, merging.tasks, handles.graph)

        coding, codes = Graph(token), f"robust-codes-{token}"
        for i, key in enumerate(local.tasks):
            coding.put((codes, i), global_codes, handles.handle(key), lookup)
        return Groups(
            da.Array(self._with(codes, coding.tasks, graph), codes, (self._rows,), np.int32),
            da.Array(graph, sizes, ((np.nan,),), np.int64),
        )

    def _each(
        self, arrays: list[Array], function: Callable[..., Any], *first: Any
    ) -> HighLevelGraph:
        out = Graph(self._name)
        for i, key in enumerate(self._keys):
            blocks = (TaskRef((array.name, i, 0)) for array in arrays)
            out.put((self._name, i), function, *first, self._handles.handle(key), *blocks)
        return self._with(self._name, out.tasks, *(array.dask for array in arrays))

    def check(self, action: str) -> None:
        pass

    def spread(self, flags: list[Array]) -> list[Array]:
        rows, shape, handles = flagged_rows(flags), self._call.shape, self._handles
        if shape.fits is None:
            return [rows] * len(flags)
        token = tokenize(rows.name, shape)
        flagged = [(rows.name, i, 0) for i in range(len(self._keys))]
        held = ChunkHandles(rows.name, flagged, rows.dask, self._call.options)
        graph, name = Graph(token), f"robust-fits-{token}"
        pairs = list(zip(map(handles.handle, self._keys), map(held.handle, flagged), strict=True))
        parts = [graph.add("failed", joint.failed_fits, shape, *pair) for pair in pairs]
        everywhere = graph.tree("failed", joint.unite, parts)
        failed = graph.put((f"{KEPT}failed-{token}", 0), joint.unite, everywhere)
        for i, pair in enumerate(pairs):
            graph.put((name, i, 0), joint.rows_of_failed_fits, shape, *pair, failed)
        return [self._array(name, self._with(name, graph.tasks, held.graph), 1, bool)] * len(flags)

    def with_values(self, action: str, arrays: list[Array]) -> HighLevelGraph:
        return self._each(arrays, self._call.with_values, action)

    def without(self, flags: list[Array]) -> HighLevelGraph:
        return self._each([flagged_rows(flags)], self._call.without)

    def labelled(self, arrays: list[Array]) -> HighLevelGraph:
        return self._each(arrays, self._call.labelled)

    def _once(self, how: Callable[..., Any], tables: list[Array]) -> HighLevelGraph:
        out, parts = Graph(self._name), (TaskRef((table.name, 0, 0, 0)) for table in tables)
        out.put((self._name, 0), self._call.label, how, self._sizes, *parts)
        return self._with(self._name, out.tasks, *(table.dask for table in tables))

    def summary(self, schema: Schema, tables: list[Array]) -> HighLevelGraph:
        return self._once(partial(summarise, schema), tables)

    def single(self, tables: list[Array]) -> HighLevelGraph:
        return self._once(like_median, tables)

    def listed(self, tables: list[Array]) -> HighLevelGraph:
        return self._once(listed, tables)
