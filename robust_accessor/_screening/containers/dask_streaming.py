"""Screens a dask frame with stored fences, one partition at a time.

If the user passes ``fences=`` and no ``joint_by``, no partition depends on another. Each partition
is then screened as a pandas object as soon as it is read, and nothing is kept for a second pass.
"""

from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

from dask.task_spec import TaskRef
from dask.typing import Key

from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.dask_frames.groups import GroupSizes, add_sizes
from robust_accessor._adapters.dask_frames.partitions import first_argument
from robust_accessor._adapters.dask_frames.samples import CallSetup
from robust_accessor._core.errors import combine_warnings
from robust_accessor._core.types import Floats
from robust_accessor._engine.lazy.graphs import Graph
from robust_accessor._screening.containers import dask_tasks
from robust_accessor._screening.containers.for_pandas import PandasScreening
from robust_accessor._screening.containers.pandas_selection import ColumnSelection


def add_streaming_tasks(graph: Graph, setup: CallSetup, keys: list[Key]) -> list[TaskRef]:
    """Add the tasks that screen the partitions, and return the task for each one's result."""
    screened = [graph.add("screen", _screen_partition, setup, TaskRef(key)) for key in keys]
    results = [graph.add("screened", attrgetter("result"), part) for part in screened]
    if setup.meta.grouping is None:
        return results

    # The warning about groups with no stored fence needs the labels of all groups. Only the last
    # result waits for it, so that the other results can be used and released at once.
    sizes = [graph.add("sizes", attrgetter("group_sizes"), part) for part in screened]
    check = graph.add("check", _check_groups, setup, graph.tree("labels", add_sizes, sizes))
    results[-1] = graph.add("last", first_argument, results[-1], check)
    return results


class _ScreenedPartition(NamedTuple):
    result: object
    #: None if the frame is not grouped.
    group_sizes: GroupSizes | None


def _screen_partition(setup: CallSetup, packed: SeriesOrFrame) -> _ScreenedPartition:
    group_sizes = None
    if setup.meta.grouping is not None:
        group_sizes = setup.meta.find_groups(packed).group_sizes
    result = setup.call.step(_PartitionScreening(setup, packed))
    return _ScreenedPartition(result, group_sizes)


def _check_groups(setup: CallSetup, total: GroupSizes) -> None:
    """Match the stored fences with all groups, only to get the warnings and errors of that."""
    grouping = setup.meta.grouping
    assert grouping is not None
    with combine_warnings():
        dask_tasks.match_stored_bounds(setup, grouping.final_sizes(total))


class _PartitionScreening(PandasScreening):
    """The container for one partition. Its columns and results follow the trial's decisions."""

    def __init__(self, setup: CallSetup, packed: SeriesOrFrame) -> None:
        self._setup = setup
        self._packed = packed
        call = replace(setup.meta.bind_call(setup.call, packed), is_partial=True)
        super().__init__(setup.meta.pandas_object(packed), call)

    def _make_selection(self) -> ColumnSelection:
        return self._setup.decisions.selection

    def with_values(self, action: str, arrays: list[Floats]) -> SeriesOrFrame:
        return dask_tasks.replace_values(self._setup, action, self._packed, *arrays)

    def outlier_table(self, picked: list[Floats]) -> SeriesOrFrame:
        return dask_tasks.list_outliers(self._setup, self._packed, *picked)
