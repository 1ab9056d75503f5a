"""How the memory budget sizes the work of a task."""

from math import ceil, log
from typing import NamedTuple

from .graphs import FAN_IN

_FEWEST_POINTS, _MOST_POINTS = 256, 4096


def task_values(memory: int) -> int:
    """The float64 values that one task may gather. Larger tasks would be no quicker."""
    return max(min(memory // 2, 48 * 2**20) // 8, 256)


def sketch_points(memory: int, samples: int) -> int:
    # A point takes 16 bytes, and a tree of sketches holds some 16 of them at a time.
    return min(max(task_values(memory) // (32 * max(samples, 1)), _FEWEST_POINTS), _MOST_POINTS)


def tries_needed(
    memory: int, samples: int, values: int, chunks: int, brackets: int, folded: bool
) -> int:
    """The passes after which one question's brackets in so many values are sure to fit."""
    # Each level of pooling adds an error of one step, and a bracket spans two errors, or four
    # if it is on distances.
    shrink = (
        (4 if folded else 2)
        * (2 + ceil(log(max(chunks, 2), FAN_IN)))
        / sketch_points(memory, samples)
    )
    excess = max(brackets, 3) * values / task_values(memory)
    return max(1, ceil(log(max(excess, 1)) / -log(shrink)))


class Budget(NamedTuple):
    points: int  # in the sketch of each sample
    collected: int  # values that a pass may collect
    tries: int  # passes for one question; the last collects, whatever that takes
