"""``Rolling``: the methods of moving windows, and their steps."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from math import prod
from numbers import Integral
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

import pandas as pd

from robust_accessor._adapters import library_of, run
from robust_accessor._adapters.common.dtypes import is_duration
from robust_accessor._adapters.interface import By, ResultKind, Scope, Step
from robust_accessor._api import returns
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
from robust_accessor._api.docstrings import shared_parameters
from robust_accessor._core import panels, validation
from robust_accessor._core.errors import WarnOnce, combine_warnings
from robust_accessor._core.sample_labels import sample_names
from robust_accessor._core.types import Array
from robust_accessor._engine.windows import Window
from robust_accessor._rolling import plots
from robust_accessor._rolling.execution import window_function
from robust_accessor._rolling.operations import PICKS, MovingOp
from robust_accessor._rolling.request import WindowContainer, WindowRequest
from robust_accessor._rolling.statistics import moving
from robust_accessor._rolling.statistics.moving import MovingFence, MovingScore, MovingStatistic
from robust_accessor._rolling.warnings import (
    report_windows,
    report_windows_of_chunk,
    warn_if_narrow,
)
from robust_accessor._screening import steps, unit_arguments
from robust_accessor._screening.statistics.fences import STATUSES
from robust_accessor._screening.validation import (
    ACTIONS,
    FenceArgs,
    min_spread_args,
    validate_missing,
    validate_score_args,
)


def _floored(data: WindowContainer, place: int, statistic: MovingStatistic) -> MovingStatistic:
    if isinstance(statistic, MovingFence):
        return replace(statistic, fence=steps.with_column_min_spread(data, place, statistic.fence))
    if isinstance(statistic, MovingScore):
        return replace(statistic, score=steps.with_column_min_spread(data, place, statistic.score))
    return statistic


def _slid(data: WindowContainer, statistic: MovingStatistic, op: MovingOp) -> list[Array]:
    """It warns of what a guard has spared, unless that is what was asked for."""
    fence = statistic.fence if isinstance(statistic, MovingFence) and op != "status" else None
    timeline = data.timeline
    look = WarnOnce(report_windows_of_chunk, fence, timeline.window) if fence else None
    results = [
        batch.map_overlap(
            window_function.RollingFunction(_floored(data, place, statistic), op), timeline, look
        )
        for place, batch in enumerate(data.batches)
    ]
    tallies = {place: tally.array for place, (_, tally) in enumerate(results) if tally is not None}
    if fence and any(tally[1:].any() for tally in tallies.values()):
        watched = [(tally, data.sample_labels(place)) for place, tally in tallies.items()]
        report_windows(fence, timeline.window, watched)
    return [array for array, _ in results]


@dataclass(frozen=True)
class Label(Step[WindowContainer]):
    """Flags, scores, medians, statuses, or the table of the outliers."""

    statistic: MovingStatistic
    op: MovingOp
    result_kind = ResultKind.VALUES

    def __call__(self, data: WindowContainer) -> object:
        arrays = _slid(data, self.statistic, self.op)
        if self.op in PICKS:
            return data.outlier_table(arrays)
        if self.op == "status":
            return data.label_codes(arrays, STATUSES)
        return data.label_values(arrays, units=self.op == "first")


@dataclass(frozen=True)
class Remove(Step[WindowContainer]):
    statistic: MovingFence
    op: MovingOp  # A flag takes its row.
    result_kind = ResultKind.OBJECT

    @property
    def drops_rows(self) -> bool:
        return self.op in ("flag", "flag_missing")

    def __call__(self, data: WindowContainer) -> object:
        arrays = _slid(data, self.statistic, self.op)
        if self.drops_rows:
            return data.drop_flagged(arrays)
        return data.with_values("mask" if self.op == "mask" else "clip", arrays)


@dataclass(frozen=True)
class Traces(Step[WindowContainer]):
    """For each series its name, the labels of its rows, its ``Trace`` and if it has durations."""

    statistic: MovingFence
    result_kind = ResultKind.VALUES
    computes_input = True

    def __call__(self, data: WindowContainer) -> object:
        axes, found = list(map(data.sample_labels, range(len(data.batches)))), []
        panels.check_panel_count(sum(prod(map(len, each)) for each in axes))
        for place, (batch, each) in enumerate(zip(data.batches, axes, strict=True)):
            traces = window_function.traces(
                batch, _floored(data, place, self.statistic), data.timeline
            )
            for name, trace in zip(sample_names(each), traces, strict=True):
                found.append((name, data.ticks[trace.rows], trace, is_duration(batch.dtype)))
        return found


if TYPE_CHECKING:
    import numpy as np
    from matplotlib.axes import Axes
    from numpy.typing import NDArray

T = TypeVar("T")
MovingRule = Literal["mad", "iqr", "sigma"]
Spread = Literal["window", "series"]


class Rolling(Generic[T]):
    """Judges each value by its own window. ``robust_accessor.rolling`` makes one.

    Results keep the rows of the object and their order, and are lazy if it is.
    """

    def __init__(self, obj: object, scope: Scope, request: WindowRequest) -> None:
        self._obj, self._scope, self._request = obj, scope, request

    def _run(self, step: Step[WindowContainer], min_spread: object = None) -> Any:
        floor, by_column = unit_arguments.split_min_spread(min_spread)
        request = replace(
            self._request, unit_args=min_spread_args(floor), min_spread_by_column=by_column
        )
        return run(step, self._obj, self._scope, request)

    def _fence(self, shape: FenceArgs, spread: object, warns: bool = True) -> MovingFence:
        rule, by_series = (
            validation.validate_choice("rule", shape.rule, moving.RULES),
            _by_series(spread),
        )
        if by_series and rule != "mad":
            raise ValueError(
                f'spread="series" is a MAD, and does not go with rule={rule!r}. Leave out either.'
            )
        if by_series:
            count = moving.LEAST_COUNT if shape.min_count is None else shape.min_count
            reason = ' for spread="series", which needs two other values'
            count = validation.validate_integer("min_count", count, moving.LEAST_COUNT, reason)
            shape = shape._replace(min_count=count)
        fence = shape._replace(
            min_spread=unit_arguments.split_min_spread(shape.min_spread)[0]
        ).fence()
        if warns:
            warn_if_narrow(fence, self._request.window)
        return MovingFence(fence, by_series)

    @shared_parameters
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
        validation.validate_choice("action", action, (*ACTIONS, "median", "interpolate"))
        if validate_missing(missing) and action not in ("mask", "drop"):
            raise ValueError(
                f'missing="outlier" does not combine with action="{action}". To fill gaps, use '
                "fillna with the result of median()."
            )
        ops: dict[str, Any] = {"median": "clip", "drop": _flag(missing)}
        shape = FenceArgs(k, rule, min_count, min_spread, quantile_method)
        with combine_warnings():
            fence = replace(self._fence(shape, spread), to_median=action == "median")
            return self._run(Remove(fence, ops.get(action, action)), min_spread)

    @shared_parameters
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
        shape = FenceArgs(k, rule, min_count, min_spread, quantile_method)
        with combine_warnings():
            return self._run(Label(self._fence(shape, spread), _flag(missing)), min_spread)

    @shared_parameters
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
        shape = FenceArgs(k, rule, min_count, min_spread, quantile_method)
        op: MovingOp = "pick_missing" if validate_missing(missing) else "pick"
        with combine_warnings():
            found = self._run(Label(self._fence(shape, spread), op), min_spread)
        return found if isinstance(found, pd.DataFrame) else found.compute()

    @shared_parameters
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
        shape = FenceArgs(k, rule, min_count, min_spread, quantile_method)
        validate_missing(missing)
        return self._run(Label(self._fence(shape, spread, warns=False), "status"), min_spread)

    @shared_parameters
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
        score = validate_score_args(
            small_sample, zero_mad, unit_arguments.split_min_spread(min_spread)[0]
        )
        if (by_series := _by_series(spread)) and small_sample:
            raise ValueError(
                'small_sample=True corrects the MAD of one window, and spread="series" takes that '
                "of a whole series. Leave out either."
            )
        return self._run(Label(MovingScore(score, by_series), "score"), min_spread)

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
        return self._run(Label(moving.MovingMedian(), "first"))

    @shared_parameters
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
        shape = FenceArgs(k, rule, min_count, min_spread, quantile_method)
        step = Traces(self._fence(shape, spread))
        panels.pyplot()
        traces = self._run(step, min_spread)
        axes = panels.make_axes(len(traces), ax, height=2.8)
        for panel, trace in zip(axes, traces, strict=True):
            plots.draw(panel, *trace)
        return panels.finish_figure(axes, own_figure=ax is None)


def _by_series(spread: object) -> bool:
    return validation.validate_choice("spread", spread, ("window", "series")) == "series"


def _flag(missing: object) -> MovingOp:
    return "flag_missing" if validate_missing(missing) else "flag"


def _window(value: object, center: object) -> Window:
    center = validation.validate_flag("center", center)
    if validation.is_number(value) and isinstance(value, Integral):
        return Window(validation.validate_integer("window", value, 1), "rows", center)
    ways = (
        'Give a count of rows, such as 11, a fixed span of time, such as "7h" or "30D", or a span '
        "along numbers, such as 2.5."
    )
    if not validation.is_number(value):
        return Window(validation.validate_time_span("window", value, ways), "time", center)
    if not 0 < value < float("inf"):
        raise ValueError(f"window={value!r} is no positive, finite span. {ways}")
    return Window(float(value), "numbers", center)


@returns.windows
def rolling(
    obj: Data,
    window: float | Span,
    *,
    center: bool = True,
    on: By = None,
    by: By = None,
    dim: Hashable = None,
    columns: Names = None,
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
    library_of(obj)
    return Rolling(
        obj, Scope(by, dim, columns), WindowRequest(window=_window(window, center), on=on)
    )
