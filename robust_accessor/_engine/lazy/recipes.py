"""Recomputes a chunk each time that it is needed. This implements the option ``reread``.

A *recipe* is the part of a dask graph that computes one chunk. A handle runs its recipe inside
whichever task loads it, so the chunk is never stored.

A task that several chunks need would run once for each of them, if it were in their recipes. So
it is left out, as are results that already exist. These are the *inputs* of the recipes. The
scheduler computes each input once, and keeps it in memory until the last pass. That suits a small
input, such as the mean in ``a - a.mean()``. If the inputs are large, as after splitting large
chunks into small ones, recipes cannot be used and the chunks are stored instead.

The passes assume that a chunk is the same on every reading, so each reading is compared with a
fingerprint of the first.
"""

import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from math import inf, isnan, nan, prod
from typing import Any

import dask.core
import numpy as np
import pandas as pd
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, TaskRef
from dask.typing import Key

from robust_accessor._core.types import Array, Numbers
from robust_accessor._engine.lazy.graphs import KEEP_PREFIX, STORE_PREFIX
from robust_accessor._engine.lazy.spill import Handle
from robust_accessor._engine.lazy.upstream import has_external_state

#: The number of 64-bit words in each row of the table in ``_checksum``. It is prime, so that the
#: rows of a chunk are unlikely to line up with the rows of the table.
_WORDS_PER_ROW = 1021


class Recipes:
    """Divides a graph into one recipe for each of some chunks."""

    def __init__(self, graph: HighLevelGraph, chunk_keys: Sequence[Key]) -> None:
        self._layers = graph.layers
        self._retries = _retries_by_key(graph)
        self._graph = dict(graph)
        self._dependencies = {
            key: set() if is_data(node) else dask.core.get_dependencies(self._graph, key)
            for key, node in self._graph.items()
        }
        self._shared = self._find_shared_tasks(chunk_keys)
        #: The recipe of each chunk.
        self.by_chunk = {key: self._make_recipe(key) for key in chunk_keys}

    def needs_shared_task(self, chunk_key: Key) -> bool:
        """Return whether a chunk needs a task that another chunk needs too."""
        return not self._shared.isdisjoint(self.by_chunk[chunk_key].inputs)

    def shared_bytes(self) -> float:
        """Estimate the memory that the results of the shared tasks take. It may be infinite."""
        n_users = Counter(key for recipe in self.by_chunk.values() for key in recipe.inputs)
        n_keys_by_name = Counter(map(_name_of, self._shared))
        total = 0.0
        for key in self._shared:
            name = _name_of(key)
            n_bytes = self._chunk_bytes(name)
            if isnan(n_bytes):
                # A single result that every chunk needs, such as a column's mean or an open file,
                # is in memory whenever a chunk is computed. Any other result may be large.
                is_always_needed = n_keys_by_name[name] == 1 and n_users[key] == len(self.by_chunk)
                n_bytes = 0 if is_always_needed else inf
            total += n_bytes
        return total

    def _chunk_bytes(self, name: str) -> float:
        """Return the size of the largest chunk of the dask array with this name, or else NaN."""
        # dask describes each array in the layer that has the array's name.
        description = getattr(self._layers.get(name), "collection_annotations", None) or {}
        if "chunksize" not in description:
            return nan
        return prod(description["chunksize"]) * description["dtype"].itemsize

    def _is_constant(self, key: Key) -> bool:
        """Return whether a key needs no work, like the object that stands for a zarr array."""
        return not dask.core.istask(self._graph[key]) and not self._dependencies[key]

    def _is_kept(self, key: Key) -> bool:
        """Return whether a key is an input even if only one chunk needs it."""
        return is_data(self._graph[key]) or _name_of(key).startswith(KEEP_PREFIX)

    def _find_shared_tasks(self, chunk_keys: Sequence[Key]) -> set[Key]:
        """Return the tasks that would otherwise be in the recipes of several chunks."""
        shared: set[Key] = set()
        # The *user* of a key is the first chunk that is found to need it. A key is shared if a
        # second chunk needs it too.
        user_by_key = {key: key for key in chunk_keys}
        # In this order, every task that needs a key is visited before the key itself.
        for key in reversed(dask.core.toposort(self._graph, self._dependencies)):
            if key not in user_by_key or key in shared:
                continue
            user = user_by_key[key]
            for needed in self._dependencies[key]:
                if self._is_constant(needed) or self._is_kept(needed):
                    continue
                if user_by_key.setdefault(needed, user) != user:
                    shared.add(needed)
        return shared

    def _make_recipe(self, chunk_key: Key) -> "Recipe":
        """Return the recipe of a chunk: the tasks that it depends on, back to the inputs."""
        tasks = {}
        inputs = []
        pending = [chunk_key]
        while pending:
            key = pending.pop()
            is_input = key in self._shared or self._is_kept(key)
            if key == chunk_key and key not in self._shared:
                # The chunk itself is recomputed even if its name starts with KEEP_PREFIX.
                is_input = is_data(self._graph[key])
            if is_input:
                inputs.append(key)
            elif key not in tasks:
                tasks[key] = self._graph[key]
                pending += self._dependencies[key]

        # dask also takes the maximum when it fuses tasks.
        retries = max((self._retries.get(key, 0) for key in tasks), default=0)
        unique_inputs = list(dict.fromkeys(inputs))
        return Recipe(chunk_key, tasks, unique_inputs, retries)


class Recipe:
    """The tasks that compute one chunk, and the keys of the inputs that those tasks need.

    This is a plain class and not a tuple or a dict, so that dask does not find and run the tasks.
    """

    def __init__(self, key: Key, tasks: dict[Key, Any], inputs: list[Key], retries: int) -> None:
        self.key = key
        self.tasks = tasks
        self.inputs = inputs
        self.retries = retries

    def compute(self, *input_values: object) -> object:
        """Compute the chunk in this thread, given the result for each key in ``inputs``."""
        # The scheduler cannot see these tasks, so it cannot apply their ``retries`` annotation.
        for _ in range(self.retries):
            with suppress(Exception):
                return self._compute_once(input_values)
        return self._compute_once(input_values)

    def _compute_once(self, input_values: tuple[object, ...]) -> object:
        graph = dict(self.tasks)
        for key, value in zip(self.inputs, input_values, strict=True):
            # In a chain such as fence().robust.describe(), an input can itself be a recipe's
            # handle. Several tasks here may load it, so it is cached to run its recipe only once.
            shared = _CachedHandle(value) if isinstance(value, _RecipeHandle) else value
            graph[key] = DataNode(key, shared)
        return dask.core.get(graph, [self.key])[0]

    def make_handle(self, chunk: object, *input_values: object) -> Handle:
        """Return a handle that recomputes the chunk, given the chunk's first reading."""
        return _RecipeHandle(self, input_values, fingerprint(chunk))


class _RecipeHandle(Handle):
    """Recomputes a chunk on every ``load``, and checks that the chunk has not changed."""

    def __init__(self, recipe: Recipe, input_values: tuple[object, ...], expected: object) -> None:
        self._recipe = recipe
        self._input_values = input_values
        self._expected_fingerprint = expected

    def load(self) -> object:
        recipe = self._recipe
        chunk = recipe.compute(*self._input_values)
        if fingerprint(chunk) != self._expected_fingerprint:
            raise RuntimeError(
                f"The source changed between two passes: chunk {recipe.key!r} now has different "
                "values. The data may be random or may have been modified, or workers with "
                "different CPUs may have rounded differently. Use "
                "robust_accessor.set_options(reread=False), which computes each chunk only once."
            )
        return chunk


class _CachedHandle(Handle):
    """Loads another handle at most once."""

    def __init__(self, handle: Handle) -> None:
        self._load = cache(handle.load)

    def load(self) -> object:
        return self._load()


def _name_of(key: Key) -> str:
    return str(key[0] if isinstance(key, tuple) else key)


def is_data(node: object) -> bool:
    """Return whether an entry of a graph is a result that already exists, here or on a cluster."""
    # A future of dask.distributed has a client.
    return isinstance(node, np.ndarray | DataNode | TaskRef) or hasattr(node, "client")


def can_run_again(graph: Mapping[Key, Any]) -> bool:
    """Return whether any worker can run any task of the graph a second time, as recipes need."""
    if isinstance(graph, HighLevelGraph):
        restrictions = {"workers", "resources", "executor"}
        if any(restrictions & set(layer.annotations or ()) for layer in graph.layers.values()):
            return False

    tasks = dict(graph)
    for key, node in tasks.items():
        if has_external_state(key, node) or _name_of(key).startswith(STORE_PREFIX):
            return False
        # A task that holds a future depends on a key that is not in the graph.
        dependencies = () if is_data(node) else getattr(node, "dependencies", ())
        if any(dependency not in tasks for dependency in dependencies):
            return False
    return True


def _retries_by_key(graph: HighLevelGraph) -> dict[Key, int]:
    """Return the number of retries of each task that was made under ``dask.annotate(retries=)``."""
    retries = {}
    for layer in graph.layers.values():
        annotation = (layer.annotations or {}).get("retries")
        if annotation is None:
            continue
        for key in layer:
            count = annotation(key) if callable(annotation) else annotation
            retries[key] = count or 0
    return retries


def fingerprint(chunk: Array) -> object:
    """Return a small value that almost surely changes if the chunk's shape or values change."""
    if isinstance(chunk, tuple):
        return tuple(map(fingerprint, chunk))
    if isinstance(chunk, int):
        return chunk
    if isinstance(chunk, pd.DataFrame | pd.Series):
        try:
            chunk = pd.util.hash_pandas_object(chunk).to_numpy()
        except TypeError:  # Values such as lists have no hash.
            chunk = pd.util.hash_pandas_object(chunk.astype(str)).to_numpy()

    array = np.ma.filled(chunk)
    if array.dtype.kind == "f" and array.dtype.itemsize > 8:
        array = array.astype(np.float64)  # The padding bytes of a long double are arbitrary.
    raw_bytes = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
    return array.shape, _checksum(raw_bytes)


def _checksum(raw_bytes: Numbers) -> int:
    """Return a checksum of an array of bytes, twice as quickly as a CRC of all of them.

    The bytes are read as a table of 64-bit words. The CRC covers only the sums of the table's
    columns and rows, and the bytes that do not fill a row.
    """
    table_size = raw_bytes.size - raw_bytes.size % (8 * _WORDS_PER_ROW)
    table = raw_bytes[:table_size].view(np.uint64).reshape(-1, _WORDS_PER_ROW)
    summaries = table.sum(axis=0), table.sum(axis=1), raw_bytes[table_size:]
    return zlib.crc32(b"".join(summary.tobytes() for summary in summaries))
