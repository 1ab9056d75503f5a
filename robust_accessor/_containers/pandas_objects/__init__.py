"""Series, DataFrames and their GroupBy objects."""

from typing import Any

from pandas.api.typing import Resampler

from ..interface import Scope, Step, Variables
from . import upstream
from .comparison import PandasComparison
from .regression import PandasFits
from .results import flat as flat
from .scatter import PandasScatter
from .screening import PandasScreening

MODULE = "pandas"


def types() -> tuple[type, ...]:
    return (*upstream.TYPES, Resampler)


def run(step: Step[Any], obj: upstream.PandasObject, scope: Scope) -> object:
    if isinstance(scope.model, Variables):
        return step(PandasScatter(obj, scope))
    kind = PandasFits if scope.model else PandasComparison if scope.other else PandasScreening
    return step(kind(obj, scope))
