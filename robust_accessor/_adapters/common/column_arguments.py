"""Arguments that differ from column to column: known bounds, and floors on the spread."""

from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from robust_accessor._core.errors import unknown_name_error
from robust_accessor._core.types import Floats


class Amounts(NamedTuple):
    """Numbers in the units of the data. Durations are in nanoseconds."""

    numbers: tuple[float, ...]
    durations: bool | None = None  # None if they suit either


@dataclass(frozen=True)
class ColumnArguments:
    argument: str
    entries: tuple[tuple[Hashable, Amounts], ...]
    others: Amounts

    @property
    def names(self) -> list[Hashable]:
        return [name for name, _ in self.entries]

    def check(self, known: Collection[Hashable], lone: bool = False) -> None:
        """A ``lone`` sample may have been picked from a table, whose other names are not known."""
        lacking = [name for name in self.names if name not in known]
        if lacking and (not lone or len(lacking) == len(self.entries)):
            hint = " For values without a name, give no mapping." if lone else ""
            raise unknown_name_error(
                self.argument, lacking[0], "a column or a variable", known, hint
            )

    def check_screened(self, known: Collection[Hashable], screened: Collection[Hashable]) -> None:
        if passed := [name for name in self.names if name in known and name not in screened]:
            raise ValueError(
                f"{self.argument} names {passed[0]!r}, which is not screened: it is a key, or "
                "holds no numbers. Convert it, or name a frame's durations in columns=."
            )

    def table(self, names: Iterable[Hashable], dtype: Any) -> Floats:
        """(numbers, names), as columns of that dtype hold them: 0.3 is on a bound of 0.3."""
        entries, found = dict(self.entries), []
        for name in names:
            numbers, given = entries.get(name, self.others)
            if given not in (None, dtype.kind == "m"):
                raise TypeError(
                    f"{self.argument} does not have the units of {name!r}. Give a duration, such "
                    'as pd.Timedelta("1s"), for durations alone, and a number for numbers.'
                )
            found.append(numbers)
        narrow = self.argument == "fences" and dtype.kind == "f" and dtype.itemsize < 8
        with np.errstate(over="ignore"):
            return np.array(found, f"f{dtype.itemsize}" if narrow else "f8").astype(np.float64).T
