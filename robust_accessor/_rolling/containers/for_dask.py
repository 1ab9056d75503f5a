"""Moving windows on dask frames.

The functions below the class run as tasks, each on one partition. A partition is *packed*: it
carries the lazy arguments of the call, such as a dask Series in ``on``, along with the values.
"""

from functools import cached_property

import numpy as np
from dask.highlevelgraph import HighLevelGraph

from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.dask_frames.samples import CallSetup
from robust_accessor._adapters.pandas_objects import value_results
from robust_accessor._core.types import Array, Floats, Numbers
from robust_accessor._engine.lazy.spill import load
from robust_accessor._engine.windows import Timeline
from robust_accessor._rolling.containers.for_pandas import find_times, times_to_list
from robust_accessor._screening.containers.dask_tasks import list_outliers
from robust_accessor._screening.containers.for_dask import DaskScreening


class DaskWindows(DaskScreening):
    """The ``WindowContainer`` for dask frames."""

    @cached_property
    def timeline(self) -> Timeline:
        # An empty partition shows whether the window needs times at all.
        timeline = _partition_timeline(self._setup, self._meta.packed_meta())
        if timeline.times is None:
            return timeline

        request = self._setup.call.request
        time_column = self._extract_array(_partition_times, [request.on, request.window.kind])
        return timeline._replace(times=time_column[:, 0])

    def label_codes(self, arrays: list[Array], meanings: tuple[str, ...]) -> HighLevelGraph:
        return self._map_partitions(_label_partition_codes, arrays, meanings)

    def outlier_table(self, flagged: list[Array]) -> HighLevelGraph:
        return self._map_partitions(_list_partition_outliers, flagged)


def _partition_timeline(setup: CallSetup, partition: SeriesOrFrame) -> Timeline:
    request = setup.partition_request(partition)
    _, timeline = find_times(request.window, setup.meta.all_columns(partition), request.on)
    return timeline


def _partition_times(setup: CallSetup, partition: SeriesOrFrame) -> Numbers:
    """Return the time of each row, with the shape (rows, 1)."""
    times = _partition_timeline(setup, partition).times
    return np.asarray(times)[:, np.newaxis]


def _label_partition_codes(
    setup: CallSetup, meanings: tuple[str, ...], handle: object, *arrays: Numbers
) -> SeriesOrFrame:
    selected = setup.meta.selected_columns(load(handle))
    return value_results.label_codes(selected, setup.columns, list(arrays), meanings)


def _list_partition_outliers(setup: CallSetup, handle: object, *flagged: Floats) -> SeriesOrFrame:
    partition = load(handle)
    request = setup.partition_request(partition)
    times = times_to_list(request.window, setup.meta.all_columns(partition), request.on)
    return list_outliers(setup, partition, *flagged, times=times)
