"""A small builder of dask graphs, for work that dask's array operations cannot express."""

import gc
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef
from dask.typing import Key

from robust_accessor._engine.lazy.upstream import queued_task

#: Starts the name of a result that is small but costly. When a chunk is recomputed from its
#: recipe (see ``recipes.py``), such a result is reused and not computed again.
KEEP_PREFIX = "robust-kept-"
#: Starts the name of an array that is stored even with the option ``reread``.
STORE_PREFIX = "robust-stored-"
#: The number of results that one task of a tree combines.
FAN_IN = 8


class Graph:
    """A growing set of tasks, whose generated keys all contain one dask token.

    An argument that is a ``TaskRef`` is replaced by that task's result. Any other argument is
    passed as it is, so a reference inside a list is not replaced. See ``as_list``.
    """

    def __init__(self, token: str) -> None:
        self.token = token
        self.tasks: dict[Key, Any] = {}

    def put(self, key: Key, function: Callable[..., object], *arguments: object) -> TaskRef:
        """Add a task under the given key."""
        self.tasks[key] = Task(key, function, *arguments)
        return TaskRef(key)

    def add(self, name: str, function: Callable[..., object], *arguments: object) -> TaskRef:
        """Add a task under a new key, which starts with "robust-" and ``name``."""
        return self.put(self._new_key(name), function, *arguments)

    def add_queued(self, name: str, function: Callable[..., object], *arguments: object) -> TaskRef:
        """Add a task as ``add`` does, but let no worker fetch its inputs long before it runs."""
        key = self._new_key(name)
        self.tasks[key] = queued_task(key, function, *arguments)
        return TaskRef(key)

    def constant(self, name: str, value: object) -> TaskRef:
        """Add a value under a new key, so that many tasks can share one copy of it."""
        key = self._new_key(name)
        self.tasks[key] = DataNode(key, value)
        return TaskRef(key)

    def tree(
        self,
        name: str,
        combine: Callable[..., object],
        parts: Sequence[TaskRef],
        *arguments: object,
    ) -> TaskRef:
        """Combine the results of tasks in their order, ``FAN_IN`` at a time, until one is left.

        Each new task calls ``combine(*arguments, *results)``. A single part is returned as it is.
        """
        while len(parts) > 1:
            batches = batched(parts, FAN_IN)
            parts = [self.add(name, combine, *arguments, *batch) for batch in batches]
        return parts[0]

    def _new_key(self, name: str) -> Key:
        return f"robust-{name}-{self.token}", len(self.tasks)


@contextmanager
def pause_garbage_collection() -> Iterator[None]:
    """Pause Python's search for reference cycles, which doubles the time to build a graph."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def with_layer(name: str, tasks: Mapping[Key, Any], *graphs: HighLevelGraph) -> HighLevelGraph:
    """Merge the graphs, and add a layer of tasks that may depend on any of their layers."""
    merged = HighLevelGraph.merge(*graphs)
    layers = {**merged.layers, name: tasks}
    dependencies = {**merged.dependencies, name: set(merged.layers)}
    return HighLevelGraph(layers, dependencies)


def batched(items: Sequence[TaskRef], size: int) -> list[Sequence[TaskRef]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def as_list(*items: object) -> list[object]:
    """Return the arguments as a list. As a task, this gathers the results of other tasks."""
    return list(items)
