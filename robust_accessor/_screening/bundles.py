"""Translates between the batches of a container and the variables of a Dataset.

Each batch has a fixed cost, of Python code in memory and of tasks on dask. That cost would dominate
a Dataset with hundreds of small variables. So similar small variables form one batch, a *bundle*,
whose values have an extra first axis that lists the variables.

The steps treat a bundle like any other batch. Its results are split by variable before they are
labelled or reported, so the user sees the same results and warnings as without bundles.
``containers/xarray_bundles.py`` chooses the bundles.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Array
from robust_accessor._engine.bundling import split_bundle

#: The table of a bundle has the axes (fields, groups, variables, *other axes).
_TABLE_AXIS = 2


@dataclass(frozen=True)
class Bundles:
    """Says which variables each batch holds. Both are identified by their positions."""

    #: For each batch, the positions of its variables. [[0, 2, 3, 4], [1]] means one bundle and one
    #: ordinary batch. A container that never has bundles leaves this empty.
    members: Sequence[Sequence[int]] = ()

    def variables_of(self, batch: int) -> Sequence[int]:
        return self.members[batch] if self.members else [batch]

    def is_bundle(self, batch: int) -> bool:
        return len(self.variables_of(batch)) > 1

    def split_arrays(self, arrays: Sequence[Array], axis: int = 0) -> list[Array]:
        """Turn an array for each batch into an array for each variable.

        ``axis`` lists the variables of a bundle. It has the length 1 if they share one result, such
        as a joint mask.
        """
        parts: dict[int, Array] = {}
        for batch, array in enumerate(arrays):
            parts |= self._split(batch, array, axis)
        return [parts[variable] for variable in range(len(parts))]

    def split_tables(self, tables: Sequence[ResultTable]) -> list[ResultTable]:
        """Turn a table for each batch into a table for each variable."""
        return list(self.split_some_tables(dict(enumerate(tables))).values())

    def split_some_tables(self, tables: Mapping[int, ResultTable]) -> dict[int, ResultTable]:
        """Turn tables that are keyed by batch into tables that are keyed and sorted by variable."""
        parts = {}
        for batch, table in tables.items():
            for variable, array in self._split(batch, table.array, _TABLE_AXIS).items():
                parts[variable] = ResultTable(table.schema, array)
        return {variable: parts[variable] for variable in sorted(parts)}

    def join_tables(self, batch: int, tables: Sequence[ResultTable]) -> ResultTable:
        """Return the table of one batch, given a table in memory for each variable."""
        members = [tables[variable] for variable in self.variables_of(batch)]
        if len(members) == 1:
            return members[0]
        array = np.stack([table.array for table in members], _TABLE_AXIS)
        return ResultTable(members[0].schema, array)

    def _split(self, batch: int, array: Array, axis: int) -> dict[int, Array]:
        variables = self.variables_of(batch)
        parts = split_bundle(array, axis) if self.is_bundle(batch) else [array]
        if len(parts) == 1:
            return dict.fromkeys(variables, parts[0])
        return dict(zip(variables, parts, strict=True))


def split_table(table: ResultTable) -> list[ResultTable]:
    """Return a table for each variable of one bundle."""
    return [ResultTable(table.schema, part) for part in split_bundle(table.array, _TABLE_AXIS)]
