"""TEMPORARY: lets code that still uses unnamed rows call the engine. To be deleted."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, wraps
from typing import Any

from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Array, Floats
from robust_accessor._engine.batch import BOUNDS, BOUNDS_WITH_TIES, SCORE_PARAMETERS
from robust_accessor._engine.combining import combine_tables
from robust_accessor._engine.samples import WholeSampleStatistic


def _schema(rows: int) -> Schema:
    return Schema(("legacy",), lengths={"legacy": rows})


@dataclass(frozen=True)
class _Legacy:
    statistic: Any

    @property
    def schema(self) -> Schema:
        return _schema(self.statistic.fields)

    @property
    def ranks(self) -> int:
        return getattr(self.statistic, "ranks", 0)

    def __call__(self, *arguments: Any) -> Any:
        return {"legacy": self.statistic(*arguments)}


class _LegacyWhole(_Legacy, WholeSampleStatistic):
    pass


def accepts_legacy(reduce: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """A statistic that has ``fields`` gets a bare array back."""

    @wraps(reduce)
    def method(self: Any, statistic: Any) -> Any:
        if not hasattr(statistic, "fields"):
            return reduce(self, statistic)
        kind = _LegacyWhole if isinstance(statistic, WholeSampleStatistic) else _Legacy
        return reduce(self, kind(statistic)).array

    return method


def as_table(table: Any) -> ResultTable:
    """For the parameters of a transform."""
    if isinstance(table, ResultTable):
        return table
    return ResultTable({2: BOUNDS, 3: SCORE_PARAMETERS, 4: BOUNDS_WITH_TIES}[len(table)], table)


def unnamed(array: Array) -> ResultTable:
    return ResultTable(_schema(len(array)), array)


def arrays_of(tables: list[Any], schema: Schema | None = None) -> list[Array]:
    """With an extra axis, the adapters still expect all fields for one label after another."""
    return [_array_of(t, schema) if isinstance(t, ResultTable) else t for t in tables]


def _array_of(table: ResultTable, schema: Schema | None) -> Array:
    if schema is None:
        return table.array
    array = table.select(schema).array
    if not schema.lengths:
        return array
    return combine_arrays(partial(_label_major, len(schema.fields)), schema.n_rows, array)


def _label_major(fields: int, array: Floats) -> Floats:
    by_field = array.reshape(fields, len(array) // fields, *array.shape[1:])
    return by_field.swapaxes(0, 1).reshape(array.shape)


def _on_arrays(function: Any, rows: int, *tables: ResultTable) -> ResultTable:
    return ResultTable(_schema(rows), function(*(table.array for table in tables)))


def combine_arrays(function: Callable[..., Floats], fields: int, *tables: Array) -> Array:
    each = map(unnamed, tables)
    return combine_tables(partial(_on_arrays, function, fields), _schema(fields), *each).array


def watched(table: Array, look: Any) -> Array:
    return combine_arrays(partial(_shown, look), len(table), table)


def _shown(look: Any, table: Floats) -> Floats:
    look(table)
    return table
