"""Lets a graph use a chunk again later, without making dask keep that chunk in memory.

dask keeps a result until the last task that depends on it has run. If a second pass depended on
the chunks themselves, all of them would stay in memory until the first pass had ended. So later
tasks depend on a small *handle* for each chunk, and call ``load`` on it. There are three cases:

- Normally a ``Store`` keeps the chunk, in memory or in a spill file (``spill.py``).
- With the option ``reread``, the handle recomputes the chunk (``recipes.py``), if it can do so
  without repeating the work of other chunks.
- A persisted chunk is in memory anyway, so it serves as its own handle.
"""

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

#: A heuristic: data of more than this many times the memory budget is spilled entirely, because
#: keeping a part of it in memory would save too little.
_SPILL_ALL_FACTOR = 4


class ChunkHandles:
    """The tasks that give a handle for each chunk of a dask collection.

    Their keys depend only on the collection and the options, so all calls in one ``compute``
    share the handles. ``graph`` has these tasks and all that they depend on, ``name`` is the name
    of their layer, and ``store`` refers to the ``Store``. ``is_stored`` says whether the chunks
    are put in that store.

    The collection, or *source*, is given by its dask name, the keys of its chunks and its graph.
    ``nbytes`` is its total size, if that is known.

    ``detach_source`` matters only with the option ``reread``. Even the first reading then runs
    from the recipes, so the source's own tasks are left out of the graph. This helps if the user's
    code also reads the source, as in ``a.where(~a.robust.outliers())``. dask can then fuse that
    reading with ``where``, and need not keep the chunks until the fences are known.
    """

    def __init__(
        self,
        source_name: str,
        keys: Sequence[Key],
        graph: HighLevelGraph,
        options: Options,
        nbytes: float = 0,
        detach_source: bool = False,
    ) -> None:
        directory = options.directory or dask.config.get("temporary-directory", None)
        budget = 0 if nbytes > _SPILL_ALL_FACTOR * options.memory else options.memory
        store_key = f"{KEEP_PREFIX}store-{tokenize(budget, directory)}"
        self.store = TaskRef(store_key)

        is_persisted = _is_persisted(source_name, keys, graph)
        recipes = None
        if options.reread and not is_persisted:
            recipes = Recipes(graph, keys)
            if recipes.shared_bytes() > options.memory:
                recipes = None
        self.is_stored = recipes is None and not is_persisted
        detach_source = detach_source and recipes is not None
        token = tokenize(source_name, store_key, self.is_stored, is_persisted, detach_source)
        self.name = f"{KEEP_PREFIX}chunk-{token}"

        self._chunks = {key: TaskRef(key) for key in keys}
        self._handles = dict(self._chunks)
        layer = Graph(token)
        if recipes is not None:
            inputs = self._add_recipe_handles(layer, keys, recipes, detach_source)
            if detach_source:
                graph = _cull_to_keys(graph, inputs)
        elif self.is_stored:
            self._add_stored_handles(layer, keys)

        layers: dict[str, Mapping[Key, Any]] = {
            **graph.layers,
            store_key: {store_key: Task(store_key, Store, budget, directory)},
            self.name: layer.tasks,
        }
        # The inputs of a recipe can be in any layer.
        source_layers = {source_name} if recipes is None else set(graph.layers)
        dependencies = {
            **graph.dependencies,
            store_key: set(),
            self.name: source_layers | {store_key},
        }
        self.graph = HighLevelGraph(layers, dependencies)

    def chunk(self, key: Key) -> TaskRef:
        """Return the task that gives the chunk itself, for its first reading."""
        return self._chunks[key]

    def handle(self, key: Key) -> TaskRef:
        """Return the task that gives the chunk's handle, for later readings."""
        return self._handles[key]

    def _add_stored_handles(self, layer: Graph, keys: Sequence[Key]) -> None:
        for index, key in enumerate(keys):
            self._handles[key] = layer.put((self.name, index), Store.hold, self.store, TaskRef(key))

    def _add_recipe_handles(
        self, layer: Graph, keys: Sequence[Key], recipes: Recipes, detach_source: bool
    ) -> set[Key]:
        """Add handles that recompute their chunks, and return the keys that the recipes need."""
        all_inputs: set[Key] = set()
        for index, key in enumerate(keys):
            recipe = recipes.by_chunk[key]
            all_inputs.update(recipe.inputs)
            inputs = [TaskRef(input_key) for input_key in recipe.inputs]
            if detach_source:
                read_key = f"robust-read-{layer.token}", index
                self._chunks[key] = layer.put(read_key, recipe.compute, *inputs)
            self._handles[key] = layer.put(
                (self.name, index), recipe.make_handle, self._chunks[key], *inputs
            )
        return all_inputs


def _is_persisted(name: str, keys: Sequence[Key], graph: HighLevelGraph) -> bool:
    layer = graph.layers.get(name)
    return isinstance(layer, MaterializedLayer) and all(is_data(layer.get(key)) for key in keys)


def _cull_to_keys(graph: HighLevelGraph, keys: set[Key]) -> HighLevelGraph:
    """Keep only the layers that have any of the keys, and the layers that those depend on."""
    return graph.cull_layers([name for name, layer in graph.layers.items() if keys & layer.keys()])
