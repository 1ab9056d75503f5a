"""``Rolling``: the methods of moving windows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

from .._containers import run
from .._containers.interface import Scope, Screening, Step
from .._errors import warning_once
from .._execution.batch import MovingOp
from .._pictures import panels, series
from .._statistics import moving
from .._steps import guards
from .._steps import moving as steps
from . import checks, screening_checks
from .annotations import Action, Amount, Missing, Panels, QuantileMethod, Sides
from .docstrings import shared_parameters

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

    def __init__(self, obj: object, scope: Scope) -> None:
        self._obj, self._scope = obj, scope

    def _run(self, step: Step[Screening], min_spread: object = None) -> Any:
        return run(step, self._obj, self._scope._replace(amounts=(("min_spread", min_spread),)))

    def _fence(self, given: Mapping[str, Any]) -> moving.MovingFence:
        checks.choice("rule", given["rule"], moving.RULES)
        fence = screening_checks.fence(given)
        assert self._scope.window is not None
        guards.warn_if_narrow(fence, self._scope.window)
        return moving.MovingFence(fence, to_median=given.get("action") == "median")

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
            In memory, once, if most windows of a series are too small to screen, or a value
            differs from the median of a window that has no spread.

        Examples
        --------
        >>> import pandas as pd
        >>> log = pd.Series([1, 2, 3, 40, 5, 6, 7, 8, 9])
        >>> log.robust.rolling(5).fence(action="median").tolist()
        [1.0, 2.0, 3.0, 5.0, 5.0, 6.0, 7.0, 8.0, 9.0]
        """
        checks.choice("action", action, (*screening_checks.ACTIONS, "median"))
        if screening_checks.missing_fails(missing) and action in ("clip", "median"):
            raise ValueError(
                f'missing="outlier" does not combine with action="{action}". To fill gaps, use '
                "fillna with the result of median()."
            )
        ops: dict[str, MovingOp] = {"mask": "mask", "clip": "clip", "median": "clip"}
        with warning_once():
            step = steps.Remove(self._fence(locals()), ops.get(action, _flag(missing)))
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
        with warning_once():
            return self._run(steps.Label(self._fence(locals()), _flag(missing)), min_spread)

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
        score = screening_checks.score(small_sample, zero_mad, min_spread)
        return self._run(steps.Label(moving.MovingScore(score), "score"), min_spread)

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
        return self._run(steps.Label(moving.MovingMedian(), "first"))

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
        step = steps.Traces(self._fence(locals()))
        panels.pyplot()
        traces = self._run(step, min_spread)
        axes = panels.axes_for(len(traces), ax, height=2.8)
        for panel, trace in zip(axes, traces, strict=True):
            series.draw(panel, *trace)
        return panels.finish(axes, own_figure=ax is None)


def _flag(missing: object) -> MovingOp:
    return "flag_missing" if screening_checks.missing_fails(missing) else "flag"
