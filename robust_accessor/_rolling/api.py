"""The public function ``rolling``, and the ``Rolling`` object that it returns.

Each method of ``Rolling`` validates its arguments into a moving statistic, and runs a step from
``steps.py`` that applies the statistic to the window of every value.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Generic, Literal, NoReturn, TypeVar

import pandas as pd

from robust_accessor._adapters import library_of, run
from robust_accessor._adapters.interface import By, Scope, Step
from robust_accessor._api import hints
from robust_accessor._api.annotations import (
    Action,
    Data,
    FenceSides,
    Floor,
    Missing,
    Names,
    Panels,
    QuantileMethod,
    Span,
)
from robust_accessor._api.public import public
from robust_accessor._core import panels
from robust_accessor._core.errors import combine_warnings, short_repr
from robust_accessor._rolling import plots, returns
from robust_accessor._rolling.operations import WindowOperation
from robust_accessor._rolling.request import WindowContainer, WindowRequest
from robust_accessor._rolling.statistics.moving import MovingFence, MovingMedian
from robust_accessor._rolling.steps import (
    CollectTraces,
    EvaluateWindows,
    ListWindowOutliers,
    RemoveWindowOutliers,
)
from robust_accessor._rolling.validation import (
    validate_action,
    validate_flag_operation,
    validate_moving_fence,
    validate_moving_score,
    validate_window,
    window_along_dim,
)
from robust_accessor._rolling.warnings import warn_if_window_too_small
from robust_accessor._screening.unit_arguments import split_min_spread
from robust_accessor._screening.validation import FenceArgs, min_spread_args, validate_missing

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.axes import Axes
    from numpy.typing import NDArray

T = TypeVar("T")
MovingRule = Literal["mad", "iqr", "sigma"]
Spread = Literal["window", "series"]

_METHODS = ("fence", "outliers", "outlier_table", "status", "mad_z", "median", "plot")


class Rolling(Generic[T]):
    """Judges each value by its own window. ``robust_accessor.rolling`` makes one.

    Results keep the rows of the object and their order, and are lazy if it is.
    """

    def __init__(self, obj: object, scope: Scope, request: WindowRequest) -> None:
        self._obj = obj
        self._scope = scope
        self._request = request

    def __repr__(self) -> str:
        window = self._request.window
        settings: dict[str, object] = {"window": window.width, "center": window.center}
        if window.kind == "time":
            settings["window"] = str(pd.Timedelta(window.width))
        optional = {"on": self._request.on, **self._scope._asdict()}
        settings |= {name: value for name, value in optional.items() if value is not None}
        arguments = ", ".join(f"{name}={short_repr(item, repr)}" for name, item in settings.items())
        alignment = "is centred on its value" if window.center else "ends at its value"
        return f"Rolling({arguments})\nEach window {alignment}. Methods: {', '.join(_METHODS)}."

    if not TYPE_CHECKING:  # A type checker would otherwise accept any attribute.

        def __getattr__(self, name: str) -> NoReturn:
            suggestions = hints.ROLLING_HINTS.get(name, [])
            raise hints.unknown_method_error("Rolling", name, _METHODS, suggestions)

    def _run(self, step: Step[WindowContainer], min_spread: object = None) -> Any:
        """Run a step on the object.

        ``min_spread`` goes into the request, because only the container can check its units and
        match it with the columns.
        """
        common_min_spread, min_spread_by_column = split_min_spread(min_spread)
        request = replace(
            self._request,
            unit_args=min_spread_args(common_min_spread),
            min_spread_by_column=min_spread_by_column,
        )
        return run(step, self._obj, self._scope, request)

    def _make_fence(self, fence_args: FenceArgs, spread: object) -> MovingFence:
        """Validate the arguments of a fence, and warn if the window is too small for it."""
        statistic = validate_moving_fence(fence_args, spread)
        warn_if_window_too_small(statistic.fence, self._request.window)
        return statistic

    @public
    def fence(
        self,
        k: FenceSides | None = None,
        *,
        rule: MovingRule = "mad",
        spread: Spread = "window",
        action: Action | Literal["median", "interpolate"] = "mask",
        min_count: int | None = None,
        min_spread: Floor = None,
        quantile_method: QuantileMethod = "linear",
        missing: Missing = "ignore",
    ) -> T:
        """Remove the values that lie outside the fence of their window.

        Parameters
        ----------
        {moving}
        action : {"mask", "clip", "median", "interpolate", "drop"}, default "mask"
            Make outliers missing; move them to the fence, to their window's median (the Hampel
            filter), or onto the line between the nearest kept values on each side in their window;
            or take out the rows that hold one. Without both ends of its line, as in any window
            with ``center=False``, an outlier becomes missing.
        missing : {"ignore", "outlier"}, default "ignore"
            With "outlier", "drop" takes the rows of missing values too.

        Returns
        -------
        The same kind of object, with all that is not a value passed through.

        Warns
        -----
        UnscreenedWarning
            Once, if most windows of a series are too small to screen, or a guard spares a value
            that is far off by the standard of its series. ``status`` shows all that are spared.
            The warning also covers windows that are too small for ``rule="sigma"`` to flag any
            value at this k. Their status is "ok".

        Examples
        --------
        >>> import pandas as pd
        >>> log = pd.Series([1, 2, 3, 40, 5, 6, 7, 8, 9])
        >>> log.robust.rolling(5).fence(action="median").tolist()
        [1.0, 2.0, 3.0, 5.0, 5.0, 6.0, 7.0, 8.0, 9.0]
        """
        operation = validate_action(action, missing)
        fence_args = FenceArgs(k, rule, min_count, min_spread, quantile_method)
        with combine_warnings():
            statistic = self._make_fence(fence_args, spread)
            statistic = replace(statistic, clips_to_median=action == "median")
            return self._run(RemoveWindowOutliers(statistic, operation), min_spread)

    @public
    def outliers(
        self,
        k: FenceSides | None = None,
        *,
        rule: MovingRule = "mad",
        spread: Spread = "window",
        min_count: int | None = None,
        min_spread: Floor = None,
        quantile_method: QuantileMethod = "linear",
        missing: Missing = "ignore",
    ) -> T:
        """Flag the values that ``fence`` would remove, with the same warning.

        Parameters
        ----------
        {moving}
        missing : {"ignore", "outlier"}, default "ignore"
            With "outlier" a missing value is one, as an infinite value is.

        Returns
        -------
        Booleans under the labels of the values.

        Examples
        --------
        >>> import pandas as pd
        >>> log = pd.Series([1, 2, 3, 40, 5, 6, 7, 8, 9])
        >>> log[log.robust.rolling(5).outliers()].tolist()
        [40]
        """
        fence_args = FenceArgs(k, rule, min_count, min_spread, quantile_method)
        with combine_warnings():
            statistic = self._make_fence(fence_args, spread)
            operation = validate_flag_operation(missing)
            return self._run(EvaluateWindows(statistic, operation), min_spread)

    @public
    def outlier_table(
        self,
        k: FenceSides | None = None,
        *,
        rule: MovingRule = "mad",
        spread: Spread = "window",
        min_count: int | None = None,
        min_spread: Floor = None,
        quantile_method: QuantileMethod = "linear",
        missing: Missing = "ignore",
    ) -> pd.DataFrame:
        """List the values that ``fence`` would remove, with the same warning.

        A lazy object is computed, and only its outliers are loaded.

        Parameters
        ----------
        {moving}
        missing : {"ignore", "outlier"}, default "ignore"
            With "outlier" a missing value is listed too.

        Returns
        -------
        DataFrame
            As from ``robust_accessor.outlier_table``: each outlier's labels, its ``value``, the
            ``lower`` and ``upper`` of its window, and the ``cause``. With ``on=``, a last column
            holds the times, unless the index shows them. It has the name of ``on``, or else "on".

        Examples
        --------
        >>> import pandas as pd
        >>> pd.Series([1, 2, 3, 40, 5, 6, 7, 8, 9]).robust.rolling(5).outlier_table().round(1)
           value  lower  upper cause
        3   40.0   -5.4   15.4  high
        """
        lists_missing = validate_missing(missing)
        fence_args = FenceArgs(k, rule, min_count, min_spread, quantile_method)
        with combine_warnings():
            statistic = self._make_fence(fence_args, spread)
            table = self._run(ListWindowOutliers(statistic, lists_missing), min_spread)
        return table if isinstance(table, pd.DataFrame) else table.compute()

    @public
    def status(
        self,
        k: FenceSides | None = None,
        *,
        rule: MovingRule = "mad",
        spread: Spread = "window",
        min_count: int | None = None,
        min_spread: Floor = None,
        quantile_method: QuantileMethod = "linear",
        missing: Missing = "ignore",
    ) -> T:
        """Say of each value whether ``outliers`` has judged it, or else why not. It never warns.

        Parameters
        ----------
        {moving}
        missing : {"ignore", "outlier"}, default "ignore"
            It changes no status.

        Returns
        -------
        The status of each value's window, under the labels of the values
            It is 0 "ok", 1 "empty", 2 "too_few" or 3 "zero_spread", as in ``describe``: categorical
            in pandas, and the code on xarray. A run of "zero_spread" can show a stuck sensor. At a
            tiny k, a fence that would keep none of its window is 4 "fallback".

        Examples
        --------
        >>> import pandas as pd
        >>> pd.Series([1, 2, 4, 7, 7, 7, 7]).robust.rolling(5).status().tolist()
        ['too_few', 'too_few', 'ok', 'zero_spread', 'zero_spread', 'too_few', 'too_few']
        """
        validate_missing(missing)
        fence_args = FenceArgs(k, rule, min_count, min_spread, quantile_method)
        statistic = validate_moving_fence(fence_args, spread)
        return self._run(EvaluateWindows(statistic, WindowOperation.STATUS), min_spread)

    @public
    def mad_z(
        self,
        *,
        spread: Spread = "window",
        small_sample: bool = False,
        zero_mad: Literal["nan", "inf", "meanad"] = "nan",
        min_spread: Floor = None,
    ) -> T:
        """Score each value by 0.6745 (x - median) / MAD, with its window as the sample.

        Parameters
        ----------
        {spread}
        {score}

        Returns
        -------
        float64 scores under the labels of the values.

        Examples
        --------
        >>> import pandas as pd
        >>> pd.Series([1, 2, 3, 40, 5, 6, 7]).robust.rolling(5).mad_z().round(1).tolist()[2:5]
        [0.0, 11.8, -0.7]
        """
        statistic = validate_moving_score(spread, small_sample, zero_mad, min_spread)
        return self._run(EvaluateWindows(statistic, WindowOperation.SCORE), min_spread)

    @public
    def median(self) -> T:
        """The median of the finite values in each window, however few.

        Returns
        -------
        float64 medians, or durations, under the labels of the values.

        Examples
        --------
        >>> import pandas as pd
        >>> pd.Series([1, 2, 30, 4, float("inf")]).robust.rolling(3).median().tolist()
        [1.5, 2.0, 4.0, 17.0, 4.0]
        """
        return self._run(EvaluateWindows(MovingMedian(), WindowOperation.MEDIAN))

    @public
    def plot(
        self,
        k: FenceSides | None = None,
        *,
        rule: MovingRule = "mad",
        spread: Spread = "window",
        min_count: int | None = None,
        min_spread: Floor = None,
        quantile_method: QuantileMethod = "linear",
        ax: Panels | None = None,
    ) -> Axes | NDArray[np.object_]:
        """Draw each series against time, with its fence as a band and its outliers marked.

        There are at most 36 panels. Lazy data is loaded whole. It needs the extra ``plot``.

        Parameters
        ----------
        {moving}
        {ax}

        Returns
        -------
        Axes, or a flat array of them if there are several panels
            The figure is not shown.

        Examples
        --------
        >>> import pandas as pd
        >>> pd.Series([1, 2, 3, 40, 5, 6, 7]).robust.rolling(5).plot().get_title()
        '1 of 7 removed, 4 unscreened'
        """
        fence_args = FenceArgs(k, rule, min_count, min_spread, quantile_method)
        statistic = self._make_fence(fence_args, spread)
        panels.pyplot()  # If matplotlib is missing, fail before any data is computed.
        traces = self._run(CollectTraces(statistic), min_spread)

        axes = panels.make_axes(len(traces), ax, height=2.8)
        for panel, (name, time_labels, trace) in zip(axes, traces, strict=True):
            plots.draw_series(panel, name, time_labels, trace)
        return panels.finish_figure(axes, own_figure=ax is None)


# mypy objects that **window_by_dim could hold a second "obj". It still infers the right types.
@returns.windows  # type: ignore[arg-type]
def rolling(
    obj: Data,
    window: float | Span | None = None,
    *,
    center: bool = True,
    on: By = None,
    by: By = None,
    dim: Hashable = None,
    columns: Names = None,
    **window_by_dim: float | Span,
) -> object:
    """Moving windows, for series that drift: each value is judged by its own window.

    Windows hold the rows that pandas' ``rolling`` would give them, and shrink at the ends.

    Parameters
    ----------
    {obj}
    window : int, float, str or Timedelta
        The full width. An integer is a count of rows. A float is a span along numbers, such as
        depths, and a text such as "7h" a span of time.
    center : bool, default True
        With False, a window ends at its own row.
    on : label, Series or DataArray, optional
        The times or numbers, if they are not the index or the dimension's coordinate. They must
        not decrease within a group.
    by : optional
        Makes each group a series. It takes what the object's own ``groupby`` takes.
    dim : str, optional
        On xarray, the dimension that windows run along. By default that of ``on`` or ``by``,
        or the only one.
    columns : label or list of labels, optional
        On a DataFrame, the value columns. By default all integer and float ones but keys.
    **window_by_dim : int, float, str or Timedelta
        On xarray, the dimension and the window in one keyword, as in ``rolling(time=7)``. Use this
        in place of ``window`` and ``dim``.

    Returns
    -------
    Rolling
        With the methods ``fence``, ``outliers``, ``outlier_table``, ``status``, ``mad_z``,
        ``median`` and ``plot``.

    Examples
    --------
    >>> import pandas as pd
    >>> hours = pd.date_range("2024-05-01", periods=9, freq="h")
    >>> log = pd.Series([1, 2, 3, 40, 5, 6, 7, 8, 9], hours)
    >>> log.robust.rolling("5h").fence().tolist()
    [1.0, 2.0, 3.0, nan, 5.0, 6.0, 7.0, 8.0, 9.0]
    """
    library_of(obj)  # Raises if the type of the object is not supported.
    if window_by_dim or isinstance(window, Mapping):
        window, dim = window_along_dim(obj, window, dim, window_by_dim)
    if window is None:
        raise TypeError(
            'rolling() needs the width of the window, as in rolling(7) or rolling("7D"). On xarray '
            "you can also write rolling(time=7)."
        )
    request = WindowRequest(window=validate_window(window, center), on=on)
    return Rolling(obj, Scope(by, dim, columns), request)
