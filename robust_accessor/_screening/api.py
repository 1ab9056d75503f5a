"""The public functions that screen each sample with a fence, with scores or by trimming.

Each function validates its arguments, builds a step, and runs the step on the user's object.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from robust_accessor._adapters import run
from robust_accessor._adapters.interface import By, Scope
from robust_accessor._api import returns
from robust_accessor._api.annotations import (
    Action,
    Data,
    Fences,
    FenceSides,
    Floor,
    Missing,
    Names,
    Partner,
    QuantileMethod,
    RuleName,
    SidePair,
    Sides,
    Valid,
)
from robust_accessor._core.validation import validate_choice
from robust_accessor._screening import steps
from robust_accessor._screening.request import Joint, ScreeningRequest
from robust_accessor._screening.statistics.trimming import Trim
from robust_accessor._screening.summary import Summary
from robust_accessor._screening.unit_arguments import split_min_spread
from robust_accessor._screening.validation import (
    ACTIONS,
    FenceArgs,
    min_spread_args,
    validate_action,
    validate_cut,
    validate_ks,
    validate_max_removed,
    validate_score_args,
    validate_screening_args,
)


@returns.same_kind
def fence(
    obj: Data,
    k: FenceSides | None = None,
    *,
    rule: RuleName = "iqr",
    action: Action = "mask",
    min_count: int | None = None,
    min_spread: Floor = None,
    quantile_method: QuantileMethod = "linear",
    rounds: int | None = None,
    joint: Joint = False,
    joint_by: By = None,
    missing: Missing = "ignore",
    valid: Valid = None,
    screen_on: Names = None,
    weights: Partner = None,
    fences: Fences = None,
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
    {fit}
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
    fence_args = FenceArgs(k, rule, min_count, min_spread, quantile_method, rounds)
    criteria, request = validate_screening_args(
        fence_args,
        joint=joint,
        joint_by=joint_by,
        missing=missing,
        valid=valid,
        screen_on=screen_on,
        weights=weights,
        fences=fences,
    )
    step = steps.RemoveOutliers(criteria, validate_action(action, criteria, request))
    return run(step, obj, Scope(by, dim, columns), request)


@returns.same_kind
def outliers(
    obj: Data,
    k: FenceSides | None = None,
    *,
    rule: RuleName = "iqr",
    min_count: int | None = None,
    min_spread: Floor = None,
    quantile_method: QuantileMethod = "linear",
    rounds: int | None = None,
    joint: Joint = False,
    joint_by: By = None,
    missing: Missing = "ignore",
    valid: Valid = None,
    screen_on: Names = None,
    weights: Partner = None,
    fences: Fences = None,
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
    {fit}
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
    fence_args = FenceArgs(k, rule, min_count, min_spread, quantile_method, rounds)
    criteria, request = validate_screening_args(
        fence_args,
        joint=joint,
        joint_by=joint_by,
        missing=missing,
        valid=valid,
        screen_on=screen_on,
        weights=weights,
        fences=fences,
    )
    return run(steps.FlagOutliers(criteria), obj, Scope(by, dim, columns), request)


@returns.summary
def describe(
    obj: Data,
    k: FenceSides | None = None,
    *,
    rule: RuleName = "iqr",
    min_count: int | None = None,
    min_spread: Floor = None,
    quantile_method: QuantileMethod = "linear",
    rounds: int | None = None,
    joint: Joint = False,
    joint_by: By = None,
    missing: Missing = "ignore",
    valid: Valid = None,
    screen_on: Names = None,
    weights: Partner = None,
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
    {fit}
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
    fence_args = FenceArgs(k, rule, min_count, min_spread, quantile_method, rounds)
    criteria, request = validate_screening_args(
        fence_args,
        joint=joint,
        joint_by=joint_by,
        missing=missing,
        valid=valid,
        screen_on=screen_on,
        weights=weights,
    )
    step = Summary(criteria, validate_max_removed(max_removed))
    return run(step, obj, Scope(by, dim, columns), request)


@returns.same_kind
def mad_z(
    obj: Data,
    *,
    small_sample: bool = False,
    zero_mad: Literal["nan", "inf", "meanad"] = "nan",
    min_spread: Floor = None,
    weights: Partner = None,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """Score each value by the modified Z score, 0.6745 (x - median) / MAD.

    Parameters
    ----------
    {obj}
    {score}
    {weights}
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
    common_min_spread, min_spread_by_column = split_min_spread(min_spread)
    score = validate_score_args(small_sample, zero_mad, common_min_spread)
    request = ScreeningRequest(
        weights=weights,
        weights_unsupported_by="small_sample=True" if score.small_sample else None,
        min_spread_by_column=min_spread_by_column,
        unit_args=min_spread_args(common_min_spread),
    )
    return run(steps.ScoreValues(score), obj, Scope(by, dim, columns), request)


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
    validate_choice("action", action, ACTIONS)
    # Clipping leaves a value that equals its bound unchanged, so it need not split ties.
    statistic = Trim(validate_cut(cut), split_ties=action != "clip")
    request = ScreeningRequest(weights_unsupported_by="trim")
    return run(steps.TrimTails(statistic, action), obj, Scope(by, dim, columns), request)


@returns.summaries
def sensitivity(
    obj: Data,
    ks: float | Sequence[float] | Sequence[SidePair] | np.ndarray = (3, 5, 10, 20),
    *,
    rule: RuleName = "iqr",
    min_count: int | None = None,
    min_spread: Floor = None,
    quantile_method: QuantileMethod = "linear",
    rounds: int | None = None,
    joint: Joint = False,
    joint_by: By = None,
    missing: Missing = "ignore",
    valid: Valid = None,
    screen_on: Names = None,
    weights: Partner = None,
    max_removed: float = 0.02,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """``describe`` at each of several k, to see whether an error bar hangs on that choice.

    The quartiles are found once, and a lazy source is read once.

    Parameters
    ----------
    {obj}
    ks : list of float or of pairs, default (3, 5, 10, 20)
        Each is the width of both sides of a fence. In other methods, ``k=(5, 20)`` is one fence
        with two different sides. To leave the same side of every fence open, give pairs with None,
        as in ``[(None, 3), (None, 5)]``. Each result is labelled with the number in its pair.
    {rule}
    {fit}
    {max_removed}
    {samples}

    Returns
    -------
    DataFrame or Dataset
        The result of ``describe``, with a last index level or a dimension named ``k``.
        It is lazy if ``obj`` is.

    Examples
    --------
    >>> import pandas as pd
    >>> pd.Series([*range(9), 40]).robust.sensitivity([3, 10])[["n_removed", "mean_robust"]]
        n_removed  mean_robust
    k
    3           1          4.0
    10          0          7.6
    """
    fence_args = FenceArgs(None, rule, min_count, min_spread, quantile_method, rounds)
    criteria, request = validate_screening_args(
        fence_args,
        joint=joint,
        joint_by=joint_by,
        missing=missing,
        valid=valid,
        screen_on=screen_on,
        weights=weights,
    )
    numbers, open_side = validate_ks(ks, rule)
    step = Summary(criteria, validate_max_removed(max_removed), numbers, open_side)
    return run(step, obj, Scope(by, dim, columns), request)


@returns.table
def outlier_table(
    obj: Data,
    k: FenceSides | None = None,
    *,
    rule: RuleName = "iqr",
    min_count: int | None = None,
    min_spread: Floor = None,
    quantile_method: QuantileMethod = "linear",
    rounds: int | None = None,
    joint: Joint = False,
    joint_by: By = None,
    missing: Missing = "ignore",
    valid: Valid = None,
    screen_on: Names = None,
    weights: Partner = None,
    fences: Fences = None,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """List the values that ``fence`` would remove, with where they are and why they go.

    Lazy data is computed, chunk by chunk.

    Parameters
    ----------
    {obj}
    {k}
    {rule}
    {fit}
    {fences}
    {samples}

    Returns
    -------
    DataFrame
        A row for each outlier, with its ``value``, its sample's ``lower`` and ``upper``, and its
        ``cause``: "low", "high", "infinite", "missing", "joint" or "invalid". The index has the
        group keys, the labels that locate the value, and its ``column`` or ``variable``.

    {unscreened}

    Examples
    --------
    >>> import pandas as pd
    >>> pd.Series([1, 2, 3, 4, 5, 6, 7, 8, 9, 100]).robust.outlier_table()
       value  lower  upper cause
    9  100.0   -3.5   14.5  high
    """
    fence_args = FenceArgs(k, rule, min_count, min_spread, quantile_method, rounds)
    criteria, request = validate_screening_args(
        fence_args,
        joint=joint,
        joint_by=joint_by,
        missing=missing,
        valid=valid,
        screen_on=screen_on,
        weights=weights,
        fences=fences,
    )
    table: Any = run(steps.ListOutliers(criteria), obj, Scope(by, dim, columns), request)
    return table if isinstance(table, pd.DataFrame) else table.compute()
