"""The screening container for a dask Series, DataFrame or GroupBy.

The container only builds graphs. Their tasks are in ``dask_tasks``, and those for ``joint_by`` are
in ``dask_joint``. Most calls with stored fences bypass the container: see ``dask_streaming``.
"""

from collections.abc import Callable
from dataclasses import replace
from operator import getitem
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef
from dask.typing import Key

from robust_accessor._adapters.dask_frames.partitions import Sources
from robust_accessor._adapters.dask_frames.samples import CallSetup, DaskSummaries
from robust_accessor._adapters.interface import Request
from robust_accessor._adapters.pandas_objects.results import ResultLabels
from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Array, Floats
from robust_accessor._engine.batch import BOUNDS
from robust_accessor._engine.factory import make_batch
from robust_accessor._engine.lazy.graphs import KEEP_PREFIX, Graph
from robust_accessor._engine.lazy.handles import ChunkHandles
from robust_accessor._screening.bundles import Bundles
from robust_accessor._screening.containers import dask_tasks
from robust_accessor._screening.containers.dask_joint import add_replicate_flags
from robust_accessor._screening.containers.dask_streaming import add_streaming_tasks
from robust_accessor._screening.containers.for_pandas import flagged_rows
from robust_accessor._screening.containers.pandas_selection import ColumnSelection
from robust_accessor._screening.request import FULL_FIT


class DaskScreening(DaskSummaries):
    """The ``ScreeningContainer`` for dask frames. Each block of columns is a lazy batch."""

    bundles = Bundles()

    def __init__(self, setup: CallSetup, name: str, sources: Sources) -> None:
        super().__init__(setup, name, sources)
        request = setup.call.request
        selection: ColumnSelection = setup.decisions.selection

        self.joint = request.is_joint
        self.weighted = request.weights is not None
        self.is_screened = selection.is_screened
        self.min_spread_by_column = selection.min_spread_by_column

        valid = None
        if request.valid is not None:
            valid = self._extract_array(dask_tasks.valid_mask, request.valid)
        weights = self._weights()

        # The blocks of the result come first, and then the blocks of auxiliary columns.
        blocks = self._value_blocks()
        n_result_blocks = len(blocks)
        blocks += [
            self._extract_array(dask_tasks.auxiliary_values, setup.decisions, block_number)
            for block_number in range(n_result_blocks, len(self.is_screened))
        ]
        self._block_widths = [block.shape[1] for block in blocks]

        batches = [
            make_batch(block, (0,), self._groups, setup.options, valid=valid, weights=weights)
            for block in blocks
        ]
        self.batches = batches[:n_result_blocks]
        self.auxiliary = batches[n_result_blocks:]

    def stored_bounds(self) -> list[ResultTable]:
        return self._match_with_groups(dask_tasks.match_stored_bounds, BOUNDS, self._block_widths)

    def full_fits(self) -> list[ResultTable]:
        result_widths = self._block_widths[: len(self.batches)]
        return self._match_with_groups(dask_tasks.match_full_fits, FULL_FIT, result_widths)

    def _match_with_groups(
        self, match: Callable[..., list[Floats]], schema: Schema, block_widths: list[int]
    ) -> list[ResultTable]:
        """Return a lazy table for each block, with entries that the user has given by label.

        One task calls ``match(setup, group_sizes)`` once the groups are known. It returns the
        arrays of all the tables, each with the shape (fields, groups, columns).
        """
        token = tokenize(self._source_name, self._setup, schema.fields)
        shared = Graph(token)
        shared_key = (f"{KEEP_PREFIX}matched-{token}", 0)
        all_arrays = shared.put(shared_key, match, self._setup, self._group_sizes)

        group_graphs = [] if self._groups is None else [self._groups.codes.dask]
        n_groups = 1 if self._groups is None else np.nan
        tables = []
        for block_number, width in enumerate(block_widths):
            name = f"robust-matched-{block_number}-{token}"
            key = (name, 0, 0, 0)
            tasks = {**shared.tasks, key: Task(key, getitem, all_arrays, block_number)}
            graph = self._graph_with_layer(name, tasks, *group_graphs)
            chunks = ((schema.n_rows,), (n_groups,), (width,))
            tables.append(ResultTable(schema, da.Array(graph, name, chunks, np.float64)))
        return tables

    def propagate_flags(self, flags: list[Array]) -> list[Array]:
        is_flagged = flagged_rows(flags)
        if self._setup.call.request.joint_by is not None:
            is_flagged = self._flag_whole_replicates(is_flagged)
        return [is_flagged] * len(self.batches)

    def _flag_whole_replicates(self, is_flagged: Array) -> Array:
        """Extend a (rows, 1) mask to the rows that share a ``joint_by`` label with a flag."""
        setup = self._setup
        # The flags are read twice, so they need handles, as the partitions do.
        flag_keys = [(is_flagged.name, index, 0) for index in range(len(self._partition_keys))]
        flags = ChunkHandles(is_flagged.name, flag_keys, is_flagged.dask, setup.options)
        flag_handles = [flags.handle(key) for key in flag_keys]

        graph = Graph(tokenize(is_flagged.name, setup.meta, setup.call.request.joint_by))
        name = f"robust-replicates-{graph.token}"
        add_replicate_flags(graph, name, setup, self.partition_handles(), flag_handles)
        full_graph = self._graph_with_layer(name, graph.tasks, flags.graph)
        return self._wrap_as_array(name, full_graph, n_columns=1, dtype=bool)

    def with_values(self, action: str, arrays: list[Array]) -> HighLevelGraph:
        return self._map_partitions(dask_tasks.replace_values, arrays, action)

    def drop_flagged(self, flags: list[Array]) -> HighLevelGraph:
        return self._map_partitions(dask_tasks.drop_rows, [flagged_rows(flags)])

    def label_values(self, arrays: list[Array], units: bool = False) -> HighLevelGraph:
        return self._map_partitions(dask_tasks.label_values, arrays)

    def outlier_table(self, picked: list[Array]) -> HighLevelGraph:
        return self._map_partitions(dask_tasks.list_outliers, picked)

    def named_samples(self, tables: list[ResultTable]) -> HighLevelGraph:
        return self._label_tables(ResultLabels.named_samples, tables)

    @classmethod
    def trial_may_warn(cls, request: Any) -> bool:
        # Warnings about stored fences do not depend on the rows.
        return request.fences is not None

    @classmethod
    def request_after_trial(cls, request: Any, trial: Any) -> Request:
        return replace(request, fences=trial.fences, center=trial.center)

    @classmethod
    def stream(cls, graph: Graph, setup: CallSetup, keys: list[Key]) -> list[TaskRef] | None:
        request = setup.call.request
        if request.fences is not None and request.joint_by is None:
            return add_streaming_tasks(graph, setup, keys)
        return None
