"""With stored fences a partition needs no other, so it is screened as it comes, and not kept."""

from dataclasses import dataclass
from operator import getitem
from typing import Any

import pandas as pd
from dask.task_spec import TaskRef
from dask.typing import Key

from ..._errors import warning_once
from ..._execution.lazy.graphs import Graph
from ..._types import Floats
from ..common.dtypes import Table
from ..interface import Scope, Step
from ..pandas_objects.screening import PandasScreening
from .partitions import add_sizes, unchanged
from .samples import Setup
from .screening import listed, stored_tables, with_values


class _Partition(PandasScreening):
    """Takes the columns that were chosen for the whole frame."""

    def __init__(self, setup: Setup, packed: Table) -> None:
        self._setup, self._packed = setup, packed
        scope = Scope(joint=setup.joint, fences=setup.fences, partial=True, by_value=True)
        super().__init__(setup.metas[0].opened(packed), scope, chosen=setup.columns)

    def with_values(self, action: str, arrays: list[Floats]) -> Table:
        return with_values(self._setup, action, self._packed, *arrays)

    def listed(self, picked: list[Floats]) -> Table:
        return listed(self._setup, self._packed, *picked)


@dataclass(frozen=True)
class Streaming:
    step: Step[Any]
    setup: Setup

    def _screen(self, packed: Table) -> tuple[object, pd.Series | None]:
        meta = self.setup.metas[0]
        sizes = meta.local_groups(packed)[1] if meta.grouping else None
        return self.step(_Partition(self.setup, packed)), sizes

    def _check(self, sizes: pd.Series) -> None:
        grouping = self.setup.metas[0].grouping
        assert grouping is not None
        with warning_once():
            stored_tables(self.setup, grouping.all_sizes(sizes))

    def add(self, graph: Graph, keys: list[Key]) -> list[TaskRef]:
        """The last result waits for the labels of all groups, to say which got no fence."""
        both = [graph.add("screen", self._screen, TaskRef(key)) for key in keys]
        results = [graph.add("screened", getitem, each, 0) for each in both]
        if self.setup.metas[0].grouping:
            sizes = graph.tree("labels", add_sizes, [graph.add("met", getitem, e, 1) for e in both])
            results[-1] = graph.add(
                "last", unchanged, results[-1], graph.add("check", self._check, sizes)
            )
        return results
