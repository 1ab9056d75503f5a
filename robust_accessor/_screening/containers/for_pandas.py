"""The screening container for a Series, a DataFrame or a GroupBy.

``pandas_selection`` chooses its columns, and ``pandas_stored`` matches stored fences with its
samples. The container for dask frames calls this module's functions on each partition.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._adapters.common.column_arguments import ColumnArguments
from robust_accessor._adapters.common.dtypes import SeriesOrFrame, as_flags
from robust_accessor._adapters.interface import Call, NamedSamples
from robust_accessor._adapters.pandas_objects import value_results
from robust_accessor._adapters.pandas_objects.arguments import align_rows, column_or_level
from robust_accessor._adapters.pandas_objects.results import ResultLabels
from robust_accessor._adapters.pandas_objects.samples import TrialDecisions, group_rows
from robust_accessor._adapters.pandas_objects.upstream import PandasObject
from robust_accessor._adapters.pandas_objects.values import NumericColumns
from robust_accessor._adapters.pandas_objects.values_container import PandasValues
from robust_accessor._core.errors import warn, warn_all_keys_missing
from robust_accessor._core.options import current_options
from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Array, Bools, Floats, Ints, Numbers
from robust_accessor._engine.batch import has_no_group
from robust_accessor._engine.eager.key_codes import look_up
from robust_accessor._screening.bundles import Bundles
from robust_accessor._screening.containers.pandas_selection import ColumnSelection, select_columns
from robust_accessor._screening.containers.pandas_stored import (
    FullFit,
    StoredFences,
    all_block_axes,
    bounds_tables,
)
from robust_accessor._screening.containers.stored_messages import warn_if_no_bounds
from robust_accessor._screening.request import FULL_FIT, ScreeningRequest

#: How many rows of a group are inspected to guess which column identifies the replicates.
_ROWS_TO_INSPECT = 2000
_JOINT_BY_HINT = (
    "If each replicate has several rows, name the column that identifies the replicate, as in "
    'joint_by="rep".'
)


@dataclass(frozen=True)
class ScreeningDecisions(TrialDecisions):
    selection: ColumnSelection


class PandasScreening(PandasValues):
    """The ``ScreeningContainer`` for pandas objects. Each block of columns is a batch.

    ``batches`` holds the columns of the result, and ``auxiliary`` the columns that are screened
    only to remove rows. ``ScreeningContainer`` documents the public attributes and methods.
    """

    bundles = Bundles()
    _call: Call[ScreeningRequest]
    _selection: ColumnSelection
    #: With ``joint_by``, the code of each row's replicate, or -1 if its label is missing.
    _replicate_codes: Ints | None = None
    _n_replicates = 0

    def __init__(self, obj: PandasObject, call: Call[ScreeningRequest]) -> None:
        super().__init__(obj, call)
        request = call.request
        selection = self._selection

        self.joint = request.is_joint
        self.weighted = self._weights is not None
        self.is_screened = selection.is_screened
        self.min_spread_by_column = selection.min_spread_by_column
        n_shown = len(self.batches)
        n_blocks = len(selection.is_screened)
        self.auxiliary = [
            self._make_batch(selection.block_values(self._obj, self._table, block_number))
            for block_number in range(n_shown, n_blocks)
        ]
        # These start as the user's objects. stored_bounds and full_fits replace them with their
        # parsed forms, which a dask frame takes over from its trial, so that it parses only once.
        self.fences = request.fences
        self.center = request.center

    def _arguments_to_exclude(self) -> list[object]:
        request = self._call.request
        return [request.valid, request.weights]

    def _select_columns(self) -> NumericColumns:
        # The replicates come first, because their key columns must not be selected.
        if self._call.request.joint_by is not None:
            self._find_replicates()
        self._selection = self._make_selection()
        self._check_joint()
        return self._selection.shown

    def _make_selection(self) -> ColumnSelection:
        """A dask partition overrides this, to use the selection of the whole frame."""
        return select_columns(self._call, self._obj, self._table, self.excluded_columns)

    def _valid_rows(self) -> Bools | None:
        return valid_rows(self._call.request.valid, self._obj, self._table)

    def _find_replicates(self) -> None:
        """Group the rows by ``joint_by``, and exclude its columns from the values."""
        joint_by = self._call.request.joint_by
        _, replicates = group_rows(
            self._table, joint_by, self._key_cache, "joint_by", observed=True
        )
        self._replicate_codes = replicates.codes
        self._n_replicates = len(replicates.labels)
        self.excluded_columns |= replicates.keys
        if has_no_group(replicates.codes):
            warn_all_keys_missing("joint_by", replicates.labels.names)

    def _check_joint(self) -> None:
        """Raise if ``joint`` names a dimension, and warn if the user seems to need ``joint_by``."""
        joint = self._call.request.joint
        if joint is False:
            return
        shown = self._selection.shown
        has_several_columns = shown.n_columns > 1 or self._selection.auxiliary is not None
        if not isinstance(joint, bool | None):  # None is the default of error_bars.
            hint = "To remove each row that has an outlier, use joint=True. "
            raise TypeError(
                f"joint={joint!r} is not True or False. Only xarray objects accept dimension "
                f"names here. {hint if has_several_columns else ''}{_JOINT_BY_HINT}"
            )
        if self._call.is_partial:
            return

        if not has_several_columns:
            if joint:
                warn(
                    "joint=True has no effect, because each row has only one value. "
                    f"{_JOINT_BY_HINT}"
                )
        elif self._groups is not None and isinstance(self._obj, pd.DataFrame):
            name = _guess_replicate_column(self._obj, shown, self._groups.codes)
            if name is not None:
                warn(
                    f"Column {name!r} looks like a replicate label, but an outlier removes only "
                    "its own row, and not the rows of the same replicate in other groups. To "
                    f"remove whole replicates, pass joint_by={name!r} and leave out joint=."
                )

    def trial_decisions(self) -> ScreeningDecisions:
        return ScreeningDecisions(self.columns, self.is_pairwise, self._selection)

    def _all_labels(self) -> list[ResultLabels]:
        """Return the labels of the shown columns, followed by those of any auxiliary columns."""
        return self._selection.result_labels(self._obj, self._table, self._group_labels)

    def sample_labels(self, batch: int) -> list[pd.Index]:
        n_shown = len(self.batches)
        if batch < n_shown:
            return super().sample_labels(batch)
        _, auxiliary = self._all_labels()
        return auxiliary.axes(auxiliary.columns.blocks[batch - n_shown].positions)

    def stored_bounds(self) -> list[ResultTable]:
        if not isinstance(self.fences, StoredFences | ColumnArguments):
            self.fences = StoredFences.parse(self.fences, self._result_labels())

        # One partition may well hold only groups that have no stored fence.
        is_whole_object = not self._call.is_partial
        labels = self._all_labels()
        tables = bounds_tables(self.fences, labels, must_match=is_whole_object)
        if is_whole_object and isinstance(self.fences, StoredFences):
            batches = None if self._call.dtypes_only else self.batches + self.auxiliary
            warn_if_no_bounds(tables, all_block_axes(labels), self.is_screened, batches)
        return tables

    def full_fits(self) -> list[ResultTable]:
        labels = self._result_labels()
        self.center = FullFit.parse(self.center, labels)
        if not self._call.dtypes_only or self._group_labels is None:
            return self.center.tables(labels)

        # The groups of a dask frame are not known yet, so its trial gets placeholders.
        n_groups = len(self._group_labels)
        return [
            ResultTable(FULL_FIT, np.zeros((FULL_FIT.n_rows, n_groups, block.positions.size)))
            for block in self.columns.blocks
        ]

    def propagate_flags(self, flags: list[Bools]) -> list[Bools]:
        is_flagged = flagged_rows(flags)
        codes = self._replicate_codes
        if codes is not None:
            # The code -1 picks the extra last entry. That entry is reset to False, because rows
            # whose label is missing do not belong together.
            has_outlier = np.zeros(self._n_replicates + 1, bool)
            has_outlier[codes[is_flagged[:, 0]]] = True
            has_outlier[-1] = False
            is_in_flagged_replicate = look_up(has_outlier, codes, current_options().threads)
            is_flagged = is_flagged | is_in_flagged_replicate[:, np.newaxis]
        return [is_flagged] * len(self.batches)

    def with_values(self, action: str, arrays: list[Floats]) -> SeriesOrFrame:
        return value_results.replace_values(self._obj, self.columns, action, arrays)

    def drop_flagged(self, flags: list[Bools]) -> SeriesOrFrame:
        return value_results.drop_rows(self._obj, flagged_rows(flags), current_options().threads)

    def label_values(self, arrays: list[Numbers], units: bool = False) -> SeriesOrFrame:
        """``units`` is ignored, because it is for the metadata of xarray objects."""
        return value_results.label_values(self._obj, self.columns, arrays)

    def named_samples(self, tables: list[ResultTable]) -> NamedSamples:
        return self._result_labels().named_samples(tables)

    def outlier_table(self, picked: list[Floats]) -> SeriesOrFrame:
        codes = None if self._groups is None else self._groups.codes
        labels = self._result_labels()
        return labels.outlier_table(picked, codes, self._keys_in_index(), self._times_to_list())

    def _keys_in_index(self) -> set[str]:
        """Return the names of the group keys that are also levels of the object's index.

        The values are compared too, because a key such as ``index.floor("D")`` keeps the name of
        the level that it was computed from.
        """
        if self._groups is None or self._group_labels is None:
            return set()
        index = self._obj.index
        codes = self._groups.codes

        names = set()
        for name in self._group_labels.names:
            if isinstance(name, str) and name in index.names:
                has_group = codes >= 0
                row_keys = self._group_labels.get_level_values(name)[codes[has_group]]
                if row_keys.equals(index.get_level_values(name)[has_group]):
                    names.add(name)
        return names

    def _times_to_list(self) -> pd.Index | None:
        """Rolling windows override this, to add the times in ``on=`` to the table of outliers."""
        return None


def flagged_rows(flags: list[Array]) -> Array:
    """Return whether each row has a flag in any block, with the shape (rows, 1)."""
    return reduce(np.logical_or, (block.any(axis=1, keepdims=True) for block in flags))


def valid_rows(valid: Any, obj: SeriesOrFrame, table: SeriesOrFrame) -> Bools | None:
    """Return the argument ``valid`` as a mask with the shape (rows, 1), if it is given."""
    if valid is None:
        return None
    if callable(valid):
        valid = valid(table.copy(deep=False))
    elif isinstance(valid, Hashable):
        valid = column_or_level(table, "valid", valid)

    column = align_rows(obj, valid, "valid")
    if isinstance(column, pd.DataFrame):
        raise TypeError(
            "valid must be one column, not a DataFrame. Combine the columns with .all(axis=1)."
        )
    values = column.values if isinstance(column.dtype, np.dtype) else column.array
    return as_flags(values)[:, np.newaxis]


def _guess_replicate_column(frame: pd.DataFrame, columns: NumericColumns, codes: Ints) -> Hashable:
    """Return the name of a column that seems to number the replicates of a long table, or None.

    Such a column holds integers that are unique within each group, and most of which recur in the
    next group. This is a heuristic that only triggers a warning, so it inspects few rows.
    """
    dtypes = frame.dtypes.to_list()
    candidates = [position for position in columns.positions if dtypes[position].kind in "iu"]
    n_other_columns = columns.n_columns - len(candidates)
    if not candidates or n_other_columns > 1:  # A long table has only one column of values.
        return None

    first_rows = np.flatnonzero(codes == 0)[:_ROWS_TO_INSPECT]
    second_rows = np.flatnonzero(codes == 1)[:_ROWS_TO_INSPECT]
    for position in candidates:
        labels = frame.iloc[:, position].array
        first = pd.Index(labels[first_rows])
        second = pd.Index(labels[second_rows])
        if not (first.is_unique and second.is_unique):
            continue
        n_recurring = first.isin(second).sum()
        if n_recurring <= len(first) / 2:
            continue
        # The labels must be unique within the other groups too, as far as the first rows show.
        head = pd.DataFrame({"group": codes[:_ROWS_TO_INSPECT], "label": labels[:_ROWS_TO_INSPECT]})
        if not head.duplicated().any():
            return frame.columns[position]
    return None
