"""Moving windows on Series and DataFrames. They run along the index, or along ``on``."""

from collections.abc import Hashable

import pandas as pd

from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.common.times import make_timeline
from robust_accessor._adapters.interface import Call
from robust_accessor._adapters.pandas_objects import value_results
from robust_accessor._adapters.pandas_objects.arguments import column_or_level
from robust_accessor._adapters.pandas_objects.upstream import PandasObject
from robust_accessor._core.types import Numbers
from robust_accessor._engine.windows import Timeline, Window
from robust_accessor._rolling.request import WindowRequest
from robust_accessor._screening.containers.for_pandas import PandasScreening


class PandasWindows(PandasScreening):
    """The ``WindowContainer`` for pandas objects."""

    _call: Call[WindowRequest]

    def __init__(self, obj: PandasObject, call: Call[WindowRequest]) -> None:
        super().__init__(obj, call)
        request = call.request
        self.time_labels, self.timeline = find_times(request.window, self._table, request.on)

    def label_codes(self, arrays: list[Numbers], meanings: tuple[str, ...]) -> SeriesOrFrame:
        return value_results.label_codes(self._obj, self.columns, arrays, meanings)

    def _arguments_to_exclude(self) -> list[object]:
        arguments = super()._arguments_to_exclude()
        on = self._call.request.on
        return [*arguments, on] if isinstance(on, Hashable) else arguments

    def _times_to_list(self) -> pd.Index | None:
        request = self._call.request
        return times_to_list(request.window, self._table, request.on)


def find_times(window: Window, table: SeriesOrFrame, on: object) -> tuple[pd.Index, Timeline]:
    """Return the labels that the windows run along, and the timeline that is made from them."""
    # If some rows have no time, the error message suggests drop_code to remove them.
    if on is None:
        drop_code = "obj[obj.index.notna()]"
        is_named = False
        return table.index, make_timeline(window, table.index, is_named, "The index", drop_code)

    # Convert an Index or a name to a Series.
    drop_code = "obj[on.notna()] and on.dropna()"
    if isinstance(on, pd.Index) and len(on) == len(table):
        on = on.to_series(table.index)
    elif isinstance(on, Hashable):
        if isinstance(table, pd.DataFrame) and on in table.columns:
            drop_code = f"dropna(subset={_as_code(on)})"
        else:
            drop_code = f"obj[obj.index.get_level_values({_as_code(on)}).notna()]"
        on = column_or_level(table, "on", on)

    if not isinstance(on, pd.Series) or not on.index.equals(table.index):
        raise TypeError(
            "on= must be the name of a column or an index level, or a Series with the same index "
            "as the data. To use an array of times, pass on=pd.Series(times, index=obj.index)."
        )
    labels = pd.Index(on)
    is_named = True
    return labels, make_timeline(window, labels, is_named, f"on={on.name!r}", drop_code)


def times_to_list(window: Window, table: SeriesOrFrame, on: object) -> pd.Index | None:
    """Return the times to add to a table of outliers, or None if its index already shows them."""
    if on is None or (isinstance(on, Hashable) and on in table.index.names):
        return None
    labels, _ = find_times(window, table, on)
    return labels


def _as_code(name: Hashable) -> str:
    """Return a label as Python code, in double quotes if possible."""
    if isinstance(name, str) and '"' not in name:
        return f'"{name}"'
    return repr(name)
