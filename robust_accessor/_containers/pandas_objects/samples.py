"""The samples of a Series, a DataFrame or a GroupBy of one."""

from typing import Any

import pandas as pd

from ..._errors import UnknownName, grouped_twice, unknown, warn
from ..._execution.batch import Groups
from ..._statistics.interface import Schema
from ..._types import Floats
from ..common.dtypes import in_native_order
from ..common.text import misread_frame, misread_header
from ..interface import Along, By, Scope
from . import upstream
from .results import Layout
from .values import Blocks, ValueColumns


def not_found(table: Any, argument: str, name: object, instead: str | None) -> Exception:
    """For a name that a pandas or dask frame lacks. A Series can be given ``instead``."""
    if table.ndim == 1 and instead:
        return UnknownName(
            f"{argument}={name!r} is not an index level, and this Series has no columns beside it. "
            f"Pass the {instead} themselves, or call the method on the DataFrame, with by= for "
            "groups."
        )
    levels = getattr(table.index, "names", [table.index.name])
    names = [*getattr(table, "columns", ()), *(level for level in levels if level is not None)]
    return unknown(argument, name, "a column or an index level", names, misread_header(table))


def group(obj: Any, by: By, argument: str = "by", **options: bool) -> Any:
    """The GroupBy of a pandas or dask frame."""
    if not hasattr(type(obj), "groupby"):
        raise grouped_twice()
    if isinstance(obj, upstream.TYPES):
        # pandas' default. Left out, it makes pandas 2 ask for an argument that by= cannot give.
        options.setdefault("observed", upstream.PANDAS_3)
    try:
        return obj.groupby(upstream.unused(by), **options)
    except KeyError as error:
        key = error.args[0] if isinstance(by, list) and error.args else by
        raise not_found(obj, argument, key, None if argument == "by" else "labels") from error


class PandasSamples:
    """An object and its groups. ``table`` is the frame that names refer to."""

    def __init__(self, obj: upstream.PandasObject, scope: Scope) -> None:
        if scope.dim is not None:
            raise TypeError(
                f"dim={scope.dim!r} is for xarray objects. Here a sample runs down a column: "
                "pick columns with columns= and groups with by=."
            )
        obj = upstream.as_groupby(obj if scope.by is None else group(obj, scope.by))
        self._grouped: upstream.Grouped | None = None
        self._groups: Groups | None = None
        self._labels: pd.Index | None = None
        if isinstance(obj, upstream.GROUPBY_TYPES):
            self._grouped = obj
            found = upstream.pandas_groups(obj, unobserved=not scope.by_value)
            obj, codes, self._labels, self.keys, self._table = found
            self._groups = Groups(codes, len(self._labels))
        else:
            self._table, self.keys = obj, frozenset()
        if not scope.partial and (complaint := misread_frame(self._table)):
            warn(complaint)
        self._obj = in_native_order(obj)

    def _with_keys(self, result: Any) -> Any:
        as_index = self._grouped is None or self._grouped.as_index
        return result if as_index else result.reset_index(allow_duplicates=True)


class PandasSummaries(PandasSamples):
    """Labels results that have an entry for each group and each of some ``rows``."""

    columns: ValueColumns
    rows: Blocks

    def _layout(self) -> Layout:
        return Layout(self._obj, self.rows, self._labels)

    def summary(self, schema: Schema, tables: list[Floats], along: Along | None = None) -> object:
        return self._with_keys(self._layout().summary(tables, schema, along))

    def single(self, tables: list[Floats], along: Along | None = None) -> object:
        return self._with_keys(self._layout().single(tables, along))
