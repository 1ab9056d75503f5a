"""The second sample of a comparison of dask frames."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from dask.base import tokenize
from dask.task_spec import TaskRef

from robust_accessor._adapters.common import dtypes, matching
from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.dask_frames.frames import Frame
from robust_accessor._adapters.dask_frames.samples import CallSetup, DaskSummaries
from robust_accessor._adapters.interface import Request
from robust_accessor._core.types import Numbers
from robust_accessor._engine.batch import Reducible
from robust_accessor._engine.lazy.graphs import KEEP_PREFIX, Graph
from robust_accessor._engine.lazy.spill import load
from robust_accessor._engine.missing import keep_where
from robust_accessor._rank_tests.containers.for_pandas import apart, counterpart, partner
from robust_accessor._rank_tests.every_pair import PairsOf


def _partner(setup: CallSetup, packed: SeriesOrFrame) -> Any:
    return partner(*setup.parts(packed))


def _labels(setup: CallSetup, packed: SeriesOrFrame, *after: object) -> pd.Series:
    return matching.distinct_labels(_partner(setup, packed))


def _each(setup: CallSetup, packed: SeriesOrFrame) -> tuple[Numbers, ...]:
    return tuple(setup.columns.each(setup.meta.selected(packed)))


def _pair(
    setup: CallSetup,
    block: int,
    origin: int,
    held: object,
    given: list[Hashable] | None = None,
) -> tuple[Numbers, ...]:
    """Of a partition of the frame, or of the independent sample that follows it.

    ``given`` is the two levels of ``between``.
    """
    packed = load(held)
    obj = setup.metas[origin].selected(packed)

    def theirs(other: SeriesOrFrame) -> Numbers:
        return counterpart(setup.meta.selected_meta(), setup.columns, block, other, True)

    values = theirs(obj) if origin else dtypes.as_kernel_array(setup.columns.array(obj, block))
    if len(setup.metas) > 1:
        return keep_where(values, origin == 0), keep_where(values, origin == 1)
    if given is None:
        return values, theirs(_partner(setup, packed))
    return tuple(apart(values, matching.sample_sides(_partner(setup, packed), given)))


class DaskComparison(DaskSummaries):
    """``Trends``, or other ``Summaries`` whose batches are two aligned columns."""

    @classmethod
    def take_arguments(cls, frame: Frame, request: Any) -> tuple[Request, list[Frame]]:
        if not request.is_stacked:
            return super().take_arguments(frame, request)
        other = frame.alike(request.other)
        return replace(request, other=other.empty()), [other]

    @property
    def batches(self) -> Iterator[Reducible]:
        setup, request = self._setup, self._setup.call.request
        token = tokenize(self._source, setup.metas, request, self._kept.name, setup.columns)
        if request.kind == "columns":
            tasks = ((_each, setup, TaskRef(key)) for key in self._keys)
            yield PairsOf(
                self._aligned(Graph(token), tasks), setup.columns.order.size, square=False
            )
            return
        shared = Graph(token)
        inputs: list[tuple[object, ...]] = [(TaskRef(key),) for key in self._keys]
        if request.kind == "between":
            # The levels are known only when all partitions have been seen.
            found = [shared.add("levels", _labels, setup, *one, self._kept.store) for one in inputs]
            labels = shared.tree("levels", matching.distinct_labels, found)
            name = _partner(setup, self._meta.packed_meta()).name
            choose = partial(matching.choose_levels, name, request.levels)
            levels = shared.put((f"{KEEP_PREFIX}levels-{token}", 0), choose, labels)
            inputs = [(handle, levels) for handle in self.handles()]
        for block, (_, places) in enumerate(setup.columns.blocks):
            out = Graph(tokenize(token, block))
            out.tasks |= shared.tasks
            parts = zip(self._origins, inputs, strict=True)
            yield self._aligned(
                out, ((_pair, setup, block, o, *one) for o, one in parts), places.size
            )
