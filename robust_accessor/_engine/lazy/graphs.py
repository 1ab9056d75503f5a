"""A small builder of dask graphs."""

import gc
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef
from dask.typing import Key

#: Begins the name of a result that is small but costly, and is never made again to reread a chunk.
KEEP_PREFIX = "robust-kept-"
#: Results that one task of a tree pools.
FAN_IN = 8


class Graph:
    """Tasks under one token. Arguments are taken as they are, but for references to tasks."""

    def __init__(self, token: str) -> None:
        self.token = token
        self.tasks: dict[Key, Any] = {}

    def put(self, key: Key, function: Callable[..., object], *arguments: object) -> TaskRef:
        self.tasks[key] = Task(key, function, *arguments)
        return TaskRef(key)

    def _key(self, step: str) -> Key:
        return f"robust-{step}-{self.token}", len(self.tasks)

    def add(self, step: str, function: Callable[..., object], *arguments: object) -> TaskRef:
        return self.put(self._key(step), function, *arguments)

    def constant(self, step: str, value: object) -> TaskRef:
        key = self._key(step)
        self.tasks[key] = DataNode(key, value)
        return TaskRef(key)

    def tree(
        self, step: str, pool: Callable[..., object], parts: Sequence[TaskRef], *first: object
    ) -> TaskRef:
        """Pool results in their order, a few at a time. The ``first`` arguments go before."""
        while len(parts) > 1:
            parts = [self.add(step, pool, *first, *batch) for batch in batched(parts, FAN_IN)]
        return parts[0]


@contextmanager
def collector_paused() -> Iterator[None]:
    """Looking for cycles among many new tasks would double the time to build a graph."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def with_layer(name: str, tasks: Mapping[Key, Any], *graphs: HighLevelGraph) -> HighLevelGraph:
    """The graphs merged, with a layer on top that may use any of theirs."""
    merged = HighLevelGraph.merge(*graphs)
    return HighLevelGraph(
        {**merged.layers, name: tasks}, {**merged.dependencies, name: set(merged.layers)}
    )


def batched(items: Sequence[TaskRef], size: int) -> list[Sequence[TaskRef]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def as_list(*items: object) -> list[object]:
    return list(items)
