"""What regressions and covariances need from an object, and which containers provide it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import pandas as pd

from robust_accessor._adapters.interface import Containers, Request, date_column_of
from robust_accessor._regression.statistics.models import Model

_EXTRA_ARGUMENTS = ("offset", "trials", "cluster", "variance")


@dataclass(frozen=True)
class RegressionRequest(Request):
    """The arguments that give the columns of a fit, as the user passed them."""

    CONTAINERS: ClassVar[Containers] = Containers(
        "robust_accessor._regression.containers.for_pandas:PandasRegression",
        "robust_accessor._regression.containers.for_xarray:XarrayRegression",
        "robust_accessor._regression.containers.for_dask:DaskRegression",
    )
    LIST_ARGUMENTS = ("x", "y")
    AUXILIARY_ARGUMENTS = ("weights", *_EXTRA_ARGUMENTS)
    ROW_ARGUMENTS = ("y", "x", "weights", *_EXTRA_ARGUMENTS)

    y: Any
    x: Any
    weights: Any
    intercept: bool
    offset: Any = None
    trials: Any = None
    cluster: Any = None
    variance: Any = None
    #: Whether the result depends on the order of the rows, as it does with ``cov="HAC"``.
    is_ordered: bool = False

    @property
    def extra_columns(self) -> dict[str, Any]:
        """The offset, trials, cluster and variance by name, for those that were passed."""
        arguments = {name: getattr(self, name) for name in _EXTRA_ARGUMENTS}
        return {name: value for name, value in arguments.items() if value is not None}

    def row_arguments(self) -> list[Any]:
        return super().row_arguments() + date_column_of(self.cluster)


@dataclass(frozen=True)
class CovarianceRequest(Request):
    """Asks for several variables at once: a frame's columns, or the slices along a dimension."""

    CONTAINERS: ClassVar[Containers] = Containers(
        "robust_accessor._regression.containers.for_pandas:PandasCovariance",
        "robust_accessor._regression.containers.for_xarray:XarrayCovariance",
        "robust_accessor._regression.containers.for_dask:DaskModels",
    )

    #: The dimension of a DataArray that lists the variables.
    along: Hashable


class ModelContainer(Protocol):
    """Holds the response, the weights and the terms of one fit for each sample."""

    def fit(self, model: Model) -> object:
        """Fit the model, and return its result with the labels of the user's object."""

    def rows_by_fit(
        self, model: Model, check_count: Callable[[int], None]
    ) -> list[tuple[str, pd.DataFrame]]:
        """Return the name of each fit with the results of its rows.

        ``check_count`` may reject the number of fits before anything is fitted.
        """
