"""Every use of a private part of dask's schedulers.

``test_out_of_core.py`` and ``test_cluster.py`` in ``tests/engine`` check what is assumed here.
"""

import sys
from collections.abc import Callable
from types import FrameType
from typing import Any

from dask.task_spec import Task
from dask.typing import Key

#: A worker keeps chunks in memory until it uses this fraction of its memory limit.
_MAX_MEMORY_FRACTION = 0.35


def add_finish_callback(finish: Callable[..., None]) -> None:
    """Call ``finish`` at the end of each computation that a local scheduler is running now.

    dask's public callbacks must be registered before a computation starts, and so would apply to
    the whole process. This function instead searches the stacks of all threads for the
    scheduler's main loop, and adds to its list of callbacks. If it finds no such list, spill files
    are still closed when the last reference to a traceback is dropped.
    """
    # dask's callbacks are (start, start_state, pretask, posttask, finish).
    callback = (None, None, None, None, finish)
    frame: FrameType | None
    for frame in sys._current_frames().values():
        while frame:
            if frame.f_code.co_name == "get_async" and frame.f_globals["__name__"] == "dask.local":
                callbacks = frame.f_locals.get("started_cbs")
                if isinstance(callbacks, list) and callback not in callbacks:
                    callbacks.append(callback)
            frame = frame.f_back


def queued_task(key: Key, function: Callable[..., object], *arguments: object) -> Task:
    """Return a task that dask.distributed sends to a worker only when that worker is nearly idle.

    Other tasks are sent as soon as their inputs exist, and a worker at once fetches the inputs of
    all its tasks. dask queues the tasks that read data, so this task poses as one of those.
    """
    return Task(key, function, *arguments, _data_producer=True)


def is_spilling_worker(worker: Any) -> bool:
    """Return whether this is a worker of dask.distributed that spills its own data to disk."""
    return hasattr(getattr(worker, "data", None), "evict")


def has_room(worker: Any, n_bytes: int) -> bool:
    """Return whether a worker can keep ``n_bytes`` more in memory."""
    limit = worker.memory_manager.memory_limit
    if not limit:
        return True
    return worker.monitor.get_process_memory() + n_bytes <= _MAX_MEMORY_FRACTION * limit


def has_external_state(key: object, task: object) -> bool:
    """Return whether a task is part of one of dask's shuffles or rechunkings that run only once.

    The peer-to-peer and the on-disk (partd) methods keep their state outside the graph.
    """
    name = key[0] if isinstance(key, tuple) else key
    return type(task).__name__ == "P2PBarrierTask" or str(name).startswith("zpartd-")
