"""Errors name the cause and the way out, at the call."""

import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import no_compute

import robust_accessor

s = pd.Series(np.arange(10.0))
df = pd.DataFrame({"x": s, "g": 1, "name": "a"})
da = xr.DataArray(np.ones((4, 2)), {"g": ("time", [0, 0, 1, 1])}, ["time", "p"], "v")
lazy = da.copy(data=da.chunk(2).data)


@pytest.mark.parametrize(
    ("attempt", "error", "words"),
    [
        (lambda: lazy.robust.fence("time"), TypeError, 'dim="time"'),
        (lambda: lazy.robust.trim("time"), TypeError, 'dim="time"'),
        (lambda: s.robust.fence("mad"), TypeError, 'rule="mad"'),
        (lambda: s.robust.fence(0), ValueError, "k must be positive, not 0"),
        (lambda: s.robust.fence((1, np.nan)), ValueError, "k must be positive"),
        (lambda: s.robust.fence((1, 2, 3)), ValueError, "(lower, upper)"),
        (lambda: s.robust.fence(True), TypeError, "k must be a number"),
        (lambda: s.robust.fence(rule="tukey"), ValueError, "'iqr', 'mad', 'sigma'"),
        (lambda: s.robust.fence(action="cut"), ValueError, "'mask', 'clip', 'drop'"),
        (lambda: s.robust.fence(quantile_method=7), ValueError, "'hinges'"),
        (lambda: s.robust.fence(min_count=0), ValueError, "min_count must be 1 or more"),
        (lambda: s.robust.fence(min_count=2.5), TypeError, "min_count must be an integer"),
        (lambda: s.robust.fence(3, rule="minimax"), ValueError, "takes no k"),
        (lambda: s.robust.fence(rule="minimax", min_count=4), ValueError, "5 or more"),
        (lambda: s.robust.mad_z(small_sample="yes"), TypeError, "True or False"),
        (lambda: robust_accessor.cutoffs([5, 1]), ValueError, "n must be 2 or more, not 1"),
        (lambda: robust_accessor.cutoffs(5.5), TypeError, "n must be an integer"),
        (lambda: robust_accessor.calibrate([]), ValueError, "n is empty"),
        (lambda: robust_accessor.calibrate(10**7), ValueError, "at most 1,000,000"),
        (lambda: robust_accessor.calibrate(5, samples=9), ValueError, "samples must be 100"),
        (lambda: robust_accessor.calibrate(5, seed=-1), ValueError, "seed must be 0"),
        (lambda: robust_accessor.calibrate(5, truncate=np.inf), ValueError, "must be finite"),
        (lambda: s.robust.describe(max_removed=2), ValueError, "0.02"),
        (lambda: s.robust.mad_z(zero_mad="0"), ValueError, "'nan', 'inf', 'meanad'"),
        (lambda: s.robust.trim(0.5), ValueError, "cut=0.5"),
        (lambda: s.robust.trim(1.0), ValueError, "a count (an int"),
        (lambda: s.robust.trim((1, -1)), ValueError, "cut=(1, -1)"),
        (lambda: df.robust.fence(joint=True, action="clip"), ValueError, 'action="mask"'),
        (lambda: df.robust.fence(joint="x"), TypeError, "joint=True"),
        (lambda: df.robust.fence(columns="y"), KeyError, "'x', 'g', 'name'"),
        (lambda: df.robust.fence(columns=[]), ValueError, "columns= is empty"),
        (lambda: df.robust.fence(columns="name"), TypeError, "Column 'name' has dtype"),
        (lambda: df.robust.fence(columns="g", by="g"), ValueError, "'g' is a group key"),
        (lambda: df.robust.fence(by=["g", "h"]), KeyError, "by='h'"),
        (lambda: df.robust.fence(dim="x"), TypeError, "columns="),
        (lambda: df.groupby("g").robust.fence(by="g"), ValueError, "grouped already"),
        (lambda: df[["g", "name"]].robust.fence(by="g"), TypeError, "no numeric column"),
        (lambda: s.robust.fence(columns="x"), TypeError, "is for DataFrames"),
        (lambda: (s > 1).robust.fence(), TypeError, "dtype bool"),
        (lambda: (s > 1).astype(object).robust.fence(), TypeError, "dtype object"),
        (lambda: (s * 1j).robust.fence(), TypeError, "dtype complex"),
        (lambda: pd.to_datetime(s).robust.fence(), TypeError, "dtype datetime"),
        (lambda: s.astype("category").robust.fence(), TypeError, "dtype category"),
        (lambda: robust_accessor.fence([1, 2]), TypeError, "pandas.Series"),
        (lambda: lazy.robust.fence(dim="t"), ValueError, "'time', 'p'"),
        (lambda: lazy.robust.fence(dim=[]), ValueError, "dim= is empty"),
        (lambda: lazy.robust.fence(by="h"), KeyError, "'g', 'time', 'p'"),
        (lambda: lazy.robust.fence(by="g", dim="p"), ValueError, "grouped dimensions, 'time'"),
        (lambda: lazy.robust.fence(dim="time", joint="q"), ValueError, "joint='q'"),
        (
            lambda: lazy.robust.fence(dim="time", joint="time"),
            ValueError,
            "names a reduced dimension",
        ),
        (lambda: lazy.robust.fence(dim="time", action="drop"), ValueError, 'action="mask"'),
        (lambda: da.robust.fence(action="drop"), ValueError, "Name one dimension in dim="),
        (lambda: lazy.robust.fence(columns="v"), TypeError, "dim="),
        (lambda: (lazy > 0).robust.fence(), TypeError, "dtype bool"),
        (lambda: da.astype(str).robust.fence(), TypeError, "numbers as text"),
        (lambda: (lazy > 0).to_dataset().robust.fence(), TypeError, "no integer or float"),
        (lambda: lazy.rename(p="count").robust.describe(dim="time"), ValueError, ".rename("),
        (lambda: robust_accessor.set_options(threads=0), ValueError, "threads"),
        (lambda: robust_accessor.set_options(memory="plenty"), ValueError, '"512MiB"'),
        (lambda: robust_accessor.set_options(memory=-1), ValueError, '"512MiB"'),
        (lambda: robust_accessor.set_options(reread="yes"), ValueError, "True or False"),
    ],
)
def test_error(attempt, error, words):
    with no_compute(), pytest.raises(error, match=re.escape(words)):
        attempt()


def read(*cells):
    return pd.read_csv(io.StringIO("good|odd\n" + "".join(f"1|{c}\n" for c in cells)), sep="|")


@pytest.mark.parametrize(
    ("cells", "shown", "cure"),
    [
        (["1,5", "2,25", "3"], "1,5", "decimal="),
        (["999", "1 234", "12 345"], "1 234", "thousands="),
        (["1\u00a0234,5", "7"], "1\u00a0234,5", "thousands="),
        (["1.234,5", "2.345,6"], "1.234,5", "decimal="),
        (["1.5", "n.d.", "2.5"], "n.d.", "na_values="),
        (["n.d.", "<0.1", "n.d.", "2.5"], "n.d.", "na_values="),
        (["1.5"] * 3001 + ["broken"] + ["2"] * 3000, "broken", "na_values="),
        (["\u22121.5", "2"], "\u22121.5", "to_numeric"),
        (["12%", "15%"], "12%", "to_numeric"),
    ],
)
def test_numbers_left_as_text_are_never_skipped_in_silence(cells, shown, cure):
    frame, words = read(*cells), f"'odd'.*{re.escape(repr(shown))}.*{cure}"
    with pytest.warns(UserWarning, match=words) as caught:
        assert frame.robust.describe().index.tolist() == ["good"]
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(UserWarning, match=words):
        xr.Dataset({name: ("x", frame[name].to_numpy()) for name in frame}).robust.describe()
    for attempt in (frame["odd"], frame[["odd"]]):
        with pytest.raises(TypeError, match=words):
            attempt.robust.fence()
    with pytest.raises(TypeError, match=words):
        frame.robust.fence(columns="odd")


@pytest.mark.parametrize("cells", [["A1", "B2"], ["2020-01-02", "2020-01-03"], ["01.02.2020"]])
def test_other_text_draws_no_warning(cells):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(read(*cells).robust.describe()) == 1
        assert len(read("1,5").robust.describe(by="odd")) == 1
        assert len(read("1,5").robust.describe(columns="good")) == 1


def test_a_file_with_another_separator():
    with pytest.raises(TypeError, match="sep=';'"):
        pd.read_csv(io.StringIO("a;b\n1;2\n")).robust.describe()
