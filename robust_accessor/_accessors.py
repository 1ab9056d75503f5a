"""Adds ``.robust`` to the classes of pandas, xarray and dask.

Every method is written as a function that takes the object first, such as ``fence(obj, k)``. The
decorators in ``_api/returns.py`` collect those functions, and ``register`` turns them into methods.
"""

import sys
from collections.abc import Callable
from functools import partial, wraps
from types import MethodType
from typing import NoReturn

import pandas as pd
from pandas.api.extensions import register_dataframe_accessor, register_series_accessor

from robust_accessor._adapters import LIBRARIES, Library
from robust_accessor._adapters.pandas_objects.upstream import PANDAS_3
from robust_accessor._api.docstrings import without_obj
from robust_accessor._api.hints import accessor_suggestions, unknown_method_error
from robust_accessor._api.returns import METHODS
from robust_accessor._core.errors import format_names, short_repr, warn
from robust_accessor._core.import_hook import after_import

#: The methods that the accessor's ``repr`` lists. A test checks that none is missing.
METHODS_BY_TASK = {
    "Find outliers": "outliers, outlier_table, mad_z, plot, esd_test, distance",
    "Remove or clip outliers": "fence, trim",
    "Summarise": "describe, quantile, location, scale, cov, sensitivity",
    "Error bars from replicates": "error_bars, ensemble",
    "Time series": "rolling, trend",
    "Compare samples": "rank_sum_test, signed_rank_test, sign_test,\n"
    "ansari_bradley_test, hodges_lehmann, corr",
    "Fit models": "regress, influence, plot_influence",
}


class RobustAccessor:
    """Statistics that are robust to outliers, for pandas, xarray and dask objects.

    Importing ``robust_accessor`` adds this accessor to those objects as ``.robust``. Print
    ``obj.robust`` to list the methods by task.

    Examples
    --------
    >>> import pandas as pd
    >>> import robust_accessor
    >>> pd.Series([1, 2, 3, 4, 5, 6, 7, 8, 9, 100]).robust.fence().tolist()
    [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0, nan]
    """

    def __init__(self, obj: object) -> None:
        self._obj = obj

    def __repr__(self) -> str:
        width = max(map(len, METHODS_BY_TASK)) + 2
        lines = [f"Robust methods of this {type(self._obj).__name__}:"]
        for task, methods in METHODS_BY_TASK.items():
            first_line, *more_lines = methods.splitlines()
            lines.append(f"  {task:{width}}{first_line}")
            lines += [f"  {'':{width}}{line}" for line in more_lines]
        lines.append("To read about a method, use help(obj.robust.fence).")
        return "\n".join(lines)

    def __getattr__(self, name: str) -> NoReturn:
        # Python calls this only for a name that does not exist. pickle asks for such names before
        # the accessor has its object.
        suggestions = accessor_suggestions(name, vars(self).get("_obj"))
        raise unknown_method_error(".robust", name, METHODS, suggestions)

    def __getitem__(self, key: object) -> NoReturn:
        raise TypeError(
            ".robust cannot select data. Select first, as in "
            f"obj[{short_repr(key)}].robust.describe()."
        )

    # Without this, Python would try to iterate over the accessor with __getitem__.
    __iter__ = None


class _Method:
    """A descriptor that makes a function a method of the accessor, and keeps its docstring.

    It would be simpler to bind the function directly to the user's object. But a bound method is
    pickled as its object and its name, so ``df.robust.corr`` would be unpickled as ``df.corr``.
    """

    def __init__(self, function: Callable[..., object]) -> None:
        @wraps(function)
        def method(self: RobustAccessor, /, *arguments: object, **keywords: object) -> object:
            return function(self._obj, *arguments, **keywords)

        method.__doc__ = without_obj(function.__doc__ or "")
        self._function = function
        self._method = method

    def __get__(self, accessor: RobustAccessor | None, owner: type) -> Callable[..., object]:
        # ``accessor`` is None for a lookup on the class, as in ``pd.Series.robust.fence``.
        return self._function if accessor is None else MethodType(self._method, accessor)


class _Attribute:
    """A descriptor that creates a new accessor on each use of ``.robust``.

    The registration decorators of pandas 2, xarray and dask cache the accessor on the object. That
    makes a reference cycle, which keeps the data in memory until the garbage collector runs.
    GroupBy classes have no such decorator at all.
    """

    def __get__(self, obj: object, owner: type) -> RobustAccessor | type[RobustAccessor]:
        return RobustAccessor if obj is None else RobustAccessor(obj)


#: pandas' official way to add an accessor. We use it from pandas 3 on, where it does not cache.
_DECORATORS = {pd.Series: register_series_accessor, pd.DataFrame: register_dataframe_accessor}


def _is_taken(cls: type) -> bool:
    """Return whether another package has already put ``.robust`` on a class.

    We recognise our own accessor by its module's name, because a reload creates a new class.
    """
    return hasattr(cls, "robust") and getattr(cls.robust, "__module__", None) != __name__


def _attach(*libraries: Library) -> None:
    """Put ``.robust`` on the classes of some libraries, and warn if that replaces another."""
    classes = [cls for library in libraries for cls in library.types()]
    taken = [cls.__name__ for cls in classes if _is_taken(cls)]
    for cls in classes:
        if PANDAS_3 and cls in _DECORATORS and not hasattr(cls, "robust"):
            _DECORATORS[cls]("robust")(RobustAccessor)
        else:
            cls.robust = _Attribute()  # type: ignore[attr-defined]
    if taken:
        warn(
            f"robust_accessor replaces another package's .robust on {format_names(taken)}. To keep "
            "that one, import it last, and call our functions, as in robust_accessor.fence(obj)."
        )


def register() -> None:
    """Add ``.robust`` to the libraries that are imported, and to the others when they are."""
    for name, function in METHODS.items():
        setattr(RobustAccessor, name, _Method(function))
    _attach(*(library for library in LIBRARIES if library.MODULE in sys.modules))
    for library in LIBRARIES:
        if library.MODULE not in sys.modules:
            after_import(library.MODULE, partial(_attach, library))
