"""Screening Series and DataFrames."""

from collections.abc import Hashable
from functools import reduce

import numpy as np
import pandas as pd

from ..._errors import warn
from ..._execution.factory import make_batch
from ..._execution.windows import Timeline, Window
from ..._types import Array, Bools, Floats, Ints, Numbers
from ..common import dtypes
from ..common.dtypes import Table
from ..common.durations import check_amounts, is_duration
from ..common.fences import warn_of_open
from ..common.times import timeline
from ..interface import NamedSamples, Scope
from .comparison import named
from .fences import StoredFences
from .samples import PandasSummaries, group
from .upstream import PandasObject, pandas_groups
from .values import ValueColumns, without_rows

_NAME_THE_FIT = 'In a long table, name the column that identifies one fit, as in joint_by="rep".'


def flagged_rows(flags: list[Array]) -> Array:
    """Whether each row holds a flag in any block, as one column."""
    return reduce(np.logical_or, (block.any(axis=1, keepdims=True) for block in flags))


def along(window: Window, table: Table, on: object) -> tuple[pd.Index, Timeline]:
    """The labels that a window runs along, and their times."""
    if on is None:
        return table.index, timeline(window, table.index, False, "The index")
    if isinstance(on, pd.Index) and len(on) == len(table):
        on = on.to_series(table.index)
    elif isinstance(on, Hashable):
        on = named(table, "on", on)
    if not isinstance(on, pd.Series) or not on.index.equals(table.index):
        raise TypeError(
            "on takes the name of a column or an index level, or a Series with the same index."
        )
    return pd.Index(on), timeline(window, pd.Index(on), True, f"on={on.name!r}")


class PandasScreening(PandasSummaries):
    """``Screening``. Each block of value columns is a batch, pooled down its rows."""

    def __init__(
        self,
        obj: PandasObject,
        scope: Scope,
        by_dtype: bool = False,
        chosen: ValueColumns | None = None,
    ) -> None:
        super().__init__(obj, scope)
        #: A code for the fit that each row belongs to, or -1.
        self._fits: Ints | None = None
        if scope.joint_by is not None:
            fits = pandas_groups(group(self._table, scope.joint_by, "joint_by", observed=True))
            self._fits, self.keys = fits.codes, self.keys | fits.keys
        if scope.window:
            self.ticks, self.timeline = along(scope.window, self._table, scope.on)
            self.keys |= (
                {scope.on} if scope.on is not None and isinstance(scope.on, Hashable) else set()
            )
        self.rows = self.columns = chosen or ValueColumns.of(
            self._obj, scope.columns, self.keys, by_dtype
        )
        self.joint, several = scope.is_joint, self.columns.order.size > 1
        if not isinstance(scope.joint, bool):
            rows = "Write joint=True to let an outlier take its whole row. " * several
            raise TypeError(
                f"joint={scope.joint!r} names a dimension, which is for xarray objects. "
                f"{rows}{_NAME_THE_FIT}"
            )
        check_amounts(scope, set(map(is_duration, self.columns.kinds)))
        self.fences, self._partial, self._by_dtype = scope.fences, scope.partial, by_dtype
        if scope.joint and not several and not scope.partial:
            warn(f"joint=True has no effect, since each row has one value. {_NAME_THE_FIT}")
        elif scope.joint and not scope.partial and (label := self._label_of_fits()) is not None:
            warn(
                f"joint=True reaches along a row, and not across groups, but column {label!r} "
                f"looks like the label of a fit. If it is, write joint_by={label!r} instead."
            )
        self.batches = [
            make_batch(dtypes.plain(self.columns.array(self._obj, block)), (0,), self._groups)
            for block in range(len(self.columns.blocks))
        ]

    def _label_of_fits(self) -> Hashable:
        """In what seems a long table: the integers that recur, but never within a group."""
        if self._groups is None or not isinstance(frame := self._obj, pd.DataFrame):
            return None
        values = frame.iloc[:, self.columns.places]
        whole = values.select_dtypes("integer")
        for name, column in whole.items() if values.shape[1] - whole.shape[1] < 2 else ():
            pairs = pd.DataFrame({"group": self._groups.codes, "label": column.array})
            if 0 < 2 * column.nunique() <= len(column) and not pairs.duplicated().any():
                return name
        return None

    def axes(self, batch: int) -> list[pd.Index]:
        return self._layout().axes(self.columns.blocks[batch][1])

    def stored_bounds(self) -> list[Floats]:
        if not isinstance(self.fences, StoredFences):
            self.fences = StoredFences.of(self.fences, self._layout())
        tables = self.fences.tables(self._layout(), must_match=not self._partial)
        if not self._partial:
            batches = None if self._by_dtype else self.batches
            warn_of_open(tables, list(map(self.axes, range(len(tables)))), batches)
        return tables

    def listed(self, picked: list[Floats]) -> Table:
        index, labels, skipped = self._obj.index, self._labels, set()
        codes = None if self._groups is None else self._groups.codes
        if labels is not None and codes is not None:
            for name in {n for n in labels.names if isinstance(n, str) and n in index.names}:
                key = labels.get_level_values(name)[codes[codes >= 0]]
                if key.equals(index.get_level_values(name)[codes >= 0]):
                    skipped.add(name)
        return self._layout().listed(picked, codes, skipped)

    def spread(self, flags: list[Bools]) -> list[Bools]:
        rows, fits = flagged_rows(flags), self._fits
        if fits is not None:
            failed = np.zeros(fits.max(initial=-1) + 2, bool)
            failed[fits[rows[:, 0]]] = True
            failed[-1] = False  # A row with a missing label stands alone.
            rows = rows | failed[fits, np.newaxis]
        return [rows] * len(flags)

    def with_values(self, action: str, arrays: list[Floats]) -> Table:
        return self.columns.with_values(self._obj, action, arrays)

    def without(self, flags: list[Bools]) -> Table:
        return without_rows(self._obj, flagged_rows(flags))

    def named(self, tables: list[Floats]) -> NamedSamples:
        return self._layout().named(tables)

    def labelled(self, arrays: list[Numbers], units: bool = False) -> Table:
        return self.columns.labelled(self._obj, arrays)
