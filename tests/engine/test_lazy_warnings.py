"""A lazy result gives the warnings of one in memory, when it is computed."""

import re
import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

RNG = np.random.default_rng(0)
CLEAN = pd.DataFrame(
    {"g": np.arange(1200) // 200, "t": RNG.random(1200), "x": RNG.normal(size=1200)}
)
TINY = CLEAN.assign(g=np.arange(1200) // 3)
FLAT = CLEAN.assign(x=np.where(np.arange(1200) % 20 == 9, 9.0, 0))

CASES = {
    "too_few": (TINY, lambda r, how: r.fence(**how)),
    "zero_spread": (FLAT, lambda r, how: r.outliers(**how)),
    "cannot flag any value": (
        CLEAN.assign(g=np.arange(1200) // 6, x=CLEAN["x"].mask(CLEAN.index % 60 == 0, 1e9)),
        lambda r, how: r.describe(rule="sigma", **how),
    ),
    "status piled_up": (
        CLEAN.assign(x=CLEAN["x"].clip(-1)),
        lambda r, how: r.error_bars(joint=False, **how),
    ),
    "mostly one value": (FLAT, lambda r, how: r.esd_test(**how)),
    "most windows have fewer than": (TINY, lambda r, how: r.rolling(21, **how).outliers(5)),
    "most values in the window are equal": (FLAT, lambda r, how: r.rolling(21, **how).fence(5)),
    "'collinear'": (CLEAN.assign(t=1.0), lambda r, how: r.regress(*how.pop("model"), **how)),
    "status is 'collinear'": (
        CLEAN.assign(t=1.0),
        lambda r, how: r.influence(*how.pop("model"), **how),
    ),
    "NaN p-value": (
        CLEAN.assign(g=0),
        lambda r, how: r.signed_rank_test(exact=True, **how),
    ),
}


def results(frame, name):
    def call(obj, *model):
        return CASES[name][1](
            obj.robust, {"by": "g"} | ({"model": model} if "coll" in name else {})
        )

    table = frame if "coll" in name else frame.drop(columns="t")
    yield lambda: call(table, "x", "t")
    yield call(dd.from_pandas(table, 7), "x", "t").compute
    array = frame.to_xarray().set_coords(["g", "t"])["x"]
    for rows in (130, -1):
        yield call(array.copy(data=array.chunk(rows).data), "t").compute


@pytest.mark.parametrize("name", CASES)
def test_each_is_given_once(name):
    for compute in results(CASES[name][0], name):
        with warnings.catch_warnings(record=True, action="always") as caught:
            compute()
        assert [bool(re.search(name, str(each.message))) for each in caught] == [True]


@pytest.mark.parametrize("name", [name for name in CASES if name != "NaN p-value"])
def test_clean_data_draw_none(name):
    with warnings.catch_warnings(record=True, action="always") as caught:
        for compute in results(CLEAN, name):
            compute()
    assert not caught


def test_equal_calls_have_equal_keys():
    lazy = CLEAN["x"].to_xarray().chunk(100)
    assert lazy.robust.fence().data.name == lazy.robust.fence().data.name
