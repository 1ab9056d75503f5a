"""Outlier screening for pandas, xarray and dask. Importing it registers ``.robust``."""

from robust_accessor import _accessors
from robust_accessor._errors import UnscreenedWarning
from robust_accessor._methods.error_bars import error_bars
from robust_accessor._methods.estimates import esd_test, location, quantile, scale
from robust_accessor._methods.paper import summary_table
from robust_accessor._methods.pictures import plot, plot_influence
from robust_accessor._methods.ranks import (
    ansari_bradley_test,
    corr,
    hodges_lehmann,
    rank_sum_test,
    sign_test,
    signed_rank_test,
)
from robust_accessor._methods.regression import influence, regress
from robust_accessor._methods.scatter import cov, distance
from robust_accessor._methods.screening import (
    describe,
    fence,
    mad_z,
    outlier_table,
    outliers,
    rolling,
    sensitivity,
    trim,
)
from robust_accessor._methods.small_samples import calibrate, cutoffs
from robust_accessor._methods.trend import trend
from robust_accessor._methods.windows import Rolling
from robust_accessor._options import set_options

__version__ = "0.1.0"
__all__ = [
    "Rolling",
    "UnscreenedWarning",
    "ansari_bradley_test",
    "calibrate",
    "corr",
    "cov",
    "cutoffs",
    "describe",
    "distance",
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
    "summary_table",
    "trend",
    "trim",
]

_accessors.register()
