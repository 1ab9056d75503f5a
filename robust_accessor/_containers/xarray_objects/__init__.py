"""DataArrays, Datasets and their GroupBy objects, in memory or backed by dask."""

from typing import Any, get_args

from ..interface import Scope, Step
from .comparison import XarrayComparison
from .regression import XarrayFits
from .screening import XarrayScreening
from .upstream import Grouped, Plain

MODULE = "xarray"


def types() -> tuple[type, ...]:
    return get_args(Plain | Grouped)


def run(step: Step[Any], obj: Plain | Grouped, scope: Scope) -> object:
    kind = XarrayFits if scope.model else XarrayComparison if scope.other else XarrayScreening
    return step(kind(obj, scope))
