"""Fits and covariances of the columns of a dask frame."""

import pandas as pd
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import TaskRef

from ..._errors import listing, warning_once
from ..._execution.lazy.graphs import Graph
from ..._execution.lazy.spill import load
from ..._statistics.regression.models import Model
from ..._types import Floats, Numbers
from .. import pandas_objects
from ..common.dtypes import Table
from ..common.models import fitted
from .samples import DaskSamples, Setup


def _design(setup: Setup, packed: Table) -> tuple[Numbers, ...]:
    meta, terms = setup.meta, setup.labels
    kind = pandas_objects.CONTAINERS[type(setup.call.request)]
    keys = frozenset(
        meta.grouping.keys if meta.grouping and meta.grouping.selection is None else ()
    )
    with warning_once():
        design = kind.design_of(
            meta.bound(setup.call, packed), meta.selected(packed), meta.table(packed), keys
        )
    if not design.terms.names.equals(terms.names):
        raise ValueError(
            f"A partition gives the terms {listing(design.terms.names)}, but the frame's meta "
            f"gives {listing(terms.names)}. Give all partitions the same dtypes and categories."
        )
    return tuple(design.columns)


def _by_term(setup: Setup, model: Model, sizes: pd.Series | None, table: Floats) -> Table:
    return setup.labels.by_term(model, None if sizes is None else sizes.index, table)


def _by_row(setup: Setup, model: Model, packed: object, table: Floats) -> Table:
    return setup.labels.by_row(model, load(packed).index, table)


class DaskModels(DaskSamples):
    """``Fits``. Each partition gives its own rows of the design."""

    def fit(self, model: Model) -> HighLevelGraph:
        setup, fitting = self._setup, self._setup.labels.fitting(model)
        out = Graph(tokenize(self._source, setup.metas, setup.call.scope, setup.call.request))
        columns = self._aligned(out, ((_design, setup, TaskRef(key)) for key in self._keys))
        tables = [fitted(columns, fitting, None)]
        if model.by_row:
            return self._each(_by_row, tables, model)
        return self._once(_by_term, model, tables)
