"""Outlier screening for pandas, xarray and dask. Importing it registers ``.robust``."""

from . import _accessors
from ._methods.screening import describe, fence, mad_z, outliers, trim
from ._methods.small_samples import calibrate, cutoffs
from ._options import set_options

__version__ = "0.1.0"
__all__ = ["calibrate", "cutoffs", "describe", "fence", "mad_z", "outliers", "set_options", "trim"]

_accessors.register()
