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


class Rolling(Generic[T]):
    """Compare each value of a series with the values in a moving window around it.

    Create this object with ``robust.rolling``, as in ``series.robust.rolling(7)``, and then call
    one of its methods. The results are lazy if the data is lazy, except for those of
    ``outlier_table`` and ``plot``.

    See Also
    --------
    rolling : Create this object, and choose the window.
    Rolling.fence : Replace the outliers.
    Rolling.outliers : Flag the outliers.

    Examples
    --------
    Create the windows once, and use them for several results:

    >>> import pandas as pd
    >>> import robust_accessor
    >>> temperature = pd.Series([11, 12, 13, 40, 15, 16, 17, 18, 19])
    >>> windows = temperature.robust.rolling(5)
    >>> temperature[windows.outliers()].tolist()
    [40]
    >>> windows.fence().tolist()
    [11.0, 12.0, 13.0, nan, 15.0, 16.0, 17.0, 18.0, 19.0]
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
        methods = ", ".join(hints.public_methods(Rolling))
        return f"Rolling({arguments})\nEach window {alignment}. Methods: {methods}."

    if not TYPE_CHECKING:  # A type checker would otherwise accept any attribute.

        def __getattr__(self, name: str) -> NoReturn:
            suggestions = hints.ROLLING_HINTS.get(name, [])
            methods = hints.public_methods(Rolling)
            raise hints.unknown_method_error("Rolling", name, methods, suggestions)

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
        """Replace each value that is an outlier in its moving window with NaN.

        An outlier is a value outside the *fence*, the range of values that are accepted. By default
        the fence is the median of the window, plus or minus 3.5 robust standard deviations. For
        spikes in a smooth signal, start with ``rolling(5).fence(k=7, spread="series")``.

        Parameters
        ----------
        {moving_fence}
        action : {"mask", "clip", "median", "interpolate", "drop"}, default "mask"
            What to do with an outlier.

            - "mask": replace it with NaN.
            - "clip": replace it with the nearest end of its fence.
            - "median": replace it with the median of its window. This is the Hampel filter.
            - "interpolate": interpolate linearly between the nearest retained values before and
              after it in its window. If there is no such value on one side, the result is NaN. That
              is always the case with ``center=False``.
            - "drop": remove its row.
        {moving_options}
        missing : {"ignore", "outlier"}, default "ignore"
            How to treat missing values.

            - "ignore": leave them as they are.
            - "outlier": treat them as outliers, so that ``action="drop"`` removes their rows too.
              The action must be "mask" or "drop".

        Returns
        -------
        Series, DataFrame, DataArray, Dataset or DataTree
            The data with its outliers replaced or dropped, and its rows in the original order.
            Columns that are not checked, such as text and group keys, are included.

        {moving_warns}

        See Also
        --------
        Rolling.outliers : Flag the outliers without changing the data.
        Rolling.plot : Plot the series with its fence.
        fence : Use one fence for the whole series.

        Notes
        -----
        All fences are computed from the original values, so replacing one outlier does not change
        the fence of the next value. Infinite values are always outliers.

        ``spread="series"`` needs ``rule="mad"``. So that a step to a new level is not mistaken for
        a spike, an outlier must then also be more than ``k / 2`` spreads from the median of its
        whole window. If the window has two middle values, the outlier must be that far beyond both.
        In a steep series with almost no noise, values at the ends and next to gaps may be flagged,
        because all their neighbours are on one side.

        Interpolation uses the times if the window is a span or if you passed ``on``. Otherwise it
        treats the rows as equally spaced.

        Examples
        --------
        Mask a spike in a rising temperature:

        >>> import pandas as pd
        >>> import robust_accessor
        >>> temperature = pd.Series([11, 12, 13, 40, 15, 16, 17, 18, 19])
        >>> temperature.robust.rolling(5).fence().tolist()
        [11.0, 12.0, 13.0, nan, 15.0, 16.0, 17.0, 18.0, 19.0]

        Estimate the true value from its neighbours instead:

        >>> temperature.robust.rolling(5).fence(action="interpolate").tolist()
        [11.0, 12.0, 13.0, 14.0, 15.0, 16.0, 17.0, 18.0, 19.0]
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
        """Flag each value that is an outlier in its moving window.

        An outlier is a value outside the *fence*, the range of values that are accepted. By default
        the fence is the median of the window, plus or minus 3.5 robust standard deviations. For
        spikes in a smooth signal, start with ``rolling(5).outliers(k=7, spread="series")``.

        Parameters
        ----------
        {moving_fence}
        {moving_options}
        missing : {"ignore", "outlier"}, default "ignore"
            How to treat missing values. Infinite values are always flagged.

            - "ignore": do not flag them.
            - "outlier": flag them as outliers.

        Returns
        -------
        Series, DataFrame, DataArray, Dataset or DataTree of bool
            True for each outlier, with the labels of the data. A finite value that could not be
            checked is False.

        {moving_warns}

        See Also
        --------
        Rolling.fence : Replace the outliers. Its notes give the details of ``spread="series"``.
        Rolling.status : Show which values were checked.
        outliers : Use one fence for the whole series.

        Examples
        --------
        Select the spike in a rising temperature:

        >>> import pandas as pd
        >>> import robust_accessor
        >>> temperature = pd.Series([11, 12, 13, 40, 15, 16, 17, 18, 19])
        >>> is_outlier = temperature.robust.rolling(5).outliers()
        >>> temperature[is_outlier].tolist()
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
        """List the values that are outliers in their moving windows.

        The table shows each outlier with its *fence*, the range of values that its window accepts.
        These are the values that ``Rolling.fence`` replaces. Lazy data is computed, but only the
        outliers are kept in memory.

        Parameters
        ----------
        {moving_fence}
        {moving_options}
        missing : {"ignore", "outlier"}, default "ignore"
            How to treat missing values.

            - "ignore": do not list them.
            - "outlier": list them as outliers.

        Returns
        -------
        DataFrame
            One row for each outlier, indexed by the labels of the outlier. The columns are:

            - ``value``: the outlier.
            - ``lower`` and ``upper``: the ends of the fence of its window.
            - ``cause``: "low", "high", "infinite" or "missing".
            - The time of the outlier, if you passed ``on`` and the index does not show the times.
              This column has the name of ``on``, or the name "on" if the times have no name.

        {moving_warns}

        See Also
        --------
        Rolling.outliers : Return a flag for every value.
        outlier_table : Use one fence for the whole series.

        Examples
        --------
        The value 40 in row 3 is above the fence of its window:

        >>> import pandas as pd
        >>> import robust_accessor
        >>> temperature = pd.Series([11, 12, 13, 40, 15, 16, 17, 18, 19])
        >>> temperature.robust.rolling(5).outlier_table().round(1)
           value  lower  upper cause
        3   40.0    4.6   25.4  high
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
        """Show whether each value can be checked for being an outlier, and if not, why.

        A value is not checked if its window has too few values or no spread. ``Rolling.outliers``
        returns False for such a value, just as for a good value. Call this method with the same
        arguments to tell the two cases apart. It gives no warning about unchecked values.

        Parameters
        ----------
        {moving_fence}
        {moving_options}
        missing : {"ignore", "outlier"}, default "ignore"
            This has no effect. It is accepted so that you can reuse the arguments of ``outliers``.

        Returns
        -------
        Series, DataFrame, DataArray, Dataset or DataTree
            The status of each value's window, with the labels of the data. pandas results hold the
            names as categories. xarray results hold the integer codes, which
            ``robust_accessor.status_names`` converts to names.

            - "ok" (0): the value was checked. It may or may not be an outlier.
            - "empty" (1): the window has no finite value, or the row belongs to no group.
            - "too_few" (2): the window has fewer than ``min_count`` finite values, as is common at
              the ends of a series and next to gaps. Widen the window, or use ``spread="series"``.
            - "zero_spread" (3): most values in the window are equal. With ``spread="series"``, most
              values in the series equal their neighbours. A run of this status can reveal a stuck
              sensor. If the data is rounded, pass the rounding step as ``min_spread``.
            - "fallback" (4): ``k`` is so small that the fence would reject every value in the
              window, so the fence was not applied.

        See Also
        --------
        Rolling.outliers : Flag the outliers.
        status_names : Convert status codes to names.

        Notes
        -----
        A window that is too small for ``rule="sigma"`` to flag any value still has the status "ok".

        Examples
        --------
        This sensor is stuck at 17. The two windows at each end have fewer than 5 values:

        >>> import pandas as pd
        >>> import robust_accessor
        >>> temperature = pd.Series([11, 12, 14, 17, 17, 17, 17])
        >>> temperature.robust.rolling(5).status().tolist()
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
        """Compute the modified Z-score of each value within its moving window.

        The score is ``0.6745 * (x - median) / MAD``, where the MAD is the median absolute deviation
        from the median. Like an ordinary Z-score, it measures a distance in standard deviations,
        but it is robust to outliers.

        Parameters
        ----------
        {spread}
        {score}

        Returns
        -------
        Series, DataFrame, DataArray, Dataset or DataTree of float64
            The score of each value, with the labels of the data.

        See Also
        --------
        Rolling.outliers : Flag the outliers.
        mad_z : Use one median and one MAD for the whole series.

        Notes
        -----
        With ``spread="series"``, the two values next to a step to a new level have large scores,
        although ``Rolling.outliers`` does not flag them. ``small_sample=True`` cannot be combined
        with ``spread="series"``.

        Examples
        --------
        The spike is 8.4 robust standard deviations above the median of its window:

        >>> import pandas as pd
        >>> import robust_accessor
        >>> temperature = pd.Series([11, 12, 13, 40, 15, 16, 17, 18, 19])
        >>> temperature.robust.rolling(5).mad_z().round(1).tolist()
        [-0.7, -0.3, 0.0, 8.4, -0.7, -0.7, 0.0, 0.3, 0.7]
        """
        statistic = validate_moving_score(spread, small_sample, zero_mad, min_spread)
        return self._run(EvaluateWindows(statistic, WindowOperation.SCORE), min_spread)

    @public
    def median(self) -> T:
        """Compute the median of the finite values in each moving window.

        Missing and infinite values are ignored, and one finite value is enough. The result matches
        ``rolling(window, center=True, min_periods=1).median()`` in pandas, if you use the default
        centred windows.

        Returns
        -------
        Series, DataFrame, DataArray, Dataset or DataTree
            The medians, with the labels of the data. The dtype is float64, or a timedelta dtype if
            the data holds durations.

        See Also
        --------
        Rolling.fence : With ``action="median"``, replace only the outliers with the median.
        pandas.Series.rolling : Compute other moving statistics, such as the mean.

        Examples
        --------
        Smooth a temperature series. The spike of 40 disappears:

        >>> import pandas as pd
        >>> import robust_accessor
        >>> temperature = pd.Series([11, 12, 13, 40, 15, 16, 17, 18, 19])
        >>> temperature.robust.rolling(3).median().tolist()
        [11.5, 12.0, 13.0, 15.0, 16.0, 16.0, 17.0, 18.0, 18.5]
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
        """Plot each series against time, with its moving fence and its outliers.

        The *fence* is the range of values that each window accepts, and is drawn as a blue band.
        Retained values are grey, and outliers are orange crosses. An outlier that is off the axis
        is an arrowhead at the edge. This method needs matplotlib, and loads lazy data into memory.

        Parameters
        ----------
        {moving_fence}
        {moving_options}
        {ax}

        Returns
        -------
        matplotlib.axes.Axes or numpy.ndarray of Axes
            One panel for each series, up to 36. Several panels are returned as a flat array. Call
            ``matplotlib.pyplot.show()`` to display the figure.

        See Also
        --------
        Rolling.outlier_table : List the outliers.
        plot : Plot a histogram with one fence for the whole series.

        Notes
        -----
        A series of more than 8,000 values is divided into 4,000 segments. The plot then shows the
        range of the retained values, and the widest extent of the fence, in each segment. Every
        outlier is still drawn. In a long series an outlier can appear inside the band of its
        neighbours, so plot a shorter period to see the fence of each value.

        Examples
        --------
        The title counts the outliers, and the values at the ends that could not be checked:

        >>> import pandas as pd
        >>> import robust_accessor
        >>> temperature = pd.Series([11, 12, 13, 40, 15, 16, 17, 18, 19])
        >>> ax = temperature.robust.rolling(5).plot()
        >>> ax.get_title()
        '1 of 9 removed, 4 not checked'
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
    """Create centred moving windows, to find outliers in a series that drifts or has a cycle.

    **The windows are centred by default, unlike those of pandas and xarray.** Pass ``center=False``
    for trailing windows, which end at the current row.

    One threshold for a whole series misses a spike that is unusual only for its time, such as a
    summer temperature in winter. The methods of the returned object compare each value with its
    neighbours instead. To find spikes, start with ``rolling(5).outliers(k=7, spread="series")``.

    Parameters
    ----------
    {obj}
    window : int, float, str or Timedelta
        The full width of the window. It must be more than twice as wide as the longest run of
        outliers that you want to find. The type decides the unit:

        - An integer, such as ``7``, is a number of rows.
        - A string or Timedelta, such as ``"6h"`` or ``"30D"``, is a span of time. The span must
          have a fixed length, so months and years are not allowed.
        - A float, such as ``2.5``, is a span along a numeric axis, such as depth.
    center : bool, default True
        If True, each window is centred on its value. If False, each window ends at its value, so
        the first values after a step to a new level are flagged as outliers.
    on : label, Series or DataArray, optional
        The times or positions of the values. The default is the index, or on xarray the coordinate
        of ``dim``. The times must not decrease within a group.
    by : label, list of labels or any other groupby key, optional
        Treat each group as a separate series, such as one series for each sensor. By default the
        data is not grouped.
    dim : str, optional
        On xarray, the dimension that the windows move along. The default is the dimension of ``on``
        or ``by``, or the only dimension of the data.
    columns : label or list of labels, optional
        The columns of a DataFrame to check. The default is all integer and float columns, except
        for those in ``on`` and ``by``.
    **window_by_dim : int, float, str or Timedelta
        On xarray, the dimension and the window in one keyword, as in ``rolling(time=7)``. Use this
        instead of ``window`` and ``dim``.

    Returns
    -------
    Rolling
        An object with the methods ``fence``, ``outliers``, ``outlier_table``, ``status``,
        ``mad_z``, ``median`` and ``plot``. Nothing is computed until you call a method.

    See Also
    --------
    Rolling.outliers : Flag the outliers.
    Rolling.fence : Replace the outliers.
    fence : Use one fence for the whole series.
    pandas.DataFrame.rolling : Compute other moving statistics, such as the mean.

    Notes
    -----
    A window holds the same rows as in pandas' ``rolling`` with the same ``center``, and is shorter
    at the ends of a series. For row ``i`` at time ``t``:

    - A centred window of ``w`` rows runs from row ``i - w // 2`` to row ``i + (w - 1) // 2``. A
      trailing window runs from row ``i - w + 1`` to row ``i``.
    - A centred span ``T`` starts after ``t - T / 2``, and includes ``t + T / 2``. A trailing span
      starts after ``t - T``, and ends at row ``i``.

    A missing value counts as a row of the window, but is ignored by the statistics. A window of
    ``w`` rows uses the rows in their given order, and checks that order only if you pass ``on``.
    On a numeric axis, a position within rounding error of the edge of a window counts as being on
    the edge, so steps of 0.1 give windows of equal size.

    On dask, the results do not depend on the chunks, except for rounding with ``rule="sigma"``.
    Warnings are decided for each chunk, so they can differ. On xarray, ``on`` and ``by`` must be in
    memory.

    On dask, ``spread="series"`` needs the data twice, and keeps it in memory or in temporary files
    in between. Avoid ``set_options(reread=True)`` here, because each chunk is then read 5 to 8
    times.

    Examples
    --------
    Mask a spike in hourly temperatures, with a window of 5 hours:

    >>> import pandas as pd
    >>> import robust_accessor
    >>> hours = pd.date_range("2024-05-01", periods=9, freq="h", name="time")
    >>> temperature = pd.Series([11, 12, 13, 40, 15, 16, 17, 18, 19], index=hours)
    >>> temperature.robust.rolling("5h").fence().tolist()
    [11.0, 12.0, 13.0, nan, 15.0, 16.0, 17.0, 18.0, 19.0]

    On xarray, name the dimension. This window has 5 values:

    >>> is_outlier = temperature.to_xarray().robust.rolling(time=5).outliers()
    >>> int(is_outlier.sum())
    1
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
