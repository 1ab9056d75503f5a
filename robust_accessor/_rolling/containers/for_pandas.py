"""TODO: say what this module is for."""

from collections.abc import Hashable

import pandas as pd

from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.common.times import make_timeline
from robust_accessor._adapters.interface import Call
from robust_accessor._adapters.pandas_objects.samples import column_or_level
from robust_accessor._adapters.pandas_objects.upstream import PandasObject
from robust_accessor._core.types import Numbers
from robust_accessor._engine.windows import Timeline, Window
from robust_accessor._rolling.request import WindowRequest
from robust_accessor._screening.containers.for_pandas import PandasScreening


def _quoted(name: Hashable) -> str:
    return f'"{name}"' if isinstance(name, str) and '"' not in name else repr(name)


def along(window: Window, table: SeriesOrFrame, on: object) -> tuple[pd.Index, Timeline]:
    """The labels that a window runs along, and their times."""
    if on is None:
        return table.index, make_timeline(
            window, table.index, False, "The index", "obj[obj.index.notna()]"
        )
    drop = "obj[on.notna()], on both"
    if isinstance(on, pd.Index) and len(on) == len(table):
        on = on.to_series(table.index)
    elif isinstance(on, Hashable):
        drop = f"obj[obj.index.get_level_values({_quoted(on)}).notna()]"
        if isinstance(table, pd.DataFrame) and on in table.columns:
            drop = f"dropna(subset={_quoted(on)})"
        on = column_or_level(table, "on", on)
    if not isinstance(on, pd.Series) or not on.index.equals(table.index):
        raise TypeError(
            "on takes the name of a column or an index level, or a Series with the same index."
        )
    return pd.Index(on), make_timeline(window, pd.Index(on), True, f"on={on.name!r}", drop)


def times_to_list(window: Window, table: SeriesOrFrame, on: object) -> pd.Index | None:
    """Return the times in ``on``, or None if the index of a table of outliers shows them."""
    if on is None or (isinstance(on, Hashable) and on in table.index.names):
        return None
    times, _ = along(window, table, on)
    return times


class PandasWindows(PandasScreening):
    def __init__(self, obj: PandasObject, call: Call[WindowRequest]) -> None:
        super().__init__(obj, call)
        self._request = call.request
        self.ticks, self.timeline = along(call.request.window, self._table, call.request.on)

    def label_codes(self, arrays: list[Numbers], meanings: tuple[str, ...]) -> SeriesOrFrame:
        return self.columns.label_codes(self._obj, arrays, meanings)

    def _times_to_list(self) -> pd.Index | None:
        return times_to_list(self._request.window, self._table, self._request.on)
