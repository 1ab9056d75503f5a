"""Runs tasks in threads. The kernels and most of NumPy release the GIL, so they run in parallel.

Each call starts its own threads and ends them. With no shared pool, the library is safe to use from
several threads at once, and after a fork.
"""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from math import ceil
from typing import TypeVar

import numpy as np

from robust_accessor._engine.eager import thresholds

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> list[Result]:
    """Return the function's result for each item, in order.

    NumPy's floating-point warnings are off, because NaN and inf are ordinary values in the engine.
    """
    if threads == 1 or len(items) < 2:
        with np.errstate(all="ignore"):
            return list(map(function, items))

    results: dict[int, Result] = {}
    queue = deque(enumerate(items))

    def work() -> None:
        # The error state must be set in each thread.
        with np.errstate(all="ignore"):
            try:
                while (task := _pop_or_none(queue)) is not None:
                    position, item = task
                    results[position] = function(item)
            finally:
                # After an exception or Ctrl-C, this stops the other threads too.
                queue.clear()

    # The calling thread works too. If it only waited, waking it for each result would hold up the
    # other threads.
    n_extra_threads = min(threads, len(items)) - 1
    futures = []
    with ThreadPoolExecutor(n_extra_threads) as pool:
        # No thread can start while Python exits, or at the system's limit. The work is still done.
        with suppress(RuntimeError):
            for _ in range(n_extra_threads):
                futures.append(pool.submit(work))
        work()

    for future in futures:
        future.result()  # This raises the thread's exception, if any.
    return [results[position] for position in range(len(items))]


def _pop_or_none(queue: deque[Item]) -> Item | None:
    # Checking the length first would not be safe, since another thread could take the last item.
    try:
        return queue.popleft()
    except IndexError:
        return None


def split_range(length: int, step: int) -> list[tuple[int, int]]:
    """Cut ``range(length)`` into (start, stop) spans of ``step`` items. The last may be shorter."""
    return [(start, min(start + step, length)) for start in range(0, length, step)]


def split_rows(n_rows: int, threads: int) -> list[slice]:
    """Split the rows into ranges, called *parts*: one for each thread that is worth using."""
    n_parts = max(1, min(threads, n_rows // thresholds.MIN_ROWS_PER_PART))
    rows_per_part = max(1, ceil(n_rows / n_parts))
    return [slice(*span) for span in split_range(n_rows, rows_per_part)]
