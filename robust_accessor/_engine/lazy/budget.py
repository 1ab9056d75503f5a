"""Turns the ``memory`` option, which is in bytes, into the sizes of tasks and sketches.

The limits here are heuristics. They trade memory against the number of tasks and passes.
``test_readings_are_as_documented`` checks the numbers of passes that result.

``passes/__init__.py`` explains the terms used here, such as sketch, search and finding.
"""

from math import ceil, log
from typing import NamedTuple

from robust_accessor._engine.lazy.graphs import FAN_IN

#: Up to this many ranks each get their own bracket scan and sketch. More ranks share one of each.
FEW_RANKS = 32

#: The least and greatest size of a sketch that serves few ranks.
_MIN_POINTS = 256
_MAX_POINTS = 4096
#: The points that a shared sketch needs for each of its ranks.
_POINTS_PER_RANK = 64
#: How many ranks are sought at once depends on the memory, but stays within these limits.
_MIN_RANKS_AT_ONCE = 128
_MAX_RANKS_AT_ONCE = 1024


class PassBudget(NamedTuple):
    """The limits on the passes over one chunk stack."""

    sketch_points: int  # the size of each sample's sketch
    max_collected: int  # the values that one pass may collect
    max_tries: int  # the passes of one search; the last one collects, even beyond the budget
    ranks_at_once: int  # the ranks that one search may seek in each sample


def task_values(memory: int) -> int:
    """Return how many float64 values one task may gather."""
    # Tasks larger than 48 MiB would be no quicker.
    n_bytes = min(memory // 2, 48 * 2**20)
    return max(n_bytes // 8, 256)


def speculative_values(memory: int) -> int:
    """Return how many float64 values the speculation of one finding may keep.

    They take a quarter of the memory, because a task pools several findings.
    """
    return memory // 4 // 8


def _affordable_points(memory: int, n_samples: int) -> int:
    """Return how many points the sketch of each sample can have within the budget."""
    # A point takes the space of 2 values, and a tree of pooling tasks holds about 16 sketches.
    return task_values(memory) // (2 * 16 * max(n_samples, 1))


def max_sketched_samples(memory: int) -> int:
    """Return how many samples can have a sketch of the smallest size within the budget."""
    return max(_affordable_points(memory, 1) // _MIN_POINTS, 1)


def ranks_at_once(memory: int, n_samples: int, n_ranks: int) -> int:
    """Return how many ranks of a question are sought together. The rest wait for later passes."""
    affordable = _affordable_points(memory, n_samples) // _POINTS_PER_RANK
    return min(n_ranks, max(affordable, _MIN_RANKS_AT_ONCE), _MAX_RANKS_AT_ONCE)


def sketch_points(memory: int, n_samples: int, n_ranks: int) -> int:
    """Return the size of a sample's sketch, when ``n_ranks`` ranks are sought at once."""
    if n_ranks <= FEW_RANKS:
        fewest = _MIN_POINTS
        most = _MAX_POINTS
    else:
        fewest = _POINTS_PER_RANK * n_ranks
        most = _POINTS_PER_RANK * _MAX_RANKS_AT_ONCE
    return min(max(_affordable_points(memory, n_samples), fewest), most)


def tries_needed(
    memory: int, n_samples: int, n_values: int, n_chunks: int, n_ranks: int, is_folded: bool
) -> int:
    """Return the most passes that a search needs, including the last, which collects values.

    ``n_values`` counts the values of all samples, and ``n_ranks`` is the number of ranks that are
    sought at once. ``is_folded`` says that distances from a center are ranked.
    """
    # Each level of a sketch adds an error of 1 / points of the values. The levels are the tile,
    # the pooling within a chunk, and the tree over the chunks. A bracket spans 2 errors, or 4 if
    # it is folded. So each try keeps at most this fraction of the values.
    n_levels = 2 + ceil(log(max(n_chunks, 2), FAN_IN))
    errors_per_bracket = 4 if is_folded else 2
    fraction_kept = errors_per_bracket * n_levels / sketch_points(memory, n_samples, n_ranks)

    # The values must shrink by this factor to fit in one task.
    excess = n_values / task_values(memory)
    if n_ranks <= FEW_RANKS:
        # Each bracket shrinks on its own, but all are collected together. Counting at least 3
        # brackets errs on the side of more tries.
        excess *= max(n_ranks, 3)
    else:
        # The brackets share a sketch, so each try keeps the union of all of them.
        fraction_kept *= n_ranks

    # Solve excess * fraction_kept ** n_tries = 1.
    n_tries = log(max(excess, 1)) / -log(fraction_kept)
    return max(1, ceil(n_tries))
