"""Computes a statistic of every sample of a batch in memory.

The samples are bundled into tasks. Each task chooses how to answer the statistic's questions, and
writes the results into its own part of one shared table. ``eager/__init__.py`` has an overview.
"""

from functools import partial
from math import ceil
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from robust_accessor._core import limits
from robust_accessor._core.tables import Fields, ResultTable
from robust_accessor._core.types import Ints
from robust_accessor._engine.eager import thresholds
from robust_accessor._engine.eager.numpy_only import NumpySamples, NumpySelection
from robust_accessor._engine.eager.scanned import ScannedSamples
from robust_accessor._engine.eager.sorted import SortedLongSamples, SortedSamples
from robust_accessor._engine.eager.source import Selection, Source
from robust_accessor._engine.eager.threads import map_in_threads, split_range
from robust_accessor._engine.samples import AnyStatistic, MultiColumnStatistic, WholeSampleStatistic

if TYPE_CHECKING:
    from robust_accessor._engine.eager.eager_batch import EagerBatch

#: This many tasks for each thread are enough to keep all threads busy (a heuristic).
_TASKS_PER_THREAD = 4


class _Task(NamedTuple):
    """The arguments of ``Source.select`` that give one task its samples."""

    groups: Ints
    #: The size of the largest of those groups.
    width: int
    #: The groups have one sample for each slice. The task takes this range of those samples.
    begin: int
    end: int


def reduce_batch(batch: "EagerBatch", statistic: AnyStatistic) -> ResultTable:
    """Compute a statistic of each sample, as ``Batch.reduce`` specifies."""
    schema = statistic.schema
    source = batch.source(batch.should_use_kernels(type(statistic)))

    n_outer, _, n_inner = batch.values.shape
    n_groups = 1 if batch.groups is None else batch.groups.count
    check_table_size(schema.n_rows, n_outer * n_groups * n_inner)
    table = np.empty((schema.n_rows, n_outer, n_groups, n_inner))
    flat_table = table.reshape(schema.n_rows, -1)

    def run_task(task: _Task, threads: int = 1) -> None:
        selection = source.select(task.groups, task.begin, task.end)
        fields = _apply_statistic(statistic, selection, task.width, threads)
        for table_row, results in zip(flat_table, schema.iter_rows(fields), strict=True):
            table_row[selection.slots] = results

    single_thread_tasks, multi_thread_tasks = _plan_tasks(source, statistic, batch.threads)
    map_in_threads(run_task, single_thread_tasks, batch.threads)
    if multi_thread_tasks:
        map_in_threads(partial(run_task, threads=batch.threads), multi_thread_tasks, threads=1)
    return ResultTable(schema, batch.layout.unpack_table(table))


def check_table_size(n_rows: int, n_samples: int) -> None:
    """Raise if a table of results would exceed the limit on the number of values."""
    limits.VALUES.check(
        n_rows * n_samples,
        f"The results of {n_samples:,} samples",
        "Use fewer groups, or process fewer columns or slices at a time.",
    )


def _plan_tasks(
    source: Source, statistic: AnyStatistic, threads: int
) -> tuple[list[_Task], list[_Task]]:
    """Return the tasks to run side by side, and the tasks that should each use all threads.

    Usually each thread takes whole tasks. A few long samples would leave threads idle, so those
    tasks run one after another, and the threads share the tiles of each task.
    """
    n_outer, _, n_inner = source.values.shape
    needs_whole_samples = isinstance(statistic, WholeSampleStatistic)
    if needs_whole_samples:
        tile_values = thresholds.WHOLE_SAMPLE_TILE_VALUES
    else:
        tile_values = thresholds.TILE_VALUES

    single_thread_tasks: list[_Task] = []
    multi_thread_tasks: list[_Task] = []
    for groups, width in source.size_classes():
        # Only a scan can take a sample in parts.
        can_split_samples = not (needs_whole_samples or _needs_long_sort(statistic, width))

        samples_per_task = min(tile_values // max(width, 1), thresholds.MAX_TILE_SAMPLES)
        if can_split_samples:
            n_interleaved = min(n_inner, thresholds.MIN_INTERLEAVED_SAMPLES)
            samples_per_task = max(samples_per_task, n_interleaved)
        samples_per_task = max(samples_per_task, 1)

        n_samples = n_outer * groups.size * n_inner
        has_several_tiles = can_split_samples and samples_per_task * width > thresholds.TILE_VALUES
        if not has_several_tiles:
            samples_per_task = _balance_tasks(n_samples, samples_per_task)
        spans = split_range(n_samples, samples_per_task)
        tasks = [_Task(groups, width, begin, end) for begin, end in spans]

        if has_several_tiles and len(tasks) < _TASKS_PER_THREAD * threads:
            multi_thread_tasks += tasks
        else:
            single_thread_tasks += tasks
    return single_thread_tasks, multi_thread_tasks


def _balance_tasks(n_samples: int, samples_per_task: int) -> int:
    """Return a number of samples for each task that leaves no thread idle at the end.

    With three tasks on two threads, one thread would wait for half of the time. So a few tasks are
    replaced by an even number of tasks of equal size. Adding more tasks would cost more in Python
    than it saves. The number of threads is not used, because the last digits of a sum must not
    depend on it.
    """
    n_tasks = ceil(n_samples / samples_per_task)
    if not 1 < n_tasks <= 16:
        return samples_per_task
    even_n_tasks = n_tasks + n_tasks % 2
    return ceil(n_samples / even_n_tasks)


def _needs_long_sort(statistic: AnyStatistic, width: int) -> bool:
    """Return whether the samples are long, but so many ranks are wanted that a sort is quickest."""
    is_long = width > thresholds.MAX_SORTED_SIZE
    n_ranks = getattr(statistic, "ranks", 0)  # This attribute is optional: see ``Statistic``.
    return is_long and n_ranks > thresholds.MAX_SCANNED_RANKS


def _apply_statistic(
    statistic: AnyStatistic, selection: Selection, width: int, threads: int
) -> Fields:
    """Call the statistic on samples of at most ``width`` values, in the form that suits them."""
    if isinstance(statistic, WholeSampleStatistic):
        return statistic(selection.load_whole(width), None)  # A batch has no second column.
    assert not isinstance(statistic, MultiColumnStatistic)

    if isinstance(selection, NumpySelection):
        return statistic(NumpySamples(selection, width))
    if _needs_long_sort(statistic, width):
        return statistic(SortedLongSamples(selection, width))

    # A task with very few values in all is sorted, even if its samples are longer (a heuristic).
    is_tiny_task = width * selection.n_samples <= 4 * thresholds.MAX_SORTED_SIZE
    if width <= thresholds.MAX_SORTED_SIZE or is_tiny_task:
        return statistic(SortedSamples(selection, width))

    tile_width = max(1, thresholds.TILE_VALUES // selection.n_samples)
    return statistic(ScannedSamples(selection, width, tile_width, threads))
