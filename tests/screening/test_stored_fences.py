"""``fences=``: screening by the fences of an earlier result."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import sources
import xarray as xr
from helpers import lazily, no_compute
from numpy import inf, nan
from numpy.testing import assert_array_equal

import robust_accessor
from robust_accessor import UnscreenedWarning

pytestmark = [
    pytest.mark.filterwarnings("ignore:Consolidated metadata"),
    pytest.mark.usefixtures("either_path"),
]

#: The fences of x are -4 and 12 in the north, and 96 and 112 in the south. y is ten times x.
TRAIN = pd.DataFrame({"site": ["n"] * 9 + ["s"] * 9, "x": np.r_[0.0:9, 100:109]}).eval("y = 10 * x")
FENCES = TRAIN.robust.describe(1.5, by="site")
TEST = pd.DataFrame({"y": [1000, 50, 50, nan], "site": ["s", "n", "s", "n"], "x": [5, 12, 112, 13]})
FLAGS = [[False, True], [False, False], [True, False], [False, True]]


@pytest.fixture(params=[None, 1, 4], ids=["pandas", "one partition", "four"])
def run(request):
    def apply(frame, call):
        if request.param is None:
            return call(frame)
        with no_compute():
            lazy = call(dd.from_pandas(frame, request.param))
        return lazy.compute(scheduler="sync")

    return apply


def test_matched_by_label_whatever_the_order(run):
    how = {"fences": FENCES[::-1], "by": "site"}
    assert run(TEST, lambda f: f.robust.outliers(**how)).values.tolist() == FLAGS
    clipped = run(TEST, lambda f: f.robust.fence(action="clip", **how))
    assert_array_equal(clipped[["y", "x"]], [[1000, 96], [50, 12], [960, 112], [nan, 12]])
    assert run(TEST, lambda f: f.robust.fence(action="drop", **how)).index.tolist() == [1]
    joint = run(TEST, lambda f: f.robust.outliers(joint=True, missing="outlier", **how))
    assert joint.all(axis=1).tolist() == [True, False, True, True]
    fits = run(TEST.assign(rep=[0, 0, 1, 2]), lambda f: f.robust.fence(joint_by="rep", **how))
    assert fits["x"].isna().all()
    assert run(TEST[:1], lambda f: f.robust.outliers(**how)).values.tolist() == FLAGS[:1]


def test_the_table_of_outliers():
    for frame in (TEST, dd.from_pandas(TEST, 3)):
        table = frame.robust.outlier_table(fences=FENCES, by="site")
        assert table.reset_index().values.tolist() == [
            ["s", 0, "x", 5, 96, 112, "low"],
            ["s", 2, "y", 50, 960, 1120, "low"],
            ["n", 3, "x", 13, -4, 12, "high"],
        ]


def test_every_shape_of_result(run, tmp_path):
    FENCES.to_parquet(tmp_path / "f.parquet")
    FENCES.to_csv(tmp_path / "f.csv")
    for fences in (
        pd.read_parquet(tmp_path / "f.parquet"),
        pd.read_csv(tmp_path / "f.csv"),
        TRAIN.groupby("site", as_index=False).robust.describe(),
        TRAIN.groupby("site")["x"].robust.describe(),
    ):
        flags = run(
            TEST, lambda f, fences=fences: f.groupby("site")["x"].robust.outliers(fences=fences)
        )
        assert flags.tolist() == [True, False, False, True]
    north = TRAIN[:9]
    for fences in (north.robust.describe(), north["x"].robust.describe()):
        flags = run(TEST, lambda f, fences=fences: f["x"].robust.outliers(fences=fences))
        assert flags.tolist() == [False, False, True, True]


def test_samples_without_a_fence_are_left_alone_with_one_warning(run):
    fences = pd.concat([TRAIN, TRAIN[:2].assign(site="few")]).robust.describe(by="site")
    frame = pd.DataFrame({"site": ["new", "few", "n", "new"], "x": [1e9, 1e9, 1e9, inf]})
    with pytest.warns(UnscreenedWarning, match="2 of 3 samples.*'few'.*'new'") as caught:
        flags = run(frame, lambda f: f.robust.outliers(fences=fences, by="site"))
    assert len(caught) == 1
    assert flags["x"].tolist() == [False, False, True, True]
    with pytest.warns(UnscreenedWarning, match="1 of 2 samples \\('z'\\)") as caught:
        run(TEST[["x"]].assign(z=1.0), lambda f: f.robust.fence(fences=TRAIN.robust.describe()))
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"fences": FENCES.rename(str.upper, level=0), "by": "site"}, "matches none"),
        ({"fences": TRAIN.add_prefix("p").robust.describe()}, "matches none"),
        ({"fences": FENCES}, "of the samples are: 'column'"),
        ({"fences": TRAIN.robust.describe(), "by": "site"}, "of the samples are: 'site'"),
        ({"fences": TRAIN.robust.sensitivity(by="site"), "by": "site"}, "select one k"),
        ({"fences": pd.concat([FENCES] * 2), "by": "site"}, "same labels"),
        ({"fences": TRAIN}, "result of describe"),
        ({"fences": FENCES.to_xarray()}, "on pandas or dask"),
        ({"fences": FENCES, "k": 3}, "'k' cannot be used with fences="),
        ({"fences": FENCES, "rule": "mad", "min_spread": 1}, "'rule', 'min_spread'"),
    ],
)
def test_refusals(how, words, run):
    with pytest.raises((TypeError, ValueError), match=words):
        run(TEST, lambda f: f.robust.fence(**how))


def climate(years, start):
    time = xr.date_range(start, periods=12 * years, freq="MS")
    values = np.random.default_rng(years).normal(size=(time.size, 3)) + 100 * np.arange(3)
    cube = xr.DataArray(values, {"time": time, "lat": [10, 20, 30]}, name="tas")
    return cube + 1000 * cube["time"].dt.month.drop_vars("time").rename("tas")


@pytest.mark.parametrize("store", ["netcdf", "zarr"])
@pytest.mark.parametrize("as_dataset", [False, True])
@pytest.mark.filterwarnings("ignore:.*not part in the Zarr")
def test_a_stored_climatology_screens_this_year(as_dataset, store, tmp_path):
    past, now = climate(30, "1991"), climate(1, "2026").isel(time=[4, 2], lat=[2, 0])
    now[1, 0] -= 50
    summary = (past.to_dataset() if as_dataset else past).robust.describe(10, by="time.month")
    getattr(summary, f"to_{store}")(tmp_path / "s")
    fences = xr.open_zarr(tmp_path / "s") if store == "zarr" else xr.load_dataset(tmp_path / "s")
    how, expected = {"fences": fences, "by": "time.month"}, [[False, False], [True, False]]
    assert now.robust.outliers(**how).values.tolist() == expected
    assert now.to_dataset().chunk(1).robust.outliers(**how)["tas"].values.tolist() == expected
    assert now.isel(lat=0).robust.outliers(**how).values.tolist() == [False, True]
    assert now.chunk(1).robust.outlier_table(**how).index.tolist() == [
        (3, pd.Timestamp("2026-03"), 30)
    ]
    with pytest.warns(UnscreenedWarning, match="2 of 4 samples .*lat=11"):
        now.assign_coords(lat=[30, 11]).robust.fence(**how)
    for changed, words in [
        (now.assign_coords(lat=[1, 2]), "matches none"),
        (now.drop_vars("lat"), "only one of the two has a coordinate"),
        (now.expand_dims("member"), "labels of fences do not match"),
    ]:
        with pytest.raises(ValueError, match=words):
            changed.robust.fence(**how)


@pytest.mark.parametrize("layout", sources.SHAPES)
def test_one_pass_and_no_spill(layout, tmp_path):
    whole, made = sources.in_memory(layout), []
    fences, frame = whole.robust.describe(dim="rep"), whole[:, :3].to_pandas().assign(g=1)
    lazy = sources.delayed(lambda i, shape: made.append(i) or sources.seeded(i, shape), layout)
    (tmp_path / "file").touch()
    unusable = dask.config.set({"temporary-directory": str(tmp_path / "file")})
    with unusable, robust_accessor.set_options(memory=1):
        xr.testing.assert_equal(
            lazily("fence", lazy, fences=fences, dim="rep"), whole.robust.fence(dim="rep")
        )
        assert sorted(made) == list(range(sources.CHUNKS))
        table = lazy.robust.outlier_table(fences=fences, dim="rep")
        assert table.equals(whole.robust.outlier_table(dim="rep"))
        how = {"fences": frame.robust.describe(by="g"), "by": "g", "joint": True}
        assert lazily("fence", dd.from_pandas(frame, 3), **how).equals(frame.robust.fence(**how))


def test_the_result_for_one_column_or_slice_is_not_for_another():
    for_x = TRAIN["x"].robust.describe()
    for other in (TRAIN["y"], TRAIN[["y"]]):
        with pytest.raises(ValueError, match=r"for 'x', but the data is 'y'.*rename\(None\)"):
            other.robust.outliers(fences=for_x)
    assert TRAIN["y"].robust.outliers(fences=for_x.rename(None)).sum() == 9
    assert TRAIN["x"].robust.outliers(fences=FENCES.loc["n", "x"]).sum() == 9
    da = xr.DataArray(TRAIN["x"].values.reshape(2, 9), {"site": ["n", "s"]}, ["site", "t"])
    north = da.robust.describe(dim="t").sel(site="n")
    assert not da.sel(site="n").robust.outliers(fences=north).any()
    with pytest.raises(ValueError, match="for site=n, but the data is site=s"):
        da.sel(site="s").robust.outliers(fences=north)
    assert da.sel(site="s").robust.outliers(fences=north.drop_vars("site")).all()


def test_a_key_with_the_name_of_a_field():
    train, test = (frame.rename(columns={"site": "n"}) for frame in (TRAIN, TEST))
    fences = train.groupby("n", as_index=False).robust.describe(1.5)
    assert test.robust.outliers(fences=fences, by="n").values.tolist() == FLAGS


def test_a_single_step_must_keep_its_dimension():
    da = TRAIN.set_index("site")["x"].to_xarray().rename(site="t")
    fences = da.robust.describe(1.5, by="t")
    with pytest.raises(ValueError, match="To keep the dimension"):
        da.isel(t=0).robust.outliers(fences=fences, by="t")
    assert (da.isel(t=[0]) + 50).robust.outliers(fences=fences, by="t").all()


@pytest.mark.parametrize("name", [None, "x", 0])
def test_a_dask_series_takes_its_own_lazy_fences(name):
    values = dd.from_pandas(pd.Series([*range(20), 500], name=name), 3)
    flags = values.robust.outliers(fences=values.robust.describe())
    assert flags.compute().tolist() == [False] * 20 + [True]
