"""``quantile``, ``sensitivity``, ``outlier_table`` and ``summary_table``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._containers import library_of, run
from .._containers.interface import Along, By, Joint, Scope
from .._statistics.quantiles import QUANTILE_METHODS, Quantile
from .._steps import screening as steps
from .._steps.paper import for_paper
from .._steps.summaries import Summarise
from . import checks, returns, screening_checks
from .annotations import Amount, Data, Missing, Names, NumpyMethod, QuantileMethod, RuleName, Sides


@returns.quantiles
def quantile(
    obj: Data,
    q: float | Sequence[float] | np.ndarray = 0.5,
    *,
    method: NumpyMethod = "linear",
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """The exact quantiles of each sample's finite values, also of lazy data in any chunks.

    Parameters
    ----------
    {obj}
    q : float or list of float, default 0.5
        From 0 to 1.
    method : str, default "linear"
        A method of ``numpy.quantile``.
    {samples}

    Returns
    -------
    The quantiles, shaped as the object's own ``quantile`` would give them; NaN where a sample
    has no finite value. They are lazy if ``obj`` is.

    Examples
    --------
    >>> import pandas as pd
    >>> pd.Series([1, 2, 3, 4, 5, float("inf")]).robust.quantile([0.25, 0.75]).to_dict()
    {0.25: 2.0, 0.75: 4.0}
    """
    checks.choice("method", method, [name for name in QUANTILE_METHODS if name != "hinges"])
    along = Along("quantile", screening_checks.quantiles(q), scalar=np.ndim(q) == 0)
    step = Summarise(Quantile(along.labels, method), along=along)
    return run(step, obj, Scope(by, dim, columns))


@returns.summaries
def sensitivity(
    obj: Data,
    ks: float | Sequence[float] | np.ndarray = (3, 5, 10, 20),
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
    """``describe`` at each of several k, to see whether an error bar hangs on that choice.

    The quartiles are found once, and a lazy source is read once.

    Parameters
    ----------
    {obj}
    ks : list of float, default (3, 5, 10, 20)
        Each is the width of both sides of a fence. In other methods, ``k=(5, 20)`` is one fence
        with two different sides.
    {rule}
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
    screen, scope = screening_checks.shared(locals())
    step = steps.Describe(
        screen, screening_checks.max_removed(max_removed), screening_checks.ks(ks)
    )
    return run(step, obj, scope)


@returns.table
def outlier_table(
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
    """List the values that ``fence`` would remove, with where they are and why they go.

    Lazy data is computed, chunk by chunk.

    Parameters
    ----------
    {obj}
    {k}
    {rule}
    {fences}
    {samples}

    Returns
    -------
    DataFrame
        A row for each outlier, with its ``value``, its sample's ``lower`` and ``upper``, and its
        ``cause``: "low", "high", "infinite", "missing" or "joint". The index has the group keys,
        the labels that locate the value, and its ``column`` or ``variable``.

    {unscreened}

    Examples
    --------
    >>> import pandas as pd
    >>> pd.Series([1, 2, 3, 4, 5, 6, 7, 8, 9, 100]).robust.outlier_table()
       value  lower  upper cause
    9  100.0   -3.5   14.5  high
    """
    screen, scope = screening_checks.shared(locals())
    found: Any = run(steps.ListOutliers(screen), obj, scope)
    return found if isinstance(found, pd.DataFrame) else found.compute()


def summary_table(summary: Data, digits: int = 2) -> pd.DataFrame:
    """A result of ``describe`` or ``sensitivity`` as a flat table, for a paper or a file.

    Parameters
    ----------
    summary : Series, DataFrame, Dataset or DataTree
        A lazy one is computed.
    digits : int, default 2
        The significant digits of the standard deviation in ``result``.

    Returns
    -------
    DataFrame
        A row for each sample, with its labels as the first columns and ``status`` as its name.
        The last column, ``result``, has the robust mean and std rounded together: "2.3938(20)"
        for 2.39381 +/- 0.00203. Where the std is 0 or NaN, it has the mean alone.

    Examples
    --------
    >>> import pandas as pd, robust_accessor
    >>> fits = pd.DataFrame({"tc": [2.391, 2.393, 2.394, 2.396], "chi2": [11, 12, 14, 15]})
    >>> robust_accessor.summary_table(fits.robust.describe())[["column", "result", "status"]]
      column      result   status
    0     tc  2.3935(21)  too_few
    1   chi2    13.0(18)  too_few
    """
    if checks.integer("digits", digits, 1) > 17:
        raise ValueError(f"digits must be 17 or less, as a float has no more, not {digits}.")
    return for_paper(*library_of(summary).flat(summary), digits)
