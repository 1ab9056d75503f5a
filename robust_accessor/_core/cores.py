"""Decides how many threads a call may use by default."""

import inspect
import multiprocessing
import os
import sys
import threading
from collections.abc import Iterator
from math import ceil
from pathlib import Path

#: The modules that run the tasks of dask's local schedulers, and of a cluster.
_TASK_RUNNERS = ("dask.local", "distributed.worker")


def usable_cores(root: Path = Path("/")) -> int:
    """Return the number of cores that the process may run on, or fewer under a CPU quota.

    ``root`` is the root of the file system. Tests replace it.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *_cgroup_quotas(root)])


def _cgroup_quotas(root: Path) -> Iterator[int]:
    """Yield the CPU quotas, in cores, of this process's Linux cgroup and of its ancestors.

    The ancestors include the top of the hierarchy, which is where a container sees its own quota.
    """
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except (OSError, ValueError):
        return

    for line in lines:
        # A line reads "number:controllers:path". In version 2 of cgroups, controllers is empty.
        _, _, after_number = line.partition(":")
        controllers, _, path = after_number.partition(":")
        if not controllers:
            mounts = [""]
            files = ["cpu.max"]
        elif "cpu" in controllers.split(","):
            mounts = [controllers, "cpu"]
            files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue

        cgroup = Path(path.lstrip("/"))
        for mount in mounts:
            for level in (cgroup, *cgroup.parents):
                cores = _read_quota(root / "sys/fs/cgroup" / mount / level, files)
                if cores is not None:
                    yield cores


def _read_quota(folder: Path, files: list[str]) -> int | None:
    """Return a cgroup's quota in cores, from files that together hold the quota and the period."""
    try:
        text = " ".join((folder / name).read_text() for name in files)
        quota, period = map(int, text.split())
    except (OSError, ValueError):  # Version 2 writes "max" if there is no quota.
        return None
    if quota <= 0 or period <= 0:  # Version 1 writes -1.
        return None
    return ceil(quota / period)


def is_in_dask_task() -> bool:
    """Return whether this code runs inside a dask task, in parallel with other tasks.

    dask's local schedulers set no flag that we could read, so this searches the call stack.
    """
    if "dask" not in sys.modules:
        return False
    is_main_thread = threading.current_thread() is threading.main_thread()
    is_main_process = multiprocessing.parent_process() is None
    if is_main_thread and is_main_process:
        return False

    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__") not in _TASK_RUNNERS:
        frame = frame.f_back
    return frame is not None
