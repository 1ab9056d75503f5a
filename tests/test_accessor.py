"""The accessor is a good guest: it copies, frees its object, and breaks no other package."""

import copy
import gc
import pickle
import weakref

import cloudpickle
import pandas as pd
import pytest
import xarray as xr
from helpers import python
from pandas.testing import assert_series_equal

VALUES = [1.0, 2, 3, 4, 5, 6, 7, 8, 9, 100]


@pytest.mark.parametrize(
    "again",
    [
        copy.copy,
        copy.deepcopy,
        lambda method: pickle.loads(pickle.dumps(method)),
        lambda method: pickle.loads(cloudpickle.dumps(method)),
    ],
)
def test_a_copied_method_is_still_ours(again):
    s, u = pd.Series(VALUES), pd.Series([*VALUES[:-1], -100])
    assert_series_equal(again(s.robust.corr)(u), s.robust.corr(u))
    for obj in (s, s.to_frame(), s.groupby(s > 0), s.to_xarray()):
        assert again(obj.robust.describe)().equals(obj.robust.describe())
        assert again(obj.robust.fence)(k=3).equals(obj.robust.fence(k=3))


def test_the_accessor_does_not_keep_its_object_alive():
    gc.disable()
    try:
        for make in (pd.Series, pd.DataFrame, xr.DataArray):
            obj = make(VALUES)
            assert obj.robust.fence
            alive = weakref.ref(obj)
            del obj
            assert alive() is None
    finally:
        gc.enable()


def test_replacing_another_accessor_warns_but_a_reload_does_not():
    code = """
import importlib, warnings, pandas as pd, xarray as xr, dask.dataframe as dd
pd.api.extensions.register_series_accessor("robust")(type("Theirs", (), {}))
xr.register_dataset_accessor("robust")(type("Theirs", (), {}))
dd.extensions.register_dataframe_accessor("robust")(type("Theirs", (), {}))
with warnings.catch_warnings(record=True) as caught:
    import robust_accessor
(message,) = (str(w.message) for w in caught if "robust" in str(w.message))
assert "on 'Series', 'Dataset', 'DataFrame'." in message
warnings.simplefilter("error")
importlib.reload(robust_accessor._accessors)
importlib.reload(robust_accessor)
assert pd.Series.robust is pd.DataFrame.robust is robust_accessor._accessors.RobustAccessor
"""
    python("-c", code)


def test_a_failing_hook_does_not_break_dask():
    code = """
import sys, robust_accessor
sys.stderr = sys.stdout
sys.meta_path.insert(1, type("Legacy", (), {"find_module": lambda *_: None})())
robust_accessor._adapters.dask_frames.types = lambda: 1 / 0
import dask.dataframe
"""
    assert "ZeroDivisionError" in python("-c", code)
