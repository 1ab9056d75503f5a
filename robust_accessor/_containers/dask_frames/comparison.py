"""The graph that compares two samples of dask frames."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import TaskRef

from ..._execution import pairs
from ..._execution.lazy.graphs import KEPT, Graph
from ..._execution.lazy.storage.spill import load
from ..._types import Array, Numbers
from ..common import dtypes, matching
from ..interface import Other
from ..pandas_objects.comparison import counterpart
from ..pandas_objects.results import Blocks
from .partitions import PartitionMeta
from .screening import Call, DaskScreening
from .sources import Sources


@dataclass(frozen=True)
class ComparisonCall(Call):
    """``second.other`` has no rows. An independent sample has the shape ``other``."""

    second: Other
    blocks: Blocks
    other: PartitionMeta | None

    @property
    def rows(self) -> Blocks:
        return self.blocks

    def container(self, name: str, sources: Sources) -> DaskScreening:
        return DaskComparison(self, name, sources)

    def shapes(self) -> list[PartitionMeta]:
        return [self.shape] if self.other is None else [self.shape, self.other]

    def labels(self, packed: Any, *after: Any) -> Any:
        return matching.distinct(self.shape.partner_of(packed))

    def _theirs(self, block: int, other: Any) -> Numbers:
        return counterpart(self.shape.selected_meta(), self.columns, block, other, by_dtype=True)

    def first_values(self, block: int, packed: Any, levels: Any = None) -> Numbers:
        packed = load(packed)
        values = dtypes.plain(self.blocks.array(self.shape.selected(packed), block))
        if self.second.kind == "columns":
            return values
        if self.other is not None:
            return pairs.together(values, np.nan)
        partner = self.shape.partner_of(packed)
        if levels is None:
            return pairs.together(values, self._theirs(block, partner))
        return pairs.apart(values, matching.sides(partner, levels)[:, np.newaxis])

    def other_values(self, block: int, packed: Any) -> Numbers:
        assert self.other is not None
        return pairs.together(np.nan, self._theirs(block, self.other.selected(packed)))


class DaskComparison(DaskScreening):
    """The partitions of an independent sample follow those of the first."""

    _call: ComparisonCall

    def _levels(self, token: str) -> tuple[TaskRef, HighLevelGraph]:
        second, finding, name = self._call.second, Graph(token), f"{KEPT}levels-{token}"
        found = [
            finding.add("levels", self._call.labels, TaskRef(key), self._handles.store)
            for key in self._keys
        ]
        labels = finding.tree("levels", matching.distinct, found)
        how = finding.constant("levels", (second.other.name, second.levels))
        return finding.put((name, 0), _choose, how, labels), self._with(name, finding.tasks)

    def _block(self, block: int) -> Array:
        call, graphs = self._call, []
        token = tokenize(self._source, call.shapes(), call.second, self._handles.name)
        name, out = f"robust-pairs-{tokenize(token, call.blocks, block)}", Graph(token)
        inputs: list[tuple[Any, ...]] = [(TaskRef(key),) for key in self._keys]
        if call.second.kind == "between":
            # The levels are known only when all partitions have been seen.
            levels, graph = self._levels(token)
            inputs, graphs = [(self._handles.handle(key), levels) for key in self._keys], [graph]
        for i, (source, arguments) in enumerate(zip(self._origins, inputs, strict=True)):
            values = call.other_values if source else call.first_values
            out.put((name, i, 0), values, block, *arguments)
        width = call.blocks.array(call.shape.selected_meta(), block).shape[1]
        return self._array(name, self._with(name, out.tasks, *graphs), width, pairs.DTYPE)


def _choose(how: tuple[Any, Any], labels: Any) -> list[Any]:
    return matching.choose_levels(*how, labels)
