"""TODO: say what this module is for."""

from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import pandas as pd

from robust_accessor._adapters.interface import Containers
from robust_accessor._core.types import Array
from robust_accessor._engine.windows import Timeline, Window
from robust_accessor._screening.request import ScreeningContainer, ScreeningRequest


@dataclass(frozen=True, kw_only=True)
class WindowRequest(ScreeningRequest):
    """Each value is judged by its own window, which runs along ``on`` or else the labels."""

    CONTAINERS: ClassVar[Containers] = Containers(
        "robust_accessor._rolling.containers.for_pandas:PandasWindows",
        "robust_accessor._rolling.containers.for_xarray:XarrayWindows",
        "robust_accessor._rolling.containers.for_dask:DaskWindows",
        "robust_accessor._rolling.containers.for_trees:WindowNodeRules",
    )
    ROW_ARGUMENTS = ("on",)
    KEY_ARGUMENTS = ("on",)
    window: Window
    on: Any


class WindowContainer(ScreeningContainer, Protocol):
    """Series, with what their windows run along, and those labels as the user has them."""

    timeline: Timeline
    ticks: pd.Index

    def label_codes(self, arrays: list[Array], meanings: tuple[str, ...]) -> object:
        """Codes under the labels of the values."""
