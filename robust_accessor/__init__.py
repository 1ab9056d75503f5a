"""Find and remove outliers, and compute robust statistics, in pandas, xarray and dask.

Importing this package adds the accessor ``.robust`` to Series, DataFrames, DataArrays, Datasets and
DataTrees, and to their groupby objects. Each method is also a function, so ``df.robust.fence()`` is
the same as ``robust_accessor.fence(df)``. The data is never modified.

Two terms appear throughout the documentation:

- A *sample* is the values that are processed together: one column, one group of a column (``by=``),
  or one slice of an array (``dim=``).
- A *fence* is the range outside which a value is an outlier. By default it reaches 1.5
  interquartile ranges beyond each quartile of the sample, as in a box plot.

Find outliers
    - ``outliers``: a boolean mask. ``outlier_table``: a list. ``plot``: a histogram.
    - ``mad_z``: a robust z-score for each value.
    - ``esd_test``: a significance test for outliers in normal data.
    - ``distance``: rows that are unusual in several columns taken together.

Remove or clip outliers
    - ``fence``: replace outliers with NaN, clip them or drop their rows.
    - ``trim``: trim or winsorize a fixed number or fraction of the values.
    - ``robust_accessor.sklearn.FenceTransformer``: clip outliers in a scikit-learn pipeline.

Summarise
    - ``describe``: the quartiles, the fence, and the mean and spread without outliers.
    - ``sensitivity``: the same summary for several widths of the fence.
    - ``quantile``, ``location``, ``scale`` and ``cov``: quantiles, centre, spread and covariance.

Compute error bars from bootstrap, jackknife or posterior replicates
    - ``error_bars``: estimates, standard errors and confidence intervals, without failed fits.
    - ``ensemble``: the same analysis, with the covariance, the retained replicates and a plot.
    - ``robust_accessor.summary_table``: a formatted table for a paper.

Analyse time series
    - ``rolling``: find or remove outliers in a moving window.
    - ``trend``: a robust slope, with a test for a trend.

Compare samples
    - ``rank_sum_test``, ``signed_rank_test``, ``sign_test``, ``ansari_bradley_test``: rank tests.
    - ``hodges_lehmann``: the shift between two samples. ``corr``: rank correlation.

Fit models
    - ``regress``: linear, robust and generalised linear regression.
    - ``influence`` and ``plot_influence``: the rows that affect a fit most.

Many results have a ``status`` that says whether you can rely on them. ``status_names`` returns it
as a string. On dask data, most methods return a lazy result, and ``set_options`` controls their use
of memory. To read about a method, use ``help(df.robust.fence)``.

Examples
--------
One of these ten temperatures is a faulty reading.

>>> import pandas as pd
>>> import robust_accessor
>>> temperature = pd.Series([20, 21, 19, 22, 20, 21, 23, 19, 20, 85])

Find the outlier, replace it with NaN, or summarise the data without it.

>>> temperature[temperature.robust.outliers()].tolist()
[85]
>>> temperature.robust.fence().tolist()
[20.0, 21.0, 19.0, 22.0, 20.0, 21.0, 23.0, 19.0, 20.0, nan]
>>> print(round(temperature.robust.describe()["mean_robust"], 1))
20.6
"""

from robust_accessor import _accessors
from robust_accessor._api.status import status_names
from robust_accessor._core.errors import UnscreenedWarning
from robust_accessor._core.options import set_options
from robust_accessor._ensembles.api import error_bars
from robust_accessor._ensembles.ensemble_api import Ensemble, ensemble
from robust_accessor._ensembles.tables.summary_table import summary_table
from robust_accessor._estimators.api import esd_test, location, quantile, scale
from robust_accessor._rank_tests.api import (
    ansari_bradley_test,
    corr,
    hodges_lehmann,
    rank_sum_test,
    sign_test,
    signed_rank_test,
)
from robust_accessor._regression.api import influence, regress
from robust_accessor._regression.covariance_api import cov, distance
from robust_accessor._regression.plots_api import plot_influence
from robust_accessor._rolling.api import Rolling, rolling
from robust_accessor._screening.api import (
    describe,
    fence,
    mad_z,
    outlier_table,
    outliers,
    sensitivity,
    trim,
)
from robust_accessor._screening.cutoffs.api import calibrate, cutoffs
from robust_accessor._screening.plots_api import plot
from robust_accessor._trend.api import trend

__version__ = "1.0.0"
__all__ = [
    "Ensemble",
    "Rolling",
    "UnscreenedWarning",
    "ansari_bradley_test",
    "calibrate",
    "corr",
    "cov",
    "cutoffs",
    "describe",
    "distance",
    "ensemble",
    "error_bars",
    "esd_test",
    "fence",
    "hodges_lehmann",
    "influence",
    "location",
    "mad_z",
    "outlier_table",
    "outliers",
    "plot",
    "plot_influence",
    "quantile",
    "rank_sum_test",
    "regress",
    "rolling",
    "scale",
    "sensitivity",
    "set_options",
    "sign_test",
    "signed_rank_test",
    "status_names",
    "summary_table",
    "trend",
    "trim",
]

_accessors.register()
