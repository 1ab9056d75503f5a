"""A plain thread pool. It lasts for one call, so it is safe across forks and threads."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

import numpy as np

T = TypeVar("T")
R = TypeVar("R")


def map_in_threads(function: Callable[[T], R], items: Sequence[T], threads: int) -> list[R]:
    """Map in order. NaN and inf are ordinary values here, so NumPy does not warn of them."""
    if threads == 1 or len(items) < 2:
        with np.errstate(all="ignore"):
            return list(map(function, items))
    results: dict[int, R] = {}
    waiting = deque(enumerate(items))

    def work() -> None:
        with np.errstate(all="ignore"):
            try:
                while task := _next(waiting):
                    results[task[0]] = function(task[1])
            finally:
                waiting.clear()  # After a failure or Ctrl-C the others stop too.

    # The caller is one of the threads. Waking it for each result would hold up the others.
    helpers, others = min(threads, len(items)) - 1, []
    with ThreadPoolExecutor(helpers) as pool:
        with suppress(RuntimeError):  # At exit, or at the system's limit, no thread starts.
            for _ in range(helpers):
                others.append(pool.submit(work))
        work()
    for other in others:
        other.result()
    return [results[place] for place in range(len(items))]


def _next(waiting: deque[T]) -> T | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def split_range(length: int, step: int) -> list[tuple[int, int]]:
    return [(start, min(start + step, length)) for start in range(0, length, step)]
