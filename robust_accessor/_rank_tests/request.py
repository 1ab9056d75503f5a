"""Says how the two samples of a comparison are given, and which containers find them."""

from collections.abc import Hashable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, ClassVar

from pandas.api.types import is_scalar

from robust_accessor._adapters.interface import Containers, Request


class ComparisonKind(StrEnum):
    """What the ``other`` of a ``ComparisonRequest`` holds."""

    #: A second value for each of the object's values.
    PAIRED = "paired"
    #: A second sample, which can have any length.
    INDEPENDENT = "independent"
    #: A label for each row, which says which of two samples the row belongs to.
    BETWEEN = "between"
    #: Nothing. The object's numeric columns are paired with each other.
    COLUMNS = "columns"
    #: The x coordinate of each value, which may be a date. Only ``trend`` uses this kind.
    X = "x"


@dataclass(frozen=True)
class ComparisonRequest(Request):
    """Asks for the numeric values, each with what it is compared with."""

    CONTAINERS: ClassVar[Containers] = Containers(
        "robust_accessor._rank_tests.containers.for_pandas:PandasComparison",
        "robust_accessor._rank_tests.containers.for_xarray:XarrayComparison",
        "robust_accessor._rank_tests.containers.for_dask:DaskComparison",
    )
    ROW_ARGUMENTS: ClassVar[tuple[str, ...]] = ("other",)

    kind: ComparisonKind
    #: An object, or the name of a column, index level, coordinate or variable.
    other: Any = None
    #: For ``BETWEEN``, the labels of the first and the second sample.
    levels: tuple[Hashable, Hashable] | None = None
    #: Whether both samples must have the same units. A correlation does not need that.
    same_units: bool = True

    @property
    def argument(self) -> str:
        """The name under which the user passed ``other``, for error messages."""
        if self.kind == ComparisonKind.X:
            return "x"
        if self.kind == ComparisonKind.BETWEEN:
            return "between"
        return "other"

    @property
    def is_name(self) -> bool:
        """Whether ``other`` names a part of the object."""
        return self.other is not None and (isinstance(self.other, tuple) or is_scalar(self.other))

    @property
    def is_stacked(self) -> bool:
        """Whether the second sample is a separate object, whose rows follow those of the first."""
        return self.kind == ComparisonKind.INDEPENDENT and not self.is_name
