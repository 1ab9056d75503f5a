"""The second sample of a comparison of dask frames."""

from collections.abc import Hashable
from functools import partial

import numpy as np
import pandas as pd
from dask.base import tokenize
from dask.task_spec import TaskRef

from ..._execution import pairs
from ..._execution.lazy.graphs import KEPT, Graph
from ..._execution.lazy.storage.spill import load
from ..._types import Array, Numbers
from ..common import dtypes, matching
from ..common.dtypes import Table
from ..common.times import microseconds, x_kind
from ..interface import XKind
from ..pandas_objects.comparison import counterpart
from .samples import DaskSamples, Setup


def _labels(setup: Setup, packed: Table, *after: object) -> pd.Series:
    return matching.distinct(setup.metas[0].partner_of(packed))


def _x_kind(setup: Setup) -> XKind:
    meta = setup.metas[0]
    return x_kind(pd.Index(meta.partner_of(meta.packed_meta())), "x")


def _pairs(
    setup: Setup, block: int, origin: int, held: object, levels: list[Hashable] | None = None
) -> Numbers:
    """Those of a partition of the frame, or of the independent sample that follows it."""
    meta, packed = setup.metas[origin], load(held)

    def theirs(other: Table) -> Numbers:
        return counterpart(setup.metas[0].selected_meta(), setup.columns, block, other, True)

    if origin:
        return pairs.together(np.nan, theirs(meta.selected(packed)))
    values = dtypes.plain(setup.rows.array(meta.selected(packed), block))
    if meta.partner is None:
        return values if len(setup.metas) == 1 else pairs.together(values, np.nan)
    if setup.other and setup.other.is_x and _x_kind(setup) != "numbers":
        x = microseconds(pd.Index(meta.partner_of(packed)), whole=False)
        return pairs.together(values, x[:, np.newaxis])
    if levels is None:
        return pairs.together(values, theirs(meta.partner_of(packed)))
    return pairs.apart(values, matching.sides(meta.partner_of(packed), levels)[:, np.newaxis])


class DaskComparison(DaskSamples):
    """``Summaries``, with a pair of values in each row of its batches."""

    @property
    def x_kind(self) -> XKind:
        return _x_kind(self._setup)

    def _block(self, block: int) -> Array:
        setup = self._setup
        token = tokenize(self._source, setup.metas, setup.other, self._kept.name)
        name, out = f"robust-pairs-{tokenize(token, setup.rows, block)}", Graph(token)
        inputs: list[tuple[TaskRef, ...]] = [(TaskRef(key),) for key in self._keys]
        if setup.other and setup.other.kind == "between":
            # The levels are known only when all partitions have been seen.
            found = [out.add("levels", _labels, setup, *one, self._kept.store) for one in inputs]
            labels = out.tree("levels", matching.distinct, found)
            choose = partial(matching.choose_levels, setup.other.given.name, setup.other.levels)
            levels = out.put((f"{KEPT}levels-{token}", 0), choose, labels)
            inputs = [(handle, levels) for handle in self.handles()]
        for i, (origin, arguments) in enumerate(zip(self._origins, inputs, strict=True)):
            out.put((name, i, 0), _pairs, setup, block, origin, *arguments)
        width = setup.rows.array(self._meta.selected_meta(), block).shape[1]
        return self._array(name, self._with(name, out.tasks), width, pairs.DTYPE)
