"""The samples of a dask frame as lazy batches, with a chunk for each partition."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
from dask.base import tokenize
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef
from dask.typing import Key
from numpy.typing import DTypeLike

from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.dask_frames.frames import Frame
from robust_accessor._adapters.dask_frames.partitions import (
    PartitionMeta,
    Sources,
    add_sizes,
    global_codes,
    lookup_of,
)
from robust_accessor._adapters.interface import Call, ExtraAxis, Request
from robust_accessor._adapters.pandas_objects.arguments import row_weights
from robust_accessor._adapters.pandas_objects.results import ResultLabels
from robust_accessor._adapters.pandas_objects.values import NumericColumns, is_numeric_column
from robust_accessor._core.options import Options
from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Array, Floats, Numbers
from robust_accessor._engine.batch import Groups
from robust_accessor._engine.lazy.graphs import KEEP_PREFIX, Graph, with_layer
from robust_accessor._engine.lazy.handles import ChunkHandles
from robust_accessor._engine.lazy.lazy_columns import LazyColumns


@dataclass(frozen=True)
class CallSetup:
    """A call, and what its trial on no rows has decided."""

    metas: list[PartitionMeta]  # of the frame, and of any independent sample
    call: Call[Any]
    options: Options
    #: The result of ``trial_decisions``: a ``TrialDecisions``, or the ``Terms`` of a model.
    decisions: Any
    known_divisions: bool

    @property
    def meta(self) -> PartitionMeta:
        return self.metas[0]

    @property
    def columns(self) -> NumericColumns:
        return self.decisions.columns

    def parts(self, packed: SeriesOrFrame) -> tuple[Any, SeriesOrFrame, SeriesOrFrame]:
        """A partition's own request, its selected columns, and the frame that names refer to."""
        meta = self.meta
        return meta.bound(self.call, packed).request, meta.selected(packed), meta.table(packed)

    def result_labels(self, sizes: pd.Series | None) -> ResultLabels:
        groups = None if sizes is None else sizes.index
        obj = self.meta.selected_meta()
        return ResultLabels(obj, self.columns, groups, self.decisions.is_pairwise)


def _label(
    schemas: list[Schema],
    setup: CallSetup,
    how: Callable[..., object],
    sizes: pd.Series | None,
    *arrays: Floats,
) -> object:
    tables = [ResultTable(schema, array) for schema, array in zip(schemas, arrays, strict=True)]
    return how(setup.result_labels(sizes), tables)


def _partition_weights(setup: CallSetup, packed: SeriesOrFrame) -> Numbers | None:
    request, obj, table = setup.parts(packed)
    return row_weights(request.weights, obj, table)


def _partition_values(setup: CallSetup, block: int, packed: SeriesOrFrame) -> Numbers:
    return setup.columns.block_values(setup.meta.selected(packed), block)


class DaskSamples:
    """The partitions and groups of a frame. Results are graphs, with the keys ``(name, i)``."""

    def __init__(self, setup: CallSetup, name: str, sources: Sources) -> None:
        self._setup, self._meta, self.name = setup, setup.meta, name
        self._source = source = f"robust-frame-{tokenize([keys[0] for keys in sources.keys])}"
        self._keys = [key for keys in sources.keys for key in keys]
        self._origins = [origin for origin, keys in enumerate(sources.keys) for _ in keys]
        self._rows = (np.nan,) * len(self._keys)
        #: The tasks that dask has already, or a stand-in for each partition.
        self.given = dict(sources.graph or {key: Task(key, object) for key in self._keys})
        frame = HighLevelGraph({source: self.given}, {source: set()})
        self._kept = ChunkHandles(source, self._keys, frame, setup.options)
        self._sizes: TaskRef | None = None
        self._groups = self._find_groups() if self._meta.grouping else None

    def handles(self) -> list[TaskRef]:
        return list(map(self._kept.handle, self._keys))

    def _with(
        self, name: str, tasks: Mapping[Key, object], *graphs: HighLevelGraph
    ) -> HighLevelGraph:
        return with_layer(name, tasks, self._kept.graph, *graphs)

    def _array(self, name: str, graph: HighLevelGraph, width: int, dtype: DTypeLike) -> Array:
        return da.Array(graph, name, (self._rows, (width,)), meta=np.empty((0, 0), dtype))

    def _aligned(self, out: Graph, tasks: Iterable[tuple[Any, ...]], *shape: int) -> LazyColumns:
        """From a task for each partition that gives a tuple of arrays, each (rows, *shape)."""
        name = f"robust-columns-{out.token}"
        for i, task in enumerate(tasks):
            out.put((name, i, *(0 for _ in shape)), *task)
        chunks = (self._rows, *((length,) for length in shape))
        array = da.Array(
            self._with(name, out.tasks), name, chunks, meta=np.empty((0,) * len(chunks))
        )
        return LazyColumns(array, (0,), self._groups, self._setup.options)

    def _find_groups(self) -> Groups:
        metas, options, store = self._setup.metas, self._setup.options, self._kept.store
        assert self._meta.grouping is not None
        token = tokenize(self._source, metas, store.key, options.reread)
        local, name = Graph(token), f"robust-groups-{token}"
        # Asking for the store brings it forward, so that a partition never waits to be held.
        found = [
            local.put((name, i), metas[origin].local_groups, TaskRef(key), store)
            for i, (origin, key) in enumerate(zip(self._origins, self._keys, strict=True))
        ]
        kept = ChunkHandles(name, list(local.tasks), self._with(name, local.tasks), options)

        merging, sizes = Graph(token), f"{KEEP_PREFIX}sizes-{token}"
        parts = [merging.add("labels", itemgetter(1), each) for each in found]
        met = merging.tree("labels", add_sizes, parts)
        self._sizes = merging.put(
            (f"{KEEP_PREFIX}labels-{token}", 0), self._meta.grouping.all_sizes, met
        )
        merging.put((sizes, 0), np.asarray, self._sizes)
        lookup = merging.put((f"{KEEP_PREFIX}lookup-{token}", 0), lookup_of, self._sizes)
        graph = self._with(sizes, merging.tasks, kept.graph)

        coding, codes = Graph(token), f"robust-codes-{token}"
        for i, key in enumerate(local.tasks):
            coding.put((codes, i), global_codes, lookup, kept.handle(key))
        return Groups(
            da.Array(self._with(codes, coding.tasks, graph), codes, (self._rows,), np.int32),
            da.Array(graph, sizes, ((np.nan,),), np.int64),
        )

    def _once(
        self, task: Callable[..., object], how: object, tables: list[Array]
    ) -> HighLevelGraph:
        """A result of one partition, from the sizes of the groups and tables of one chunk."""
        out, parts = Graph(self.name), (TaskRef((t.name, *(0,) * t.ndim)) for t in tables)
        out.put((self.name, 0), task, self._setup, how, self._sizes, *parts)
        return self._with(self.name, out.tasks, *(table.dask for table in tables))

    def _each(
        self, task: Callable[..., object], arrays: list[Array], *first: object
    ) -> HighLevelGraph:
        """A result for each partition, from its handle and its chunk of each array."""
        out = Graph(self.name)
        chunks = zip(self.handles(), *(flatten(a.__dask_keys__()) for a in arrays), strict=True)
        for i, (handle, *keys) in enumerate(chunks):
            out.put((self.name, i), task, self._setup, *first, handle, *map(TaskRef, keys))
        return self._with(self.name, out.tasks, *(array.dask for array in arrays))

    def _column(self, task: Callable[..., Any], identity: object, *arguments: object) -> Array:
        """What a task makes of each partition. Calls with the same ``identity`` share it."""
        token = tokenize(self._source, self._meta, task.__name__, identity, arguments)
        name, out = f"robust-values-{token}", Graph(token)
        for i, key in enumerate(self._keys):
            out.put((name, i, 0), task, self._setup, *arguments, TaskRef(key))
        empty = task(self._setup, *arguments, self._meta.packed_meta())
        return self._array(name, self._with(name, out.tasks), empty.shape[1], empty.dtype)

    # call.py calls the methods below, in this order. A feature overrides those that it needs.

    @classmethod
    def take_arguments(cls, frame: Frame, request: Any) -> tuple[Request, list[Frame]]:
        """Attach the request's dask objects to the frame, and return any independent frames."""
        return frame.take_in(request), []

    @classmethod
    def check_before_trial(cls, frame: Frame, request: Any) -> None:
        """Raise for a call that would work in pandas, but not partition by partition."""

    @classmethod
    def columns_to_read(
        cls, frame: Frame, call: Call[Any], trial: Any
    ) -> tuple[list[object], list[str]]:
        """Return the columns of values, and the text columns that may be misread numbers."""
        meta = frame.meta()
        selected = meta.selected_meta()
        is_frame = isinstance(selected, pd.DataFrame)
        names = trial.columns.names(selected).tolist() if is_frame else []
        return names, meta.text_columns(
            trial.excluded_columns
        ) if call.scope.columns is None else []

    @classmethod
    def trial_may_warn(cls, request: Any) -> bool:
        """Whether the step's warnings are true although the trial has no rows."""
        return False

    @classmethod
    def request_after_trial(cls, request: Any, trial: Any) -> Request:
        """Return the request with any arguments that the trial has prepared."""
        return request

    @classmethod
    def stream(cls, graph: Graph, setup: CallSetup, keys: list[Key]) -> list[TaskRef] | None:
        """Add a task for each partition if no partition needs another, or else return None."""
        return None

    @classmethod
    def add_check(cls, graph: Graph, setup: CallSetup, keys: list[Key]) -> TaskRef | None:
        """Add a task that inspects the partitions in order to warn, or return None."""
        return None

    @classmethod
    def inspect_text(cls, setup: CallSetup, text_columns: pd.DataFrame) -> None:
        """Warn about the text columns of the first partition."""

    @classmethod
    def would_be_used(cls, column: pd.Series) -> bool:
        """Whether pandas would use a column of objects, which a dask frame must skip."""
        return is_numeric_column(column)


class DaskSummaries(DaskSamples):
    def summary(
        self, schema: Schema, tables: list[ResultTable], along: ExtraAxis | None = None
    ) -> HighLevelGraph:
        return self._labelled(partial(ResultLabels.summary, schema=schema, along=along), tables)

    def single_statistic(
        self, tables: list[ResultTable], along: ExtraAxis | None = None
    ) -> HighLevelGraph:
        return self._labelled(partial(ResultLabels.single_statistic, along=along), tables)

    def _labelled(self, how: Callable[..., object], tables: list[ResultTable]) -> HighLevelGraph:
        schemas = [table.schema for table in tables]
        return self._once(partial(_label, schemas), how, [table.array for table in tables])

    def _value_blocks(self) -> list[Array]:
        """Return a lazy (rows, columns) array for each block of numeric columns."""
        columns = self._setup.columns
        return [self._column(_partition_values, columns, i) for i in range(len(columns.blocks))]

    def _weights(self) -> Array | None:
        weights = self._setup.call.request.weights
        return None if weights is None else self._column(_partition_weights, [weights])
