"""What moving windows need from the user's object, and which containers provide it."""

from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import pandas as pd

from robust_accessor._adapters.interface import Containers
from robust_accessor._core.types import Array
from robust_accessor._engine.windows import Timeline, Window
from robust_accessor._screening.request import ScreeningContainer, ScreeningRequest


@dataclass(frozen=True, kw_only=True)
class WindowRequest(ScreeningRequest):
    """A request for screening in which each value is compared with its own window."""

    CONTAINERS: ClassVar[Containers] = Containers(
        "robust_accessor._rolling.containers.for_pandas:PandasWindows",
        "robust_accessor._rolling.containers.for_xarray:XarrayWindows",
        "robust_accessor._rolling.containers.for_dask:DaskWindows",
        "robust_accessor._rolling.containers.for_trees:WindowNodeRules",
    )
    ROW_ARGUMENTS = ("on",)
    KEY_ARGUMENTS = ("on",)

    window: Window
    #: The times or numbers that the windows run along, or their name. None means the index.
    on: Any


class WindowContainer(ScreeningContainer, Protocol):
    """A container whose samples are series: their rows are in order along one axis."""

    #: The window and the time of each row, as the engine needs them.
    timeline: Timeline
    #: The time of each row as the user gave it, for plots. A dask frame is computed for a plot,
    #: so its container does not have this attribute.
    time_labels: pd.Index

    def label_codes(self, arrays: list[Array], meanings: tuple[str, ...]) -> object:
        """Return integer codes, labelled like the input. Code i means ``meanings[i]``."""
