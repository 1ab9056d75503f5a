"""Moving one far value further out, up to the largest float, changes nothing but rounding."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import lazily
from numpy.testing import assert_allclose
from scipy import stats

from robust_accessor._trend.statistics import slopes

LARGEST, EPOCH = float(np.finfo(float).max), 1.7e9
FURTHER = (1e13, 1e20, 1e300, LARGEST)
#: The row that is moved.
ROW = 95

either_sign = pytest.mark.parametrize("sign", [1, -1])
#: The offset and the spread of the other values.
any_units = pytest.mark.parametrize(("offset", "spread"), [(0, 1), (EPOCH, 1), (0, 1e-30)])


def moved(data, column, value):
    data = data.copy()
    data.loc[ROW, column] = value
    return data


def sample(offset=0, spread=1, n=120, columns="y"):
    values = np.random.default_rng(0).normal(offset, spread, (n, len(columns)))
    return pd.DataFrame(values, columns=list(columns))


def results(obj, name, how):
    """What a method gives for a DataArray along "row", as one array."""
    if name.startswith("rolling "):
        found = getattr(obj.robust.rolling(21, dim="row"), name.split()[1])(**how)
    else:
        found = getattr(obj.robust, name)(dim="row", **how)
    found = found.compute(scheduler="sync")
    if name == "describe":
        found = found.drop_vars(["min", "max"])
    if name.endswith("mad_z"):
        assert abs(found[ROW]) > 1e6
        found = found.drop_isel(row=ROW)
    return np.asarray(found.to_dataarray() if isinstance(found, xr.Dataset) else found, float)


OF_ONE_SAMPLE = [
    *(("describe", {"rule": rule}) for rule in ("iqr", "mad", "minimax", "skewed")),
    ("describe", {"rule": "sigma_clip", "rounds": 20}),
    ("describe", {"rule": "mad", "rounds": 3}),
    ("fence", {"action": "clip"}),
    ("outliers", {}),
    ("trim", {}),
    ("mad_z", {}),
    *(("location", {"method": name}) for name in ("median", "huber", "biweight")),
    *(("scale", {"method": name}) for name in ("mad", "iqr", "qn", "sn", "biweight")),
    ("hodges_lehmann", {}),
    ("hodges_lehmann", {"other": xr.DataArray(np.linspace(-1, 1, 9), dims="row")}),
    ("rolling fence", {"rule": "mad", "action": "clip"}),
    ("rolling outliers", {"rule": "iqr"}),
    ("rolling mad_z", {}),
    ("rolling median", {}),
]


@any_units
@pytest.mark.parametrize(("name", "how"), OF_ONE_SAMPLE)
def test_statistics_of_one_sample(name, how, offset, spread):
    def given(value):
        return xr.DataArray(moved(sample(offset, spread), "y", value)["y"].values, dims="row")

    for sign in (1, -1):
        expected = results(given(offset + sign * 1e9), name, how)
        for obj in [*(given(sign * far) for far in FURTHER), given(sign * LARGEST).chunk(50)]:
            assert_allclose(results(obj, name, how), expected, 1e-12)


@either_sign
@any_units
@pytest.mark.parametrize("column", ["x", "y"])
@pytest.mark.parametrize("n", [101, 1100])
def test_trend_is_scipys(n, column, offset, spread, sign):
    data = sample(offset, spread, n, "xy").eval("y = y + 2 * x")
    near = moved(data, column, offset + sign * 1e15 * spread)
    slope, intercept, *ends = stats.theilslopes(near["y"], near["x"])
    for far in FURTHER[1:]:
        found = moved(data, column, sign * far).robust.trend("x").loc["y"]
        assert_allclose(found[["slope", "ci_low", "ci_high"]].astype(float), [slope, *ends], 1e-13)
        assert found["intercept"] == pytest.approx(intercept, rel=1e-12, abs=0)
    lazy = dd.from_pandas(moved(data, column, sign * LARGEST), 2)
    assert_allclose(lazily("trend", lazy, x="x").loc["y", "slope"], slope, 1e-13)


def sens_interval(x, y):
    """The slope and Sen's (1968) 95% interval. SciPy 1.18 miscounts slopes that overflow."""
    dx, dy = np.subtract.outer(x, x), np.subtract.outer(y, y)
    ordered = np.sort(dy[dx > 0] / dx[dx > 0])
    sizes = [np.array(x.size), *(np.unique(a, return_counts=True)[1] for a in (x, y))]
    whole, *ties = (np.sum(t * (t - 1) * (2 * t + 5)) / 18 for t in sizes)
    width = stats.norm.ppf(0.975) * np.sqrt(whole - sum(ties))
    low, high = round((ordered.size - width) / 2) - 1, round((ordered.size + width) / 2)
    return np.median(ordered), ordered[low], ordered[high]


@pytest.mark.parametrize("all_pairs", [1000, 0])
@pytest.mark.parametrize("share", [0.02, 0.4])
@pytest.mark.parametrize("ties", [False, True])
def test_trend_with_many_far_values_on_both_sides(ties, share, all_pairs, monkeypatch):
    monkeypatch.setattr(slopes, "MAX_POINTS_TO_SORT", all_pairs)
    rng = np.random.default_rng(0)
    for columns in ([0], [1], [0, 1]) * 3:
        points = rng.integers(4, size=(2, 150)) / 8 if ties else rng.normal(size=(2, 150))
        for column in columns:
            far = rng.choice([1e300, -1e150, LARGEST, -LARGEST], 150)
            points[column] = np.where(rng.random(150) < share, far, points[column])
        with np.errstate(all="ignore"):
            expected = sens_interval(*points / 2)
        found = pd.Series(points[1]).robust.trend(points[0])[["slope", "ci_low", "ci_high"]]
        assert_allclose(found.astype(float), expected, 1e-14, 1e-320)


@either_sign
@any_units
@pytest.mark.parametrize(("n", "columns"), [(100, ["a"]), (100, ["a", "b", "c"]), (700, ["c"])])
def test_distance_and_cov(n, columns, offset, spread, sign):
    data = sample(offset, spread, n, "abc").eval("b = a + b / 100")
    near = moved(data, columns, offset + sign * 1e12 * spread)
    rows, matrix = near.robust.distance(), near.robust.cov()
    for far in (1e20, 1e305, LARGEST):
        further = moved(data, columns, sign * far)
        found = further.robust.distance()
        assert found["is_outlier"].equals(rows["is_outlier"])
        assert_allclose(found["distance"].drop(ROW), rows["distance"].drop(ROW), 1e-9)
        assert_allclose(further.robust.cov(), matrix, 1e-9)
        if len(columns) == 1:
            expected = float(rows["distance"][ROW]) / 1e12 * far / spread
            assert_allclose(min(found["distance"][ROW], 1e307), min(expected, 1e307), 1e-6)
    lazy = xr.DataArray(further, dims=["row", "column"]).chunk(row=60)
    assert_allclose(lazily("cov", lazy, along="column"), matrix, 1e-9)


def design(name):
    """Terms x and others, and a response y, in which ROW belongs to the last level."""
    data, row = sample(n=1200 if name == "long" else 100, columns="xy"), np.arange(100)
    x, noise, level = data["x"], data["y"], 1.0 * (data.index >= 70)
    rare = 1.0 * data.index.isin(range(ROW, ROW + 5))
    columns = {
        "dummy": lambda: {"x": level, "y": 2 * level + noise},
        "dummy in epoch": lambda: {"x": EPOCH + level, "y": 2 * level + noise},
        "clock": lambda: {"x": EPOCH + 60 * row, "g": level, "y": row + 2 * level + noise},
        "precise": lambda: {"g": EPOCH + level, "y": 3 * x + level + noise / 1e4},
        "offset": lambda: {"g": level, "y": EPOCH + 3 * x + level + noise},
        "factor": lambda: (
            {f"g{k}": 1.0 * (row % 6 == k) for k in range(1, 6)} | {"y": 3 * x + row % 6 + noise}
        ),
        "rare": lambda: {"g": rare, "y": 3 * x + 2 * rare + noise},
        "long": lambda: {"g": rare, "y": 3 * x + 2 * rare + noise},
    }
    return data.assign(**columns[name]())


@either_sign
@pytest.mark.parametrize(("method", "column"), [("mm", "y"), ("mm", "x"), ("huber", "y")])
@pytest.mark.parametrize(
    "name", ["dummy", "dummy in epoch", "clock", "precise", "offset", "factor", "rare", "long"]
)
def test_fits(name, method, column, sign):
    data, fields = design(name), ["estimate", "std_error", "scale"]
    near = moved(data, column, data[column].median() + sign * 300 * data[column].std())
    fit, rows = (call("y", method=method) for call in (near.robust.regress, near.robust.influence))
    assert rows["is_outlier"][ROW]
    assert rows["is_outlier"].sum() <= 0.03 * len(data)
    for far in (1e10, 1e20, LARGEST):
        further = moved(data, column, sign * far)
        assert_allclose(further.robust.regress("y", method=method)[fields], fit[fields], 1e-5)
    assert further.robust.influence("y", method=method)["is_outlier"].equals(rows["is_outlier"])


@pytest.mark.parametrize("method", ["mm", "huber"])
def test_a_fit_on_dask_is_near_least_squares_without_the_far_row(method):
    data = design("dummy in epoch")
    lazy = moved(data, "y", -LARGEST).to_xarray().chunk(30)
    found = lazily("regress", lazy, y="y", x="x", method=method)["estimate"].sel(term="x")
    good = data.drop(ROW)
    assert found == pytest.approx(stats.linregress(good["x"], good["y"]).slope, abs=0.15)


@pytest.mark.filterwarnings("ignore:.*exact_fit")
@either_sign
@pytest.mark.parametrize("method", ["mm", "huber"])
@pytest.mark.parametrize(("slope", "step"), [(3, 2), (0, 0)])
def test_an_exact_fit_stays_the_same(slope, step, method, sign):
    data = design("rare").eval(f"y = 5 + {slope} * x + {step} * g").drop(99)
    data.loc[0, "y"] += 1
    for far in (1e3, *FURTHER):
        further = moved(data, "y", sign * far)
        assert_allclose(further.robust.regress("y", method=method)["estimate"], [5, slope, step])
        flags = further.robust.influence("y", method=method)["is_outlier"]
        assert flags.index[flags].tolist() == [0, ROW]


@pytest.mark.filterwarnings("ignore:.*full_leverage")
@pytest.mark.parametrize("method", ["mm", "huber"])
@pytest.mark.parametrize("baseline", [False, True])
def test_a_level_of_one_row_follows_it_and_moves_no_other_term(baseline, method):
    data = design("rare").assign(g=lambda data: 1.0 * ((data.index == ROW) != baseline))
    data["x"] += EPOCH
    fit = data.robust.regress("y", method=method)
    for far in (1e6, -1e20, 1e300):
        step = (far - data["y"][ROW]) * np.array([1, 0, -1] if baseline else [0, 0, 1])
        found = moved(data, "y", far).robust.regress("y", method=method)
        assert_allclose(found["estimate"], fit["estimate"] + step, 1e-7)
        assert_allclose(found["scale"], fit["scale"], 1e-7)


@either_sign
def test_a_far_x_of_a_term_without_effect_decides_its_slope_and_says_so(sign):
    data = sample(n=100, columns="xwy")
    data["x"] -= data["y"] * data["x"].cov(data["y"]) / data["y"].var()
    data["y"] += 3 * data["w"]
    fits = []
    for far in (1e9, *FURTHER):
        with pytest.warns(UserWarning, match="'full_leverage'"):
            fits.append(moved(data, "x", sign * far).robust.regress("y", method="mm"))
        assert abs(fits[-1].loc["x", "estimate"]) < 10 / far
        assert fits[-1]["std_error"].isna().tolist() == [False, True, False]
        assert_allclose(fits[-1].drop("x").iloc[:, :2], fits[0].drop("x").iloc[:, :2], 1e-6)
