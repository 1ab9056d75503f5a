"""The samples of a Series, a DataFrame or a GroupBy of one."""

from collections.abc import Hashable
from typing import Any

from ..._errors import UnknownName, grouped_twice, unknown, warn
from ..._execution.batch import Groups
from ..._statistics.interface import Schema
from ..._types import Floats
from ..common.dtypes import in_native_order
from ..common.text import misread_frame, misread_header
from ..interface import Scope
from . import upstream
from .results import Blocks, like_median, summarise
from .values import ValueColumns


def group(obj: Any, by: Any, argument: str = "by", **options: bool) -> Any:
    """The GroupBy of a pandas or dask frame."""
    if not hasattr(type(obj), "groupby"):
        raise grouped_twice()
    if isinstance(obj, upstream.TYPES):
        # pandas' default. Left out, it makes pandas 2 ask for an argument that by= cannot give.
        options.setdefault("observed", upstream.PANDAS_3)
    try:
        return obj.groupby(upstream.unused(by), **options)
    except KeyError as error:
        levels = getattr(obj.index, "names", [obj.index.name])
        names = [*getattr(obj, "columns", ()), *(name for name in levels if name is not None)]
        key = error.args[0] if isinstance(by, list) and error.args else by
        if obj.ndim == 1 and argument != "by":
            raise UnknownName(
                f"{argument}={key!r} is not an index level, and this Series has no columns beside "
                "it. Pass the labels themselves, or call the method on the DataFrame, with by= "
                "for groups."
            ) from error
        raise unknown(
            argument, key, "a column or an index level", names, misread_header(obj)
        ) from error


class PandasSamples:
    """An object and its groups. ``table`` is the frame that names refer to."""

    def __init__(self, obj: Any, scope: Scope) -> None:
        if scope.dim is not None:
            raise TypeError(
                f"dim={scope.dim!r} is for xarray objects. Here a sample runs down a column: "
                "pick columns with columns= and groups with by=."
            )
        obj = obj if scope.by is None else group(obj, scope.by)
        self._grouped = obj if isinstance(obj, upstream.GROUPBY_TYPES) else None
        self._groups: Groups | None = None
        self._labels: Any = None
        self._table, self.keys = obj, frozenset[Hashable]()
        if self._grouped is not None:
            found = upstream.pandas_groups(obj, unobserved=not scope.by_value)
            obj, codes, self._labels, self.keys, self._table = found
            self._groups = Groups(codes, len(self._labels))
        if complaint := misread_frame(self._table):
            warn(complaint)
        self._obj = in_native_order(obj)

    def _with_keys(self, result: Any) -> object:
        as_index = self._grouped is None or self._grouped.as_index
        return result if as_index else result.reset_index(allow_duplicates=True)


class PandasSummaries(PandasSamples):
    """Labels results that have an entry for each group and each of some ``rows``."""

    columns: ValueColumns
    rows: Blocks

    def summary(self, schema: Schema, tables: list[Floats]) -> object:
        return self._with_keys(summarise(schema, self._obj, self.rows, self._labels, tables))

    def single(self, tables: list[Floats]) -> object:
        return self._with_keys(like_median(self._obj, self.rows, self._labels, tables))
