"""Process-wide options, and their defaults. They change what a call costs, not what it returns."""

import inspect
import multiprocessing
import os
import sys
import threading
import weakref
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from math import ceil
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Self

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


@dataclass(frozen=True)
class Options:
    threads: int
    memory: int = 128 * 2**20
    reread: bool = False
    #: dask's temporary-directory at the call, where the graph is built later.
    directory: str | None = None
    #: Whether other work must see the first reading of the source, as for the columns of a frame.
    shared_reading: bool = False


def _bytes(memory: object) -> int:
    from dask.utils import parse_bytes  # noqa: PLC0415

    size = 0
    if isinstance(memory, str | Real) and not isinstance(memory, bool):
        with suppress(ValueError, OverflowError):
            size = parse_bytes(memory if isinstance(memory, str) else float(memory))
    if size < 1 or (isinstance(memory, str) and not any(map(str.isdigit, memory))):
        raise ValueError(f'memory must be a positive size, such as "512MiB", not {memory!r}.')
    return size


@dataclass(eq=False)
class _Change:
    """What one call of ``set_options`` has set."""

    values: dict[str, Any]
    call: "weakref.ref[set_options]"
    thread: threading.Thread
    is_block: bool = False


class _Settings:
    """The changes in force, oldest first. Blocks in several threads can end in any order."""

    def __init__(self) -> None:
        self._lock, self._cores = threading.RLock(), usable_cores()
        self._lasting: dict[str, Any] = {}
        self._changes: list[_Change] = []
        self._update()

    def add(self, change: _Change) -> None:
        with self._lock:
            self._changes.append(change)
            self._update()

    def undo(self, block: _Change) -> None:
        """The plain calls inside a block end with it."""
        with self._lock:
            if block in self._changes:
                at = self._changes.index(block)
                later = self._changes[at + 1 :]
                self._changes[at:] = [c for c in later if c.is_block or c.thread != block.thread]
                self._update()

    def _update(self) -> None:
        while self._changes and self._changes[0].call() is None:  # Nothing can undo it now.
            self._lasting |= self._changes.pop(0).values
        values = self._lasting | {k: v for c in self._changes for k, v in c.values.items()}
        self.usual = replace(Options(self._cores), **values)
        self.in_task = replace(Options(threads=1), **values)


_settings = _Settings()


def current_options() -> Options:
    return _settings.in_task if in_dask_task() else _settings.usual


class set_options:
    """Set options for the process, or for the length of a ``with`` block.

    Options change the cost of a call, and its result by rounding at most.
    One that is left out keeps its value.

    Parameters
    ----------
    threads : int, optional
        Threads for data in memory. At first, all the cores that the process may use, within its
        CPU quota, and one for a call inside a dask task. Lazy data always takes one a task.
    memory : str or int, optional
        The bytes of lazy data that one ``compute`` keeps in memory between passes, as a number
        or as in "512MiB"; at first 128 MiB. The rest goes to dask's ``temporary-directory``.
        It also sizes the work of a task. Each thread needs room for a few chunks besides.
    reread : bool, optional
        If True, nothing is kept or spilled: each pass reads the source again, and raises if a
        chunk has changed. At first False, which evaluates each chunk once per ``compute``.

    Notes
    -----
    A method reads the options when it is called, not at ``compute``. They travel in its graph,
    so the workers of a cluster need no set-up.

    Where blocks overlap in several threads, the latest to begin holds. When the last one ends,
    the earlier values are back.

    Examples
    --------
    >>> import pandas as pd, robust_accessor
    >>> with robust_accessor.set_options(threads=1):
    ...     pd.Series([1, 2, 3]).robust.describe()["median"]
    2.0
    """

    def __init__(
        self,
        *,
        threads: int | None = None,
        memory: str | int | None = None,
        reread: bool | None = None,
    ) -> None:
        values: dict[str, Any] = {}
        if threads is not None:
            if isinstance(threads, bool) or not isinstance(threads, Integral) or threads < 1:
                raise ValueError(f"threads must be an integer of 1 or more, not {threads!r}.")
            values["threads"] = int(threads)
        if memory is not None:
            values["memory"] = _bytes(memory)
        if reread is not None:
            if not isinstance(reread, bool):
                raise ValueError(f"reread must be True or False, not {reread!r}.")
            values["reread"] = reread
        self._change = _Change(values, weakref.ref(self), threading.current_thread())
        _settings.add(self._change)

    def __enter__(self) -> Self:
        self._change.is_block = True
        return self

    def __exit__(self, *exception: object) -> None:
        _settings.undo(self._change)
