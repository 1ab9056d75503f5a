"""Lets a graph come back to a chunk that dask has let go: from a store, or by making it again."""

from collections.abc import Mapping, Sequence
from typing import Any

import dask
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import Task, TaskRef
from dask.typing import Key

from robust_accessor._core.options import Options
from robust_accessor._engine.lazy.graphs import KEEP_PREFIX, Graph
from robust_accessor._engine.lazy.recipes import Recipes, is_data
from robust_accessor._engine.lazy.spill import Store

#: Data of so many times the budget is all spilled. Keeping a part would save too little.
_FAR_BEYOND = 4


class ChunkHandles:
    """Handles for the chunks of a collection. All calls in one ``compute`` share them.

    With ``apart``, a source that is reread is no part of the graph: the first reading is by recipe
    too. dask can then join the user's own reading with what uses it, and need not hold the chunks.
    """

    def __init__(
        self,
        name: str,
        keys: Sequence[Key],
        graph: HighLevelGraph,
        options: Options,
        nbytes: float = 0,
        apart: bool = False,
    ) -> None:
        directory = options.directory or dask.config.get("temporary-directory", None)
        budget = 0 if nbytes > _FAR_BEYOND * options.memory else options.memory
        store = f"{KEEP_PREFIX}store-{tokenize(budget, directory)}"
        layer = graph.layers.get(name)
        # Keeping persisted chunks again would gain nothing.
        exists = isinstance(layer, MaterializedLayer) and all(is_data(layer.get(k)) for k in keys)
        recipes = Recipes(graph) if options.reread and not exists else None
        apart = apart and recipes is not None
        token = tokenize(name, store, options.reread, exists, apart)
        self.name, self.store = f"{KEEP_PREFIX}chunk-{token}", TaskRef(store)
        self._chunks = {key: TaskRef(key) for key in keys}
        self._handles, out, inputs = dict(self._chunks), Graph(token), set[Key]()
        for place, key in enumerate(() if exists else keys):
            if recipes is None:
                self._handles[key] = out.put(
                    (self.name, place), Store.hold, self.store, TaskRef(key)
                )
                continue
            recipe = recipes.of(key)
            given = list(map(TaskRef, recipe.inputs))
            inputs.update(recipe.inputs)
            if apart:
                self._chunks[key] = out.put((f"robust-read-{token}", place), recipe.make, *given)
            self._handles[key] = out.put(
                (self.name, place), recipe.handle, self._chunks[key], *given
            )
        if apart:
            graph = graph.cull_layers(
                [n for n, each in graph.layers.items() if inputs & each.keys()]
            )
        layers: dict[str, Mapping[Key, Any]] = {
            **graph.layers,
            store: {store: Task(store, Store, budget, directory)},
            self.name: out.tasks,
        }
        needs = set(graph.layers) if options.reread else {name}
        dependencies = {**graph.dependencies, store: set(), self.name: needs | {store}}
        self.graph = HighLevelGraph(layers, dependencies)

    def chunk(self, key: Key) -> TaskRef:
        """The first reading."""
        return self._chunks[key]

    def handle(self, key: Key) -> TaskRef:
        return self._handles[key]
