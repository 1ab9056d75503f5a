"""Outlier screening for pandas, xarray and dask. Importing it registers ``.robust``."""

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

__version__ = "0.1.0"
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
