"""The base classes of all containers for dask frames.

A container is made when the graph is built. It presents the partitions to the engine as dask
arrays, with one chunk of unknown length for each partition. Where a pandas container returns a
labelled result, a dask container returns a graph whose last tasks do the labelling.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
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
from robust_accessor._adapters.dask_frames.frames import InputFrame
from robust_accessor._adapters.dask_frames.groups import add_sizes, global_codes, make_lookup
from robust_accessor._adapters.dask_frames.partitions import PartitionMeta, Sources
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
    """A call, and what its trial has decided. Most tasks get this as their first argument."""

    #: One entry for the user's frame, and one more for an independent second sample.
    metas: list[PartitionMeta]
    call: Call[Any]
    options: Options
    #: What the trial has decided for all partitions, such as which columns hold the values. It is
    #: a ``TrialDecisions``, or the ``Terms`` of a model.
    decisions: Any
    #: Whether dask knows the range of the index in each partition of the user's frame.
    known_divisions: bool

    @property
    def meta(self) -> PartitionMeta:
        return self.metas[0]

    @property
    def columns(self) -> NumericColumns:
        return self.decisions.columns

    def partition_request(self, packed: SeriesOrFrame) -> Any:
        """Return the request with each ``Attachment`` replaced by its rows in this partition."""
        return self.meta.bind_call(self.call, packed).request

    def unpack(self, packed: SeriesOrFrame) -> tuple[Any, SeriesOrFrame, SeriesOrFrame]:
        """Return a partition's request, its selected columns, and all its columns.

        The selected columns hold the values. Names in arguments, as in ``weights="w"``, are looked
        up among all columns. The pandas containers call these two frames ``obj`` and ``table``.
        """
        request = self.partition_request(packed)
        return request, self.meta.selected_columns(packed), self.meta.all_columns(packed)

    def result_labels(self, group_sizes: pd.Series | None) -> ResultLabels:
        groups = None if group_sizes is None else group_sizes.index
        obj = self.meta.selected_meta()
        return ResultLabels(obj, self.columns, groups, self.decisions.is_pairwise)


class DaskSamples:
    """The partitions and the groups of a dask frame.

    A feature's container subclasses it. The methods that the step calls for its result must return
    a graph whose layer ``name`` has one task for each partition of that result.

    Attributes
    ----------
    source_tasks
        The tasks that make the partitions if those are to be reread, or else a placeholder for each
        partition. dask has the real tasks, so these are removed from the finished graph.
    _setup, _meta
        The call, and the description of the partitions of the user's frame.
    _source_name
        Identifies the input frames. Include it in the token of any new task.
    _partition_keys
        The keys of the packed partitions. Those of an independent second sample come last.
    _frame_numbers
        For each partition, the position of its frame in ``CallSetup.metas``.
    _handles
        The handles of the partitions. A task that waits for the result of a pass should read its
        partition through a handle, or dask keeps all partitions in memory until then.
    _groups, _group_sizes
        The lazy group codes, and a task that gives the size of each group, indexed by its label.
        Both are None if the frame is not grouped.
    """

    def __init__(self, setup: CallSetup, name: str, sources: Sources) -> None:
        self.name = name
        self._setup = setup
        self._meta = setup.meta

        source_name = f"robust-frame-{tokenize([keys[0] for keys in sources.keys])}"
        self._source_name = source_name
        self._partition_keys = [key for keys in sources.keys for key in keys]
        self._frame_numbers = [number for number, keys in enumerate(sources.keys) for _ in keys]
        # The number of rows in a partition is not known.
        self._row_chunks = (np.nan,) * len(self._partition_keys)

        placeholders = {key: Task(key, object) for key in self._partition_keys}
        self.source_tasks = dict(sources.graph or placeholders)
        source_graph = HighLevelGraph({source_name: self.source_tasks}, {source_name: set()})
        self._handles = ChunkHandles(source_name, self._partition_keys, source_graph, setup.options)

        self._groups: Groups | None = None
        self._group_sizes: TaskRef | None = None
        if self._meta.grouping is not None:
            self._groups, self._group_sizes = self._find_groups()

    def partition_handles(self) -> list[TaskRef]:
        return [self._handles.handle(key) for key in self._partition_keys]

    def _graph_with_layer(
        self, name: str, tasks: Mapping[Key, object], *graphs: HighLevelGraph
    ) -> HighLevelGraph:
        """Return a graph with new tasks, which may use the partitions, handles and ``graphs``."""
        return with_layer(name, tasks, self._handles.graph, *graphs)

    def _find_groups(self) -> tuple[Groups, TaskRef]:
        """Return the lazy groups and the task for their sizes. ``groups.py`` explains the steps."""
        metas = self._setup.metas
        options = self._setup.options
        store = self._handles.store
        grouping = self._meta.grouping
        assert grouping is not None
        token = tokenize(self._source_name, metas, store.key, options.reread)

        # 1. Group each partition. The store keeps the partitions for later passes. Depending on it
        # makes dask create it early, so that no partition waits in memory for its handle.
        local = Graph(token)
        local_name = f"robust-groups-{token}"
        for index, key in enumerate(self._partition_keys):
            meta = metas[self._frame_numbers[index]]
            local.put((local_name, index), meta.find_groups, TaskRef(key), store)
        local_keys = list(local.tasks)
        local_graph = self._graph_with_layer(local_name, local.tasks)
        local_handles = ChunkHandles(local_name, local_keys, local_graph, options)

        # 2. Combine the labels and sizes of all partitions. KEEP_PREFIX marks the results that are
        # reused, and not recomputed, when a partition is read again.
        merged = Graph(token)
        sizes_name = f"{KEEP_PREFIX}sizes-{token}"
        get_sizes = attrgetter("group_sizes")
        local_sizes = [merged.add("labels", get_sizes, TaskRef(key)) for key in local_keys]
        total = merged.tree("labels", add_sizes, local_sizes)
        group_sizes = merged.put((f"{KEEP_PREFIX}labels-{token}", 0), grouping.final_sizes, total)
        merged.put((sizes_name, 0), np.asarray, group_sizes)
        lookup = merged.put((f"{KEEP_PREFIX}lookup-{token}", 0), make_lookup, group_sizes)
        sizes_graph = self._graph_with_layer(sizes_name, merged.tasks, local_handles.graph)

        # 3. Translate the local codes.
        translated = Graph(token)
        codes_name = f"robust-codes-{token}"
        for index, key in enumerate(local_keys):
            translated.put((codes_name, index), global_codes, lookup, local_handles.handle(key))
        codes_graph = self._graph_with_layer(codes_name, translated.tasks, sizes_graph)

        codes = da.Array(codes_graph, codes_name, (self._row_chunks,), np.int32)
        sizes = da.Array(sizes_graph, sizes_name, ((np.nan,),), np.int64)
        return Groups(codes, sizes), group_sizes

    # These methods turn the partitions into inputs for the engine.

    def _wrap_as_array(
        self, name: str, graph: HighLevelGraph, n_columns: int, dtype: DTypeLike
    ) -> Array:
        """Return a (rows, n_columns) array whose chunk for partition i has the key (name, i, 0)."""
        chunks = (self._row_chunks, (n_columns,))
        return da.Array(graph, name, chunks, meta=np.empty((0, 0), dtype))

    def _extract_array(
        self, extract: Callable[..., Any], identity: object, *arguments: object
    ) -> Array:
        """Return a (rows, columns) array whose chunks are ``extract(setup, *arguments, packed)``.

        The keys depend on ``identity`` and not on the whole setup, so that different calls on one
        frame can share the array. ``identity`` must hold all that ``extract`` reads from the setup,
        except for the meta.
        """
        token = tokenize(self._source_name, self._meta, extract.__name__, identity, arguments)
        name = f"robust-values-{token}"
        graph = Graph(token)
        for index, key in enumerate(self._partition_keys):
            graph.put((name, index, 0), extract, self._setup, *arguments, TaskRef(key))

        empty_chunk = extract(self._setup, *arguments, self._meta.packed_meta())
        full_graph = self._graph_with_layer(name, graph.tasks)
        return self._wrap_as_array(name, full_graph, empty_chunk.shape[1], empty_chunk.dtype)

    def _make_columns(
        self, graph: Graph, tasks: Iterable[tuple[Any, ...]], *other_lengths: int
    ) -> LazyColumns:
        """Return the engine's ``Columns``, given a task (function, *arguments) for each partition.

        Each task returns a tuple of aligned arrays with the shape (rows, *other_lengths). The tasks
        are added to ``graph``, and may depend on the tasks that it has already.
        """
        name = f"robust-columns-{graph.token}"
        other_indices = (0,) * len(other_lengths)
        for index, task in enumerate(tasks):
            graph.put((name, index, *other_indices), *task)

        chunks = (self._row_chunks, *((length,) for length in other_lengths))
        full_graph = self._graph_with_layer(name, graph.tasks)
        array = da.Array(full_graph, name, chunks, meta=np.empty((0,) * len(chunks)))
        return LazyColumns(array, (0,), self._groups, self._setup.options)

    # These methods turn the engine's arrays into the graph of the result.

    def _summary_graph(
        self, label_result: Callable[..., object], arrays: list[Array], *arguments: object
    ) -> HighLevelGraph:
        """Return a result with one partition, from arrays that each have a single chunk.

        The partition is ``label_result(setup, *arguments, group_sizes, *arrays)``.
        """
        chunks = [TaskRef((array.name, *(0,) * array.ndim)) for array in arrays]
        graph = Graph(self.name)
        graph.put((self.name, 0), label_result, self._setup, *arguments, self._group_sizes, *chunks)
        return self._graph_with_layer(self.name, graph.tasks, *(array.dask for array in arrays))

    def _map_partitions(
        self, label_result: Callable[..., object], arrays: list[Array], *arguments: object
    ) -> HighLevelGraph:
        """Return a result with the partitions ``label_result(setup, *arguments, handle, *chunks)``.

        ``handle`` stands for a packed partition, and each array must have one chunk for it.
        """
        chunk_keys = [flatten(array.__dask_keys__()) for array in arrays]
        inputs = zip(self.partition_handles(), *chunk_keys, strict=True)
        graph = Graph(self.name)
        for index, (handle, *keys) in enumerate(inputs):
            chunks = map(TaskRef, keys)
            graph.put((self.name, index), label_result, self._setup, *arguments, handle, *chunks)
        return self._graph_with_layer(self.name, graph.tasks, *(array.dask for array in arrays))

    # call.py calls the methods below, in this order. A feature overrides those that it needs.

    @classmethod
    def attach_arguments(cls, frame: InputFrame, request: Any) -> tuple[Request, list[InputFrame]]:
        """Attach the request's dask objects to the frame, and return any independent frames."""
        return frame.attach_arguments(request), []

    @classmethod
    def check_before_trial(cls, frame: InputFrame, request: Any) -> None:
        """Raise for a call that would work in pandas, but not partition by partition."""

    @classmethod
    def columns_to_read(
        cls, frame: InputFrame, call: Call[Any], trial: Any
    ) -> tuple[list[object], list[str]]:
        """Return the columns of values, and the text columns that may be misread numbers."""
        meta = frame.meta()
        selected = meta.selected_meta()
        if not isinstance(selected, pd.DataFrame):
            return [], []
        value_columns = trial.columns.names(selected).tolist()
        if call.scope.columns is not None:
            return value_columns, []
        return value_columns, meta.text_columns(trial.excluded_columns)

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
    """A base for a ``SummaryContainer``. A subclass must provide ``batches``."""

    def summary(
        self, schema: Schema, tables: list[ResultTable], along: ExtraAxis | None = None
    ) -> HighLevelGraph:
        return self._label_tables(partial(ResultLabels.summary, schema=schema, along=along), tables)

    def single_statistic(
        self, tables: list[ResultTable], along: ExtraAxis | None = None
    ) -> HighLevelGraph:
        return self._label_tables(partial(ResultLabels.single_statistic, along=along), tables)

    def _label_tables(
        self, method: Callable[..., object], tables: list[ResultTable]
    ) -> HighLevelGraph:
        """Return a result whose one task calls a method of ``ResultLabels`` on the tables."""
        schemas = [table.schema for table in tables]
        arrays = [table.array for table in tables]
        return self._summary_graph(partial(_label_computed_tables, method, schemas), arrays)

    def _value_blocks(self) -> list[Array]:
        """Return a lazy (rows, columns) array for each block of numeric columns."""
        columns = self._setup.columns
        return [
            self._extract_array(_partition_values, columns, block_number)
            for block_number in range(len(columns.blocks))
        ]

    def _weights(self) -> Array | None:
        """Return the request's weights as a lazy (rows, 1) array, if it has any."""
        weights = self._setup.call.request.weights
        if weights is None:
            return None
        return self._extract_array(_partition_weights, identity=[weights])


def _label_computed_tables(
    method: Callable[..., object],
    schemas: list[Schema],
    setup: CallSetup,
    group_sizes: pd.Series | None,
    *arrays: Floats,
) -> object:
    tables = [ResultTable(schema, array) for schema, array in zip(schemas, arrays, strict=True)]
    return method(setup.result_labels(group_sizes), tables)


def _partition_values(setup: CallSetup, block_number: int, packed: SeriesOrFrame) -> Numbers:
    return setup.columns.block_values(setup.meta.selected_columns(packed), block_number)


def _partition_weights(setup: CallSetup, packed: SeriesOrFrame) -> Numbers | None:
    request, obj, table = setup.unpack(packed)
    return row_weights(request.weights, obj, table)
