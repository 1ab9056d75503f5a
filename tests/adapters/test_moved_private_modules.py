"""The package still imports when another library moves a private module."""

from helpers import python

SETUP = """
import sys
import pandas as pd
import xarray as xr

times = pd.date_range("2020", periods=3)
array = xr.DataArray([1.0, 2, 6], {"time": times, "site": ("time", [0, 0, 0])}, "time", "x")
"""


def test_xarray_classes_are_found_after_a_move():
    code = """
objects = []
for obj in (array, array.to_dataset()):
    objects += [obj.weighted(xr.ones_like(array)), obj.groupby("site"), obj.resample(time="YS")]

# xarray still finds its classes, but the package's imports of their modules fail.
import importlib
real_import = importlib.import_module
def import_module(name, package=None):
    if name in ("xarray.computation.weighted", "xarray.core.groupby", "xarray.core.resample"):
        raise ModuleNotFoundError(name)
    return real_import(name, package)
importlib.import_module = import_module

import robust_accessor
for obj in objects:
    median = obj.robust.quantile(0.5)
    print(median["x"].item() if isinstance(median, xr.Dataset) else median.item())
"""
    assert python("-c", SETUP + code).split() == ["2.0"] * 6


def test_other_features_work_without_the_private_modules():
    code = """
for name in ("xarray.computation.weighted", "xarray.core.resample"):
    sys.modules[name] = None

import robust_accessor
print(array.to_series().robust.quantile(0.5))
print(array.robust.quantile(0.5, weights=xr.ones_like(array)).item())
print(array.groupby("site").robust.quantile(0.5).item())
"""
    assert python("-c", SETUP + code).split() == ["2.0"] * 3
