"""The public functions for rank tests, the Hodges-Lehmann estimate and correlation."""

from __future__ import annotations

from typing import Literal

from robust_accessor._adapters import run
from robust_accessor._adapters.interface import By, Scope
from robust_accessor._api import returns
from robust_accessor._api.annotations import Alternative, Amount, Data, Levels, Names, Partner
from robust_accessor._api.steps import SingleStatistic
from robust_accessor._core.validation import (
    validate_amount,
    validate_choice,
    validate_confidence,
    validate_flag,
)
from robust_accessor._rank_tests.request import ComparisonKind, ComparisonRequest
from robust_accessor._rank_tests.statistics import comparisons, correlation
from robust_accessor._rank_tests.steps import RunTest
from robust_accessor._rank_tests.validation import (
    independent_request,
    paired_request,
    validate_alternative,
    validate_decimals,
    validate_exact,
)


@returns.summary
def sign_test(
    obj: Data,
    other: Partner = None,
    *,
    mu: Amount = 0,
    alternative: Alternative = "two-sided",
    confidence: float = 0.95,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """Test whether the median of each sample, or of paired differences, is ``mu``.

    It assumes only that the values are independent. Those equal to ``mu`` are left out of the
    test, whose p-value is binomial and exact.

    Parameters
    ----------
    {obj}
    {paired}
    mu : float, default 0
        The median under the null hypothesis.
    {alternative}
    {confidence}
    {samples}

    Returns
    -------
    Series, DataFrame or Dataset
        For each sample: ``n``, the number of finite values or pairs; ``statistic``, the number
        above ``mu``; ``pvalue``; ``exact``; the median as ``estimate``; and its interval,
        ``ci_low`` and ``ci_high``. It is shaped as for ``describe``, and lazy if ``obj`` is.

    Examples
    --------
    >>> import pandas as pd
    >>> result = pd.Series([3, 5, 6, 8, 9, 14, 200]).robust.sign_test(mu=2)
    >>> result[["statistic", "pvalue", "estimate", "ci_low", "ci_high"]].tolist()
    [7.0, 0.015625, 8.0, 3.0, 200.0]
    """
    test = comparisons.Sign(
        alternative=validate_alternative(alternative),
        mu=validate_amount("mu", mu),
        confidence=validate_confidence(confidence),
    )
    request = paired_request(other, mu=mu)
    return run(RunTest(test), obj, Scope(by, dim, columns), request)


@returns.summary
def signed_rank_test(
    obj: Data,
    other: Partner = None,
    *,
    mu: Amount = 0,
    alternative: Alternative = "two-sided",
    confidence: float = 0.95,
    exact: bool | None = None,
    decimals: int | None = None,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """Wilcoxon's test of whether each sample, or paired differences, are centred on ``mu``.

    It assumes a symmetric distribution. Values equal to ``mu`` are left out of the test.

    Parameters
    ----------
    {obj}
    {paired}
    mu : float, default 0
        The centre under the null hypothesis.
    {alternative}
    {confidence}
    {exact}
    {decimals}
    {samples}

    Returns
    -------
    Series, DataFrame or Dataset
        For each sample: ``n``, the number of finite values or pairs; ``statistic``, the sum of
        the ranks of ``abs(x - mu)`` where x > mu; ``pvalue``; ``exact``; the Hodges-Lehmann
        ``estimate``; and its interval, ``ci_low`` and ``ci_high``. It is shaped as for
        ``describe``, and lazy if ``obj`` is.

    Examples
    --------
    >>> import pandas as pd
    >>> trial = pd.DataFrame({"after": [9, 7, 12, 8, 15, 11], "before": [5, 8, 6, 5, 7, 6]})
    >>> trial.robust.signed_rank_test("before")
           n  statistic  pvalue  exact  estimate  ci_low  ci_high
    after  6       20.0  0.0625   True       4.5    -1.0      8.0
    """
    test = comparisons.SignedRank(
        alternative=validate_alternative(alternative),
        mu=validate_amount("mu", mu),
        confidence=validate_confidence(confidence),
        exact=validate_exact(exact),
        decimals=validate_decimals(decimals),
    )
    request = paired_request(other, mu=mu, decimals=decimals)
    return run(RunTest(test), obj, Scope(by, dim, columns), request)


@returns.summary
def rank_sum_test(
    obj: Data,
    other: Partner = None,
    *,
    between: Partner = None,
    levels: Levels = None,
    mu: Amount = 0,
    alternative: Alternative = "two-sided",
    confidence: float = 0.95,
    exact: bool | None = None,
    decimals: int | None = None,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """The Wilcoxon-Mann-Whitney test of whether one sample lies ``mu`` above another.

    The samples are independent. The estimate and its interval assume that their distributions
    differ by a shift alone.

    Parameters
    ----------
    {obj}
    {independent}
    mu : float, default 0
        The first less the second, under the null hypothesis.
    {alternative}
    {confidence}
    {exact}
    {decimals}
    {samples}

    Returns
    -------
    Series, DataFrame or Dataset
        For each sample: ``n`` and ``n_other``, the numbers of finite values; ``statistic``, the
        first's rank sum; ``u``, which is that less n(n + 1)/2; ``pvalue``; ``exact``; the median
        of all differences as ``estimate``; and its interval, ``ci_low`` and ``ci_high``.
        It is shaped as for ``describe``, and lazy if ``obj`` is.

    Examples
    --------
    >>> import pandas as pd
    >>> trial = pd.DataFrame({"arm": ["new"] * 4 + ["old"] * 4, "y": [7, 9, 12, 30, 1, 2, 4, 6]})
    >>> trial.robust.rank_sum_test(between="arm", levels=("new", "old")).round(3)
       n  n_other  statistic     u  pvalue  exact  estimate  ci_low  ci_high
    y  4        4       26.0  16.0   0.029   True       7.5     1.0     29.0
    """
    test = comparisons.RankSum(
        alternative=validate_alternative(alternative),
        mu=validate_amount("mu", mu),
        confidence=validate_confidence(confidence),
        exact=validate_exact(exact),
        decimals=validate_decimals(decimals),
    )
    request = independent_request(other, between, levels, mu=mu, decimals=decimals)
    return run(RunTest(test), obj, Scope(by, dim, columns), request)


@returns.summary
def ansari_bradley_test(
    obj: Data,
    other: Partner = None,
    *,
    between: Partner = None,
    levels: Levels = None,
    center: bool = False,
    alternative: Alternative = "two-sided",
    exact: bool | None = None,
    decimals: int | None = None,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """Test whether two independent samples with the same median have the same spread.

    Parameters
    ----------
    {obj}
    {independent}
    center : bool, default False
        First subtract each sample's median. The p-value is then only a guide in small samples.
    alternative : {"two-sided", "less", "greater"}, default "two-sided"
        "greater" means that the first sample is the more spread.
    {exact}
    {decimals}
    {samples}

    Returns
    -------
    Series, DataFrame or Dataset
        For each sample: ``n`` and ``n_other``, the numbers of finite values; ``statistic``, the
        first's sum of min(r, N + 1 - r) over its ranks r among all N values; ``pvalue``; and
        ``exact``. It is shaped as for ``describe``, and lazy if ``obj`` is.

    Examples
    --------
    >>> import pandas as pd
    >>> wide, narrow = pd.Series([-9, -6, 7, 8]), pd.Series([-2, -1, 1, 3])
    >>> round(wide.robust.ansari_bradley_test(narrow, alternative="greater")["pvalue"], 4)
    0.0143
    """
    test = comparisons.AnsariBradley(
        alternative=validate_alternative(alternative),
        center=validate_flag("center", center),
        exact=validate_exact(exact),
        decimals=validate_decimals(decimals),
    )
    request = independent_request(other, between, levels, decimals=decimals)
    return run(RunTest(test), obj, Scope(by, dim, columns), request)


@returns.estimates
def hodges_lehmann(
    obj: Data,
    other: Partner = None,
    *,
    between: Partner = None,
    levels: Levels = None,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """The Hodges-Lehmann estimate of a sample's centre, or of the shift between two samples.

    It is the median of all averages (x[i] + x[j]) / 2 with i <= j, or of all differences
    x[i] - y[j]. They are never formed, so it takes O(n log n) time and O(n) memory.

    Parameters
    ----------
    {obj}
    {independent}
    {samples}

    Returns
    -------
    The estimates, shaped like the result of ``median()``; NaN where a sample has no finite
    value. They are lazy if ``obj`` is.

    Examples
    --------
    >>> import pandas as pd
    >>> float(pd.Series([1, 2, 4, 7, 100]).robust.hodges_lehmann())
    4.5
    """
    is_one_sample = other is None and between is None and levels is None
    request = None if is_one_sample else independent_request(other, between, levels)
    return run(SingleStatistic(comparisons.HodgesLehmann()), obj, Scope(by, dim, columns), request)


@returns.summary
def corr(
    obj: Data,
    other: Partner = None,
    *,
    method: Literal["kendall", "spearman", "pearson"] = "kendall",
    alternative: Alternative = "two-sided",
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """Estimate and test the correlation of paired values.

    Without ``other``, a DataFrame gives a row for every two of its value columns. A Dataset gives
    each field along ``variable`` and ``variable_other``, as ``cov`` does.

    Parameters
    ----------
    {obj}
    {paired}
    method : {"kendall", "spearman", "pearson"}, default "kendall"
        Kendall's tau-b, Pearson's r of the mid-ranks, or Pearson's r. The p-values of the first
        two are exact for under 10 pairs, and Kendall's without ties for under 50.
    alternative : {"two-sided", "less", "greater"}, default "two-sided"
        "greater" means a positive correlation.
    {samples}

    Returns
    -------
    Series, DataFrame or Dataset
        For each sample: ``n``, the number of finite pairs; ``statistic``, which is concordant
        less discordant pairs for Kendall and else t; ``pvalue``; ``exact``; and the coefficient
        as ``estimate``. It is shaped as for ``describe``, and lazy if ``obj`` is.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"dose": [1, 2, 3, 4, 5], "effect": [2, 3, 7, 5, 90]})
    >>> table.robust.corr().round(3)
                   n  statistic  pvalue  exact  estimate
    column other
    dose   effect  5        8.0   0.083   True       0.8
    """
    test = correlation.Correlation(
        alternative=validate_alternative(alternative),
        method=validate_choice("method", method, correlation.METHODS),
    )
    kind = ComparisonKind.COLUMNS if other is None else ComparisonKind.PAIRED
    request = ComparisonRequest(kind, other, same_units=False)
    return run(RunTest(test), obj, Scope(by, dim, columns), request)
