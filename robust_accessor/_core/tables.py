"""Per-sample results with named fields.

A statistic gives several numbers for each sample, such as ``lower`` and ``upper``. The engine
stores them all in one float64 array, because one array is cheap to fill from threads and to send
between dask workers. A ``Schema`` names the rows of that array, and a ``ResultTable`` pairs the
array with its schema, so that other code can write ``table["lower"]``.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from robust_accessor._core.types import Array, Numbers, is_lazy

#: What a statistic returns: for each field, an array with one entry for each sample. A field that
#: is listed in ``Schema.lengths`` has several such arrays.
Fields: TypeAlias = Mapping[str, Numbers | Sequence[Numbers]]


@dataclass(frozen=True)
class Schema:
    """The names of a result's fields, and the type that the user sees for each field.

    A table stores every field as float64. A field that is not listed in ``counts``, ``flags``
    or ``coded`` is also a float in the user's result.
    """

    fields: tuple[str, ...]
    #: The fields that are integers.
    counts: tuple[str, ...] = ()
    #: The fields that are booleans.
    flags: tuple[str, ...] = ()
    #: The float fields that do not have the units of the data, such as a p-value.
    unitless: tuple[str, ...] = ()
    #: The fields that hold a code, each with the meanings of the codes 0, 1, 2 and so on.
    coded: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    #: The ``attrs`` of the user's result.
    attrs: Mapping[str, object] = field(default_factory=dict)
    #: The fields that hold a vector for each sample, such as one coefficient for each term of a
    #: fit, with the length of the vector. Each element takes one row of the table.
    lengths: Mapping[str, int] = field(default_factory=dict)

    @property
    def n_rows(self) -> int:
        """The length of the first axis of a table."""
        if not self.lengths:
            return len(self.fields)
        return sum(self.lengths.get(name, 1) for name in self.fields)

    def rows(self, name: str) -> range:
        """Return the rows of a table that hold a field."""
        position = self.fields.index(name)
        if not self.lengths:
            return range(position, position + 1)
        start = sum(self.lengths.get(earlier, 1) for earlier in self.fields[:position])
        return range(start, start + self.lengths.get(name, 1))

    def iter_rows(self, fields: Fields) -> Iterator[Numbers]:
        """Yield the arrays that a statistic has returned, in the order of a table's rows."""
        for name in self.fields:
            if name in self.lengths:
                yield from fields[name]
            else:
                yield fields[name]  # type: ignore[misc]

    def with_fields(self, *names: str) -> "Schema":
        """Return the schema with more float fields at the end."""
        return replace(self, fields=self.fields + names)

    def has_units(self, name: str) -> bool:
        return self.dtype(name) is np.float64 and name not in self.unitless

    def dtype(self, name: str) -> type[np.generic]:
        """Return the type of a field in the user's result."""
        if name in self.coded:
            return np.int8
        if name in self.counts:
            return np.int64
        if name in self.flags:
            return np.bool_
        return np.float64


class ResultTable:
    """A float64 array of results, whose first axis is described by a schema.

    The array is a NumPy array, or a dask array with one chunk along the first axis. A table of
    per-sample results has the shape (schema.n_rows, groups, *other axes).
    """

    __slots__ = ("array", "schema")

    def __init__(self, schema: Schema, array: Array) -> None:
        self.schema = schema
        self.array = array

    @classmethod
    def from_fields(cls, schema: Schema, fields: Fields) -> "ResultTable":
        """Stack NumPy arrays, all of one shape, into a table."""
        return cls(schema, np.array(list(schema.iter_rows(fields)), np.float64))

    @property
    def is_lazy(self) -> bool:
        return is_lazy(self.array)

    @property
    def sample_shape(self) -> tuple[int, ...]:
        """The shape of one field: (groups, *other axes)."""
        return self.array.shape[1:]

    def __contains__(self, name: str) -> bool:
        return name in self.schema.fields

    def __getitem__(self, name: str) -> Array:
        """Return a view of a field. A field that holds a vector has an extra first axis."""
        rows = self.schema.rows(name)
        if name in self.schema.lengths:
            return self.array[rows.start : rows.stop]
        return self.array[rows.start]

    def select(self, schema: Schema) -> "ResultTable":
        """Return a table of only the fields of ``schema``. Adjacent fields are not copied."""
        n_fields = len(schema.fields)
        if schema.fields == self.schema.fields:
            return ResultTable(schema, self.array)
        if schema.fields == self.schema.fields[:n_fields]:
            return ResultTable(schema, self.array[: schema.n_rows])

        rows = [row for name in schema.fields for row in self.schema.rows(name)]
        start = rows[0]
        stop = start + len(rows)
        if rows == list(range(start, stop)):
            return ResultTable(schema, self.array[start:stop])
        if not self.is_lazy:
            return ResultTable(schema, self.array[rows])
        # dask cannot index with a list while the number of groups is unknown.
        take_rows = partial(np.take, indices=rows, axis=0)
        chunks = ((len(rows),), *self.array.chunks[1:])
        meta = np.empty((0,) * self.array.ndim)
        return ResultTable(schema, self.array.map_blocks(take_rows, chunks=chunks, meta=meta))
