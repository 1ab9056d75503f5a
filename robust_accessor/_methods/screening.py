"""``fence``, ``outliers``, ``describe``, ``mad_z``, ``trim`` and ``rolling``."""

from __future__ import annotations

from collections.abc import Hashable
from datetime import timedelta
from typing import Literal

import numpy as np
import pandas as pd

from .._containers import library_of, run
from .._containers.interface import By, Joint, Scope
from .._statistics.tails import Trim
from .._steps import screening as steps
from . import checks, returns, screening_checks
from .annotations import Action, Amount, Data, Missing, Names, QuantileMethod, RuleName, Sides
from .windows import Rolling


@returns.same_kind
def fence(
    obj: Data,
    k: Sides | None = None,
    *,
    rule: RuleName = "iqr",
    action: Action = "mask",
    min_count: int | None = None,
    min_spread: Amount | None = None,
    quantile_method: QuantileMethod = "linear",
    rounds: int | None = None,
    joint: Joint = False,
    joint_by: By = None,
    missing: Missing = "ignore",
    fences: Data | None = None,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """Remove the values that lie outside their sample's fence.

    A value on the fence is kept, an infinite one always goes, and a missing one stays.
    A sample that is too small, has no spread or would lose everything keeps all its finite
    values; ``describe`` gives each sample's status.

    Parameters
    ----------
    {obj}
    {k}
    {rule}
    action : {"mask", "clip", "drop"}, default "mask"
        Make outliers missing, move them to the fence, or take out the rows that hold one.
    {fences}
    {samples}

    Returns
    -------
    The same kind of object, with its labels, and with all that is not a value passed
    through. It is lazy if ``obj`` is.

    {unscreened}

    Examples
    --------
    >>> import pandas as pd
    >>> values = pd.Series([1, 2, 3, 4, 5, 6, 7, 8, 9, 100])
    >>> values.robust.fence().tolist()
    [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0, nan]
    >>> values.robust.fence(action="clip").tolist()
    [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0, 14.5]
    """
    screen, scope = screening_checks.shared(locals())
    return run(steps.Fence(screen, action), obj, scope)


@returns.same_kind
def outliers(
    obj: Data,
    k: Sides | None = None,
    *,
    rule: RuleName = "iqr",
    min_count: int | None = None,
    min_spread: Amount | None = None,
    quantile_method: QuantileMethod = "linear",
    rounds: int | None = None,
    joint: Joint = False,
    joint_by: By = None,
    missing: Missing = "ignore",
    fences: Data | None = None,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """Flag the values that ``fence`` would remove.

    Parameters
    ----------
    {obj}
    {k}
    {rule}
    {fences}
    {samples}

    Returns
    -------
    Booleans under the labels of the values, False where a value is missing unless
    ``missing="outlier"``. They are lazy if ``obj`` is.

    {unscreened}

    Examples
    --------
    >>> import pandas as pd
    >>> values = pd.Series([1, 2, 3, 4, 5, 6, 7, 8, 9, 100])
    >>> values[values.robust.outliers()].tolist()
    [100]
    """
    screen, scope = screening_checks.shared(locals())
    return run(steps.Flag(screen), obj, scope)


@returns.summary
def describe(
    obj: Data,
    k: Sides | None = None,
    *,
    rule: RuleName = "iqr",
    min_count: int | None = None,
    min_spread: Amount | None = None,
    quantile_method: QuantileMethod = "linear",
    rounds: int | None = None,
    joint: Joint = False,
    joint_by: By = None,
    missing: Missing = "ignore",
    max_removed: float = 0.02,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """Summarise each sample: its quartiles, its fence, and the moments of what is kept.

    Parameters
    ----------
    {obj}
    {k}
    {rule}
    {max_removed}
    {samples}

    Returns
    -------
    Series, DataFrame or Dataset
        For each sample: ``count`` (of finite values), ``n_nonfinite``, ``min``, ``q1``,
        ``median``, ``q3`` and ``max`` before the fence; ``lower`` and ``upper``;
        ``n_removed``; ``mean_robust`` and ``std_robust`` (ddof 1) of the kept values; and
        ``status``: 0 "ok", 1 "empty", 2 "too_few", 3 "zero_spread", 4 "fallback",
        5 "many_removed", 6 "inflated" or 7 "tiny_spread". It is lazy if ``obj`` is.

    Examples
    --------
    >>> import pandas as pd
    >>> pd.Series([1, 2, 3, 4, 5, 6, 7, 8, 9, 100]).robust.describe()
    count                10
    n_nonfinite           0
    min                 1.0
    q1                 3.25
    median              5.5
    q3                 7.75
    max               100.0
    lower              -3.5
    upper              14.5
    n_removed             1
    mean_robust         5.0
    std_robust     2.738613
    status               ok
    dtype: object
    """
    screen, scope = screening_checks.shared(locals())
    return run(steps.Describe(screen, screening_checks.max_removed(max_removed)), obj, scope)


@returns.same_kind
def mad_z(
    obj: Data,
    *,
    small_sample: bool = False,
    zero_mad: Literal["nan", "inf", "meanad"] = "nan",
    min_spread: Amount | None = None,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """Score each value by the modified Z score, 0.6745 (x - median) / MAD.

    Parameters
    ----------
    {obj}
    {score}
    {samples}

    Returns
    -------
    float64 scores under the labels of the values. They are lazy if ``obj`` is.

    References
    ----------
    B. Iglewicz and D. C. Hoaglin (1993), How to Detect and Handle Outliers.

    Examples
    --------
    >>> import pandas as pd
    >>> pd.Series([1, 2, 3, 4, 100]).robust.mad_z().round(2).tolist()
    [-1.35, -0.67, 0.0, 0.67, 65.43]
    """
    statistic = screening_checks.score(small_sample, zero_mad, min_spread)
    return run(
        steps.Score(statistic), obj, Scope(by, dim, columns, amounts=(("min_spread", min_spread),))
    )


@returns.same_kind
def trim(
    obj: Data,
    cut: Sides = 1,
    *,
    action: Action = "mask",
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """Remove a fixed number or share of the finite values from each tail.

    Ties go as in a stable sort: the first of the least values, the last of the greatest.
    Infinite values go besides. A sample that would lose everything keeps its finite values.

    Parameters
    ----------
    {obj}
    cut : int, float or a pair of them, default 1
        An int is a count. A float in [0, 0.5) is a share, and takes ``int(cut * n)`` values.
        A pair sets the lower and the upper tail.
    action : {"mask", "clip", "drop"}, default "mask"
        Make the values missing, move them to the nearest kept value (winsorizing), or take
        out the rows that hold one.
    {samples}

    Returns
    -------
    The same kind of object, with its labels, and with all that is not a value passed
    through. It is lazy if ``obj`` is.

    Examples
    --------
    >>> import pandas as pd
    >>> values = pd.Series([3, 1, 1, 2, 9, 9])
    >>> values.robust.trim(1).tolist()
    [3.0, nan, 1.0, 2.0, 9.0, nan]
    >>> values.robust.trim(0.34, action="clip").tolist()
    [3.0, 2.0, 2.0, 2.0, 3.0, 3.0]
    """
    checks.choice("action", action, screening_checks.ACTIONS)
    statistic = Trim(screening_checks.cut(cut), split_ties=action != "clip")
    return run(steps.Trim(statistic, action), obj, Scope(by, dim, columns))


@returns.windows
def rolling(
    obj: Data,
    window: int | str | timedelta | np.timedelta64 | pd.offsets.BaseOffset,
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
    window : int, str or Timedelta
        The full width: a count of rows, or a span of time such as "7h".
    center : bool, default True
        With False, a window ends at its own row.
    on : label, Series or DataArray, optional
        The times, if they are not the index or the dimension's coordinate. They must rise
        within each group.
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
        With the methods ``fence``, ``outliers``, ``mad_z``, ``median`` and ``plot``.

    Examples
    --------
    >>> import pandas as pd
    >>> hours = pd.date_range("2024-05-01", periods=9, freq="h")
    >>> log = pd.Series([1, 2, 3, 40, 5, 6, 7, 8, 9], hours)
    >>> log.robust.rolling("5h").fence().tolist()
    [1.0, 2.0, 3.0, nan, 5.0, 6.0, 7.0, 8.0, 9.0]
    """
    library_of(obj)
    scope = Scope(by, dim, columns, window=screening_checks.window(window, center), on=on)
    return Rolling(obj, scope)
