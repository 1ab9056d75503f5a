"""The ``.robust`` object, and its place on the pandas, xarray and dask classes."""

from collections.abc import Callable
from functools import wraps
from types import MethodType
from typing import Any

import pandas as pd
from pandas.api.extensions import register_dataframe_accessor, register_series_accessor

from ._containers.pandas_objects import upstream
from ._errors import listing, warn
from ._import_hook import after_import
from ._methods import pictures, ranks, regression, screening


class _Method:
    """A function as a method of the accessor, with its own signature and docstring.

    A method is pickled as its owner and its name. Bound to the wrapped object, ``corr`` would
    come back as that of pandas.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        @wraps(function)
        def method(accessor: "RobustAccessor", /, *arguments: Any, **keywords: Any) -> Any:
            return function(accessor._obj, *arguments, **keywords)

        self._function, self._method = function, method

    def __get__(self, accessor: "RobustAccessor | None", owner: type) -> Callable[..., Any]:
        return self._function if accessor is None else MethodType(self._method, accessor)


class RobustAccessor:
    """Outlier screening, rank tests, regression diagnostics and their pictures."""

    def __init__(self, obj: object) -> None:
        self._obj = obj

    fence = _Method(screening.fence)
    outliers = _Method(screening.outliers)
    mad_z = _Method(screening.mad_z)
    trim = _Method(screening.trim)
    describe = _Method(screening.describe)
    sign_test = _Method(ranks.sign_test)
    signed_rank_test = _Method(ranks.signed_rank_test)
    rank_sum_test = _Method(ranks.rank_sum_test)
    ansari_bradley_test = _Method(ranks.ansari_bradley_test)
    hodges_lehmann = _Method(ranks.hodges_lehmann)
    corr = _Method(ranks.corr)
    influence = _Method(regression.influence)
    regress = _Method(regression.regress)
    plot = _Method(pictures.plot)
    plot_influence = _Method(pictures.plot_influence)


class _Attribute:
    """Makes the accessor anew on each use.

    The decorators of pandas 2, xarray and dask cache it on the object. That is a cycle, which
    holds the data until the garbage collector runs. GroupBy classes have no decorator.
    """

    def __get__(self, obj: object, owner: type) -> RobustAccessor | type[RobustAccessor]:
        return RobustAccessor if obj is None else RobustAccessor(obj)


_DECORATORS = {pd.Series: register_series_accessor, pd.DataFrame: register_dataframe_accessor}


def _is_taken(cls: Any) -> bool:
    """Ours is known by its module, since a reload makes a new class."""
    return hasattr(cls, "robust") and getattr(cls.robust, "__module__", None) != __name__


def _attach(classes: tuple[Any, ...]) -> None:
    taken = [cls.__name__ for cls in classes if _is_taken(cls)]
    for cls in classes:
        if upstream.PANDAS_3 and cls in _DECORATORS and not hasattr(cls, "robust"):
            _DECORATORS[cls]("robust")(RobustAccessor)
        else:
            cls.robust = _Attribute()
    if taken:
        warn(
            f"robust_accessor replaces another package's .robust on {listing(taken)}. To keep "
            "that one, import it last, and call our functions, as in robust_accessor.fence(obj)."
        )


def register() -> None:
    _attach(upstream.PANDAS_TYPES + upstream.XARRAY_TYPES)
    after_import("dask.dataframe", lambda: _attach(upstream.dask_frame_types()))
