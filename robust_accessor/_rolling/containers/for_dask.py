"""TODO: say what this module is for."""

from functools import cached_property

import numpy as np
from dask.highlevelgraph import HighLevelGraph

from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.dask_frames.samples import CallSetup
from robust_accessor._core.types import Array, Floats, Numbers
from robust_accessor._engine.lazy.spill import load
from robust_accessor._engine.windows import Timeline
from robust_accessor._rolling.containers.for_pandas import along, times_to_list
from robust_accessor._screening.containers.for_dask import DaskScreening, listed


def _timeline(setup: CallSetup, packed: SeriesOrFrame) -> Timeline:
    request = setup.meta.bound(setup.call, packed).request
    return along(request.window, setup.meta.table(packed), request.on)[1]


def _times(setup: CallSetup, packed: SeriesOrFrame) -> Numbers:
    return np.asarray(_timeline(setup, packed).times)[:, np.newaxis]


def _coded(
    setup: CallSetup, meanings: tuple[str, ...], packed: object, *arrays: Numbers
) -> SeriesOrFrame:
    return setup.columns.label_codes(setup.meta.selected(load(packed)), list(arrays), meanings)


def _listed(setup: CallSetup, packed: object, *picked: Floats) -> SeriesOrFrame:
    part = load(packed)
    request = setup.meta.bound(setup.call, part).request
    times = times_to_list(request.window, setup.meta.table(part), request.on)
    return listed(setup, part, *picked, times=times)


class DaskWindows(DaskScreening):
    @cached_property
    def timeline(self) -> Timeline:
        timeline, request = (
            _timeline(self._setup, self._meta.packed_meta()),
            self._setup.call.request,
        )
        if timeline.times is None:
            return timeline
        return timeline._replace(
            times=self._column(_times, [request.on, request.window.kind])[:, 0]
        )

    def label_codes(self, arrays: list[Array], meanings: tuple[str, ...]) -> HighLevelGraph:
        return self._each(_coded, arrays, meanings)

    def outlier_table(self, picked: list[Array]) -> HighLevelGraph:
        return self._each(_listed, picked)
