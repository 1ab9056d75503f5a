"""A plain thread pool. It lasts for one call, so it is safe across forks and threads."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

T = TypeVar("T")
R = TypeVar("R")


def run_each(function: Callable[[T], R], items: Sequence[T], threads: int) -> list[R]:
    """Map in order. NaN and inf are ordinary values here, so NumPy does not warn of them."""

    def quietly(item: T) -> R:
        with np.errstate(all="ignore"):
            return function(item)

    if threads == 1 or len(items) < 2:
        return [quietly(item) for item in items]
    pool = ThreadPoolExecutor(min(threads, len(items)))
    try:
        return list(pool.map(quietly, items))
    finally:
        pool.shutdown(cancel_futures=True)


def spans(length: int, step: int) -> list[tuple[int, int]]:
    return [(start, min(start + step, length)) for start in range(0, length, step)]
