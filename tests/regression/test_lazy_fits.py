"""Fits on dask are regrouped, and their rows find the way back, for any chunks."""

from itertools import pairwise

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import lazily, no_compute
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import robust_accessor
from robust_accessor._engine.lazy import lazy_columns, shuffle

rng = np.random.default_rng(0)
CUBE = xr.Dataset(
    {
        "y": (("lat", "t", "lon", "run"), rng.standard_t(3, (3, 24, 4, 2))),
        "x": (("t", "lon"), rng.normal(size=(24, 4))),
        "w": (("run", "lat"), rng.uniform(1, 2, (2, 3))),
    },
    {
        "t": np.arange(24.0) ** 1.5,
        "g": ("t", np.where(np.arange(24) == 5, np.nan, np.arange(24) % 2)),
    },
)
CUBE["y"][0, 3, 1, 0] = np.nan


@pytest.mark.parametrize(
    ("method", "how"),
    [
        ("regress", {"weights": "w"}),
        ("influence", {"weights": "w"}),
        ("influence", {"method": "mm"}),
    ],
)
@pytest.mark.filterwarnings("ignore:reread=True reads")
@settings(max_examples=12)
@given(data=st.data())
def test_any_chunks(method, how, data):
    chunks = {dim: data.draw(st.integers(-(-size // 3), size)) for dim, size in CUBE.sizes.items()}
    where = {"dim": data.draw(st.sampled_from(["t", ["run", "t"], list(CUBE["y"].dims)]))}
    where["by"] = data.draw(st.sampled_from([None, "g"]))
    lazy = CUBE.assign(
        {name: CUBE[name].variable.chunk({d: chunks[d] for d in CUBE[name].dims}) for name in "yx"}
    )
    with (
        pytest.MonkeyPatch.context() as patch,
        robust_accessor.set_options(memory=1, reread=data.draw(st.booleans())),
    ):
        patch.setattr(
            lazy_columns, "_RESULT_VALUES", data.draw(st.sampled_from([200, 2000, 10**6]))
        )
        patch.setattr(shuffle, "_MAX_PIECES", data.draw(st.sampled_from([0, 2**15])))
        patch.setattr(shuffle, "_PIECES_PER_CHUNK", 4)
        result = lazily(method, lazy, y="y", x=["t", "x"], **where, **how)
    expected = getattr(CUBE.robust, method)("y", ["t", "x"], **where, **how)
    xr.testing.assert_allclose(result, expected, rtol=1e-9)


def test_no_task_makes_more_than_a_few_fits(monkeypatch):
    monkeypatch.setattr(lazy_columns, "_RESULT_VALUES", 2000)
    rows = CUBE["y"].chunk(t=5).robust.influence("t", dim="t")["leverage"]
    assert rows.data.chunksize == (1, 24, 2, 2)


TABLE = pd.DataFrame(
    {
        "y": rng.standard_t(3, 90),
        "x": rng.uniform(1, 2, 90),
        "on": rng.random(90) < 0.5,
        "kind": pd.Categorical(["u"] * 40 + ["v", "w"] * 25),
        "site": rng.choice([1, 2, np.nan], 90, p=[0.5, 0.35, 0.15]),
        "note": "fine",
    },
    rng.integers(30, size=90),
)
TABLE.iloc[4, 0] = np.nan


def partitioned(table=TABLE):
    """Some partitions are empty, and the index neither rises nor is unique."""
    edges = [0, 0, 7, 40, 40, 41, len(table)]
    parts = [dask.delayed(table.iloc[a:b]) for a, b in pairwise(edges)]
    return dd.from_delayed(parts, meta=table[:0])


@pytest.mark.parametrize("reread", [False, True])
@pytest.mark.parametrize(
    "fit",
    [
        lambda df: df.robust.regress("y", by="site"),
        lambda df: df.robust.influence("y", weights=df["x"], by="site"),
        lambda df: df.robust.influence("y", ["x", df["x"].rename("z") ** 2], weights=1 / df["x"]),
        lambda df: df.groupby("site")["y"].robust.influence("x", method="mm"),
        lambda df: df.groupby("site", dropna=False)[["y", "x"]].robust.regress("y", "on"),
        lambda df: df["y"].robust.regress(df[["x", "on"]]),
        lambda df: df.robust.regress("y ~ np.log(x) * kind + on"),
        lambda df: df.robust.influence("on ~ I(x ** 2)", family="binomial", by="site"),
        lambda df: df.robust.distance(by="site"),
        lambda df: df.robust.cov(columns=["x", "y"]),
        lambda df: df[df["x"] > 1.1].robust.distance(columns=["x", "y"]),
    ],
)
def test_frames_agree_with_pandas(fit, reread):
    with no_compute(), robust_accessor.set_options(memory=1, reread=reread):
        lazy = fit(partitioned())
    expected = fit(TABLE)
    assert_frame_equal(lazy.compute(scheduler="sync"), expected, rtol=1e-9)
    assert lazy.dtypes.equals(expected.dtypes)


def test_a_result_filters_its_frame():
    def kept(df):
        return df[~df.robust.distance(columns=["x", "y"])["is_outlier"]][["x", "y"]]

    table = TABLE.reset_index(drop=True)
    assert_frame_equal(kept(dd.from_pandas(table, 4)).compute(), kept(table))
    assert len(kept(table)) < len(table)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ center(x)",
        "y ~ I(x - x.mean())",
        "y ~ poly(x, 2)",
        "y ~ C(site)",
        "y ~ note",
        "y ~ kind",
    ],
)
def test_formulas_that_need_a_look_at_the_data(formula):
    frame = partitioned()
    with pytest.raises(ValueError, match=r"categorize\(\)"):
        frame.assign(kind=frame["kind"].cat.as_unknown()).robust.regress(formula)


def test_labels_are_fitted_once_they_are_known():
    table = TABLE.assign(kind=TABLE["kind"].astype(str))
    lazy = dd.from_pandas(table, 3, sort=False).categorize(["kind"]).robust.regress("y ~ kind")
    assert_frame_equal(lazy.compute(), table.robust.regress("y ~ kind"))


def test_what_a_partition_shows_is_said_when_it_is_computed():
    with pytest.warns(UserWarning, match="some complete rows"):
        partitioned().robust.regress("np.log(y) ~ x").compute()
    text = TABLE[["y", "x"]].assign(z=[f"{i},5" for i in range(90)])
    with pytest.warns(UserWarning, match="'z' is mostly numbers"):
        dd.from_pandas(text, 2, sort=False).robust.regress("y").compute()
    with pytest.raises(ValueError, match="list the predictors"):
        dd.from_pandas(text.assign(**{"Unnamed: 3": np.nan}), 2).robust.regress("y")
