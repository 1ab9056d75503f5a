"""The tasks that let a graph come back to a chunk without dask holding it in memory."""

from collections.abc import Mapping, Sequence
from typing import Any

import dask
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import Task, TaskRef
from dask.typing import Key

from ...._options import Options
from ..graphs import KEPT
from .reread import Recipes, is_data
from .spill import Store, close_stores_on_failure

#: Data of so many times the budget is all spilled. Keeping a part would save too little.
_FAR_BEYOND = 4


class ChunkHandles:
    """Handles for the chunks of a collection. All calls in one ``compute`` share them."""

    def __init__(
        self,
        name: str,
        keys: Sequence[Key],
        graph: HighLevelGraph,
        options: Options,
        nbytes: float = 0,
    ) -> None:
        directory = options.directory or dask.config.get("temporary-directory", None)
        budget = 0 if nbytes > _FAR_BEYOND * options.memory else options.memory
        store = f"{KEPT}store-{tokenize(budget, directory)}"
        layer = graph.layers.get(name)
        # Keeping persisted chunks again would gain nothing.
        exists = isinstance(layer, MaterializedLayer) and all(is_data(layer.get(k)) for k in keys)
        self.name = f"{KEPT}chunk-{tokenize(name, store, options.reread, exists)}"
        self.store = TaskRef(store)
        self._handles: dict[Key, Key] = {key: key for key in keys}
        tasks: dict[Key, Task] = {}
        if not exists:
            self._handles = {key: (self.name, place) for place, key in enumerate(keys)}
            recipes = Recipes(graph) if options.reread else None
            for key, handle in self._handles.items():
                tasks[handle] = (
                    recipes.task(handle, key)
                    if recipes
                    else Task(handle, Store.hold, self.store, TaskRef(key))
                )
        layers: dict[str, Mapping[Key, Any]] = {
            **graph.layers,
            store: {store: Task(store, Store, budget, directory)},
            self.name: tasks,
        }
        needs = set(graph.layers) if options.reread else {name}
        dependencies = {**graph.dependencies, store: set(), self.name: needs | {store}}
        self.graph = HighLevelGraph(layers, dependencies)
        close_stores_on_failure()

    def handle(self, key: Key) -> TaskRef:
        return TaskRef(self._handles[key])
