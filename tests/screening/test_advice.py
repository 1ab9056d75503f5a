"""A doubtful answer comes with a warning, and following our advice gives the right one."""

import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import robust_accessor
from robust_accessor import UnscreenedWarning

HOLDERS = {
    "pandas": lambda frame: frame,
    "dask frame": lambda frame: dd.from_pandas(frame, 3, sort=False),
    "xarray": lambda frame: frame.to_xarray().drop_vars("index"),
    "dask array": lambda frame: frame.to_xarray().drop_vars("index").chunk(index=7),
}
each_holder = pytest.mark.parametrize("held", HOLDERS.values(), ids=HOLDERS)


def done(result):
    return result.compute() if hasattr(result, "compute") else result


def field(summary, name):
    summary = done(summary)
    if isinstance(summary, xr.Dataset) and "statistic" in summary.dims:
        return summary.sel(statistic=name).to_dataarray().item()
    return np.ravel(summary[name]).item()


def one_warning(call, category=UserWarning):
    with pytest.warns(category) as caught:
        done(call())
    (message,) = {str(each.message) for each in caught if issubclass(each.category, category)}
    return message


def code_in(message, start):
    """The call in a message that begins so."""
    return re.search(re.escape(start) + r"\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)", message)[0]


LEVELS = pd.DataFrame(
    {"date": pd.date_range("2024", periods=20, freq="7D"), "level": 7.0 * np.arange(20)}
)[::-1].reset_index(drop=True)


@each_holder
def test_a_trend_along_row_numbers_names_the_dates(held):
    obj = held(LEVELS)
    assert "x='date'" in one_warning(obj.robust.trend)
    assert field(obj.robust.trend(x="date"), "slope") == pytest.approx(1)
    assert field(held(LEVELS[["level"]]).robust.trend(), "slope") == -7


def test_dates_of_other_kinds_are_named_too():
    dates = LEVELS["date"].dt
    for cells in (
        dates.date,
        dates.to_period("D"),
        dates.strftime("%d/%m/%Y"),
        dates.strftime("%F"),
    ):
        assert "'date'" in one_warning(LEVELS.assign(date=cells).robust.trend)
    assert "'date'" in one_warning(LEVELS.assign(g=1).groupby("g")["level"].robust.trend)
    array = xr.DataArray(LEVELS["level"].values, {"date": ("n", LEVELS["date"].values)}, "n")
    assert "'date'" in one_warning(array.robust.trend)
    assert LEVELS.rename_axis("week").robust.trend()["slope"].item() == -7
    assert LEVELS.assign(date="1.2.3").robust.trend()["slope"].item() == -7


def test_a_trend_along_an_index_that_starts_again():
    parts = [
        pd.DataFrame({"t": np.arange(i, i + 10), "y": 2.0 * np.arange(i, i + 10)}) for i in (0, 10)
    ]
    for obj in (dd.from_map(lambda i: parts[i], [0, 1]), pd.concat(parts)):
        assert "start again" in one_warning(obj["y"].robust.trend)
        assert field(obj.robust.trend(x="t"), "slope") == 2
        each = obj.assign(file=obj["t"] // 10).groupby("file")["y"].robust.trend()
        assert done(each)["slope"].tolist() == [2, 2]
    assert (
        field(
            dd.from_pandas(pd.concat(parts, ignore_index=True), 2)
            .clear_divisions()["y"]
            .robust.trend(),
            "slope",
        )
        == 2
    )


@each_holder
@pytest.mark.parametrize("values", [[0] * 348 + [1] * 49 + [2] * 3, [0.3] * 29 + [0.1 + 0.2]])
def test_esd_on_data_that_are_mostly_one_value(values, held):
    obj = held(pd.DataFrame({"x": values}))
    assert "assumes normal data" in one_warning(obj.robust.esd_test, UnscreenedWarning)
    assert not np.any(done(obj.robust.outliers(3, min_spread=1))["x"])
    assert field(held(pd.DataFrame({"x": [0.3] * 30})).robust.esd_test(), "n_outliers") == 0


@pytest.mark.parametrize("holder", ["pandas", "xarray", "dask array"])
def test_survey_weights_in_a_logistic_fit(holder):
    rng = np.random.default_rng(0)
    noise = {"y": rng.random(300) < 0.5, "x": rng.normal(size=300), "w": rng.uniform(5e3, 2e4, 300)}
    obj, how = HOLDERS[holder](pd.DataFrame(noise)), {"family": "binomial", "weights": "w"}
    assert 'cov="HC1"' in one_warning(lambda: obj.robust.regress("y", "x", **how))
    assert done(obj.robust.regress("y", "x", cov="HC1", **how))["pvalue"].min() > 0.05
    assert "by their mean" in one_warning(lambda: obj.robust.influence("y", "x", **how))
    scaled = obj.assign(w=obj["w"] / obj["w"].mean())
    assert not done(scaled.robust.influence("y", "x", **how))["is_outlier"].any()
    done(obj.assign(w=obj["w"] // 5000).robust.regress("y", "x", **how))


def test_a_transform_that_loses_rows():
    table = pd.DataFrame({"visits": [0, 0, 0, 1, 2, 4, 3, 9, np.nan], "age": range(9)})
    assert "3 of 8 complete" in one_warning(lambda: table.robust.regress("np.log(visits) ~ age"))
    assert table.robust.regress("np.log1p(visits) ~ age")["n"].tolist() == [8, 8]


@each_holder
def test_percentiles_given_to_trim(held):
    obj = held(pd.DataFrame({"x": np.arange(200.0)}))
    assert "cut=0.01," in one_warning(lambda: obj.robust.trim((1, 99), action="clip"))
    assert len(np.unique(done(obj.robust.trim(0.01, action="clip"))["x"])) == 196
    assert done(obj.robust.trim((1, 0)).robust.trim((0, 99)))["x"].count() == 100
    assert done(obj.robust.trim((50, 50)))["x"].count() == 100


@pytest.mark.parametrize("holder", ["pandas", "dask frame"])
@pytest.mark.parametrize("key", [np.nan, None, pd.Categorical([None] * 20, ["a"])])
def test_a_key_with_no_value(key, holder):
    obj = HOLDERS[holder](pd.DataFrame({"x": np.arange(20.0), "site": key}))
    for method in ("describe", "fence", "mad_z"):
        message = one_warning(lambda m=method: getattr(obj.robust, m)(by="site"))
        assert "No row has a label in 'site'" in message
    assert "joint_by=" in one_warning(lambda: obj.robust.fence(joint_by="site"))


def test_labels_that_no_cell_has():
    array = xr.DataArray(np.arange(20.0), {"site": ("t", ["a"] * 20)}, "t")
    by = {"site": xr.groupers.UniqueGrouper(labels=np.array(["b"]))}
    with pytest.warns(UnscreenedWarning, match="No row has a label in 'site'"):
        array.robust.fence(by=by)


def test_rain_is_screened_where_it_falls():
    rng = np.random.default_rng(0)
    rain = pd.Series(rng.gamma(0.7, 0.1, 3000).round(2) * (rng.random(3000) < 0.07))
    rain[5] = 9999
    for obj in (rain.robust, rain.robust.rolling(21)):
        message = one_warning(obj.outliers, UnscreenedWarning)
        wet = eval(code_in(message, "np.log"), {"np": np, "x": rain})
        assert np.flatnonzero(wet.robust.outliers(3)).tolist() == [5]


@pytest.mark.parametrize("method", ["fence", "outliers", "describe", "outlier_table"])
@pytest.mark.parametrize("rule", ["sigma", "sigma_clip"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_rule_of_means_on_a_short_stack(sign, rule, method):
    clean = [100, 101, 99, 102, 98, 100]
    stack = xr.DataArray(sign * np.array([[*clean, 5000], [*clean, 110]]), dims=["pixel", "frame"])
    screen = getattr(stack.robust, method)
    message = one_warning(lambda: screen(rule=rule, dim="frame"), UnscreenedWarning)
    assert "1 of 2 samples (pixel=0)" in message
    assert 'rule="mad"' in message
    assert stack.robust.outliers(rule="mad", dim="frame")[0].values.tolist() == [False] * 6 + [True]
    screen(2, rule=rule, dim="frame")
    screen(np.inf, rule=rule, dim="frame")


@pytest.mark.parametrize(("rule", "last"), [("sigma", 10), ("sigma_clip", 7)])
def test_that_warning_ends_where_the_rule_starts_to_work(rule, last):
    with pytest.warns(UnscreenedWarning):
        assert not pd.Series([*range(last - 1), 1e6]).robust.outliers(rule=rule).any()
    assert pd.Series([*range(last), 1e6]).robust.outliers(rule=rule).sum() == 1


@pytest.mark.parametrize(
    "refused",
    [
        lambda t: t.robust.rolling("3D", on="day").median(),
        lambda t: t.robust.trend("day", per="1D"),
    ],
)
def test_advice_on_dates(refused):
    days = pd.date_range("2024-01-01", periods=12)
    with pytest.raises(TypeError) as error:
        refused(pd.DataFrame({"day": np.arange(45292, 45304), "y": 1.0}))
    converted = eval(
        code_in(str(error.value), "pd.to_datetime"), {"pd": pd, "x": np.arange(45292, 45304)}
    )
    assert converted.tolist() == days.tolist()
    text = days.strftime("%d/%m/%Y")
    with pytest.raises(TypeError, match="dayfirst=True"):
        refused(pd.DataFrame({"day": text, "y": 1.0}))
    assert pd.to_datetime(text, dayfirst=True).tolist() == days.tolist()


@pytest.mark.parametrize("holder", ["pandas", "dask frame", "xarray"])
def test_advice_on_missing_times(holder):
    when = pd.date_range("2024", periods=9).where(np.arange(9) != 4)
    obj = HOLDERS[holder](pd.DataFrame({"when": when, "y": np.arange(9.0)}))
    with pytest.raises(ValueError, match="no time") as error:
        done(obj.robust.rolling("3D", on="when").median())
    mended = eval("obj." + code_in(str(error.value), "isel" if holder == "xarray" else "dropna"))
    medians = done(mended.robust.rolling("3D", on="when").median())["y"]
    assert list(medians) == [0.5, 1, 2, 2.5, 5.5, 6, 7, 7.5]


def test_a_mistyped_label_needs_no_wider_window():
    table = pd.DataFrame({"site": ["north"] * 30 + [" north "] * 2, "y": np.arange(32.0)})
    message = one_warning(table.robust.rolling(9, by="site").outliers, UnscreenedWarning)
    assert "' north ' differs from 'north'" in message
    assert "Widen" not in message
    table.assign(site=table["site"].str.strip()).robust.rolling(9, by="site").outliers()


@pytest.mark.parametrize(
    ("span", "hours"),
    [
        (pd.DateOffset(hours=6), 6),
        (2 * pd.DateOffset(days=1, minutes=30), 49),
        (pd.offsets.Week(), 168),
        ("7 days", 168),
        ("1 day 6 hours", 30),
        ("2W", 336),
    ],
)
def test_fixed_spans(span, hours):
    log = pd.Series(np.arange(500.0) ** 2, pd.date_range("2024", periods=500, freq="h"))
    expected = log.rolling(f"{hours}h", center=True).median()
    assert_allclose(log.robust.rolling(span).median(), expected)
    assert np.sqrt(log).robust.trend(per=span)["slope"] == pytest.approx(hours)


@pytest.mark.parametrize(
    "span", [pd.DateOffset(months=1), pd.DateOffset(hour=6), "7", "1 month", "MS"]
)
def test_spans_that_are_not_fixed(span):
    with pytest.raises(ValueError, match="span of fixed length"):
        pd.Series([1.0]).robust.rolling(span)


@pytest.mark.parametrize(
    ("module", "name", "way"),
    [
        (
            "polars.dataframe.frame",
            "DataFrame",
            r"polars.DataFrame. Convert it with .to_pandas\(\)",
        ),
        ("polars.lazyframe.frame", "LazyFrame", r"collect\(\).to_pandas\(\)"),
        ("arviz.data.inference_data", "InferenceData", r"\.posterior"),
    ],
)
def test_objects_of_other_libraries(module, name, way):
    foreign = type(name, (), {"__module__": module})()
    for refused in (robust_accessor.fence, pd.Series([1.0]).robust.corr):
        with pytest.raises(TypeError, match=way):
            refused(foreign)


def test_a_bootstrap_of_scipy():
    result = stats.bootstrap([np.arange(30.0)], np.mean, n_resamples=200, random_state=0)
    with pytest.raises(TypeError) as error:
        robust_accessor.describe(result)
    replicates = eval(code_in(str(error.value), "pd.DataFrame"))
    assert replicates.robust.describe(10)["std_robust"].item() == pytest.approx(
        result.standard_error
    )


@pytest.mark.parametrize(
    ("method", "how"),
    [
        ("sensitivity", {"ks": range(1, 10**12)}),
        ("quantile", {"q": range(10**30)}),
        ("quantile", {"q": [10**400]}),
        ("sensitivity", {"ks": [10**400]}),
        ("fence", {"min_spread": 10**400}),
        ("fence", {"k": 10**400}),
        ("sign_test", {"mu": -(10**5000)}),
    ],
)
def test_numbers_beyond_all_reason(method, how):
    with pytest.raises(ValueError, match=r"Pass (fewer numbers|a smaller number)"):
        getattr(pd.Series([1.0]).robust, method)(**how)
