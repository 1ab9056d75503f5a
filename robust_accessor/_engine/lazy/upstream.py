"""Every use of a private part of dask's schedulers. Tests hold what is assumed."""

import sys
from collections.abc import Callable
from types import FrameType
from typing import Any

#: The share of its memory limit up to which a worker is given data to hold.
_ROOM = 0.35


def at_end_of_computations(finish: Callable[..., None]) -> None:
    """Add a ``finish`` callback to the computations that local schedulers are running now.

    dask's public callbacks must be registered before a computation, and so for the whole process.
    If this finds none to add to, spill files still go with the last reference to a traceback.
    """
    callback = (None, None, None, None, finish)
    frame: FrameType | None
    for frame in sys._current_frames().values():
        while frame:
            if frame.f_code.co_name == "get_async" and frame.f_globals["__name__"] == "dask.local":
                started = frame.f_locals.get("started_cbs")
                if isinstance(started, list) and callback not in started:
                    started.append(callback)
            frame = frame.f_back


def minds_its_memory(worker: Any) -> bool:
    """Whether it is a worker of dask.distributed that spills by itself."""
    return hasattr(getattr(worker, "data", None), "evict")


def has_room(worker: Any, size: int) -> bool:
    limit = worker.memory_manager.memory_limit
    return not limit or worker.monitor.get_process_memory() + size <= _ROOM * limit


def runs_once(key: object, task: object) -> bool:
    """Whether it belongs to a shuffle or a rechunking that has a state outside the graph."""
    name = key[0] if isinstance(key, tuple) else key
    return type(task).__name__ == "P2PBarrierTask" or str(name).startswith("zpartd-")
