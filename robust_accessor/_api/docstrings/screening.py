"""The parts of docstrings for screening and error bars."""

PARTS = {
    "k": """\
k : float or (float, float), optional
    The width of the fence, or of its lower and upper side. In a pair, None leaves that
    side open, as in ``k=(None, 3)``.
    By default 1.5 for "iqr" and "skewed", 3.5 for "mad", and else 3. For error bars use
    ``k=10``, which removes failed fits and leaves honest tails.
    For "quantile" it is the shares at which the fences lie, by default (0.01, 0.99).
    The quantiles 0 and 1 are not open sides. They are fences at the minimum and maximum,
    which also apply to later data, and with weights they can lie inside those extremes.
    To cap only the top, use ``k=(None, 0.95)``.
    A pair is one fence, not two to compare; for that there is ``sensitivity``.""",
    "fences": """\
fences : a result of ``describe`` or ``esd_test``, a pair, or a mapping of pairs, optional
    Use its ``lower`` and ``upper``, matched by label, and learn nothing from the data at hand.
    A sample for which it has no fence is left alone, with a warning.
    Known bounds are as in ``{"price": (0, 5e4)}``, with None for an open side.""",
    "rule": """\
rule : {"iqr", "mad", "sigma", "minimax", "sigma_clip", "skewed", "quantile"}, default "iqr"
    The fences are Q1 - k IQR and Q3 + k IQR (Tukey), the median -/+ k MAD / 0.6745
    (Iglewicz and Hoaglin), or the mean -/+ k standard deviations. "minimax" is "mad"
    with constants for each sample's size, from ``robust_accessor.cutoffs``, and takes no k.
    "sigma_clip" is astropy's: the median -/+ k standard deviations (ddof 0), repeated.
    "skewed" is "iqr" with more room on the side of the longer tail (Hubert and Vandervieren).
    "quantile" puts them at the quantiles k.
min_count : int, optional
    A sample with fewer finite values loses none of them. By default 8 for "iqr" and
    "skewed", else 5.
min_spread : float or Timedelta, or a mapping of those by column, optional
    A floor on the rule's IQR, MAD / 0.6745 or standard deviation, in the data's units.
    For data that are coarsely rounded, give the step.""",
    "fit": """\
quantile_method : str, default "linear"
    How Q1 and Q3 are found: a method of ``numpy.quantile``, or "hinges" for Tukey's.
rounds : int, optional
    Find the fence again on the survivors, until nothing goes or after so many rounds, at most
    100. A removed value never returns. By default 5 for "sigma_clip", else 1.
joint : bool or str, default False
    True lets an outlier take its row of a DataFrame, its position in every variable of a
    Dataset, or all that a DataArray has along the dimensions that are not pooled.
    The name of a dimension spreads it along that one.
{joint_by}
missing : {"ignore", "outlier"}, default "ignore"
    With "outlier" a missing value is one, as an infinite value is, and so can take its fit.
{valid}
{weights}""",
    "joint_by": """\
joint_by : optional
    The names that identify one fit. Values that share those labels stand or fall together,
    across all groups, columns and variables. On pandas and dask frames it takes what ``by``
    takes, and its columns are no values. On xarray it names dimensions.""",
    "valid": """\
valid : label, Series, DataArray or callable, optional
    Which fits are sound: the name of a boolean column, variable or coordinate, such an object, or
    a function that makes one from the whole object, as in ``lambda f: f.converged & (f.chi2 < 3)``.
    It must judge each row alone. Other values shape no fence, and are outliers.
screen_on : label or list of labels, optional
    The columns or variables that decide about a fit; by default all that are screened. The others
    follow their fit, and have no fence. It may name some that are not in ``columns``.""",
    "score": """\
small_sample : bool, default False
    In place of 0.6745, use the mean MAD of as many normal values as the sample has finite
    ones: the ``d`` of ``robust_accessor.cutoffs``.
zero_mad : {"nan", "inf", "meanad"}, default "nan"
    Where the MAD is 0, a value at the median scores 0. The others score NaN, -/+inf, or
    (x - median) / (1.2533 mean(abs(x - median))).
min_spread : float, optional
    A floor on MAD / 0.6745, in the data's units, for data that are coarsely rounded.""",
    "unscreened": """\
Warns
-----
UnscreenedWarning
    Once, of the samples that are too small to screen, or that have no spread and are not
    constant. A lazy result warns when it is computed.""",
    "max_removed": """\
max_removed : float, default 0.02
    The status is "many_removed" when 10 or more values go, and more than this share.
    Infinite values count, and so do missing ones if they are outliers.""",
}
