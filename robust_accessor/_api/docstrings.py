"""Parameter descriptions that several public functions share."""

import re
from collections.abc import Callable
from textwrap import indent
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])

#: A docstring line such as ``{obj}`` is replaced by the part of that name. Parts can be nested.
_PARTS = {
    "obj": """\
obj : Series, DataFrame, DataArray, Dataset, DataTree, or a GroupBy or resampler
    The data, from pandas, xarray or dask. It is never changed.
    ``.robust`` passes it for you.""",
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
    "weights": """\
weights : label, Series or DataArray, optional
    How much each value counts: the name of a column, variable or coordinate, or such an object.
    A value of weight 0 or none shapes no statistic, but is still judged.""",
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
    "moving": """\
k : float or (float, float), optional
    The width of the fence, or of its lower and upper side. By default 3.5 for "mad", 1.5 for
    "iqr" and 3 for "sigma". In a pair, None leaves that side open.
rule : {"mad", "iqr", "sigma"}, default "mad"
    As in ``robust_accessor.fence``, for each window.
{spread}
min_count : int, optional
    A value stays if its window has fewer finite ones. By default 8 for "iqr", 3 with
    ``spread="series"``, and else 5.
min_spread : float or Timedelta, or a mapping of those by column, optional
    A floor on the rule's spread, in the data's units. For rounded data, give the step.
quantile_method : str, default "linear"
    How Q1 and Q3 are found.""",
    "spread": """\
spread : {"window", "series"}, default "window"
    With "series", a value's residual is its distance from the median of the other values in its
    window, and the MAD is the median of all the residuals of its series. The window can then be
    narrow, and finds spikes on a cycle. It goes with the rule "mad". So that a step is not taken
    for a spike, an outlier must also lie k/2 spreads beyond the middle values of its whole window.
    The scores of ``mad_z`` have no such condition, and are large on both sides of a step.""",
    "unscreened": """\
Warns
-----
UnscreenedWarning
    Once, of the samples that are too small to screen, or that have no spread and are not
    constant. A lazy result warns when it is computed.""",
    "paired": """\
other : Series, DataFrame, DataArray, Dataset or label, optional
    Values that are paired with those of ``obj`` and share their groups, or the name of such a
    column or coordinate. The labels must be equal, or unique and the same in another order.""",
    "independent": """\
other : Series, DataFrame, DataArray, Dataset, GroupBy or label, optional
    The second sample, of any length, or the name of its column. It is grouped by the same
    names as ``obj``. Columns and variables are matched by name.
between : label, optional
    In place of ``other``: the column or coordinate that tells the two samples apart.
levels : (label, label), optional
    The labels of the first and the second sample. By default the only two, in sorted order.""",
    "alternative": """\
alternative : {"two-sided", "less", "greater"}, default "two-sided"
    "greater" means that the first, less the second if there is one, lies above ``mu``.""",
    "confidence": """\
confidence : float, default 0.95
    The level of the interval. It is unbounded where a sample is too small to reach that.""",
    "exact": """\
exact : bool, optional
    By default the p-value is exact for under 50 values, and else normal. With ties or zero
    differences it also needs at most 15 in the smaller sample, or 15 that are not zero.
    True is exact up to 200 values, ties or not, and gives NaN beyond.""",
    "decimals": """\
decimals : int, optional
    Round what is ranked, after any subtraction, so that 0.3 - 0.1 ties with 0.2.""",
    "max_removed": """\
max_removed : float, default 0.02
    The status is "many_removed" when 10 or more values go, and more than this share.
    Infinite values count, and so do missing ones if they are outliers.""",
    "outlying": """\
alpha : float, default 0.05
    The most that the chance can be that a fit with no outlier has a row flagged as one.
variance : True, label, Series or DataArray, optional
    For least squares without weights, whose noise differs from row to row: its variances up to a
    factor, or True to estimate them from the terms. They judge outliers; the fit stays.
    ``alpha`` then holds only roughly, and not where a few noisy rows decide the fit.""",
    "ax": """\
ax : matplotlib Axes, or a sequence of them, optional
    Where to draw, one for each panel. By default a new figure is made.""",
    "model": """\
y : label or str
    The name of the response, or for a DataFrame a formula such as ``"mpg ~ wt + C(cyl)"``.
    A Series or DataArray is the response itself, and takes ``x`` as its first argument.
x : label, Series or DataArray, or a list of them
    The predictors: columns, coordinates or variables, or such objects with matching labels.
    By default, all other numeric and boolean columns of a DataFrame.
method : {"ols", "huber", "mm"}, default "ols"
    Least squares (in other families, maximum likelihood); Huber's M-estimate, as R's
    ``MASS::rlm``, which resists outlying y but not x; or the MM-estimate, as robustbase's
    ``lmrob``, which resists both. These two take no weights, offset, other family or errors.
family : {"gaussian", "binomial", "poisson", "quasipoisson", "gamma"}, default "gaussian"
    A linear fit; a logistic fit of a response that is 0 and 1, or boolean; or with the log link a
    fit of counts, of counts that may be more spread than Poisson's, or of amounts above 0.
weights : label, Series or DataArray, optional
    Inverse variances, or in a logistic fit the number of trials that each row stands for.
offset : label, Series or DataArray, optional
    A term whose coefficient is 1, on the link's scale: for a rate, the log of the exposure.
trials : label, Series or DataArray, optional
    With "binomial", the response then counts the successes among so many trials.
intercept : bool, default True
    Whether the first term is a constant, named "intercept".
firth : bool, default False
    Use Firth's penalised likelihood, whose logistic estimates are finite even under separation.
seed : int, default 0
    Of the random search in "mm".""",
    "fits": """\
by : optional
    Fits each group on its own. It takes what the object's own ``groupby`` takes.
dim : str or list of str, optional
    On xarray, the dimensions that a fit runs along. By default the grouped ones, or all.""",
    "scatter": """\
support : float, default 0.5
    About the share of rows that the estimate starts from, up to 1: robustbase's ``alpha``. It
    resists as many outliers as it leaves out. 0.75 is steadier, if under a quarter are stray.
seed : int, default 0
    Of the random search.
along : str
    On a DataArray, the dimension of the variables, such as "param".
by : optional
    Makes each group a sample. It takes what the object's own ``groupby`` takes.
dim : str or list of str, optional
    On xarray, the dimensions that rows run along. By default the grouped ones, or all others.
columns : label or list of labels, optional
    On a DataFrame, the variables. By default all integer and float columns but keys.""",
    "samples": """\
by : optional
    Makes each group a sample. It takes what the object's own ``groupby`` takes.
dim : str or list of str, optional
    On xarray, the dimensions that a sample runs along. By default the grouped ones, or all.
columns : label or list of labels, optional
    On a DataFrame, the value columns. By default all integer and float ones but keys.
    Columns of durations are values only if they are named here.""",
}


def _filled(text: str) -> str:
    """Replace each line that names a part with that part, at the indentation of the line."""
    lines = []
    for line in text.split("\n"):
        content = line.strip()
        name = content.removeprefix("{").removesuffix("}")
        if content.startswith("{") and name in _PARTS:
            margin, _, _ = line.partition("{")
            lines.append(indent(_filled(_PARTS[name]), margin))
        else:
            lines.append(line)
    return "\n".join(lines)


def without_obj(docstring: str) -> str:
    """Remove the entry for ``obj``, which a method of ``.robust`` does not take."""
    # The entry is its first line, and the lines after it that are indented further.
    return re.sub(r"^( *)obj : .*\n(?:\1 +.*\n)*", "", docstring, flags=re.MULTILINE)


def shared_parameters(function: F) -> F:
    """Fill in the lines of a docstring that name a part, such as ``{obj}``."""
    function.__doc__ = _filled(function.__doc__ or "")
    return function
