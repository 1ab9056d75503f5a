"""The samples of a dask frame as lazy batches, with a chunk for each partition."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from operator import itemgetter

import dask.array as da
import numpy as np
import pandas as pd
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef
from dask.typing import Key
from numpy.typing import DTypeLike

from ..._execution.batch import Groups
from ..._execution.factory import make_batch
from ..._execution.lazy.graphs import KEPT, Graph, with_layer
from ..._execution.lazy.storage.handles import ChunkHandles
from ..._execution.windows import Window
from ..._options import Options
from ..._statistics.interface import Schema
from ..._types import Array, Floats
from ..interface import Along, Other
from ..pandas_objects.fences import StoredFences
from ..pandas_objects.results import Layout
from ..pandas_objects.values import Blocks, ValueColumns
from .partitions import PartitionMeta, Sources, add_sizes, global_codes, lookup_of


@dataclass(frozen=True)
class Setup:
    """What the run on no rows has found."""

    metas: list[PartitionMeta]  # of the frame, and of any independent sample
    columns: ValueColumns
    rows: Blocks
    joint: bool
    other: Other | None  # without rows
    options: Options
    fences: StoredFences | None
    window: Window | None


def _label(
    setup: Setup, how: Callable[..., object], sizes: pd.Series | None, *tables: Floats
) -> object:
    groups = None if sizes is None else sizes.index
    return how(Layout(setup.metas[0].selected_meta(), setup.rows, groups), list(tables))


class DaskSamples(ABC):
    """``Summaries`` whose results are graphs, with the keys ``(name, i)``."""

    def __init__(self, setup: Setup, name: str, sources: Sources) -> None:
        self._setup, self._meta, self.name = setup, setup.metas[0], name
        self.joint = setup.joint
        self._source = source = f"robust-frame-{tokenize([keys[0] for keys in sources.keys])}"
        self._keys = [key for keys in sources.keys for key in keys]
        self._origins = [origin for origin, keys in enumerate(sources.keys) for _ in keys]
        self._rows = (np.nan,) * len(self._keys)
        #: The tasks that dask has already, or a stand-in for each partition.
        self.given = dict(sources.graph or {key: Task(key, object) for key in self._keys})
        frame = HighLevelGraph({source: self.given}, {source: set()})
        self._kept = ChunkHandles(source, self._keys, frame, setup.options)
        self._sizes: TaskRef | None = None
        groups = self._groups() if self._meta.grouping else None
        self._group_graphs = [groups.codes.dask] if groups else []
        blocks = map(self._block, range(len(setup.rows.blocks)))
        self.batches = [make_batch(block, (0,), groups, setup.options) for block in blocks]

    @abstractmethod
    def _block(self, block: int) -> Array: ...

    def handles(self) -> list[TaskRef]:
        return list(map(self._kept.handle, self._keys))

    def _with(
        self, name: str, tasks: Mapping[Key, object], *graphs: HighLevelGraph
    ) -> HighLevelGraph:
        return with_layer(name, tasks, self._kept.graph, *graphs)

    def _array(self, name: str, graph: HighLevelGraph, width: int, dtype: DTypeLike) -> Array:
        return da.Array(graph, name, (self._rows, (width,)), meta=np.empty((0, 0), dtype))

    def _groups(self) -> Groups:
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

        merging, sizes = Graph(token), f"{KEPT}sizes-{token}"
        parts = [merging.add("labels", itemgetter(1), each) for each in found]
        met = merging.tree("labels", add_sizes, parts)
        self._sizes = merging.put((f"{KEPT}labels-{token}", 0), self._meta.grouping.all_sizes, met)
        merging.put((sizes, 0), np.asarray, self._sizes)
        lookup = merging.put((f"{KEPT}lookup-{token}", 0), lookup_of, self._sizes)
        graph = self._with(sizes, merging.tasks, kept.graph)

        coding, codes = Graph(token), f"robust-codes-{token}"
        for i, key in enumerate(local.tasks):
            coding.put((codes, i), global_codes, lookup, kept.handle(key))
        return Groups(
            da.Array(self._with(codes, coding.tasks, graph), codes, (self._rows,), np.int32),
            da.Array(graph, sizes, ((np.nan,),), np.int64),
        )

    def _once(self, how: Callable[..., object], tables: list[Array]) -> HighLevelGraph:
        out, parts = Graph(self.name), (TaskRef((table.name, 0, 0, 0)) for table in tables)
        out.put((self.name, 0), _label, self._setup, how, self._sizes, *parts)
        return self._with(self.name, out.tasks, *(table.dask for table in tables))

    def summary(
        self, schema: Schema, tables: list[Array], along: Along | None = None
    ) -> HighLevelGraph:
        return self._once(partial(Layout.summary, schema=schema, along=along), tables)

    def single(self, tables: list[Array], along: Along | None = None) -> HighLevelGraph:
        return self._once(partial(Layout.single, along=along), tables)
