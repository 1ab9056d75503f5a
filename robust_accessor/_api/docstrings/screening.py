"""The parts of docstrings for screening and error bars."""

PARTS = {
    "k": """\
k : float or (float, float), optional
    The width of the fence, as a multiple of the spread that ``rule`` uses. A larger ``k`` flags
    fewer values. The default is 1.5 for the rules "iqr" and "skewed", 3.5 for "mad", and 3 for
    "sigma" and "sigma_clip".

    - One number applies to both sides. With the default rule, 1.5 finds values that deserve a look,
      3 finds clear outliers, and 10 finds only gross errors, such as failed fits.
    - A pair, such as ``k=(3, 10)``, sets the lower and the upper side separately.
    - None in a pair leaves that side open. ``k=(None, 3)`` flags only high values.
    - With ``rule="quantile"``, ``k`` is a pair of quantiles, by default ``(0.01, 0.99)``. One
      number is the fraction in each tail, so 0.05 means ``(0.05, 0.95)``. ``(None, 0.95)`` flags
      only the highest 5%.""",
    "fences": """\
fences : (float, float), dict of pairs, or a result of describe or esd_test, optional
    Use these fences instead of computing fences from the data. You cannot also pass ``k``, ``rule``
    or any other argument that says how to compute a fence.

    - A pair ``(lower, upper)`` applies to all values. None leaves a side open.
    - A dict, such as ``{"price": (0, 5000)}``, gives the bounds of each column or variable.
      Columns that are not in the dict are not checked.
    - A result of ``describe`` or ``esd_test`` supplies its ``lower`` and ``upper``, so that you can
      apply the fences of old data to new data. Pass the same ``by`` and ``dim`` to both calls.
      Samples are matched by label. A sample that has no fence in the result is skipped, with a
      warning. A lazy result is computed immediately.""",
    "rule": """\
{rule_name}
{rule_minimums}""",
    "rule_name": """\
rule : {"iqr", "mad", "sigma", "sigma_clip", "skewed", "quantile", "minimax"}, default "iqr"
    How the fence is computed. Q1 and Q3 are the quartiles, the IQR is Q3 - Q1, and the MAD is the
    median absolute deviation from the median.

    - "iqr": from ``Q1 - k * IQR`` to ``Q3 + k * IQR``, as in Tukey's box plot.
    - "mad": the median ± ``k * MAD / 0.6745``. Use it for small samples, or if more than a quarter
      of the values may be outliers.
    - "sigma": the mean ± k standard deviations (``ddof=1``). This rule is not robust, because an
      outlier widens its own fence.
    - "sigma_clip": the median ± k standard deviations (``ddof=0``), iterated up to 5 times, as in
      ``astropy.stats.sigma_clip``.
    - "skewed": like "iqr", but wider on the side of the longer tail. This is the adjusted box plot
      of Hubert and Vandervieren (2008).
    - "quantile": between the two quantiles that ``k`` gives.
    - "minimax": like "mad", but the sample size sets the width (see ``cutoffs``), so you cannot
      pass ``k``. Use it to estimate the mean of 5 to 30 values. It flags many valid values.""",
    "rule_minimums": """\
min_count : int, optional
    The number of finite values that a sample needs. A smaller sample is not checked, and has the
    status "too_few". The default is 8 for the rules "iqr" and "skewed", and 5 for the other rules.
    With weights, ``min_count`` applies to the effective sample size, ``sum(w)**2 / sum(w**2)``.
min_spread : float, Timedelta or dict, optional
    A lower limit for the spread that the rule uses (the IQR, ``MAD / 0.6745`` or the standard
    deviation), in the units of the data. A dict gives a limit for each column or variable. By
    default there is no limit, and a sample whose spread is zero is not checked.

    If the data is coarsely rounded, pass the rounding step. Do not use ``min_spread`` for data that
    is mostly zero, such as rainfall, because nearly all other values would become outliers.""",
    "fit": """\
quantile_method : str, default "linear"
    How the quartiles, and the quantiles of ``rule="quantile"``, are computed. The default matches
    pandas, NumPy and R. Pass any ``method`` of ``numpy.quantile``. For the quartiles you can also
    pass "hinges", to match R's ``boxplot.stats``. The median is not affected.
rounds : int, optional
    The maximum number of iterations, from 1 to 100. Each iteration computes the fence again from
    the retained values, until no more outliers are found. An outlier of an earlier iteration stays
    an outlier. The default is 5 for ``rule="sigma_clip"``, and 1 for the other rules.
joint : bool or str, default False
    Whether one outlier makes the related values outliers too. Use this when a row is one record,
    such as the parameters of one fit. Each fence is still computed from its own sample.

    - False: each value is flagged separately.
    - True: an outlier flags its whole row in a DataFrame, and the same position in every variable
      of a Dataset. In a DataArray, it flags all values at the same position along ``dim``.
    - The name of a dimension: an outlier flags all values along that dimension.
{joint_by}
missing : {"ignore", "outlier"}, default "ignore"
    How missing values, such as NaN, are treated. They never affect the fence.

    - "ignore": a missing value is not an outlier.
    - "outlier": a missing value is an outlier. With ``joint=True``, its whole row is flagged.
{valid}
{weights}""",
    "joint_by": """\
joint_by : label or list of labels, optional
    The keys that identify one record, if a record spans several rows, as in a table in long format.
    One outlier then flags all values that have the same keys, in all groups, columns and variables.
    On pandas and dask frames, pass any groupby key. The key columns are not checked for outliers.
    On xarray, pass dimensions, such as ``["chain", "draw"]``. Do not pass ``joint`` as well.""",
    "valid": """\
valid : label, Series, DataArray or callable, optional
    Which rows are valid, for example which fits have converged. Rows where ``valid`` is False or
    missing are ignored when the fences are computed, and are always rejected. By default all rows
    are valid.

    - The name of a boolean column, variable or coordinate, such as ``"converged"``.
    - A boolean Series or DataArray that is aligned with the data.
    - A function that computes such an object from the data, such as ``lambda df: df["chi2"] < 3``.
      It must test each row separately, because it may be called on one partition at a time.
screen_on : label or list of labels, optional
    With ``joint`` or ``joint_by``: the columns or variables that are checked for outliers. The
    other columns have no fence, and their values are flagged together with their row. You can list
    a column that is not in ``columns``, such as a goodness of fit. By default all are checked.""",
    "score": """\
small_sample : bool, default False
    If True, replace 0.6745 with the expected MAD of n standard normal values, where n is the number
    of finite values. This corrects for the MAD being too small in small samples. The constant is
    the ``d`` of ``cutoffs``.
zero_mad : {"nan", "inf", "meanad"}, default "nan"
    What to do if the MAD is zero, which happens when more than half of the values are equal. Values
    that equal the median always score 0. The other values score:

    - "nan": NaN.
    - "inf": -inf below the median, and inf above the median.
    - "meanad": ``(x - median) / (1.2533 * mean(abs(x - median)))``, which uses the mean absolute
      deviation instead of the MAD.
min_spread : float, Timedelta or dict, optional
    A lower limit for ``MAD / 0.6745``, in the units of the data. If the data is coarsely rounded,
    pass the rounding step. A dict gives a limit for each column or variable. By default there is
    no limit.""",
    "unscreened": """\
Warns
-----
UnscreenedWarning
    If a sample could not be checked, for example because it has fewer than ``min_count`` values, or
    because its spread is zero although it is not constant. The finite values of that sample are
    kept. A lazy result warns when it is computed.""",
    "max_removed": """\
max_removed : float, default 0.02
    The fraction of a sample that you expect to lose at most. If a larger fraction is removed, and
    at least 10 values, the status is "many_removed". Infinite and invalid values count as removed,
    and so do missing values if they are treated as outliers. This argument affects only the status,
    and does not limit how many values are removed.""",
}
