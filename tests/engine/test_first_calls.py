"""Small arrays are left to NumPy until kernels pay, and the answers do not depend on which ran."""

import os
import shutil
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import strategies
import xarray as xr
from helpers import METHODS, call, python
from hypothesis import assume, given
from hypothesis import strategies as st

import robust_accessor
from robust_accessor._engine.eager import warm_up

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


def test_an_upgrade_of_an_inlined_file_replaces_the_cached_kernels(tmp_path):
    package = tmp_path / "robust_accessor"
    ignore = shutil.ignore_patterns("__pycache__")
    source = Path(robust_accessor.__file__).parent
    # The default way to copy a file calls a function of Windows that Wine 8 lacks.
    shutil.copytree(source, package, ignore=ignore, copy_function=shutil.copyfile)
    (package / "__init__.py").write_text("from ._engine.kernels import operations")  # no pandas
    code = (
        "import pathlib, numpy as np, robust_accessor\n"
        "{}\n"
        "from robust_accessor._engine.kernels.elementwise import transform_loops\n"
        "flag, none, out = transform_loops(0, 2).along, np.empty(0, int), np.zeros((1, 1, 1))\n"
        "flag(out + 5, np.zeros((2, 1, 1, 1)), none, none, np.array([0, 1] * 3), out)\n"
        "print(out.item(), len(flag.compiled.stats.cache_hits))"
    )
    upgrade = (
        "path = pathlib.Path(robust_accessor.operations.__file__)\n"
        "path.write_bytes(path.read_bytes().replace(b'1.0, 0.0)', b'7.0, 0.0)'))"
    )

    def run(meanwhile=""):
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return python("-B", "-c", code.format(meanwhile), cwd=tmp_path, env=env).split()

    # The first process has imported the old file, and compiles it after the upgrade.
    assert run(upgrade) == ["1.0", "0"]
    old = set(tmp_path.rglob("*.nb?"))
    assert [run(), run()] == [["7.0", "0"], ["7.0", "1"]]
    new = set(tmp_path.rglob("*.nb?"))
    assert len(old) == len(new) == 2
    assert not old & new


def test_kernels_take_over_once_they_pay(monkeypatch):
    monkeypatch.setattr(warm_up, "PATIENCE", 2 * warm_up.MAX_NUMPY_SIZE)
    monkeypatch.setattr(warm_up, "_cost_by_job", Counter())
    loop = [warm_up.should_use_kernels("loop", 10) for _ in range(1000)]
    assert loop == sorted(loop)
    assert 100 < loop.index(True) < 1000
    sizes = [warm_up.MAX_NUMPY_SIZE, warm_up.MAX_NUMPY_SIZE + 1, 10]
    assert [warm_up.should_use_kernels("large", size) for size in sizes] == [False, True, True]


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


def test_a_first_call_at_exit():
    code = """
import atexit, numpy as np, pandas as pd, robust_accessor
robust_accessor.set_options(threads=2)
atexit.register(lambda: print(pd.Series(np.arange(2e6 + 1)).robust.describe()["median"]))
"""
    assert python("-c", code).split() == ["1000000.0"]


def test_a_damaged_or_unwritable_cache(tmp_path):
    (tmp_path / "loop.py").write_text(
        "from robust_accessor._engine.kernels.jit import kernel\n"
        "@kernel\ndef twice(x): return 2 * x\n"
    )

    def hits(first=""):
        code = f"{first}\nfrom loop import twice\nassert twice(2) == 4\n"
        code += "print(len(twice.compiled.stats.cache_hits))"
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return int(python("-c", code, cwd=tmp_path, env=env))

    full = "import os\ndef full(*_): raise OSError(28, 'No space')\nos.replace = full"
    assert hits(full) == hits() == 0
    for pattern in ("*.nbc", "*.nbi"):
        (path,) = tmp_path.rglob(pattern)
        path.write_bytes(path.read_bytes()[:40])
        assert hits() == 0
    assert hits() == 1
