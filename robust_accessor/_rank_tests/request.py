"""TODO: say what this module is for."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from pandas.api.types import is_scalar

from robust_accessor._adapters.interface import Containers, Request


@dataclass(frozen=True)
class ComparisonRequest(Request):
    """``other`` is an object or a name. For "between" it labels the rows of the two samples.

    "columns" pairs the value columns with each other. "x" is for a ``TrendRequest``.
    """

    CONTAINERS: ClassVar[Containers] = Containers(
        "robust_accessor._rank_tests.containers.for_pandas:PandasComparison",
        "robust_accessor._rank_tests.containers.for_xarray:XarrayComparison",
        "robust_accessor._rank_tests.containers.for_dask:DaskComparison",
    )
    ROW_ARGUMENTS: ClassVar[tuple[str, ...]] = ("other",)
    kind: Literal["paired", "independent", "between", "columns", "x"]
    other: Any = None
    levels: tuple[Hashable, Hashable] | None = None
    same_units: bool = True

    @property
    def argument(self) -> str:
        return self.kind if self.kind in ("x", "between") else "other"

    @property
    def is_name(self) -> bool:
        return self.other is not None and (isinstance(self.other, tuple) or is_scalar(self.other))

    @property
    def is_stacked(self) -> bool:
        """Whether the second sample has rows of its own."""
        return self.kind == "independent" and not self.is_name
