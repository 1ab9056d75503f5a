"""Messages about flags and weights name the real cause."""

import io

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import robust_accessor

CONTAINERS = {
    "pandas": lambda frame: frame,
    "dask frame": lambda frame: dd.from_pandas(frame, 2),
    "xarray": lambda frame: frame.to_xarray(),
    "dask array": lambda frame: frame.to_xarray().chunk(index=10),
}


@pytest.fixture(params=CONTAINERS)
def convert(request):
    return CONTAINERS[request.param]


def read_fits(last_flag):
    """Return 20 valid rows, one invalid row, and a last row with the given flag."""
    flags = ["1"] * 20 + ["0", last_flag]
    lines = [f"{number},{flag}" for number, flag in enumerate(flags)]
    text = "\n".join(["x,status", *lines])
    return pd.read_csv(io.StringIO(text), keep_default_na=False)


def count_kept(data, **arguments):
    summary = data.robust.error_bars(**arguments)
    return robust_accessor.summary_table(summary)["n_kept"].item()


@pytest.mark.parametrize("blank", ["", " ", "\N{NO-BREAK SPACE}"])
def test_a_blank_flag_is_missing(convert, blank):
    assert count_kept(convert(read_fits(blank)), valid="status") == 20


def test_the_wrong_flag_is_named(convert):
    data = convert(read_fits("?"))
    with pytest.raises(TypeError, match=r"it holds '\?'.*isin"):
        count_kept(data, valid="status")


@pytest.mark.filterwarnings("ignore:.*'status'")
def test_the_remedy_for_a_wrong_flag_works(convert):
    data = convert(read_fits("?"))
    assert count_kept(data, valid=lambda fits: fits["status"].isin(["1", "ok"])) == 20


def test_a_dominant_weight_is_explained_by_the_effective_sample_size(convert):
    fits = pd.DataFrame({"x": np.arange(40.0), "weight": [1e6] + [1.0] * 39})
    with pytest.warns(robust_accessor.UnscreenedWarning, match="effective sample size.*below 12"):
        count_kept(convert(fits), weights="weight", min_count=12)


def test_a_plot_calls_invalid_rows_invalid(convert):
    fits = pd.DataFrame({"x": np.arange(22.0), "converged": np.arange(22) < 20})
    ax = convert(fits).robust.plot(valid="converged", ax=Figure().subplots())
    assert "0 of 20 removed, 2 invalid or not finite" in ax.get_title()
