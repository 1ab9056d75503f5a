"""The base classes of all containers for pandas objects.

``PandasSamples`` finds the groups of a Series, a DataFrame or a GroupBy. ``PandasSummaries`` adds
the labelling of results that have an entry for each group and column.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from robust_accessor._adapters.common.dtypes import in_native_byte_order
from robust_accessor._adapters.common.text import diagnose_misread_frame
from robust_accessor._adapters.interface import By, Call, ExtraAxis, Request
from robust_accessor._adapters.pandas_objects import upstream
from robust_accessor._adapters.pandas_objects.arguments import unknown_column_error
from robust_accessor._adapters.pandas_objects.keys import MIN_ROWS, KeyCache
from robust_accessor._adapters.pandas_objects.results import ResultLabels
from robust_accessor._adapters.pandas_objects.values import NumericColumns
from robust_accessor._core.errors import grouped_twice_error, warn, warn_all_keys_missing
from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._engine.batch import Groups, has_no_group


class PandasSamples:
    """A pandas object, taken apart into its data and its groups.

    Subclasses use the following attributes. The examples are for ``df.groupby("site")["price"]``.

    Attributes
    ----------
    _obj
        The Series or DataFrame to process, here the prices.
    _table
        The frame in which arguments such as ``weights="w"`` are looked up, here ``df``. It has the
        same rows as ``_obj``.
    _groupby, _groups, _group_labels
        The GroupBy, the group code of each row, and the key of each group. All three are None if
        the object is not grouped.
    excluded_columns
        The names of the columns that must not be processed as values, such as the group keys. A
        subclass adds the columns that its arguments use.
    _key_cache
        Pass it to ``group_rows`` to group the table again without encoding a key twice.
    """

    def __init__(self, obj: upstream.PandasObject, call: Call[Request]) -> None:
        scope = call.scope
        if scope.dim is not None:
            raise TypeError(
                f"dim={scope.dim!r} is for xarray objects. With pandas, each column is processed "
                "separately. Select columns with columns=, and groups with by=."
            )
        self._groupby: upstream.Grouped | None = None
        self._groups: Groups | None = None
        self._group_labels: pd.Index | None = None
        self._key_cache: KeyCache = {}
        self.excluded_columns: frozenset[Hashable] = frozenset()

        # A result with an entry for each value has no use for groups that have no rows.
        unobserved = not call.is_per_value
        groups = None
        if scope.by is not None:
            obj, groups = group_rows(obj, scope.by, self._key_cache, unobserved=unobserved)
        obj = upstream.as_groupby(obj)

        if isinstance(obj, upstream.GROUPBY_TYPES):
            groups = groups or upstream.pandas_groups(obj, unobserved, self._key_cache)
            self._groupby = obj
            self._groups = Groups(groups.codes, len(groups.labels))
            self._group_labels = groups.labels
            self.excluded_columns = groups.keys
            self._table = groups.table
            obj = groups.obj
            if has_no_group(groups.codes) and not call.is_partial:
                warn_all_keys_missing("by", groups.labels.names)
        else:
            self._table = obj

        if not call.is_partial and (problem := diagnose_misread_frame(self._table)):
            warn(problem)
        self._obj = in_native_byte_order(obj)

    @property
    def key_names(self) -> list[Hashable]:
        return [] if self._group_labels is None else list(self._group_labels.names)

    def _apply_as_index(self, result: Any) -> Any:
        """Move the index of a result into its columns if the GroupBy has ``as_index=False``."""
        if self._groupby is None or self._groupby.as_index:
            return result
        return result.reset_index(allow_duplicates=True)


@dataclass(frozen=True)
class TrialDecisions:
    """What a dask frame takes over from its trial, so that all partitions are treated alike.

    The trial is a run of the call on a pandas frame with no rows. The fields are attributes of
    ``PandasSummaries``. A feature that decides more adds fields.
    """

    columns: NumericColumns
    is_pairwise: bool


class PandasSummaries(PandasSamples):
    """A base for a ``SummaryContainer``. A subclass must set ``columns`` and ``batches``."""

    columns: NumericColumns
    #: Whether the results are for each pair of columns, and not for each column.
    is_pairwise = False

    def summary(
        self, schema: Schema, tables: list[ResultTable], along: ExtraAxis | None = None
    ) -> object:
        return self._apply_as_index(self._result_labels().summary(tables, schema, along))

    def single_statistic(self, tables: list[ResultTable], along: ExtraAxis | None = None) -> object:
        return self._apply_as_index(self._result_labels().single_statistic(tables, along))

    def trial_decisions(self) -> TrialDecisions:
        return TrialDecisions(self.columns, self.is_pairwise)

    def _result_labels(self) -> ResultLabels:
        return ResultLabels(self._obj, self.columns, self._group_labels, self.is_pairwise)


def group_rows(
    obj: Any,
    by: By,
    cache: KeyCache,
    argument: str = "by",
    observed: bool = upstream.PANDAS_3,
    unobserved: bool = True,
) -> tuple[upstream.Grouped, upstream.PandasGroups]:
    """Return an object's GroupBy and its groups. ``pandas_groups`` explains ``unobserved``."""
    if observed and _has_long_categorical(obj, by):
        # With observed=True, ``groupby`` itself would spend a long time on the categorical.
        groupby = make_groupby(obj, by, argument, observed=False)
        groups = upstream.observed_groups(groupby, cache)
        if groups is not None:
            return groupby, groups
    groupby = make_groupby(obj, by, argument, observed=observed)
    return groupby, upstream.pandas_groups(groupby, unobserved, cache)


def _has_long_categorical(obj: Any, by: By) -> bool:
    """Return whether the object is long, and a key is a categorical array or column."""
    if not isinstance(obj, pd.Series | pd.DataFrame) or len(obj) < MIN_ROWS:
        return False
    for key in by if isinstance(by, list) else [by]:
        is_column = obj.ndim == 2 and pd.api.types.is_hashable(key) and key in obj.columns
        values = obj[key] if is_column else key
        if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
            return True
    return False


def make_groupby(obj: Any, by: By, argument: str = "by", **options: bool) -> Any:
    """Call ``groupby`` on a pandas or dask object, with a helpful error for an unknown key."""
    # Ask the class, because a GroupBy looks up an unknown attribute among its columns.
    if not hasattr(type(obj), "groupby"):
        raise grouped_twice_error()
    if isinstance(obj, upstream.TYPES):
        # This is the default of each pandas version. If it is left out, pandas 2 warns the user to
        # pass observed=, which our methods do not accept.
        options.setdefault("observed", upstream.PANDAS_3)
    try:
        return obj.groupby(upstream.reset_grouper(by), **options)
    except KeyError as error:
        key = error.args[0] if isinstance(by, list) and error.args else by
        # For joint_by= on a Series, the message suggests passing the labels in place of a name.
        alternative = None if argument == "by" else "labels"
        raise unknown_column_error(obj, argument, key, alternative) from error
