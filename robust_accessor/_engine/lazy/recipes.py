"""Makes a chunk again, from the tasks that made it."""

import zlib
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from typing import Any

import dask.core
import numpy as np
import pandas as pd
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, TaskRef
from dask.typing import Key

from robust_accessor._core.types import Array, Numbers
from robust_accessor._engine.lazy.graphs import KEEP_PREFIX
from robust_accessor._engine.lazy.spill import Handle
from robust_accessor._engine.lazy.upstream import runs_once

#: A result that several tasks share is made again for each if it takes no more tasks than this.
_CHEAP = 16
#: In a row of a checksum. It is a prime, so that no shape of chunk lines up with it.
_WORDS = 1021


def fingerprint(chunk: Array) -> object:
    if isinstance(chunk, tuple):
        return tuple(map(fingerprint, chunk))
    if isinstance(chunk, int):
        return chunk
    if isinstance(chunk, pd.DataFrame | pd.Series):
        try:
            chunk = pd.util.hash_pandas_object(chunk).to_numpy()
        except TypeError:  # Cells such as lists have no hash.
            chunk = pd.util.hash_pandas_object(chunk.astype(str)).to_numpy()
    array = np.ma.filled(chunk)
    if array.dtype.kind == "f" and array.dtype.itemsize > 8:
        array = array.astype(np.float64)  # The padding of a long double is arbitrary.
    return array.shape, _checksum(np.ascontiguousarray(array).reshape(-1).view(np.uint8))


def _checksum(data: Numbers) -> int:
    """Of the sums of words along the rows and the columns of a table: twice as quick as of all."""
    whole = data.size - data.size % (8 * _WORDS)
    table = data[:whole].view(np.uint64).reshape(-1, _WORDS)
    return zlib.crc32(b"".join(a.tobytes() for a in (table.sum(0), table.sum(1), data[whole:])))


class Recipe:
    """The tasks that make one chunk. It is opaque, so that dask does not run them itself."""

    def __init__(self, key: Key, tasks: dict[Key, Any], inputs: list[Key], retries: int) -> None:
        self.key, self.tasks, self.inputs = key, tasks, inputs
        self.retries = retries

    def make(self, *inputs: object) -> object:
        # The scheduler cannot see these tasks, so it cannot apply their ``retries`` annotation.
        for _ in range(self.retries):
            with suppress(Exception):
                return self._run(inputs)
        return self._run(inputs)

    def _run(self, inputs: tuple[object, ...]) -> object:
        shared = (_Once(each) if isinstance(each, _Rereader) else each for each in inputs)
        given = {key: DataNode(key, each) for key, each in zip(self.inputs, shared, strict=True)}
        return dask.core.get(self.tasks | given, [self.key])[0]

    def handle(self, chunk: object, *inputs: object) -> Handle:
        """From a first reading."""
        return _Rereader(self, inputs, fingerprint(chunk))


class _Once(Handle):
    """The tasks of one recipe share a reading."""

    def __init__(self, handle: Handle) -> None:
        self._load = cache(handle.load)

    def load(self) -> object:
        return self._load()


class _Rereader(Handle):
    def __init__(self, recipe: Recipe, inputs: tuple[object, ...], first: object) -> None:
        self._recipe, self._inputs, self._first = recipe, inputs, first

    def load(self) -> object:
        recipe = self._recipe
        chunk = recipe.make(*self._inputs)
        if fingerprint(chunk) != self._first:
            raise RuntimeError(
                f"The source changed between two passes: chunk {recipe.key!r} has other values "
                "now. The data may be random or may have been modified, or workers with different "
                "CPUs may have computed results that differ in the last bits. Use "
                "robust_accessor.set_options(reread=False), which evaluates each chunk once."
            )
        return chunk


def is_data(node: object) -> bool:
    """Whether a graph's entry is a result that exists already, here or on a cluster."""
    return isinstance(node, np.ndarray | DataNode | TaskRef) or hasattr(node, "client")


def can_run_again(graph: Mapping[Key, Any]) -> bool:
    """Whether any worker can run any of its tasks a second time."""
    layers = graph.layers.values() if isinstance(graph, HighLevelGraph) else ()
    restrictions = {"workers", "resources", "executor"}
    if any(restrictions & set(layer.annotations or ()) for layer in layers):
        return False
    tasks = dict(graph)
    for key, node in tasks.items():
        # A task that holds a future needs what is not in the graph.
        outside = not is_data(node) and any(
            k not in tasks for k in getattr(node, "dependencies", ())
        )
        if outside or runs_once(key, node):
            return False
    return True


def _retries_by_key(graph: Mapping[Key, Any]) -> dict[Key, int]:
    """Return the number of retries of each task that was made under ``dask.annotate(retries=)``."""
    if not isinstance(graph, HighLevelGraph):
        return {}
    retries = {}
    for layer in graph.layers.values():
        annotation = (layer.annotations or {}).get("retries")
        if annotation is None:
            continue
        for key in layer:
            count = annotation(key) if callable(annotation) else annotation
            retries[key] = count or 0
    return retries


class Recipes:
    """Cuts a graph into one recipe for each chunk."""

    def __init__(self, graph: Mapping[Key, Any]) -> None:
        self._retries = _retries_by_key(graph)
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
            if shared or is_data(graph[key]) or str(name).startswith(KEEP_PREFIX):
                self._inputs.add(key)

    def of(self, chunk: Key) -> Recipe:
        tasks, inputs, pending = {}, [], [chunk]
        while pending:
            key = pending.pop()
            if key in self._inputs and (key != chunk or is_data(self._graph[key])):
                inputs.append(key)
            elif key not in tasks:
                tasks[key] = self._graph[key]
                pending += self._needs[key]
        # dask also takes the maximum when it fuses tasks.
        retries = max((self._retries.get(key, 0) for key in tasks), default=0)
        return Recipe(chunk, tasks, list(dict.fromkeys(inputs)), retries)
