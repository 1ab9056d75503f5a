"""Importing, options, the accessor itself, and the code in the docs."""

import inspect
import pydoc
import re
import rlcompleter
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import python

import robust_accessor
from robust_accessor._core.options import current_options

ROOT = Path(__file__).parent.parent


def test_import_loads_nothing_heavy():
    code = "import sys, robust_accessor; print(*sys.modules)"
    assert not {"numba", "dask", "scipy.stats", "scipy.special", "matplotlib", "formulaic"} & set(
        python("-c", code).split()
    )


def test_works_where_no_cache_can_be_written():
    code = (
        "import tempfile, numba, pandas, robust_accessor\n"
        "def refuse(*a, **k): raise PermissionError\n"
        "tempfile.TemporaryFile = refuse\n"  # how numba tries a folder
        "print(pandas.Series([1, 2, 6] * 400_000).robust.describe()['median'])\n"
        "kernel = robust_accessor._engine.kernels.gather.gather.compiled\n"
        "print(len(kernel.signatures), kernel.stats.cache_path)"
    )
    assert python("-c", code).split() == ["2.0", "1", "None"]


@pytest.mark.parametrize(
    "method",
    sorted(
        set(robust_accessor.__all__)
        - {
            "Ensemble",
            "Rolling",
            "UnscreenedWarning",
            "calibrate",
            "cutoffs",
            "set_options",
            "status_names",
            "summary_table",
        }
    ),
)
def test_methods_show_their_own_signature(method):
    function = getattr(robust_accessor, method)
    frame = pd.DataFrame({"a": [1], "b": 2})
    tables = (frame, dd.from_pandas(frame, 1), frame.set_index("b", drop=False).to_xarray())
    grouped = [table.groupby("a") for table in tables]
    series = [table["b"] for table in (*tables, *grouped[:2])]
    for obj in (*tables, *grouped, *series, tables[2]["a"].groupby("b")):
        bound = getattr(obj.robust, method)
        assert (
            list(inspect.signature(bound).parameters)
            == list(inspect.signature(function).parameters)[1:]
        )
        assert function.__doc__.splitlines()[0] in pydoc.render_doc(bound)
        assert "robust" in dir(obj)
        completed = rlcompleter.Completer({"obj": obj}).attr_matches(f"obj.robust.{method}")
        assert f"obj.robust.{method}(" in completed
        assert "obj :" not in bound.__doc__
        assert ":" not in str(inspect.signature(bound))  # No annotations are shown.
    for name in inspect.signature(function).parameters:
        assert re.search(rf"\n\**{name} : ", inspect.getdoc(function))


def test_options_come_back_after_a_block():
    before = current_options()
    with robust_accessor.set_options(threads=7, memory="1KiB"):
        assert (current_options().threads, current_options().memory) == (7, 1024)
    assert current_options() == before


def test_calls_from_many_threads_agree():
    da = xr.DataArray(np.random.default_rng(0).normal(size=(700_000, 2)), dims=["rep", "p"])
    with robust_accessor.set_options(threads=1):
        expected = da.robust.describe(dim="rep")
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(lambda _: da.robust.describe(dim="rep"), range(8)):
            xr.testing.assert_identical(result, expected)


@pytest.mark.parametrize("category", [DeprecationWarning, FutureWarning])
def test_deprecations_that_we_cause_fail_the_suite(category):
    with pytest.raises(category):
        warnings.warn_explicit("old", category, "steps.py", 1, "robust_accessor._methods.steps")


def test_no_two_classes_share_a_name():
    sources = (path.read_text("utf-8") for path in ROOT.glob("robust_accessor/**/*.py"))
    names = Counter(
        name for text in sources for name in re.findall(r"^class ([A-Z]\w+)", text, re.M)
    )
    assert names.most_common(1)[0][1] == 1
