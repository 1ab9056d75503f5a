"""Fits and covariances of the columns of a dask frame."""

from functools import partial
from operator import itemgetter
from typing import Any

import pandas as pd
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import TaskRef
from dask.typing import Key

from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.dask_frames.frames import Frame
from robust_accessor._adapters.dask_frames.partitions import PartitionMeta, first_argument
from robust_accessor._adapters.dask_frames.samples import CallSetup, DaskSamples
from robust_accessor._adapters.interface import Call, Request, load_class
from robust_accessor._adapters.pandas_objects.values import is_boolean
from robust_accessor._core.errors import combine_warnings, format_names
from robust_accessor._core.types import Floats, Numbers
from robust_accessor._engine.lazy.graphs import Graph
from robust_accessor._engine.lazy.spill import load
from robust_accessor._regression.containers.common import fitted
from robust_accessor._regression.containers.dask_cluster_labels import add_cluster_check
from robust_accessor._regression.containers.for_pandas import Design
from robust_accessor._regression.formulas.design import (
    is_formula,
    refuse_stateful_transforms,
    unknown_levels,
)
from robust_accessor._regression.formulas.row_wise import (
    EvaluatedRows,
    check_together,
    pick_test_rows,
)
from robust_accessor._regression.request import RegressionRequest
from robust_accessor._regression.statistics.models import Model


def formula_of(request: Request, meta: PartitionMeta) -> str | None:
    if isinstance(request, RegressionRequest) and is_formula(request.y, meta.meta):
        return str(request.y)
    return None


def _design(setup: CallSetup, packed: SeriesOrFrame) -> Design:
    meta, terms = setup.meta, setup.labels
    kind = load_class(setup.call.request.CONTAINERS.pandas)
    keys = frozenset(
        meta.grouping.keys if meta.grouping and meta.grouping.selection is None else ()
    )
    with combine_warnings():
        design = kind.design_of(
            meta.bound(setup.call, packed), meta.selected(packed), meta.table(packed), keys
        )
    if not design.terms.names.equals(terms.names):
        formula = formula_of(setup.call.request, meta)
        if formula is not None and meta.table(packed).dtypes.equals(meta.meta.dtypes):
            raise unknown_levels(formula)
        raise ValueError(
            f"A partition gives the terms {format_names(design.terms.names)}, but the frame's meta "
            f"gives {format_names(terms.names)}. Give all partitions the same dtypes and categories."
        )
    return design


def _columns(setup: CallSetup, packed: SeriesOrFrame) -> tuple[Numbers, ...]:
    return tuple(_design(setup, packed).columns)


def _columns_and_test_rows(
    setup: CallSetup, packed: SeriesOrFrame, *after: object
) -> tuple[tuple[Numbers, ...], EvaluatedRows]:
    design = _design(setup, packed)
    return tuple(design.columns), pick_test_rows(packed, design)


def _by_term(
    setup: CallSetup, model: Model, sizes: pd.Series | None, table: Floats
) -> SeriesOrFrame:
    return setup.labels.by_term(model, None if sizes is None else sizes.index, table)


def _by_row(setup: CallSetup, model: Model, packed: object, table: Floats) -> SeriesOrFrame:
    return setup.labels.by_row(model, load(packed).index, table)


class DaskModels(DaskSamples):
    """``Fits``. Each partition gives its own rows of the design."""

    def fit(self, model: Model) -> HighLevelGraph:
        setup, fitting = self._setup, self._setup.labels.fitting(model)
        out = Graph(tokenize(self._source, setup.metas, setup.call.scope, setup.call.request))
        formula = formula_of(setup.call.request, setup.meta)
        checked_model: Model | TaskRef = model
        if formula is None or len(self._keys) == 1:
            columns = self._aligned(out, ((_columns, setup, TaskRef(key)) for key in self._keys))
        else:
            # Waiting for the store lets dask put each design away as soon as it is made.
            designs = [
                out.add("design", _columns_and_test_rows, setup, TaskRef(key), self._kept.store)
                for key in self._keys
            ]
            test_rows = [out.add("test-rows", itemgetter(1), design) for design in designs]
            check = out.tree(
                "row-wise", check_together, test_rows, formula, partial(_design, setup)
            )
            # The results need this task, so no result is given before the check has passed.
            checked_model = out.put(
                (f"robust-checked-{self.name}", 0), first_argument, model, check
            )
            columns = self._aligned(out, ((itemgetter(0), design) for design in designs))
        tables = [fitted(columns, fitting, None)]
        if model.by_row:
            return self._each(_by_row, tables, checked_model)
        return self._once(_by_term, checked_model, tables)

    @classmethod
    def columns_to_read(
        cls, frame: Frame, call: Call[Any], trial: Any
    ) -> tuple[list[object], list[str]]:
        text = frame.meta().text_columns(trial.keys) if call.scope.columns is None else []
        return list(trial.design.used), text


class DaskRegression(DaskModels):
    """Adds the checks that formulas and clusters need on a dask frame."""

    @classmethod
    def check_before_trial(cls, frame: Frame, request: Any) -> None:
        formula = formula_of(request, frame.meta())
        if formula is not None and frame.obj.npartitions > 1:
            refuse_stateful_transforms(formula)

    @classmethod
    def columns_to_read(
        cls, frame: Frame, call: Call[Any], trial: Any
    ) -> tuple[list[object], list[str]]:
        request = call.request
        used, text = super().columns_to_read(frame, call, trial)
        if formula_of(request, frame.meta()) is not None:
            for name in used:
                if frame.obj[name].dtype == "category" and not frame.obj[name].cat.known:
                    raise unknown_levels(request.y)
            return used, []
        if request.x is not None:
            return used, []
        return used, [name for name in text if name not in [request.cluster]]

    @classmethod
    def add_check(cls, graph: Graph, setup: CallSetup, keys: list[Key]) -> TaskRef | None:
        return add_cluster_check(graph, setup, keys)

    @classmethod
    def would_be_used(cls, column: pd.Series) -> bool:
        return super().would_be_used(column) or is_boolean(column)
