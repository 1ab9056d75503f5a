"""Stands in for a chunk by the tasks that make it, to run them again on each pass."""

import zlib
from collections import Counter
from collections.abc import Mapping
from typing import Any

import dask.core
import numpy as np
import pandas as pd
from dask.task_spec import DataNode, Task, TaskRef
from dask.typing import Key

from ...._types import Array
from ..graphs import KEPT
from .spill import Handle

#: A result that several tasks share is made again for each if it takes no more tasks than this.
_CHEAP = 16


def fingerprint(chunk: Array) -> object:
    if isinstance(chunk, tuple):
        return tuple(map(fingerprint, chunk))
    if isinstance(chunk, pd.DataFrame | pd.Series):
        try:
            chunk = pd.util.hash_pandas_object(chunk).to_numpy()
        except TypeError:  # Cells such as lists have no hash.
            chunk = pd.util.hash_pandas_object(chunk.astype(str)).to_numpy()
    array = np.ma.filled(chunk)
    if array.dtype.kind == "f" and array.dtype.itemsize > 8:
        array = array.astype(np.float64)  # The padding of a long double is arbitrary.
    return array.shape, zlib.crc32(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)


class Recipe:
    """The tasks that make one chunk. It is opaque, so that dask does not run them itself."""

    def __init__(self, key: Key, tasks: dict[Key, Any], inputs: list[Key]) -> None:
        self.key, self.tasks, self.inputs = key, tasks, inputs

    def __call__(self, chunk: object, *inputs: object) -> "_Rereader":
        return _Rereader(self, inputs, fingerprint(chunk))


class _Rereader(Handle):
    def __init__(self, recipe: Recipe, inputs: tuple[object, ...], first: object) -> None:
        self._recipe, self._inputs, self._first = recipe, inputs, first

    def load(self) -> object:
        recipe = self._recipe
        given = {k: DataNode(k, v) for k, v in zip(recipe.inputs, self._inputs, strict=True)}
        (chunk,) = dask.core.get(recipe.tasks | given, [recipe.key])
        if fingerprint(chunk) != self._first:
            raise RuntimeError(
                f"The source changed between two passes: chunk {recipe.key!r} has other values "
                "now. reread=True is for data at rest. For random or changing data use "
                "set_options(reread=False), which evaluates each chunk once."
            )
        return chunk


def is_data(node: object) -> bool:
    """Whether a graph's entry is a result that exists already, here or on a cluster."""
    return isinstance(node, np.ndarray | DataNode | TaskRef) or hasattr(node, "client")


class Recipes:
    """Cuts a graph into one recipe for each chunk."""

    def __init__(self, graph: Mapping[Key, Any]) -> None:
        self._graph = graph = dict(graph)
        self._needs = {
            key: set() if is_data(node) else dask.core.get_dependencies(graph, key)
            for key, node in graph.items()
        }
        users = Counter(need for needs in self._needs.values() for need in needs)
        self._inputs: set[Key] = set()
        cost: dict[Key, int] = {}
        for key in dask.core.toposort(graph, self._needs):
            cost[key] = 1 + sum(cost[need] for need in self._needs[key] - self._inputs)
            name = key[0] if isinstance(key, tuple) else key
            shared = users[key] > 1 and cost[key] > _CHEAP
            if shared or is_data(graph[key]) or str(name).startswith(KEPT):
                self._inputs.add(key)

    def task(self, name: Key, chunk: Key) -> Task:
        """A task that sees the chunk once, and returns a handle that makes it again."""
        tasks, inputs, pending = {}, [], [chunk]
        while pending:
            key = pending.pop()
            if key in self._inputs and (key != chunk or is_data(self._graph[key])):
                inputs.append(key)
            elif key not in tasks:
                tasks[key] = self._graph[key]
                pending += self._needs[key]
        inputs = list(dict.fromkeys(inputs))
        return Task(name, Recipe(chunk, tasks, inputs), TaskRef(chunk), *map(TaskRef, inputs))
