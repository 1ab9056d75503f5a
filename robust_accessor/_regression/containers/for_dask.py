"""The containers that fit a model to each group of a dask frame.

Each partition builds its own rows of the design, as a pandas object would. The engine then brings
the rows of each fit together. The terms are already known from the trial (``setup.decisions``).

A formula such as ``y ~ I(x - x.mean())`` would mean something else in each partition. To detect
that, each partition sets aside a few *test rows*, which ``formulas/row_wise.py`` evaluates again.
"""

from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import pandas as pd
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import TaskRef
from dask.typing import Key

from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.dask_frames.frames import InputFrame
from robust_accessor._adapters.dask_frames.partitions import PartitionMeta, first_argument
from robust_accessor._adapters.dask_frames.samples import CallSetup, DaskSamples
from robust_accessor._adapters.interface import Call, Request, load_class
from robust_accessor._adapters.pandas_objects.values import is_boolean
from robust_accessor._core.errors import combine_warnings, format_names
from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Floats, Numbers
from robust_accessor._engine.batch import Columns
from robust_accessor._engine.lazy.graphs import Graph
from robust_accessor._engine.lazy.spill import load
from robust_accessor._regression.containers.dask_cluster_labels import add_cluster_check
from robust_accessor._regression.containers.pandas_results import frame_by_row, frame_by_term
from robust_accessor._regression.design import Design, Terms
from robust_accessor._regression.fitting import Fitting, fit_and_warn
from robust_accessor._regression.formulas.design import (
    is_formula,
    refuse_stateful_transforms,
    unknown_levels_error,
)
from robust_accessor._regression.formulas.row_wise import (
    EvaluatedRows,
    check_together,
    pick_test_rows,
)
from robust_accessor._regression.request import RegressionRequest
from robust_accessor._regression.statistics.models import Model


class DaskModels(DaskSamples):
    """A ``ModelContainer`` whose results are graphs. ``distance`` and ``cov`` use it as it is."""

    def fit(self, model: Model) -> HighLevelGraph:
        setup = self._setup
        token = tokenize(self._source_name, setup.metas, setup.call.scope, setup.call.request)
        graph = Graph(token)
        formula = _find_formula(setup.call.request, setup.meta)

        columns: Columns
        checked_model: Model | TaskRef = model
        if formula is None or len(self._partition_keys) == 1:
            tasks = ((_partition_columns, setup, TaskRef(key)) for key in self._partition_keys)
            columns = self._make_columns(graph, tasks)
        else:
            designs, check = self._add_checked_designs(graph, formula)
            # The results get the model from a task that waits for the check, so no result is given
            # before the check has passed.
            checked_key = (f"robust-checked-{self.name}", 0)
            checked_model = graph.put(checked_key, first_argument, model, check)
            column_tasks = ((attrgetter("columns"), design) for design in designs)
            columns = self._make_columns(graph, column_tasks)

        table = fit_and_warn(columns, model, setup.decisions)
        if model.is_per_row:
            return self._map_partitions(_label_rows, [table.array], checked_model)
        return self._summary_graph(_label_terms, [table.array], checked_model)

    def _add_checked_designs(self, graph: Graph, formula: str) -> tuple[list[TaskRef], TaskRef]:
        """Add a ``_columns_and_test_rows`` task for each partition, and a check of the test rows.

        The check raises if the formula's value for a row depends on the other rows.
        """
        setup = self._setup
        # Depending on the store of handles makes dask create that store early, so that no design
        # waits in memory for its handle.
        designs = [
            graph.add("design", _columns_and_test_rows, setup, TaskRef(key), self._handles.store)
            for key in self._partition_keys
        ]
        test_rows = [graph.add("test-rows", attrgetter("test_rows"), design) for design in designs]
        evaluate = partial(_partition_design, setup)
        return designs, graph.tree("row-wise", check_together, test_rows, formula, evaluate)

    @classmethod
    def columns_to_read(
        cls, frame: InputFrame, call: Call[Any], trial: Any
    ) -> tuple[list[object], list[str]]:
        text_columns = []
        if call.scope.columns is None:
            text_columns = frame.meta().text_columns(trial.excluded_columns)
        return list(trial.design.used), text_columns


class DaskRegression(DaskModels):
    """Adds the checks that formulas and clusters need on a dask frame."""

    @classmethod
    def check_before_trial(cls, frame: InputFrame, request: Any) -> None:
        formula = _find_formula(request, frame.meta())
        if formula is not None and frame.obj.npartitions > 1:
            refuse_stateful_transforms(formula)

    @classmethod
    def columns_to_read(
        cls, frame: InputFrame, call: Call[Any], trial: Any
    ) -> tuple[list[object], list[str]]:
        request = call.request
        used, text_columns = super().columns_to_read(frame, call, trial)
        if _find_formula(request, frame.meta()) is not None:
            for name in used:
                column = frame.obj[name]
                if column.dtype == "category" and not column.cat.known:
                    raise unknown_levels_error(request.y)
            return used, []
        # Text columns can be misread predictors only if the user has not named the predictors.
        if request.x is not None:
            return used, []
        return used, [name for name in text_columns if name not in [request.cluster]]

    @classmethod
    def add_check(cls, graph: Graph, setup: CallSetup, keys: list[Key]) -> TaskRef | None:
        return add_cluster_check(graph, setup, keys)

    @classmethod
    def would_be_used(cls, column: pd.Series) -> bool:
        return super().would_be_used(column) or is_boolean(column)


def _find_formula(request: Request, meta: PartitionMeta) -> str | None:
    """Return the formula of a request, or None if it has none."""
    if isinstance(request, RegressionRequest) and is_formula(request.y, meta.frame_meta):
        return str(request.y)
    return None


def _partition_design(setup: CallSetup, partition: SeriesOrFrame) -> Design:
    """Return the design of one partition, or raise if its terms are not those of the trial."""
    meta = setup.meta
    pandas_class = load_class(setup.call.request.CONTAINERS.pandas)
    grouping = meta.grouping
    # The group keys are excluded from the model, unless the user has selected the columns.
    excluded = frozenset(grouping.keys if grouping and grouping.selection is None else ())
    with combine_warnings():
        call = meta.bind_call(setup.call, partition)
        obj = meta.selected_columns(partition)
        table = meta.all_columns(partition)
        design = pandas_class.build_design(call, obj, table, excluded)

    expected_names = setup.decisions.names
    if design.terms.names.equals(expected_names):
        return design
    formula = _find_formula(setup.call.request, meta)
    if formula is not None:
        # A formula can only be used with a DataFrame.
        assert isinstance(table, pd.DataFrame)
        assert isinstance(meta.frame_meta, pd.DataFrame)
        if table.dtypes.equals(meta.frame_meta.dtypes):
            # The dtypes agree, so the terms differ because the partition has other levels.
            raise unknown_levels_error(formula)
    raise ValueError(
        f"A partition gives the terms {format_names(design.terms.names)}, but the dtypes that the "
        f"dask DataFrame declares (its meta) give the terms {format_names(expected_names)}. Use "
        "astype() or categorize() to give all partitions the same dtypes and categories."
    )


def _partition_columns(setup: CallSetup, partition: SeriesOrFrame) -> tuple[Numbers, ...]:
    return tuple(_partition_design(setup, partition).columns)


class _DesignWithTestRows(NamedTuple):
    columns: tuple[Numbers, ...]
    test_rows: EvaluatedRows


def _columns_and_test_rows(
    setup: CallSetup, partition: SeriesOrFrame, *dependencies: object
) -> _DesignWithTestRows:
    """Return the columns of a partition and its test rows. ``dependencies`` only delay the task."""
    design = _partition_design(setup, partition)
    return _DesignWithTestRows(tuple(design.columns), pick_test_rows(partition, design))


def _label_terms(
    setup: CallSetup, model: Model, group_sizes: pd.Series | None, array: Floats
) -> pd.DataFrame:
    terms: Terms = setup.decisions
    table = ResultTable(Fitting.for_terms(model, terms).schema, array)
    groups = None if group_sizes is None else group_sizes.index
    return frame_by_term(table, model, terms.names, groups)


def _label_rows(setup: CallSetup, model: Model, handle: object, array: Floats) -> pd.DataFrame:
    terms: Terms = setup.decisions
    table = ResultTable(model.schema(len(terms.names)), array)
    return frame_by_row(table, terms.names, load(handle).index)
