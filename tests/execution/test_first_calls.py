"""Small arrays are left to NumPy until kernels pay, and the answers do not depend on which ran."""

import os
from collections import Counter
from unittest import mock

import numpy as np
import pytest
import strategies
import xarray as xr
from helpers import METHODS, call, python
from hypothesis import assume, given
from hypothesis import strategies as st

from robust_accessor._execution.eager import warm_up

SCREEN = """
import sys, numpy as np, pandas as pd, robust_accessor
frame = pd.DataFrame({"x": np.arange(100_000) % 101, "key": np.arange(100_000) % 7})
frame.loc[5, "x"] = 10_000
for data in (frame["x"], frame["x"].to_xarray(), frame.groupby("key")["x"]):
    robust = data.robust
    robust.describe(), robust.mad_z(), robust.trim(0.1), robust.quantile(0.5), robust.outliers()
    print(int(np.isnan(robust.fence().values).sum()))
"""


def test_screening_100_000_values_never_loads_numba():
    assert python("-c", "import sys; sys.modules['numba'] = None" + SCREEN).split() == [*"111"]


def test_everything_runs_with_the_compiler_switched_off():
    code = SCREEN + (
        "a, b = pd.Series([1.0, 5, 2, 9, 7, 8]), pd.Series([2.0, 6, 1, 12, 7.5, 30])\n"
        "print(round(a.robust.corr(b, method='kendall')['estimate'], 4))\n"
        "import dask.array, xarray\n"
        "long = xarray.DataArray(dask.array.arange(20_001.0, chunks=7_000))\n"
        "with robust_accessor.set_options(memory=1):\n"
        "    print(long.robust.describe()['median'].values)"
    )
    with mock.patch.dict(os.environ, NUMBA_DISABLE_JIT="1"):
        assert python("-c", code).split() == [*"111", "0.7333", "10000.0"]


def test_kernels_take_over_once_they_pay(monkeypatch):
    monkeypatch.setattr(warm_up, "PATIENCE", 2 * warm_up.SMALL)
    monkeypatch.setattr(warm_up, "_spent", Counter())
    loop = [warm_up.use_kernels("loop", 10) for _ in range(1000)]
    assert loop == sorted(loop)
    assert 100 < loop.index(True) < 1000
    sizes = [warm_up.SMALL, warm_up.SMALL + 1, 10]
    assert [warm_up.use_kernels("large", size) for size in sizes] == [False, True, True]


@pytest.mark.parametrize("method", METHODS)
@given(data=st.data())
def test_numpy_and_kernels_agree(method, data):
    da, dim, codes = data.draw(strategies.arrays(200))
    how = data.draw(strategies.arguments(method))
    assume(how.get("rule") != "sigma" and how.get("zero_mad") != "meanad")  # made of sums
    if codes is not None:
        dims = [name for name in da.dims if name in dim]
        how["by"] = xr.DataArray(np.where(codes < 0, np.nan, codes), dims=dims, name="key")
    results = []
    for patience in (0, 10**15):
        with mock.patch.object(warm_up, "PATIENCE", patience):
            results.append(call(method, da, dim=dim, **how))
    if method == "describe":
        summed = [name for name in results[0] if name.endswith("robust")]
        results = [result.drop_vars(summed) for result in results]
    xr.testing.assert_identical(*results)
