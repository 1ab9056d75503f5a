"""Arguments with a value for each column, such as ``min_spread={"price": 100}``."""

from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from robust_accessor._core.errors import unknown_name_error
from robust_accessor._core.types import Floats


class ColumnValue(NamedTuple):
    """The argument's value for one column: one number, or a pair of bounds."""

    #: In the units of the data. Durations are in nanoseconds.
    numbers: tuple[float, ...]
    #: Whether the user gave durations. It is None if the numbers suit any data, as 0 does.
    are_durations: bool | None = None


@dataclass(frozen=True)
class ColumnArguments:
    """A mapping from column names to the values of one argument."""

    #: The name of the argument, such as "min_spread".
    argument: str
    #: Pairs of a column's name and its value.
    entries: tuple[tuple[Hashable, ColumnValue], ...]
    #: The value for the columns that are not named.
    default: ColumnValue

    @property
    def names(self) -> list[Hashable]:
        return [name for name, _ in self.entries]

    def check(self, known: Collection[Hashable], is_one_column: bool = False) -> None:
        """Raise if the mapping names a column that does not exist.

        ``is_one_column`` is True for a Series or a DataArray. The mapping may be written for the
        whole DataFrame or Dataset, so it is then enough that one name matches.
        """
        unknown = [name for name in self.names if name not in known]
        has_match = len(unknown) < len(self.entries)
        if not unknown or (is_one_column and has_match):
            return
        hint = ""
        if is_one_column:
            hint = " If the data has no name, pass the value itself instead of a dict."
        raise unknown_name_error(self.argument, unknown[0], "a column or a variable", known, hint)

    def check_screened(self, known: Collection[Hashable], screened: Collection[Hashable]) -> None:
        """Raise if the mapping names a column that exists, but that the call does not screen."""
        unscreened = [name for name in self.names if name in known and name not in screened]
        if unscreened:
            raise ValueError(
                f"{self.argument} names {unscreened[0]!r}, which is not checked for outliers "
                f"because it is a group key or is not numeric. Remove it from {self.argument}, or "
                "convert it to numbers. To check a DataFrame's column of durations, list it in "
                "columns=."
            )

    def table(self, names: Iterable[Hashable], dtype: Any) -> Floats:
        """Return the values for some columns of one dtype, with the shape (numbers, columns)."""
        entries = dict(self.entries)
        is_duration = dtype.kind == "m"
        rows = []
        for name in names:
            numbers, are_durations = entries.get(name, self.default)
            if are_durations not in (None, is_duration):
                raise TypeError(
                    f"{self.argument} does not have the units of {name!r}. Pass a number for "
                    'numeric data, and a duration such as pd.Timedelta("1s") for durations.'
                )
            rows.append(numbers)

        # Bounds are rounded as the column was. Otherwise a float32 value of 0.3 would lie above
        # an upper bound of 0.3.
        is_narrow_float = dtype.kind == "f" and dtype.itemsize < 8
        precision = "float64"
        if self.argument == "fences" and is_narrow_float:
            precision = f"float{8 * dtype.itemsize}"
        with np.errstate(over="ignore"):
            return np.array(rows, precision).astype(np.float64).T
