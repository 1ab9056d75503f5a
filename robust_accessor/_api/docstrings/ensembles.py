"""The parts of docstrings for ensembles of replicates."""

PARTS = {
    "ensemble": """\
{obj}
k : float or (float, float), optional
    The width of the fence, as a multiple of the spread. The default is 10, which is wide enough
    to remove failed fits without cutting the tails of the valid replicates. A pair sets the
    lower and the upper side separately, and None in a pair means no limit on that side.
    ``rule="quantile"`` keeps its own default, and ``rule="minimax"`` takes no ``k``.
kind : {"bootstrap", "jackknife", "posterior", "measurements"}, default "bootstrap"
    What the values are. This decides how the standard error is computed.

    - "bootstrap": fits to resampled data. Outliers are removed. The standard error is the
      standard deviation of the retained replicates, and their quantiles give the interval.
    - "jackknife": fits that each leave out one part of the data. Outliers are not removed. The
      standard error comes from the jackknife formula, and the interval assumes a normal
      distribution. Weights are not supported.
    - "posterior": draws from MCMC or nested sampling. This is like "bootstrap", but outliers
      are not removed, so you cannot pass ``k``, ``rule`` or ``min_spread``. The status does not
      test convergence, so check R-hat as well.
    - "measurements": independent raw measurements, or the bin means of a Monte Carlo run.
      Outliers are removed. The result is the mean and the standard error of the mean, and the
      interval uses Student's t distribution.
center : {"mean", "median"}, number, mapping, or pandas or xarray object, default "mean"
    The estimate to report. With ``kind="measurements"`` it must be "mean".

    - "mean" or "median": that statistic of the retained replicates.
    - Your fit to the full data, as in ``{"slope": 2.01, "intercept": 0.48}``. It is matched by
      label, and needs a value for every sample. With ``by="site"``, pass a DataFrame that is
      indexed by site and has a column for each parameter. A lazy fit is computed immediately.
confidence : float, default 0.6827
    The level of the confidence interval. The default corresponds to one standard deviation of a
    normal distribution. Pass 0.95 for a 95% interval.
{valid}
{weights}
joint : bool or str, optional
    Which values are removed together with an outlier. By default its whole replicate is
    removed: a row of a DataFrame, or on xarray all values at the same position along ``dim``.

    - False: check each parameter separately, and remove only the outlier.
    - True: remove the whole replicate.
    - The name of a dimension: remove all values along that dimension.
{joint_by}
{rule}
{max_removed}
{samples}""",
}
