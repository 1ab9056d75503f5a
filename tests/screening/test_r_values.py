"""Agreement with R. Each data set in data/r_samples.json names its source."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import lazily
from numpy.testing import assert_allclose

import robust_accessor

pytestmark = pytest.mark.usefixtures("either_path")

SAMPLES = json.loads((Path(__file__).parents[1] / "data/r_samples.json").read_text())["samples"]
HOLDERS = {
    "series": lambda method, x, **how: getattr(robust_accessor, method)(pd.Series(x), **how),
    "chunked": lambda method, x, **how: lazily(method, xr.DataArray(x).chunk(7), **how),
}


@pytest.fixture(params=SAMPLES, ids=lambda sample: sample["source"].split()[0])
def sample(request):
    return request.param | {"x": np.array(request.param["x"], float)}


@pytest.fixture(params=HOLDERS)
def run(request):
    return HOLDERS[request.param]


def test_describe(sample, run):
    for expected in sample["describe"]:
        result = run("describe", sample["x"], k=expected["k"])
        for name in expected.keys() - {"k"}:
            assert float(result[name]) == pytest.approx(expected[name], rel=1e-12, abs=1e-12), name


def test_mad_z(sample, run):
    assert_allclose(run("mad_z", sample["x"]), np.array(sample["mad_z"], float), 1e-12)


def test_trimmed_mean(sample, run):
    mean = float(run("trim", sample["x"], cut=0.1).mean())
    assert mean == pytest.approx(sample["trimmed_mean_10pct"], rel=1e-12)


def test_hinges(sample, run):
    result = run("describe", sample["x"], quantile_method="hinges")
    assert [float(result["q1"]), float(result["q3"])] == pytest.approx(sample["hinges"], rel=1e-12)
