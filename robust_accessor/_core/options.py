"""The options of ``set_options``. They change what a call costs, but not what it returns."""

import threading
import weakref
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, Self

from robust_accessor._core.cores import is_in_dask_task, usable_cores
from robust_accessor._core.errors import explain_unprintable_integer


@dataclass(frozen=True)
class Options:
    """The options of one call. ``set_options`` explains the first three."""

    threads: int
    memory: int = 128 * 2**20
    reread: bool = False
    #: dask's "temporary-directory" at the time of the call. A dask frame records it here, because
    #: its graph is built later, when dask's configuration may have changed.
    directory: str | None = None
    #: Whether the first pass must get its chunks from the source's tasks, even with ``reread``.
    #: A dask frame sets this, because one read of a partition supplies all its columns and keys.
    shared_reading: bool = False


def _parse_memory(memory: object) -> int:
    """Return the number of bytes in a number, or in a string such as "512MiB"."""
    from dask.utils import parse_bytes  # noqa: PLC0415

    n_bytes = 0
    with suppress(ValueError, OverflowError):
        # dask would read a bare unit, such as "MiB", as one of that unit.
        if isinstance(memory, str) and any(map(str.isdigit, memory)):
            n_bytes = parse_bytes(memory)
        elif isinstance(memory, Real) and not isinstance(memory, bool):
            n_bytes = parse_bytes(float(memory))
    if n_bytes < 1:
        raise ValueError(f'memory must be a positive size, such as "512MiB", not {memory!r}.')
    return n_bytes


def _validate_options(threads: object, memory: object, reread: object) -> dict[str, Any]:
    """Return the options that are given, by name."""
    values: dict[str, Any] = {}
    if threads is not None:
        if isinstance(threads, bool) or not isinstance(threads, Integral) or int(threads) < 1:
            raise ValueError(f"threads must be an integer of 1 or more, not {threads!r}.")
        values["threads"] = int(threads)
    if memory is not None:
        values["memory"] = _parse_memory(memory)
    if reread is not None:
        if not isinstance(reread, bool):
            raise ValueError(f"reread must be True or False, not {reread!r}.")
        values["reread"] = reread
    return values


@dataclass(eq=False)
class _Change:
    """The values that one call of ``set_options`` has set."""

    values: dict[str, Any]
    #: The object that made the change. Once it is gone, it cannot start or end a ``with`` block.
    owner: "weakref.ref[set_options]"
    thread: threading.Thread
    is_with_block: bool = False


class _Settings:
    """The options in force, kept as a list of changes, oldest first.

    A simple stack would not work, because ``with`` blocks in several threads can end in any order.
    """

    #: The current options of an ordinary call, and those of a call from within a dask task.
    outside_task: Options
    inside_task: Options

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._cores = usable_cores()
        #: The values of the changes that can no longer be undone.
        self._permanent: dict[str, Any] = {}
        self._changes: list[_Change] = []
        self._update()

    def add(self, change: _Change) -> None:
        with self._lock:
            self._changes.append(change)
            self._update()

    def undo(self, block: _Change) -> None:
        """End a ``with`` block, and also undo the plain ``set_options`` calls inside it."""
        with self._lock:
            if block not in self._changes:
                return
            position = self._changes.index(block)
            # Of the later changes, keep other ``with`` blocks and the calls of other threads.
            self._changes[position:] = [
                change
                for change in self._changes[position + 1 :]
                if change.is_with_block or change.thread != block.thread
            ]
            self._update()

    def _update(self) -> None:
        # Fold old changes into one dict, so that the list does not grow for ever.
        while self._changes and self._changes[0].owner() is None:
            self._permanent |= self._changes.pop(0).values

        values = dict(self._permanent)
        for change in self._changes:
            values |= change.values
        self.outside_task = replace(Options(threads=self._cores), **values)
        # dask already runs a task on each core, so more threads would only compete.
        self.inside_task = replace(Options(threads=1), **values)


_settings = _Settings()


def current_options() -> Options:
    return _settings.inside_task if is_in_dask_task() else _settings.outside_task


class set_options:
    """Set the number of threads, and how dask computations use memory and disk.

    Call ``set_options`` to change the options for the whole process, or use it in a ``with`` block
    to change them temporarily. An option that you leave out keeps its current value. The options
    affect speed and memory use. They do not affect results, except for floating-point rounding.

    Parameters
    ----------
    threads : int, optional
        The number of threads for data in memory. The initial value is the number of cores that the
        process can use, within any CPU quota, or 1 for a call inside a dask task. Lazy data always
        uses one thread for each task, so configure dask to control its parallelism.
    memory : str or int, optional
        How much lazy data one ``compute`` can keep in memory between its passes over the data. Pass
        a number of bytes, or a string such as "512MiB". The initial value is "128MiB". The
        remaining data is written to temporary files in dask's ``temporary-directory``.

        This is not a limit on the total memory, because each thread also needs room for about four
        chunks. Half of ``memory``, up to 48 MiB, is the amount of data that one task gathers.
    reread : bool, optional
        How a method gets lazy data again when it needs more than one pass. The initial value is
        False.

        - False: compute each chunk once, and keep it in memory or in a temporary file. Use this if
          the chunks are expensive to compute, or random.
        - True: read the source again for each pass, and raise an error if a chunk has changed. Use
          this for long samples that are already on disk, as in a zarr store. Temporary files are
          still used if the source cannot be read again, or if its chunks share much work.

    See Also
    --------
    dask.config.set : Set dask's scheduler and its ``temporary-directory``.
    xarray.set_options : Set the options of xarray.

    Notes
    -----
    A method reads the options when you call it, and not when you call ``compute``. The options are
    stored in the dask graph, so you do not need to set them on the workers of a cluster.

    A worker of ``dask.distributed`` keeps chunks in memory until it uses 35% of its
    ``memory_limit``, and writes the rest to its ``local_directory``. On such a worker, ``memory``
    normally sets only the size of the tasks.

    The options are shared by all threads. If ``with`` blocks overlap in several threads, the block
    that began last applies. When all blocks have ended, the earlier values are restored.

    Examples
    --------
    Use a single thread for one call.

    >>> import pandas as pd
    >>> import robust_accessor
    >>> prices = pd.Series([3, 4, 3, 5, 4, 3, 4, 30])
    >>> with robust_accessor.set_options(threads=1):
    ...     summary = prices.robust.describe()
    >>> summary["n_removed"]
    1

    Read a dask array again instead of writing temporary files. The call must be inside the block,
    but ``compute`` can come later.

    >>> import xarray as xr
    >>> lazy_prices = xr.DataArray(prices, dims="sale").chunk(sale=4)
    >>> with robust_accessor.set_options(reread=True, memory="512MiB"):
    ...     lazy_summary = lazy_prices.robust.describe()
    >>> lazy_summary.compute()["n_removed"].item()
    1
    """

    def __init__(
        self,
        *,
        threads: int | None = None,
        memory: str | int | None = None,
        reread: bool | None = None,
    ) -> None:
        arguments = {"threads": threads, "memory": memory, "reread": reread}
        try:
            values = _validate_options(**arguments)
        except ValueError as error:
            explain_unprintable_integer(error, arguments)
            raise
        self._change = _Change(values, weakref.ref(self), threading.current_thread())
        _settings.add(self._change)

    def __enter__(self) -> Self:
        self._change.is_with_block = True
        return self

    def __exit__(self, *exception: object) -> None:
        _settings.undo(self._change)
