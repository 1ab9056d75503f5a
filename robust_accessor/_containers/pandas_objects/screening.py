"""Screening Series and DataFrames."""

from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import warn
from ..._execution.batch import make_batch
from ..._types import Array, Bools, Floats, Numbers
from ..interface import NamedSamples, Scope
from .results import listed
from .samples import PandasSamples
from .values import without_rows

_NAME_THE_FIT = 'In a long table, name the column that identifies one fit, as in joint_by="rep".'


def flagged_rows(flags: list[Array]) -> Array:
    """Whether each row holds a flag in any block, as one column."""
    return reduce(np.logical_or, (block.any(axis=1, keepdims=True) for block in flags))


class PandasScreening(PandasSamples):
    """A ``Screening``. Each block of value columns is a batch, pooled down its rows."""

    def __init__(
        self, obj: Any, scope: Scope, by_dtype: bool = False, by_value: bool = False
    ) -> None:
        """With ``by_value``, results are for each value, and need no groups without rows."""
        super().__init__(
            obj, scope.by, scope.columns, by_dtype, joint_by=scope.joint_by, unobserved=not by_value
        )
        self.joint, several = scope.is_joint, self.columns.order.size > 1
        if not isinstance(scope.joint, bool):
            rows = "Write joint=True to let an outlier take its whole row. " * several
            raise TypeError(
                f"joint={scope.joint!r} names a dimension, which is for xarray objects. "
                f"{rows}{_NAME_THE_FIT}"
            )
        if scope.joint and not several:
            warn(f"joint=True has no effect, since each row has one value. {_NAME_THE_FIT}")
        self.batches = [
            make_batch(self.columns.array(self._obj, block), (0,), self._groups)
            for block in range(len(self.columns.blocks))
        ]

    def check(self, action: str) -> None:
        pass

    def axes(self, batch: int) -> list[pd.Index]:
        axes = [] if self._labels is None else [self._labels]
        if self._obj.ndim == 2:
            return [*axes, self._obj.columns[self.columns.blocks[batch][1]]]
        return axes if axes or self._obj.name is None else [pd.Index([self._obj.name])]

    def spread(self, flags: list[Bools]) -> list[Bools]:
        rows, fits = flagged_rows(flags), self._fits
        if fits is not None:
            failed = np.zeros(fits.max(initial=-1) + 2, bool)
            failed[fits[rows[:, 0]]] = True
            failed[-1] = False  # A row with a missing label stands alone.
            rows = rows | failed[fits, np.newaxis]
        return [rows] * len(flags)

    def with_values(self, action: str, arrays: list[Floats]) -> Any:
        return self.columns.with_values(self._obj, action, arrays)

    def without(self, flags: list[Bools]) -> Any:
        return without_rows(self._obj, flagged_rows(flags))

    def listed(self, tables: list[Floats]) -> NamedSamples:
        return listed(self._obj, self.columns, self._labels, tables)

    def labelled(self, arrays: list[Numbers]) -> Any:
        return self.columns.labelled(self._obj, arrays)
