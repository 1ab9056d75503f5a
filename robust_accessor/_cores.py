"""How many threads a call takes, unless the user says."""

import inspect
import multiprocessing
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from math import ceil
from pathlib import Path

#: The modules that run the tasks of dask's local schedulers, and of a cluster.
_TASK_RUNNERS = ("dask.local", "distributed.worker")


def usable_cores(root: Path = Path("/")) -> int:
    """The cores that the process may run on, or fewer under a CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *_quotas(root)])


def _quotas(root: Path) -> Iterator[int]:
    """Those of our cgroup and all above it. A container sees its own at the top."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except (OSError, ValueError):
        return
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers:
            mounts, files = [""], ["cpu.max"]
        elif "cpu" in controllers.split(","):
            mounts, files = [controllers, "cpu"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        group = Path(path.lstrip("/"))
        for mount in mounts:
            for level in (group, *group.parents):
                folder = root / "sys/fs/cgroup" / mount / level
                with suppress(OSError, ValueError):  # No quota is written "max", or -1.
                    text = " ".join((folder / name).read_text() for name in files)
                    quota, period = map(int, text.split())
                    if quota > 0 and period > 0:
                        yield ceil(quota / period)


def in_dask_task() -> bool:
    """Whether dask runs this call beside others. Its local schedulers show only in the stack."""
    if "dask" not in sys.modules:
        return False
    main = threading.current_thread() is threading.main_thread()
    if main and multiprocessing.parent_process() is None:
        return False
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__") not in _TASK_RUNNERS:
        frame = frame.f_back
    return frame is not None
