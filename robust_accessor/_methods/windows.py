"""``Rolling``: the methods of moving windows, and their steps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import prod
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

from .._containers import run
from .._containers.common.dtypes import is_duration
from .._containers.common.labels import sample_names
from .._containers.interface import Scope, Step, WindowRequest, Windows
from .._errors import Listener, warning_once
from .._execution.batch import MovingOp
from .._pictures import panels, series
from .._statistics import moving
from .._statistics.moving import Moving, MovingFence
from .._types import Array
from . import checks, fencing, guards
from .annotations import Action, Amount, Missing, Panels, QuantileMethod, Sides
from .docstrings import shared_parameters


def _slid(data: Windows, statistic: Moving, op: MovingOp) -> list[Array]:
    look = None
    if isinstance(statistic, MovingFence):
        look = Listener(guards.report_windows_of_chunk, statistic.fence, data.timeline.window)
    results = [batch.slide(statistic, op, data.timeline, look) for batch in data.batches]
    tallies = {place: tally for place, (_, tally) in enumerate(results) if tally is not None}
    if isinstance(statistic, MovingFence) and any(tally[1:].any() for tally in tallies.values()):
        watched = [(tally, data.axes(place)) for place, tally in tallies.items()]
        guards.report_windows(statistic.fence, data.timeline.window, watched)
    return [array for array, _ in results]


@dataclass(frozen=True)
class Label(Step[Windows]):
    """Flags, scores or medians."""

    statistic: Moving
    op: MovingOp
    gives = "values"

    def __call__(self, data: Windows) -> object:
        return data.labelled(_slid(data, self.statistic, self.op), units=self.op == "first")


@dataclass(frozen=True)
class Remove(Step[Windows]):
    statistic: MovingFence
    op: MovingOp  # A flag takes its row.
    gives = "object"

    @property
    def drops(self) -> bool:
        return self.op not in ("mask", "clip")

    def __call__(self, data: Windows) -> object:
        arrays = _slid(data, self.statistic, self.op)
        if self.op in ("mask", "clip"):
            return data.with_values(self.op, arrays)
        return data.without(arrays)


@dataclass(frozen=True)
class Traces(Step[Windows]):
    """For each series its name, the labels of its rows, its ``Trace`` and if it has durations."""

    statistic: MovingFence
    gives = "values"
    computes = True

    def __call__(self, data: Windows) -> object:
        axes, found = list(map(data.axes, range(len(data.batches)))), []
        panels.refuse_many(sum(prod(map(len, each)) for each in axes))
        for batch, each in zip(data.batches, axes, strict=True):
            traces = batch.traces(self.statistic, data.timeline)
            for name, trace in zip(sample_names(each), traces, strict=True):
                found.append((name, data.ticks[trace.rows], trace, is_duration(batch.dtype)))
        return found


if TYPE_CHECKING:
    import numpy as np
    from matplotlib.axes import Axes
    from numpy.typing import NDArray

T = TypeVar("T")
MovingRule = Literal["mad", "iqr", "sigma"]


class Rolling(Generic[T]):
    """Judges each value by its own window. ``robust_accessor.rolling`` makes one.

    Results keep the rows of the object and their order, and are lazy if it is.
    """

    def __init__(self, obj: object, scope: Scope, request: WindowRequest) -> None:
        self._obj, self._scope, self._request = obj, scope, request

    def _run(self, step: Step[Windows], min_spread: object = None) -> Any:
        request = replace(self._request, amounts=fencing.amounts(min_spread))
        return run(step, self._obj, self._scope, request)

    def _fence(self, shape: fencing.Shape, to_median: bool = False) -> MovingFence:
        checks.choice("rule", shape.rule, moving.RULES)
        fence = shape.fence()
        guards.warn_if_narrow(fence, self._request.window)
        return MovingFence(fence, to_median)

    @shared_parameters
    def fence(
        self,
        k: Sides | None = None,
        *,
        rule: MovingRule = "mad",
        action: Action | Literal["median"] = "mask",
        min_count: int | None = None,
        min_spread: Amount | None = None,
        quantile_method: QuantileMethod = "linear",
        missing: Missing = "ignore",
    ) -> T:
        """Remove the values that lie outside the fence of their window.

        Parameters
        ----------
        {moving}
        action : {"mask", "clip", "median", "drop"}, default "mask"
            Make outliers missing, move them to the fence or to their window's median (the Hampel
            filter), or take out the rows that hold one.
        missing : {"ignore", "outlier"}, default "ignore"
            With "outlier", "drop" takes the rows of missing values too.

        Returns
        -------
        The same kind of object, with all that is not a value passed through.

        Warns
        -----
        UnscreenedWarning
            Once, if most windows of a series are too small to screen, or a value
            differs from the median of a window that has no spread.

        Examples
        --------
        >>> import pandas as pd
        >>> log = pd.Series([1, 2, 3, 40, 5, 6, 7, 8, 9])
        >>> log.robust.rolling(5).fence(action="median").tolist()
        [1.0, 2.0, 3.0, 5.0, 5.0, 6.0, 7.0, 8.0, 9.0]
        """
        checks.choice("action", action, (*fencing.ACTIONS, "median"))
        if fencing.missing_fails(missing) and action in ("clip", "median"):
            raise ValueError(
                f'missing="outlier" does not combine with action="{action}". To fill gaps, use '
                "fillna with the result of median()."
            )
        ops: dict[str, MovingOp] = {"mask": "mask", "clip": "clip", "median": "clip"}
        shape = fencing.Shape(k, rule, min_count, min_spread, quantile_method)
        with warning_once():
            step = Remove(self._fence(shape, action == "median"), ops.get(action, _flag(missing)))
            return self._run(step, min_spread)

    @shared_parameters
    def outliers(
        self,
        k: Sides | None = None,
        *,
        rule: MovingRule = "mad",
        min_count: int | None = None,
        min_spread: Amount | None = None,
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
        shape = fencing.Shape(k, rule, min_count, min_spread, quantile_method)
        with warning_once():
            return self._run(Label(self._fence(shape), _flag(missing)), min_spread)

    @shared_parameters
    def mad_z(
        self,
        *,
        small_sample: bool = False,
        zero_mad: Literal["nan", "inf", "meanad"] = "nan",
        min_spread: Amount | None = None,
    ) -> T:
        """Score each value by 0.6745 (x - median) / MAD, with its window as the sample.

        Parameters
        ----------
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
        score = fencing.score(small_sample, zero_mad, min_spread)
        return self._run(Label(moving.MovingScore(score), "score"), min_spread)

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
        k: Sides | None = None,
        *,
        rule: MovingRule = "mad",
        min_count: int | None = None,
        min_spread: Amount | None = None,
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
        shape = fencing.Shape(k, rule, min_count, min_spread, quantile_method)
        step = Traces(self._fence(shape))
        panels.pyplot()
        traces = self._run(step, min_spread)
        axes = panels.axes_for(len(traces), ax, height=2.8)
        for panel, trace in zip(axes, traces, strict=True):
            series.draw(panel, *trace)
        return panels.finish(axes, own_figure=ax is None)


def _flag(missing: object) -> MovingOp:
    return "flag_missing" if fencing.missing_fails(missing) else "flag"
