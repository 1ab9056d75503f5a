"""DataArrays, Datasets, DataTrees and GroupBy objects, in memory or backed by dask."""

from typing import Any, get_args

import xarray as xr

from ..interface import Scope, Step, Variables
from .comparison import XarrayComparison
from .regression import XarrayFits
from .scatter import XarrayScatter
from .screening import XarrayScreening
from .tables import flat as flat
from .trees import over_nodes
from .upstream import Grouped, Plain

MODULE = "xarray"


def types() -> tuple[type, ...]:
    return get_args(Plain | Grouped | xr.DataTree)


def run(step: Step[Any], obj: Plain | Grouped | xr.DataTree, scope: Scope) -> object:
    if isinstance(obj, xr.DataTree):
        return over_nodes(step, obj, scope)
    if isinstance(scope.model, Variables):
        return step(XarrayScatter(obj, scope))
    kind = XarrayFits if scope.model else XarrayComparison if scope.other else XarrayScreening
    return step(kind(obj, scope))
