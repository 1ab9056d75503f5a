"""Process-wide options. They change what a call costs, not what it returns."""

import os
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Self


@dataclass(frozen=True)
class Options:
    threads: int


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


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

    Examples
    --------
    >>> import pandas as pd, robust_accessor
    >>> with robust_accessor.set_options(threads=1):
    ...     pd.Series([1, 2, 3]).robust.describe()["median"]
    2.0
    """

    def __init__(self, *, threads: int | None = None) -> None:
        global _current
        new = self._previous = _current
        if threads is not None:
            if isinstance(threads, bool) or not isinstance(threads, Integral) or threads < 1:
                raise ValueError(f"threads must be an integer of 1 or more, not {threads!r}.")
            new = replace(new, threads=int(threads))
        _current = new

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        global _current
        _current = self._previous
