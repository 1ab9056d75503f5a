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
    """Test whether the median equals ``mu``, with the sign test.

    The test counts the values above and below ``mu``, so it assumes only that the values are
    independent. For paired data, pass the second value of each pair as ``other`` to test the
    differences. Each sample (one column, group or slice) is tested separately. NaN and infinite
    values are ignored, as are the pairs that contain them.

    Parameters
    ----------
    {obj}
    {paired}
    mu : float or Timedelta, default 0
        The median under the null hypothesis. Values that equal ``mu`` are left out of the p-value.
        The comparison is made in float64, so a float32 value of 0.1 does not equal ``mu=0.1``.
    {alternative}
    {confidence}
    {samples}

    Returns
    -------
    Series, DataFrame or Dataset
        These fields for each sample:

        - ``n``: the number of finite values or pairs, including those that equal ``mu``.
        - ``statistic``: the number of values or differences above ``mu``.
        - ``pvalue``: the p-value from the binomial distribution. It is NaN if no value differs
          from ``mu``.
        - ``exact``: whether the p-value is exact. In this test, every p-value is exact.
        - ``estimate``: the median of the values or differences.
        - ``ci_low``, ``ci_high``: the confidence interval of the median.

        {test_result}

    See Also
    --------
    signed_rank_test : A more powerful test for symmetric distributions.
    rank_sum_test : Compare two independent samples.
    scipy.stats.binomtest : The binomial test that gives the p-value.

    Notes
    -----
    The confidence interval runs from the c-th smallest to the c-th largest value, where c is the
    largest number that gives at least the requested coverage. The estimate and the interval use
    all finite values, and do not depend on ``mu``.

    {test_notes}

    Examples
    --------
    Test whether the median delivery time is 2 days. All seven deliveries took longer, and the size
    of the outlier does not affect the p-value.

    >>> import pandas as pd
    >>> import robust_accessor
    >>> deliveries = pd.DataFrame({"days": [3, 5, 6, 8, 9, 14, 200]})
    >>> deliveries.robust.sign_test(mu=2).round(3)
          n  statistic  pvalue  exact  estimate  ci_low  ci_high
    days  7        7.0   0.016   True       8.0     3.0    200.0

    Test whether the scores of six students changed after a course. Five of the six scores rose,
    which is not significant.

    >>> scores = pd.DataFrame(
    ...     {"before": [55, 68, 66, 75, 57, 61], "after": [59, 67, 72, 78, 65, 66]}
    ... )
    >>> scores.robust.sign_test("before").round(3)
           n  statistic  pvalue  exact  estimate  ci_low  ci_high
    after  6        5.0   0.219   True       4.5    -1.0      8.0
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
    """Test whether the median equals ``mu``, with the Wilcoxon signed-rank test.

    This is a robust alternative to the one-sample and the paired t-test. It assumes that the
    values are independent and that their distribution is symmetric. For paired data, pass the
    second value of each pair as ``other`` to test the differences. Each sample (one column, group
    or slice) is tested separately. NaN and infinite values are ignored, as are the pairs that
    contain them.

    Parameters
    ----------
    {obj}
    {paired}
    mu : float or Timedelta, default 0
        The median under the null hypothesis. Values that equal ``mu`` are left out of the p-value.
    {alternative}
    {confidence}
    exact : bool, optional
        Whether to compute the exact p-value instead of a normal approximation. The limits below
        count only the values that differ from ``mu``.

        - None (the default): exact for fewer than 50 values. If a value equals ``mu``, or two
          values are equally far from ``mu`` (a tie), exact only for at most 15 values.
        - True: exact, with or without ties. For more than 200 values, the p-value is NaN and you
          get a warning.
        - False: always approximate. This is faster for many small samples with ties.
    {decimals}
    {samples}

    Returns
    -------
    Series, DataFrame or Dataset
        These fields for each sample:

        - ``n``: the number of finite values or pairs, including those that equal ``mu``.
        - ``statistic``: the sum of the ranks of ``abs(x - mu)`` over the values x above ``mu``.
        - ``pvalue``: the p-value. It is NaN if no value differs from ``mu``.
        - ``exact``: whether the p-value is exact.
        - ``estimate``: the Hodges-Lehmann estimate of the centre, which is the median of all
          averages of two values.
        - ``ci_low``, ``ci_high``: the confidence interval of the estimate.

        {test_result}

    See Also
    --------
    sign_test : A test that does not assume a symmetric distribution.
    rank_sum_test : Compare two independent samples.
    hodges_lehmann : The estimate without the test.
    scipy.stats.wilcoxon : The same test in SciPy.

    Notes
    -----
    The statistic matches R's ``wilcox.test``, and so does the normal approximation, which is
    corrected for ties and for continuity. By default, SciPy's ``wilcoxon`` makes no continuity
    correction, and reports the smaller of the rank sums above and below ``mu``. With ties, the
    exact p-value is computed from the tied ranks, whereas R 4.2 uses the approximation.

    The estimate and its confidence interval use all finite values, and do not depend on ``mu``,
    ``exact`` or ``decimals``. The ends of the interval are two of the pairwise averages. They are
    chosen from the null distribution without ties, which is exact for fewer than 50 values, and
    approximated by a normal distribution otherwise.

    {test_notes}

    Examples
    --------
    Test whether packets that are labelled 500 g have a median weight of 500 g.

    >>> import pandas as pd
    >>> import robust_accessor
    >>> packets = pd.DataFrame({"grams": [497, 495, 501, 492, 494, 498, 496, 450]})
    >>> packets.robust.signed_rank_test(mu=500).round(3)
           n  statistic  pvalue  exact  estimate  ci_low  ci_high
    grams  8        1.0   0.016   True    495.25   472.5    498.5

    Test whether the scores of six students rose after a course. The estimated gain is 4.5 points.

    >>> scores = pd.DataFrame(
    ...     {"before": [55, 68, 66, 75, 57, 61], "after": [59, 67, 72, 78, 65, 66]}
    ... )
    >>> scores.robust.signed_rank_test("before", alternative="greater").round(3)
           n  statistic  pvalue  exact  estimate  ci_low  ci_high
    after  6       20.0   0.031   True       4.5     1.5      inf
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
    """Compare two independent samples with the Wilcoxon rank-sum (Mann-Whitney U) test.

    To compare two groups of rows, pass the column of group labels as ``between=``. The argument
    ``by=`` does not compare groups: it repeats the whole test within each group. You can also pass
    the second sample as a separate object, as in ``a.robust.rank_sum_test(b)``.

    The test asks whether the values of one sample tend to be larger than the values of the other.
    It is a robust alternative to the two-sample t-test, and assumes that both distributions have
    the same shape and spread. Each numeric column is tested separately. NaN and infinite values
    are ignored.

    Parameters
    ----------
    {obj}
    {independent}
    mu : float or Timedelta, default 0
        The shift between the samples under the null hypothesis, as the first minus the second.
    alternative : {"two-sided", "less", "greater"}, default "two-sided"
        The alternative hypothesis.

        - "two-sided": the shift is not ``mu``.
        - "less": the shift is less than ``mu``. With ``mu=0``, the first sample tends to be lower.
        - "greater": the shift is greater than ``mu``.
    {confidence}
    {exact}
    {decimals}
    {samples}

    Returns
    -------
    Series, DataFrame or Dataset
        These fields for each comparison:

        - ``n``, ``n_other``: the number of finite values in the first and the second sample.
        - ``statistic``: the sum of the ranks of the first sample, when both samples are ranked
          together. ``mu`` is subtracted from the first sample before ranking.
        - ``u``: the Mann-Whitney U statistic, which is ``statistic - n * (n + 1) / 2``.
        - ``pvalue``: the p-value. It is NaN if a sample is empty, or if all values are tied.
        - ``exact``: whether the p-value is exact.
        - ``estimate``: the Hodges-Lehmann estimate of the shift. It is the median of all
          differences, a value of the first sample minus a value of the second.
        - ``ci_low``, ``ci_high``: the confidence interval of the shift.

        {test_result}

    See Also
    --------
    signed_rank_test : Compare paired samples.
    ansari_bradley_test : Compare the spread of two samples.
    hodges_lehmann : The estimate without the test.
    scipy.stats.mannwhitneyu : The same test in SciPy.

    Notes
    -----
    The statistic that R's ``wilcox.test`` and SciPy's ``mannwhitneyu`` report is ``u``. The normal
    approximation is corrected for ties and for continuity. Without ties, the p-value matches R's.
    SciPy's default is exact only if one sample has at most 8 values. With ties, the exact p-value
    is computed from the tied ranks, whereas R 4.2 and SciPy use the approximation.

    The estimate and its confidence interval do not depend on ``mu``, ``exact`` or ``decimals``.
    The ends of the interval are two of the pairwise differences. They are chosen from the null
    distribution without ties, which is exact if both samples have fewer than 50 values, and
    approximated by a normal distribution otherwise.

    {test_notes}

    Examples
    --------
    Compare the test scores of two classes. Class A scores about 11 points more than class B.

    >>> import pandas as pd
    >>> import robust_accessor
    >>> class_a = pd.DataFrame({"score": [72, 75, 81, 98]})
    >>> class_b = pd.DataFrame({"score": [61, 66, 70, 71]})
    >>> class_a.robust.rank_sum_test(class_b).round(3)
           n  n_other  statistic     u  pvalue  exact  estimate  ci_low  ci_high
    score  4        4       26.0  16.0   0.029   True      11.0     1.0     37.0

    If both samples are in one table, name the column of labels in ``between``. Here ``levels``
    makes the estimate the new method minus the old method.

    >>> exams = pd.DataFrame(
    ...     {
    ...         "school": ["north"] * 8 + ["south"] * 8,
    ...         "method": ["old", "new"] * 8,
    ...         "score": [61, 72, 66, 75, 70, 81, 71, 98, 64, 62, 68, 73, 74, 69, 77, 79],
    ...     }
    ... )
    >>> result = exams.robust.rank_sum_test(between="method", levels=("new", "old"))
    >>> result[["n", "n_other", "pvalue", "estimate"]].round(3)
           n  n_other  pvalue  estimate
    score  8        8   0.105       5.5

    Add ``by`` to compare the two methods separately in each school.

    >>> result = exams.robust.rank_sum_test(between="method", levels=("new", "old"), by="school")
    >>> result[["n", "n_other", "pvalue", "estimate"]].round(3)
                   n  n_other  pvalue  estimate
    school column
    north  score   4        4   0.029      11.0
    south  score   4        4   1.000       0.0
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
    """Compare the spread of two independent samples with the Ansari-Bradley test.

    To compare two groups of rows, pass the column of group labels as ``between=``. The argument
    ``by=`` does not compare groups: it repeats the whole test within each group. You can also pass
    the second sample as a separate object, as in ``a.robust.ansari_bradley_test(b)``.

    The test is a robust alternative to the F-test of equal variances. It assumes that both samples
    have the same median. If the medians may differ, pass ``center=True``. Each numeric column is
    tested separately. NaN and infinite values are ignored.

    Parameters
    ----------
    {obj}
    {independent}
    center : bool, default False
        If True, subtract each sample's median before the test. The p-value does not allow for the
        uncertainty of the medians, so it is only approximate in small samples, even if the field
        ``exact`` is True. For rounded data, also pass ``decimals``. You get a warning if the
        subtraction seems to have separated tied values.
    alternative : {"two-sided", "less", "greater"}, default "two-sided"
        The alternative hypothesis.

        - "two-sided": the two samples have different spreads.
        - "less": the first sample has the smaller spread.
        - "greater": the first sample has the larger spread.
    {exact}
    {decimals}
    {samples}

    Returns
    -------
    Series, DataFrame or Dataset
        These fields for each comparison:

        - ``n``, ``n_other``: the number of finite values in the first and the second sample.
        - ``statistic``: the sum of the scores of the first sample. All N values are ranked
          together, and the value with rank r has the score ``min(r, N + 1 - r)``. Extreme values
          have low scores, so a low sum means that the first sample has the larger spread.
        - ``pvalue``: the p-value. It is NaN if a sample is empty, or if all values are tied.
        - ``exact``: whether the p-value is exact.

        {test_result}

    See Also
    --------
    rank_sum_test : Compare the location of two samples.
    scale : Estimate the spread of each sample.
    scipy.stats.ansari : The same test in SciPy.

    Notes
    -----
    Without ties, the p-value matches R's ``ansari.test``. With ties, the normal approximation uses
    the mean and variance of the actual scores. R 4.2 and SciPy use the mean of untied scores, so
    their p-values can be very different when there are many ties.

    {test_notes}

    Examples
    --------
    Two machines fill packets of 500 g. Test whether the weights from the old machine vary more.

    >>> import pandas as pd
    >>> import robust_accessor
    >>> old = pd.DataFrame({"grams": [488, 491, 494, 507, 508, 513]})
    >>> new = pd.DataFrame({"grams": [497, 498, 499, 501, 502, 503]})
    >>> old.robust.ansari_bradley_test(new, alternative="greater").round(3)
           n  n_other  statistic  pvalue  exact
    grams  6        6       12.0   0.001   True

    Compare the spread of temperatures in two cities that are in one table. The cities have
    different medians, so subtract the medians first.

    >>> weather = pd.DataFrame(
    ...     {
    ...         "city": ["Lima"] * 6 + ["Oslo"] * 6,
    ...         "temperature": [17, 18, 19, 21, 22, 23, -4, -1, 2, 10, 14, 17],
    ...     }
    ... )
    >>> weather.robust.ansari_bradley_test(between="city", center=True).round(3)
                 n  n_other  statistic  pvalue  exact
    temperature  6        6       30.0   0.002   True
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
    """Compute the Hodges-Lehmann estimate of the centre, or of the shift between two samples.

    For one sample (one column, group or slice), the estimate is the median of all averages of two
    values. It is robust to outliers, and almost as precise as the mean on normal data. For two
    independent samples, the estimate is the median of all differences, a value of the first sample
    minus a value of the second. NaN and infinite values are ignored.

    To compare two groups of rows, pass the column of group labels as ``between=``. The argument
    ``by=`` does not compare groups: it repeats the estimate within each group. You can also pass
    the second sample as a separate object, as in ``a.robust.hodges_lehmann(b)``.

    Parameters
    ----------
    {obj}
    {independent}
    {samples}

    Returns
    -------
    float, Series, DataFrame, DataArray or Dataset
        The estimates, in the same layout as the result of ``median()`` in pandas or xarray. An
        estimate is NaN if a sample has no finite values. The result is lazy for dask data.

    See Also
    --------
    signed_rank_test : The estimate for one sample or for pairs, with a confidence interval.
    rank_sum_test : The estimate for two samples, with a confidence interval.
    location : Other robust estimates of the centre.

    Notes
    -----
    The averages are ``(x[i] + x[j]) / 2`` for all ``i <= j``, so they include the values
    themselves. The differences are ``x[i] - y[j]`` for all i and j. The median is found without
    storing all the pairs, in O(n log n) time and O(n) memory. On dask, all the values of one
    estimate must fit in the memory of one task.

    ``other`` is always treated as an independent sample. For paired data, use
    ``(after - before).robust.hodges_lehmann()``.

    Examples
    --------
    Estimate the typical price. The outlier raises the mean to 32.8, but has little effect here.

    >>> import pandas as pd
    >>> import robust_accessor
    >>> prices = pd.Series([11, 12, 14, 17, 110])
    >>> float(prices.robust.hodges_lehmann())
    14.5

    Estimate how much higher the prices are in shop A than in shop B.

    >>> shops = pd.DataFrame(
    ...     {"shop": ["A"] * 4 + ["B"] * 4, "price": [12, 14, 17, 110, 9, 10, 12, 13]}
    ... )
    >>> shops.robust.hodges_lehmann(between="shop", levels=("A", "B"))
    price    4.5
    dtype: float64

    With ``by`` instead of ``between``, each shop gets its own estimate of the centre.

    >>> shops.robust.hodges_lehmann(by="shop")
          price
    shop
    A     16.25
    B     11.00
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
    """Compute Kendall's rank correlation, or another correlation, with its p-value.

    On a DataFrame, the result has one row for each pair of numeric columns. Pass ``other`` to
    correlate each column with one particular variable instead. Unlike in pandas, the default
    method is Kendall's tau, which is robust to outliers. A pair of values is ignored if either
    value is NaN or infinite.

    Parameters
    ----------
    {obj}
    other : Series, DataFrame, DataArray, Dataset or label, optional
        The values to correlate the data with. It is required for a Series or DataArray. By default
        the columns of a DataFrame, or the variables of a Dataset, are correlated with each other.

        {paired_forms}
    method : {"kendall", "spearman", "pearson"}, default "kendall"
        The correlation coefficient.

        - "kendall": Kendall's tau-b, which compares the number of pairs of points that are in the
          same order in both variables (concordant) with the number in opposite order (discordant).
        - "spearman": Spearman's rho, which is Pearson's correlation of the ranks. Equal values
          (ties) get the mean of their ranks.
        - "pearson": the ordinary linear correlation. It is not robust to outliers, and its p-value
          assumes normal data.
    alternative : {"two-sided", "less", "greater"}, default "two-sided"
        The alternative hypothesis.

        - "two-sided": the correlation is not zero.
        - "less": the correlation is negative.
        - "greater": the correlation is positive.
    {samples}

    Returns
    -------
    Series, DataFrame or Dataset
        These fields for each correlation:

        - ``n``: the number of pairs in which both values are finite.
        - ``statistic``: for "kendall", the number of concordant pairs minus the number of
          discordant pairs. For the other methods, the t statistic.
        - ``pvalue``: the p-value. It is NaN if either variable is constant.
        - ``exact``: whether the p-value is exact (see Notes).
        - ``estimate``: the correlation coefficient, between -1 and 1.

        {test_result}

        Without ``other``, the result for a DataFrame names each pair in the index levels ``column``
        and ``other``. The result for a Dataset has each field as a square matrix, with the
        dimensions ``variable`` and ``variable_other``.

    See Also
    --------
    cov : A robust covariance matrix.
    trend : A robust slope, with a test that is based on Kendall's tau.
    pandas.DataFrame.corr : A matrix of correlations, without p-values.
    scipy.stats.kendalltau : Kendall's tau and its p-value in SciPy.

    Notes
    -----
    The p-values assume that the pairs are independent of each other. They are computed as follows:

    - "kendall": exact for fewer than 50 pairs without ties, as in R's ``cor.test``, and for fewer
      than 10 pairs with ties. Otherwise from a normal approximation that is corrected for ties.
    - "spearman": exact for fewer than 10 pairs. Otherwise from the t distribution, as in SciPy,
      except that a two-sided p-value is never below ``2 / n!``.
    - "pearson": from the t distribution. The field ``exact`` is False.

    {test_notes}

    Examples
    --------
    Correlate each pair of columns. One day had unusually high sales, but only the order of the
    values matters.

    >>> import pandas as pd
    >>> import robust_accessor
    >>> days = pd.DataFrame(
    ...     {
    ...         "temperature": [14, 17, 20, 23, 26, 29],
    ...         "ice_cream": [20, 35, 30, 50, 900, 65],
    ...         "soup": [40, 36, 31, 22, 15, 12],
    ...     }
    ... )
    >>> days.robust.corr().round(3)
                           n  statistic  pvalue  exact  estimate
    column      other
    temperature ice_cream  6       11.0   0.056   True     0.733
                soup       6      -15.0   0.003   True    -1.000
    ice_cream   soup       6      -11.0   0.056   True    -0.733

    Correlate each column with the temperature, using Spearman's rho.

    >>> days.robust.corr("temperature", method="spearman")[["estimate", "pvalue"]].round(3)
               estimate  pvalue
    ice_cream     0.886   0.033
    soup         -1.000   0.003
    """
    test = correlation.Correlation(
        alternative=validate_alternative(alternative),
        method=validate_choice("method", method, correlation.METHODS),
    )
    kind = ComparisonKind.COLUMNS if other is None else ComparisonKind.PAIRED
    request = ComparisonRequest(kind, other, same_units=False)
    return run(RunTest(test), obj, Scope(by, dim, columns), request)
