"""``summary_table`` of ``regress``, with ``labels=``, and with an estimate outside its interval."""

import re
from collections import defaultdict

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal
from scipy import stats

from robust_accessor import summary_table

rng = np.random.default_rng(0)
DATA = pd.DataFrame({"site": np.repeat(["a", "b"], 40), "x_1": rng.normal(size=80)})
DATA["y"] = 2 + DATA["x_1"] + rng.normal(size=80)
DATA["events"] = rng.poisson(np.exp(1 + DATA["x_1"] / 3))
DATA["hit"] = (rng.random(80) < 0.5).astype(int)
DATA["amount"] = rng.gamma(5, size=80)
FITS = pd.DataFrame(rng.normal([2.27, 1], 0.01, (200, 2)), columns=["T_c", "nu_1"])


def numbers_in(text):
    return [float(number) for number in re.findall(r"[-+]?\d+\.?\d*", text)]


def assert_same_cells(table, expected):
    assert table.to_dict("list") == expected.to_dict("list")


def test_coefficients_agree_with_scipy():
    line = stats.linregress(DATA["x_1"], DATA["y"])
    estimates = np.array([line.intercept, line.slope])
    errors = np.array([line.intercept_stderr, line.stderr])
    intervals = np.transpose(stats.t.interval(0.95, len(DATA) - 2, estimates, errors))
    fit = DATA.robust.regress("y ~ x_1")
    table = summary_table(fit, 5, style="plus_minus")
    assert table.columns.tolist() == ["term", "result", "n", "status"]
    printed = [numbers_in(text) for text in table["result"]]
    np.testing.assert_allclose(printed, np.c_[estimates, errors], atol=1e-5)

    printed = [numbers_in(text) for text in summary_table(fit, 5, style="asymmetric")["result"]]
    ends = [[value + minus, value + plus] for value, plus, minus in printed]
    np.testing.assert_allclose(ends, intervals, atol=2e-5)


@pytest.mark.parametrize("by", [None, "site"])
@pytest.mark.parametrize(
    ("y", "how"),
    [
        ("y", {}),
        ("y", {"method": "huber"}),
        ("y", {"method": "mm"}),
        ("events", {"family": "poisson"}),
        ("events", {"family": "quasipoisson"}),
        ("hit", {"family": "binomial"}),
        ("amount", {"family": "gamma"}),
    ],
)
def test_every_container_gives_the_same_coefficient_table(y, how, by):
    def table(obj, **scope):
        return summary_table(obj.robust.regress(y, "x_1", **how, **scope))

    expected = table(DATA, by=by)
    assert expected.columns.tolist() == [*([by] if by else []), "term", "result", "n", "status"]
    dataset = DATA.to_xarray().set_coords("site")
    lazy_dataset = dataset.chunk(30).assign_coords(site=dataset["site"])
    for obj in (dd.from_pandas(DATA, 2), dataset, lazy_dataset):
        assert_same_cells(table(obj, by=by), expected)
    for obj in (DATA, dataset):
        assert_same_cells(summary_table(obj[y].robust.regress(obj["x_1"], **how)), table(DATA))
    tree = xr.DataTree.from_dict({"run": dataset})
    assert_same_cells(table(tree, by=by), expected.assign(node="run"))
    if by:
        for obj in (DATA.groupby(by), DATA.groupby(by, as_index=False), dataset.groupby(by)):
            assert_same_cells(table(obj), expected)


@pytest.mark.parametrize("method", ["ols", "huber"])
def test_statuses_of_regress_keep_their_names_when_saved(method, tmp_path):
    groups = {
        "ok": DATA,
        "too_few": DATA[:1],
        "collinear": DATA.assign(x_1=1.0),
    }
    if method == "huber":
        groups["exact_fit"] = DATA.assign(y=2 * DATA["x_1"])
    data = pd.concat(groups, names=["case", None]).reset_index("case").reset_index(drop=True)
    with pytest.warns(UserWarning, match="status"):
        frame = data.robust.regress("y", "x_1", by="case", method=method)
    with pytest.warns(UserWarning, match="status"):
        dataset = data.to_xarray().robust.regress("y", "x_1", by="case", method=method)
    expected = summary_table(frame)
    assert expected["status"].tolist() == expected["case"].tolist()

    frame.to_csv(tmp_path / "names.csv")
    frame.to_parquet(tmp_path / "names.parquet")
    dataset.to_dataframe().to_csv(tmp_path / "codes.csv")
    dataset.to_netcdf(tmp_path / "codes.nc")
    for stored in (
        pd.read_csv(tmp_path / "names.csv"),
        pd.read_csv(tmp_path / "names.csv", index_col=["case", "term"]),
        pd.read_parquet(tmp_path / "names.parquet"),
        pd.read_csv(tmp_path / "codes.csv"),
        xr.load_dataset(tmp_path / "codes.nc"),
        dataset[sorted(dataset, reverse=True)].drop_attrs(),
    ):
        assert_same_cells(summary_table(stored), expected)


@pytest.mark.parametrize("method", ["ols", "huber"])
@pytest.mark.parametrize("key", ["n", "scale", "status", "term", "estimate"])
def test_a_group_key_may_have_the_name_of_a_field(key, method):
    expected = summary_table(DATA.robust.regress("y", "x_1", by="site", method=method), latex=True)
    for as_index in (True, False):
        grouped = DATA.rename(columns={"site": key}).groupby(key, as_index=as_index)
        table = summary_table(grouped.robust.regress("y", "x_1", method=method), latex=True)
        assert table.to_numpy().tolist() == expected.to_numpy().tolist()


def test_one_row_of_a_coefficient_table():
    fit = DATA.robust.regress("y", "x_1")
    expected = summary_table(fit).iloc[[1]].to_numpy().tolist()
    for row in (fit.loc["x_1"], fit.reset_index().iloc[1]):
        assert summary_table(row).to_numpy().tolist() == expected


def test_altered_results_are_refused():
    dataset = DATA.to_xarray()
    fit = dataset.robust.regress("y", "x_1")
    with pytest.raises(TypeError, match="whole result of error_bars, regress"):
        summary_table(fit[["estimate", "std_error"]])
    with pytest.raises(ValueError, match="have no status"):
        summary_table(fit.where(fit["term"] == "x_1"))
    for code in (-1, 99):
        with pytest.raises(ValueError, match=f"status {code}, but"):
            summary_table(fit.assign(status=code))

    tree = xr.DataTree.from_dict({"fit": fit, "data": dataset["y"].robust.describe()})
    with pytest.raises(TypeError, match="one node at a time"):
        summary_table(tree)
    assert_frame_equal(summary_table(tree["fit"].to_dataset()), summary_table(fit))


@pytest.mark.parametrize("method", ["error_bars", "describe"])
@pytest.mark.parametrize(
    "data", [FITS, dd.from_pandas(FITS, 2), FITS.to_xarray(), FITS.to_xarray().chunk(100)], ids=type
)
def test_only_the_given_text_is_not_escaped(data, method):
    summary = getattr(data.robust, method)()
    labels = defaultdict(str, {"T_c": "$T_c$", "absent": "?", "ok": "?"})
    for latex, other in ((True, r"nu\_1"), (False, "nu_1")):
        table = summary_table(summary, latex=latex, labels=labels)
        assert table.iloc[:, 0].tolist() == ["$T_c$", other]
        assert_frame_equal(table.iloc[:, 1:], summary_table(summary, latex=latex).iloc[:, 1:])
    assert len(labels) == 3


def test_labels_replace_terms_keys_and_headers():
    fit = DATA.robust.regress("y", "x_1", by="site")
    labels = {"x_1": r"$\beta_1$", "a": r"\emph{a}", "site": "$s_i$", "n": "$N_i$"}
    text = summary_table(fit, latex=True, labels=labels).to_latex(index=False)
    assert "$s_i$ & term & result & $N_i$ & status" in text
    assert r"\emph{a} & $\beta_1$ & " in text
    assert "b & intercept & " in text


def test_the_text_for_a_term_does_not_rename_a_field():
    fit = DATA.rename(columns={"x_1": "n"}).robust.regress("y", "n")
    table = summary_table(fit, labels={"n": "density"})
    assert table[["term", "n"]].to_numpy().tolist() == [["intercept", 80], ["density", 80]]


@pytest.mark.parametrize(
    ("keys", "label", "other"),
    [
        ([8, 16], 8, 16),
        (np.float32([0.1, 0.2]), 0.1, "$0.2$"),
        ([np.nan, 0.2], float("nan"), "$0.2$"),
        (pd.Categorical(["a_1", "b_1"]), "a_1", r"b\_1"),
        (pd.to_datetime(["2020-01-01", "2021-01-01"]), pd.Timestamp("2020"), "2021-01-01"),
    ],
)
def test_labels_of_any_type(keys, label, other):
    summary = FITS.robust.error_bars().set_axis(pd.Index(keys, name="key"))
    assert summary_table(summary, latex=True, labels={label: "$_$"})["key"].tolist() == [
        "$_$",
        other,
    ]


@pytest.mark.parametrize("labels", [["$T_c$"], "$T_c$", str.upper, {"T_c": 1}, {"T_c": None}])
def test_bad_labels(labels):
    with pytest.raises(TypeError, match=r"as in labels=\{"):
        summary_table(FITS.robust.error_bars(), labels=labels)


@pytest.mark.parametrize("center", [2.0, 2.259, 2.29, -300.0])
def test_an_estimate_outside_its_interval_shows_the_ends(center):
    bars = FITS["T_c"].robust.error_bars(center=2.27)
    bars["estimate"] = center
    text = summary_table(bars, style="asymmetric")["result"].item()
    assert re.fullmatch(r"\S+, CI \[\S+, \S+\]", text)
    ends = np.quantile(FITS["T_c"], [0.15865, 0.84135])
    np.testing.assert_allclose(numbers_in(text), [center, *ends], atol=5e-4)
