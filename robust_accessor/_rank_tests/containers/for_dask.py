"""The second sample of a comparison of dask frames."""

from collections.abc import Hashable, Iterator
from functools import cached_property, partial
from typing import Any

import pandas as pd
from dask.base import tokenize
from dask.task_spec import TaskRef

from robust_accessor._adapters.common import dtypes, matching
from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.common.times import x_kind
from robust_accessor._adapters.dask_frames.samples import CallSetup, DaskSummaries
from robust_accessor._adapters.interface import XKind
from robust_accessor._core.types import Numbers
from robust_accessor._engine.batch import Reducible
from robust_accessor._engine.factory import PairsOf
from robust_accessor._engine.lazy.graphs import KEEP_PREFIX, Graph
from robust_accessor._engine.lazy.spill import load
from robust_accessor._engine.missing import keep_where
from robust_accessor._rank_tests.containers.for_pandas import apart, counterpart, partner
from robust_accessor._trend.containers.for_pandas import beside, x_labels


def _partner(setup: CallSetup, packed: SeriesOrFrame) -> Any:
    return partner(*setup.parts(packed))


def _x(setup: CallSetup, packed: SeriesOrFrame) -> pd.Index:
    return x_labels(*setup.parts(packed), setup.meta.key_names)


def _labels(setup: CallSetup, packed: SeriesOrFrame, *after: object) -> pd.Series:
    return matching.distinct_labels(_partner(setup, packed))


def _each(setup: CallSetup, packed: SeriesOrFrame) -> tuple[Numbers, ...]:
    return tuple(setup.columns.each(setup.meta.selected(packed)))


def _pair(
    setup: CallSetup,
    block: int,
    origin: int,
    held: object,
    given: list[Hashable] | XKind | None = None,
) -> tuple[Numbers, ...]:
    """Of a partition of the frame, or of the independent sample that follows it.

    ``given`` is the two levels of ``between``, or the kind of x.
    """
    packed = load(held)
    obj = setup.metas[origin].selected(packed)

    def theirs(other: SeriesOrFrame) -> Numbers:
        return counterpart(setup.meta.selected_meta(), setup.columns, block, other, True)

    values = theirs(obj) if origin else dtypes.as_kernel_array(setup.columns.array(obj, block))
    if len(setup.metas) > 1:
        return keep_where(values, origin == 0), keep_where(values, origin == 1)
    if isinstance(given, str):
        parts = setup.parts(packed)
        return values, *beside(*parts, x_labels(*parts, setup.meta.key_names), given)
    if given is None:
        return values, theirs(_partner(setup, packed))
    return tuple(apart(values, matching.sample_sides(_partner(setup, packed), given)))


class DaskComparison(DaskSummaries):
    """``Trends``, or other ``Summaries`` whose batches are two aligned columns."""

    @cached_property
    def x_kind(self) -> XKind:
        return x_kind(_x(self._setup, self._meta.packed_meta()), "x")

    @property
    def may_restart(self) -> bool:
        return self._setup.may_restart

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
        elif request.kind == "x":
            inputs = [(*one, self.x_kind) for one in inputs]
        for block, (_, places) in enumerate(setup.columns.blocks):
            out = Graph(tokenize(token, block))
            out.tasks |= shared.tasks
            parts = zip(self._origins, inputs, strict=True)
            yield self._aligned(
                out, ((_pair, setup, block, o, *one) for o, one in parts), places.size
            )
