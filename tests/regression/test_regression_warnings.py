"""``regress`` warns if one row ruins a least-squares fit, or if events have no exposure."""

import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy
import xarray as xr

RUINED = "One outlier dominates the least-squares fit"
LOST = "an offset of -inf were left out"


def messages(call, *arguments, **keywords):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(*arguments, **keywords)
    return [str(warning.message) for warning in caught]


def line(n=20):
    x = np.arange(1.0, n + 1)
    noise = np.random.default_rng(0).normal(size=n)
    return pd.DataFrame({"x": x, "y": 2 * x + noise}, index=range(100, 100 + n))


@pytest.mark.parametrize("column", ["x", "y"])
@pytest.mark.parametrize("typo", [1000, -1e6, 1e12, 1e20, 9.97e36])
def test_the_warning_names_the_row_and_its_remedy_works(column, typo):
    frame = line()
    frame.loc[101, "y"] = np.nan
    frame.loc[119, column] = typo
    with pytest.warns(UserWarning, match=f"{RUINED}: row 119\\."):
        terms = frame.robust.regress("y", "x")
    complete = frame.dropna()
    slope = scipy.stats.linregress(complete["x"], complete["y"]).slope
    assert terms.loc["x", "estimate"] == pytest.approx(slope, rel=1e-9, abs=0)
    assert (terms["status"] == "ok").all()
    robust = frame.robust.regress("y", "x", method="mm")
    assert robust.loc["x", "estimate"] == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("options", [{}, {"cov": "HC3"}, {"weights": "w"}, {"offset": "w"}])
def test_a_typo_in_a_line_without_noise_warns(options):
    frame = line().assign(y=lambda frame: 2 * frame["x"], w=4.0)
    frame.loc[109, "x"] = 1000
    with pytest.warns(UserWarning, match="row 109"):
        frame.robust.regress("y", "x", **options)


@pytest.mark.parametrize("column", ["x", "y"])
def test_a_long_fit_warns_only_with_a_typo(column):
    frame = line(2000)
    assert messages(frame.robust.regress, "y", "x") == []
    frame.loc[109, column] = 1e5
    (message,) = messages(frame.robust.regress, "y", "x")
    assert "row 109." in message


def is_ruined_by_refitting(design, y):
    n, terms = design.shape
    estimate = np.linalg.lstsq(design, y)[0]
    spread = np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
    for row in range(n):
        others = np.delete(design, row, axis=0)
        without, (rss,), *_ = np.linalg.lstsq(others, np.delete(y, row))
        scale = np.sqrt(rss / (n - terms - 1))
        variance = 1 + design[row] @ np.linalg.solve(others.T @ others, design[row])
        t = abs(y[row] - design[row] @ without) / (scale * np.sqrt(variance))
        dfbetas = np.abs(estimate - without) / (scale * spread)
        if dfbetas.max() > 5 and t > 8 and 2 * n * scipy.stats.t.sf(t, n - terms - 1) < 4e-4:
            return True
    return False


def test_the_warning_agrees_with_fits_that_leave_out_each_row():
    rng = np.random.default_rng(1)
    outcomes = []
    for n in rng.integers(6, 30, 60):
        frame = pd.DataFrame(rng.normal(size=(n, 3)), columns=["y", "a", "b"])
        frame["w"] = rng.uniform(0.5, 2, n)
        frame.loc[3, "y"] += rng.uniform(5, 40)
        root = np.sqrt(frame["w"].to_numpy())
        design = np.column_stack([root, root * frame["a"], root * frame["b"]])
        expected = is_ruined_by_refitting(design, root * frame["y"].to_numpy())
        assert bool(messages(frame.robust.regress, "y", weights="w")) == expected
        outcomes.append(expected)
    assert 10 < sum(outcomes) < 50


def test_groups_and_slices_name_their_rows():
    frame = line(40).assign(site=["a", "b"] * 20)
    frame.loc[133, "y"] = 1e4
    (message,) = messages(frame.robust.regress, "y", "x", by="site")
    assert "in 1 of 2 fits: 'b' (row 133)." in message

    data = frame.rename_axis("t").to_xarray().set_coords(["x", "site"])
    cube = xr.concat([data["y"].where(data["t"] != 133), data["y"]], "depth").T
    (message,) = messages(cube.robust.regress, "x", by="site")
    assert "in 1 of 4 fits: {'site': 'b', 'depth': 1} (row {'t': 133})." in message
    (message,) = messages(cube.robust.regress, "x")
    assert "row {'t': 133, 'depth': 1}." in message


def calls_on_every_container(frame, method="regress", **options):
    lazy = dd.from_pandas(frame, 3)
    data = frame.to_xarray()
    tree = xr.DataTree.from_dict({"node": data})
    yield lambda: getattr(frame.robust, method)("y", "x", **options)
    yield lambda: getattr(frame.robust, method)("y ~ x", **options)
    yield lambda: getattr(data.robust, method)("y", "x", **options)
    yield lambda: getattr(tree.robust, method)("y", "x", **options)
    yield getattr(lazy.robust, method)("y", "x", **options).compute
    yield getattr(lazy.robust, method)("y ~ x", **options).compute
    yield getattr(data.chunk(7).robust, method)("y", "x", **options).compute


def test_every_container_warns_once_of_a_ruined_fit():
    frame = line()
    frame.loc[109, "x"] = 1000
    for call in calls_on_every_container(frame):
        (message,) = messages(call)
        assert RUINED in message


@pytest.mark.parametrize("n", [4, 5, 7, 12])
@pytest.mark.parametrize("is_rounded", [False, True])
def test_many_clean_fits_do_not_warn(n, is_rounded):
    x = np.arange(float(n))
    y = 2 * x + np.random.default_rng(n).normal(size=(20_000, n))
    array = xr.DataArray(y.round() if is_rounded else y, {"x": x}, ["fit", "x"])
    assert messages(array.robust.regress, "x", dim="x") == []
    assert messages(array.chunk(fit=2000).robust.regress("x", dim="x").compute) == []


@pytest.mark.parametrize(("n_ruined", "error"), [(1, 1000), (1000, 25)])
def test_one_extreme_or_many_moderate_errors_warn_among_many_fits(n_ruined, error):
    y = np.random.default_rng(2).normal(size=(5000, 8))
    y[:n_ruined, 7] += error
    array = xr.DataArray(y, {"x": np.arange(8.0)}, ["fit", "x"])
    with pytest.warns(UserWarning, match=r"of 5,000 fits: .*\(row \{'x': 7.0\}\)"):
        array.robust.regress("x", dim="x")


@pytest.mark.parametrize("y", [[1, 2, 3, 4, 6], [0, 0, 0, 0, 1], [0.1, 0.2, 0.3, 0.4, 0.5]])
def test_rounded_values_on_a_line_do_not_warn(y):
    frame = pd.DataFrame({"x": range(5), "y": y})
    assert messages(frame.robust.regress, "y", "x") == []


@pytest.mark.parametrize("unit", [1, 1e15])
def test_the_only_row_of_a_level_does_not_warn(unit):
    frame = line()
    frame["alone"] = unit * (frame.index == 105)
    frame.loc[105, "y"] = 1000
    assert messages(frame.robust.regress, "y") == []


def counts():
    rng = np.random.default_rng(3)
    frame = pd.DataFrame({"x": rng.random(30), "y": rng.poisson(5, 30), "log_exposure": 0.0})
    frame.loc[4, "log_exposure"] = -np.inf
    return frame


@pytest.mark.parametrize("method", ["regress", "influence"])
def test_every_container_warns_once_of_events_without_exposure(method):
    frame = counts()
    frame.loc[[4, 25], ["y", "log_exposure"]] = [150, -np.inf]
    for call in calls_on_every_container(frame, method, family="poisson", offset="log_exposure"):
        (message,) = messages(call)
        assert LOST in message


@pytest.mark.parametrize("options", [{"family": "quasipoisson"}, {"cov": "HAC"}])
def test_events_without_exposure_stay_out_of_the_fit(options):
    frame = counts()
    options = {"family": "poisson", "offset": "log_exposure"} | options
    with pytest.warns(UserWarning, match=LOST):
        terms = frame.robust.regress("y ~ x", **options)
    pd.testing.assert_frame_equal(terms, frame.drop(4).robust.regress("y ~ x", **options))


@pytest.mark.parametrize("column", ["y", "w"])
def test_zero_exposure_without_events_or_weight_does_not_warn(column):
    frame = counts().assign(w=1)
    frame.loc[4, column] = 0
    options = {"family": "poisson", "offset": "log_exposure", "weights": "w"}
    for call in calls_on_every_container(frame, **options):
        assert messages(call) == []


def test_lost_events_do_not_hide_severe_overdispersion():
    # The first fit is severely overdispersed. The second is so mild that chance could explain it.
    deviations = np.repeat([60, 15] + [5] * 18, 30) * np.tile([-1, 1], 300)
    frame = pd.DataFrame({"y": 100 + deviations, "site": np.arange(600) // 30, "offset": 0.0})
    frame.loc[0, "offset"] = -np.inf
    options = {"family": "poisson", "offset": "offset", "by": "site"}
    (message,) = messages(frame.robust.regress, "y", [], **options)
    assert LOST in message
    assert "'overdispersed' in 2 of 20 fits" in message
