"""Computes a table from other tables of the same samples, in memory or lazily."""

from collections.abc import Callable
from functools import partial

import numpy as np

from robust_accessor._core.tables import Fields, ResultTable, Schema
from robust_accessor._core.types import Floats


def combine_tables(
    function: Callable[..., Fields | ResultTable], schema: Schema, *tables: ResultTable
) -> ResultTable:
    """Return the table of ``function(*tables)``, which is lazy if any of the tables is lazy.

    ``function`` always receives tables in memory: for lazy tables it is called on each chunk.
    It returns the fields of ``schema``, as a mapping or as a table.
    """
    schemas = tuple(table.schema for table in tables)
    arrays = [table.array for table in tables]
    on_arrays = partial(_call_with_tables, function, schema, schemas)
    if not any(table.is_lazy for table in tables):
        return ResultTable(schema, on_arrays(*arrays))

    import dask.array as da  # noqa: PLC0415

    template = next(table.array for table in tables if table.is_lazy)
    sample_axes = list(range(1, template.ndim))
    arguments = []
    for number, table in enumerate(tables):
        array = table.array
        if not table.is_lazy:
            array = da.from_array(array, (-1, *template.chunks[1:]))
        # The first axis holds the fields, and its length differs between tables. So each table
        # labels that axis differently: -1, -2 and so on. The result labels it 0.
        field_axis = -1 - number
        arguments += [array, [field_axis, *sample_axes]]
    combined = da.blockwise(
        on_arrays,
        [0, *sample_axes],
        *arguments,
        new_axes={0: schema.n_rows},
        concatenate=True,
        align_arrays=False,
        token="robust-combine",
        meta=np.empty((0,) * template.ndim),
    )
    return ResultTable(schema, combined)


def merge_fields(*tables: ResultTable) -> Fields:
    """Return the fields of all the tables. Pass this to ``combine_tables`` to join tables."""
    return {name: table[name] for table in tables for name in table.schema.fields}


def _call_with_tables(
    function: Callable[..., Fields | ResultTable],
    schema: Schema,
    input_schemas: tuple[Schema, ...],
    *arrays: Floats,
) -> Floats:
    result = function(*map(ResultTable, input_schemas, arrays))
    if isinstance(result, ResultTable):
        return result.select(schema).array
    return ResultTable.from_fields(schema, result).array
