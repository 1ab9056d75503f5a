"""TODO: say what this module is for."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import pandas as pd

from robust_accessor._adapters.interface import Containers, Request, date_column_of
from robust_accessor._regression.statistics.models import Model


@dataclass(frozen=True)
class RegressionRequest(Request):
    CONTAINERS: ClassVar[Containers] = Containers(
        "robust_accessor._regression.containers.for_pandas:PandasRegression",
        "robust_accessor._regression.containers.for_xarray:XarrayRegression",
        "robust_accessor._regression.containers.for_dask:DaskRegression",
    )
    LIST_ARGUMENTS = ("x", "y")
    AUXILIARY_ARGUMENTS = ("weights", "offset", "trials", "cluster", "variance")
    ROW_ARGUMENTS = ("y", "x", "weights", "offset", "trials", "cluster", "variance")
    y: Any
    x: Any
    weights: Any
    intercept: bool
    offset: Any = None
    trials: Any = None
    cluster: Any = None
    variance: Any = None
    #: The order of the rows counts.
    ordered: bool = False

    @property
    def extra_columns(self) -> dict[str, Any]:
        """What goes with the rows, after the weights."""
        given = {name: getattr(self, name) for name in self.ROW_ARGUMENTS[3:]}
        return {name: each for name, each in given.items() if each is not None}

    def row_arguments(self) -> list[Any]:
        return super().row_arguments() + date_column_of(self.cluster)


@dataclass(frozen=True)
class CovarianceRequest(Request):
    """The values are judged together: a frame's columns, or what lies ``along`` a dimension."""

    CONTAINERS: ClassVar[Containers] = Containers(
        "robust_accessor._regression.containers.for_pandas:PandasScatter",
        "robust_accessor._regression.containers.for_xarray:XarrayScatter",
        "robust_accessor._regression.containers.for_dask:DaskModels",
    )
    along: Hashable


class ModelContainer(Protocol):
    """The response, terms and weights of a fit for each sample."""

    def fit(self, model: Model) -> object:
        """The model's result under the labels of the object."""

    def each(self, model: Model, check: Callable[[int], None]) -> list[tuple[str, pd.DataFrame]]:
        """Each fit's name and its rows. ``check`` first sees how many there are."""
