"""The samples of a Series, a DataFrame or a GroupBy of one."""

from collections.abc import Hashable, Iterable
from typing import Any

from ..._errors import UnknownName, grouped_twice, unknown, warn
from ..._execution.batch import Groups
from ..._types import Floats, Ints
from ..common.dtypes import in_native_order
from ..common.text import misread_frame, misread_header
from ..interface import Schema
from . import upstream
from .results import Blocks, like_median, summarise
from .values import ValueColumns


def group(obj: Any, by: Any, argument: str = "by", **options: bool) -> Any:
    """The GroupBy of a pandas or dask frame."""
    if not hasattr(type(obj), "groupby"):
        raise grouped_twice()
    if isinstance(obj, upstream.PANDAS_TYPES):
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
    """The groups and value columns of an object, and the labels that they give to results."""

    def __init__(
        self,
        obj: Any,
        by: Any,
        columns: Any,
        by_dtype: bool,
        left_out: Iterable[Hashable] = (),
        joint_by: Any = None,
        unobserved: bool = True,
    ) -> None:
        if by is not None:
            obj = group(obj, by)
        self._groups: Groups | None = None
        self._grouped: Any = None
        self._labels: Any = None
        self._table, keys = obj, frozenset(left_out)
        if isinstance(obj, upstream.PANDAS_GROUPBY_TYPES):
            self._grouped, found = obj, upstream.pandas_groups(obj, unobserved)
            obj, self._table, self._labels = found.obj, found.table, found.labels
            self._groups, keys = Groups(found.codes, len(found.labels)), keys | found.keys
        if complaint := misread_frame(self._table):
            warn(complaint)
        #: A code for the fit that each row belongs to, or -1.
        self._fits: Ints | None = None
        if joint_by is not None:
            fits = upstream.pandas_groups(group(self._table, joint_by, "joint_by", observed=True))
            self._fits, keys = fits.codes, keys | fits.keys
        self.keys = keys
        self._obj = in_native_order(obj)
        self.columns = ValueColumns.of(self._obj, columns, keys, by_dtype)
        self.rows: Blocks = self.columns

    def _with_keys(self, result: Any) -> Any:
        as_index = self._grouped is None or self._grouped.as_index
        return result if as_index else result.reset_index(allow_duplicates=True)

    def summary(self, schema: Schema, tables: list[Floats]) -> Any:
        return self._with_keys(summarise(schema, self._obj, self.rows, self._labels, tables))

    def single(self, tables: list[Floats]) -> Any:
        return self._with_keys(like_median(self._obj, self.rows, self._labels, tables))
