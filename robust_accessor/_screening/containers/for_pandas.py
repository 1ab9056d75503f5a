"""Screening Series and DataFrames."""

from collections.abc import Hashable
from functools import reduce
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from robust_accessor._adapters.common import dtypes
from robust_accessor._adapters.common.column_arguments import ColumnArguments
from robust_accessor._adapters.common.dtypes import (
    SeriesOrFrame,
    check_unit_args,
    in_native_byte_order,
    is_duration,
)
from robust_accessor._adapters.interface import Call, NamedSamples
from robust_accessor._adapters.pandas_objects.results import ResultLabels
from robust_accessor._adapters.pandas_objects.samples import (
    PandasSummaries,
    align_rows,
    column_or_level,
    make_groupby,
    weights_of,
)
from robust_accessor._adapters.pandas_objects.upstream import PandasObject, pandas_groups
from robust_accessor._adapters.pandas_objects.values import (
    NumericColumns,
    without_rows,
)
from robust_accessor._core.errors import warn, warn_all_keys_missing
from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Array, Bools, Floats, Ints, Numbers
from robust_accessor._engine.batch import BOUNDS, has_no_group
from robust_accessor._engine.factory import make_batch
from robust_accessor._screening.containers import stored_messages as messages
from robust_accessor._screening.containers.pandas_stored import FullFit, StoredFences
from robust_accessor._screening.containers.stored_messages import warn_of_open
from robust_accessor._screening.request import FULL_FIT, Joint, ScreeningRequest

#: Rows of a group that are looked at for a hint.
_GLANCE = 2000
_NAME_THE_FIT = 'In a long table, name the column that identifies one fit, as in joint_by="rep".'


def flagged_rows(flags: list[Array]) -> Array:
    """Whether each row holds a flag in any block, as one column."""
    return reduce(np.logical_or, (block.any(axis=1, keepdims=True) for block in flags))


def valid_rows(valid: Any, obj: SeriesOrFrame, table: SeriesOrFrame) -> Bools | None:
    """As one column."""
    if valid is None:
        return None
    if callable(valid):
        valid = valid(table.copy(deep=False))
    elif isinstance(valid, Hashable):
        valid = column_or_level(table, "valid", valid)
    if isinstance(flags := align_rows(obj, valid, "valid"), pd.DataFrame):
        raise TypeError("valid must be one column, not a DataFrame. Join them with .all(axis=1).")
    return dtypes.as_flags(flags.values if isinstance(flags.dtype, np.dtype) else flags.array)[
        :, np.newaxis
    ]


class ColumnSelection(NamedTuple):
    """The value columns of the object, and those of its table that only decide."""

    shown: NumericColumns
    auxiliary: NumericColumns | None = None
    min_spread_by_column: tuple[float, ...] = ()  # for each block

    @property
    def is_screened(self) -> list[bool]:
        return [*self.shown.is_screened, *(self.auxiliary.is_screened if self.auxiliary else ())]

    def array(self, obj: SeriesOrFrame, table: SeriesOrFrame, block: int) -> Numbers:
        """The blocks of hidden columns come last."""
        shown = len(self.shown.blocks)
        if self.auxiliary is None or block < shown:
            return dtypes.as_kernel_array(self.shown.array(obj, block))
        return dtypes.as_kernel_array(
            self.auxiliary.array(in_native_byte_order(table), block - shown)
        )

    def floored(
        self, obj: SeriesOrFrame, table: SeriesOrFrame, min_spread_by_column: ColumnArguments
    ) -> "ColumnSelection":
        """With one ``min_spread`` in each block."""
        parts, found = [], list[float]()
        for each, columns in (obj, self.shown), (table, self.auxiliary):
            if columns:
                parts.append(
                    columns.split([own[0] for own in columns.tables(each, min_spread_by_column)])
                )
                found += [own[0, 0].item() for own in parts[-1].tables(each, min_spread_by_column)]
        return ColumnSelection(parts[0], parts[1] if self.auxiliary else None, tuple(found))

    def labellings(
        self, obj: SeriesOrFrame, table: SeriesOrFrame, groups: pd.Index | None
    ) -> list[ResultLabels]:
        parts = (obj, self.shown), (table, self.auxiliary)
        return [ResultLabels(each, columns, groups) for each, columns in parts if columns]


def axes_of(labellings: list[ResultLabels]) -> list[list[pd.Index]]:
    """For each block."""
    return [each.axes(places) for each in labellings for _, places in each.blocks]


def stored_tables(
    fences: StoredFences | ColumnArguments, labellings: list[ResultLabels], must_match: bool
) -> list[ResultTable]:
    """For each block."""
    if isinstance(fences, ColumnArguments):
        return [
            ResultTable(
                BOUNDS,
                np.repeat(table[:, np.newaxis], 1 if groups is None else len(groups), axis=1),
            )
            for obj, columns, groups in labellings
            for table in cast(NumericColumns, columns).tables(obj, fences)
        ]
    shown, *hidden = labellings
    if hidden and not fences.by_column:
        raise messages.no_match_error()
    tables = fences.tables(shown, must_match and not hidden)
    tables += [table for each in hidden for table in fences.tables(each, must_match)]
    return [ResultTable(BOUNDS, table) for table in tables]


class PandasScreening(PandasSummaries):
    """``Screening``. Each block of value columns is a batch, pooled down its rows."""

    def __init__(
        self, obj: PandasObject, call: Call[ScreeningRequest], chosen: ColumnSelection | None = None
    ) -> None:
        super().__init__(obj, call)
        self._call, request = call, call.request
        for given in request.valid, request.weights:
            self._exclude_column(given, call.dtypes_only)
        if isinstance(on := getattr(request, "on", None), Hashable):
            self._exclude_column(on, call.dtypes_only)
        #: A code for the fit that each row belongs to, or -1.
        self._fits: Ints | None = None
        if request.joint_by is not None:
            fits = pandas_groups(
                make_groupby(self._table, request.joint_by, "joint_by", observed=True),
                known=self._known,
            )
            self._fits, self.keys = fits.codes, self.keys | fits.keys
            if has_no_group(fits.codes):
                warn_all_keys_missing("joint_by", fits.labels.names)
        self.screened = screened = chosen or self._choose(call)
        self.rows = self.columns = screened.shown
        self.joint, self.is_screened = request.is_joint, screened.is_screened
        #: Once they are matched with the labels, a lazy frame takes them over.
        self.fences, self.center = request.fences, request.center
        self._check_joint(request.joint)
        check_unit_args(request, set(map(is_duration, self.columns.kinds)))
        valid = valid_rows(request.valid, self._obj, self._table)
        weights = weights_of(request.weights, self._obj, self._table, call.dtypes_only)
        self.weighted, self.min_spread_by_column = (
            weights is not None,
            screened.min_spread_by_column,
        )
        arrays = (screened.array(self._obj, self._table, i) for i in range(len(self.is_screened)))
        batches = [
            make_batch(array, (0,), self._groups, valid=valid, weights=weights) for array in arrays
        ]
        self.batches, self.auxiliary = (
            batches[: len(self.columns.blocks)],
            batches[len(self.columns.blocks) :],
        )

    def _choose(self, call: Call[ScreeningRequest]) -> ColumnSelection:
        request, obj, table, wanted = call.request, self._obj, self._table, call.scope.columns
        for each in request.column_arguments:
            each.check(getattr(table, "columns", [getattr(table, "name", None)]), table.ndim == 1)
        columns = NumericColumns.of(obj, wanted, self.keys, call.dtypes_only)
        for each in (
            request.column_arguments if wanted is None and isinstance(obj, pd.DataFrame) else ()
        ):
            each.check_screened(obj.columns, columns.names(cast(pd.DataFrame, obj)))
        if (alone := request.columns_to_process(call.step.result_kind)) and isinstance(
            obj, pd.DataFrame
        ):
            alone = [name for name in columns.names(obj) if name in alone]
            columns = (
                NumericColumns.of(obj, alone, self.keys, call.dtypes_only) if alone else columns
            )
        found, names = ColumnSelection(columns), request.screen_on
        ours = columns.names(obj) if isinstance(obj, pd.DataFrame) else pd.Index([obj.name])
        if names is None and request.bounded_columns:
            beside = request.is_joint and table.ndim == 2
            if not (names := [name for name in request.bounded_columns if beside or name in ours]):
                raise messages.no_match_error()
        if names is not None:
            found = ColumnSelection(
                *columns.screened_on(obj, table, names, self.keys, call.dtypes_only)
            )
        request.warn_if_weights_are_screened(ours)
        return (
            found.floored(obj, table, request.min_spread_by_column)
            if request.min_spread_by_column
            else found
        )

    def decided(self) -> tuple[Any, ...]:
        return self.columns, self.rows, self.screened

    def _check_joint(self, joint: Joint) -> None:
        several = self.columns.order.size > 1 or self.screened.auxiliary is not None
        if not isinstance(joint, bool | None):
            rows = "Write joint=True to let an outlier take its whole row. " if several else ""
            raise TypeError(
                f"joint={joint!r} names a dimension, which is for xarray objects. "
                f"{rows}{_NAME_THE_FIT}"
            )
        if joint is False or self._call.is_partial:
            return
        if joint and not several:
            warn(f"joint=True has no effect, since each row has one value. {_NAME_THE_FIT}")
        elif several and (label := self._label_of_fits()) is not None:
            warn(
                f"An outlier takes its row, which does not reach across groups, but column "
                f"{label!r} looks like the label of a fit. If it is, write joint_by={label!r}, and "
                "no joint."
            )

    def _label_of_fits(self) -> Hashable:
        """In what seems a long table: integers that recur in the next group, but not within one.

        It only words a warning, so it looks at the first rows of the first groups.
        """
        if self._groups is None or not isinstance(frame := self._obj, pd.DataFrame):
            return None
        kinds, codes = frame.dtypes.to_list(), self._groups.codes
        whole = [place for place in self.columns.places if kinds[place].kind in "iu"]
        if not whole or self.columns.order.size - len(whole) > 1:
            return None
        first, second = (np.flatnonzero(codes == group)[:_GLANCE] for group in (0, 1))
        for place in whole:
            cells = frame.iloc[:, place].array
            ours, theirs = pd.Index(cells[first]), pd.Index(cells[second])
            if ours.is_unique and theirs.is_unique and 2 * ours.isin(theirs).sum() > len(ours):
                head = pd.DataFrame({"group": codes[:_GLANCE], "label": cells[:_GLANCE]})
                if not head.duplicated().any():
                    return frame.columns[place]
        return None

    def _labellings(self) -> list[ResultLabels]:
        return self.screened.labellings(self._obj, self._table, self._labels)

    def sample_labels(self, batch: int) -> list[pd.Index]:
        shown, *hidden = self._labellings()
        own, block = (
            (shown, batch) if batch < len(self.batches) else (hidden[0], batch - len(self.batches))
        )
        return own.axes(own.blocks[block][1])

    def stored_bounds(self) -> list[ResultTable]:
        if not isinstance(self.fences, StoredFences | ColumnArguments):
            self.fences = StoredFences.of(self.fences, self._labelling())
        tables = stored_tables(
            self.fences, self._labellings(), must_match=not self._call.is_partial
        )
        if not self._call.is_partial and not isinstance(self.fences, ColumnArguments):
            batches = None if self._call.dtypes_only else self.batches + self.auxiliary
            warn_of_open(tables, axes_of(self._labellings()), self.is_screened, batches)
        return tables

    def full_fits(self) -> list[ResultTable]:
        self.center = FullFit.of(self.center, self._labelling())
        if self._call.dtypes_only and self._labels is not None:  # The groups are not known yet.
            arrays = [np.zeros((1, len(self._labels), at.size)) for _, at in self.columns.blocks]
        else:
            arrays = self.center.tables(self._labelling())
        return [ResultTable(FULL_FIT, array) for array in arrays]

    def outlier_table(self, picked: list[Floats]) -> SeriesOrFrame:
        index, labels, skipped = self._obj.index, self._labels, set()
        codes = None if self._groups is None else self._groups.codes
        if labels is not None and codes is not None:
            for name in {n for n in labels.names if isinstance(n, str) and n in index.names}:
                key = labels.get_level_values(name)[codes[codes >= 0]]
                if key.equals(index.get_level_values(name)[codes >= 0]):
                    skipped.add(name)
        return self._labelling().outlier_table(picked, codes, skipped, self._times_to_list())

    def _times_to_list(self) -> pd.Index | None:
        """Rolling windows override this, to show the times in ``on=``."""
        return None

    def propagate_flags(self, flags: list[Bools]) -> list[Bools]:
        rows, fits = flagged_rows(flags), self._fits
        if fits is not None:
            failed = np.zeros(fits.max(initial=-1) + 2, bool)
            failed[fits[rows[:, 0]]] = True
            failed[-1] = False  # A row with a missing label stands alone.
            rows = rows | failed[fits, np.newaxis]
        return [rows] * len(self.batches)

    def with_values(self, action: str, arrays: list[Floats]) -> SeriesOrFrame:
        return self.columns.with_values(self._obj, action, arrays)

    def drop_flagged(self, flags: list[Bools]) -> SeriesOrFrame:
        return without_rows(self._obj, flagged_rows(flags))

    def named_samples(self, tables: list[ResultTable]) -> NamedSamples:
        arrays = [table.array for table in tables]
        return self._labelling().named_samples(arrays, tables[0].schema)

    def label_values(self, arrays: list[Numbers], units: bool = False) -> SeriesOrFrame:
        return self.columns.label_values(self._obj, arrays)
