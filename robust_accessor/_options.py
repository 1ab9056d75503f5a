"""Process-wide options. They change what a call costs, not what it returns."""

import os
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Self


@dataclass(frozen=True)
class Options:
    threads: int
    memory: int = 128 * 2**20
    reread: bool = False


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _bytes(memory: object) -> int:
    from dask.utils import parse_bytes

    size = 0
    if isinstance(memory, str | Real) and not isinstance(memory, bool):
        with suppress(ValueError, OverflowError):
            size = parse_bytes(memory if isinstance(memory, str) else float(memory))
    if size < 1 or (isinstance(memory, str) and not any(map(str.isdigit, memory))):
        raise ValueError(f'memory must be a positive size, such as "512MiB", not {memory!r}.')
    return size


_current = Options(threads=_usable_cores())


def current_options() -> Options:
    return _current


class set_options:
    """Set options for the process, or for the length of a ``with`` block.

    Options change the cost of a call, and its result by rounding at most.
    One that is left out keeps its value.

    Parameters
    ----------
    threads : int, optional
        Threads for data in memory. At first, all the cores that the process may use.
        A dask task always takes one.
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
        global _current
        new = self._previous = _current
        if threads is not None:
            if isinstance(threads, bool) or not isinstance(threads, Integral) or threads < 1:
                raise ValueError(f"threads must be an integer of 1 or more, not {threads!r}.")
            new = replace(new, threads=int(threads))
        if memory is not None:
            new = replace(new, memory=_bytes(memory))
        if reread is not None:
            if not isinstance(reread, bool):
                raise ValueError(f"reread must be True or False, not {reread!r}.")
            new = replace(new, reread=reread)
        _current = new

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        global _current
        _current = self._previous
