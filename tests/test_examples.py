"""The gallery's scripts run, draw a plot, leave no files, and show what their text claims."""

import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import python

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.fixture
def run(monkeypatch, tmp_path):
    """Return a function that runs a script in an empty folder, and returns its variables."""
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", lambda: pytest.fail("plt.show() would block the script"))

    def run_script(name, *arguments):
        script = str(EXAMPLES / f"{name}.py")
        monkeypatch.setattr(sys, "argv", [script, *arguments])
        plt.close("all")
        variables = runpy.run_path(script, run_name="__main__")
        assert plt.get_fignums()
        assert not list(tmp_path.iterdir())
        return variables

    yield run_script
    plt.close("all")


def numbers_after(label, output):
    """Return the numbers in the rest of the first line that contains the label."""
    rest_of_line = output.split(label, 1)[1].splitlines()[0]
    return [float(number) for number in re.findall(r"-?\d+\.?\d*", rest_of_line)]


def test_every_script_has_a_test_and_a_place_in_the_gallery():
    scripts = {path.stem for path in EXAMPLES.glob("*.py")} - {"example_data", "sunspots"}
    configuration = (EXAMPLES.parent / "docs/conf.py").read_text("utf-8")
    for name in scripts:
        assert f"test_{name}" in globals()
        assert f'"{name}.py"' in configuration


def test_messy_csv(run, capsys):
    result = run("messy_csv")
    assert "na_values=['n.d.']" in capsys.readouterr().out

    # Exactly the five faults are removed, so the table agrees with the original temperatures.
    assert sorted(result["outliers"].index.get_level_values(1)) == [300, 451, 950, 1202, 1800]
    july = result["example_data"].weather().query("index.dt.month == 7")
    expected = july.groupby("origin")["temp"].agg(["mean", "std"])
    np.testing.assert_allclose(result["report"][["mean_robust", "std_robust"]], expected, atol=0.1)
    assert (result["report"]["status"] == "ok").all()


def test_despike(run, capsys):
    result = run("despike")
    output = capsys.readouterr().out
    assert not result["whole_year"].any()
    assert re.search(r"JFK +2013-05-09 02:00:00.* 13.1 .* low", output)
    assert result["repaired"]["2013-05-09 02:00"] == pytest.approx(57.1, abs=0.1)

    wide_found, wide_others = numbers_after("k=10, spread=series:", output)
    narrow_found, narrow_others = numbers_after("k=7, spread=series:", output)
    window_found, _ = numbers_after("spread=window:", output)
    assert wide_found == narrow_found == 200
    assert wide_others < narrow_others < 50
    assert window_found < 100


def test_tooth_growth(run):
    result = run("tooth_growth")
    difference = result["difference"]
    assert (difference.loc[[0.5, 1.0], "ci_low"] > 0).all()
    assert difference.loc[2.0, "ci_low"] < 0 < difference.loc[2.0, "ci_high"]
    assert (result["spreads"]["pvalue"] > 0.05).all()
    assert (result["correlation"]["estimate"] > 0.5).all()


def test_bootstrap(run):
    result = run("bootstrap")
    period = result["period"]
    assert 0 < period["n_invalid"] < period["n_outliers"] < 80
    assert (result["bars"]["status"] == "ok").all()
    assert result["standard_errors"].loc["period", "converged fits"] > 2 * period["error"]
    for errors in result["errors_by_k"].values():
        np.testing.assert_allclose(errors, result["bars"]["error"], rtol=0.02)


def test_bootstrap_needs_no_extras():
    # Python treats a module as not installed if its entry in sys.modules is None.
    extras = ["matplotlib", "jinja2", "distributed", "sklearn", "formulaic"]
    code = (
        f"import runpy, sys; sys.modules.update(dict.fromkeys({extras}));"
        "runpy.run_path('bootstrap.py', run_name='__main__')"
    )
    assert re.search(r"\$T\$ +\$10\.62\d\(5\d\)\$", python("-c", code, cwd=EXAMPLES))


def test_image_stack(run, capsys):
    run("image_stack")
    output = capsys.readouterr().out
    assert numbers_after("min_spread=None:", output) == pytest.approx([100, 3.3], abs=0.3)
    assert numbers_after("min_spread=5.0:", output) == pytest.approx([100, 0.05], abs=0.03)
    assert numbers_after("noise level:", output) == pytest.approx([5], rel=0.05)

    (fenced,) = numbers_after("Mean after fence:", output)
    assert fenced == pytest.approx(5 / np.sqrt(7), rel=0.03)
    assert [fenced] < numbers_after("Median:", output) < numbers_after("Mean:", output)


def test_sklearn_pipeline(run):
    result = run("sklearn_pipeline")
    scores = result["scores"].mean()
    assert scores["No fence"] + 0.2 < scores["Clip"] < scores["Mask and impute"]
    assert scores["Mask and impute"] == pytest.approx(scores["Data without errors"], abs=0.03)
    assert result["search"].best_params_ == {"fencetransformer__k": 3}


def test_climate_cube(run):
    result = run("climate_cube")
    is_spike = result["is_spike"]
    one_fence, each_cell, anomalies = result["attempts"].values()
    assert not (one_fence & is_spike).any()
    assert (each_cell & is_spike).sum() < 128
    assert (anomalies & is_spike).sum() == 256
    assert (anomalies & ~is_spike).sum() < 10

    # The mean of sin(latitude)**2 over a sphere is 1/3.
    true_trend = 0.15 + 0.45 / 3
    assert result["global_trend"]["ci_low"] < true_trend < result["global_trend"]["ci_high"]
    assert result["unweighted_trend"]["ci_low"] > true_trend
    zonal_trend = result["cell_trends"]["slope"].mean("lon")
    np.testing.assert_allclose(zonal_trend, result["true_trend"], atol=0.05)


def test_weighted_survey(run, capsys):
    result = run("weighted_survey")
    output = capsys.readouterr().out
    quartiles = result["quartiles"]
    np.testing.assert_allclose(quartiles["weighted"], quartiles["true"], rtol=0.04)
    assert (quartiles["unweighted"] < 0.9 * quartiles["true"]).all()

    assert result["is_outlier"].sum() == 10
    true_mean = numbers_after("True mean:", output)
    assert numbers_after("Without outliers:", output) == pytest.approx(true_mean, rel=0.04)

    assert result["wrong"].loc["age", "pvalue"] < 1e-10
    assert result["right"].loc["age", "pvalue"] > 0.05
    assert numbers_after("cov=classical:", output)[0] > 80
    assert 2.5 < numbers_after("cov=HC1:", output)[0] < 8


def test_diagnostics(run, capsys):
    result = run("diagnostics")
    output = capsys.readouterr().out
    assert result["days"]["cooks_d"].idxmax() == 21
    assert "ols: slope -0.41, outliers []" in output
    assert numbers_after("huber: slope", output)[0] < 0
    assert "mm: slope 2.25, outliers [11, 20, 30, 34]" in output

    assert "'separated'" in output
    assert result["separated"][["NV", "HG"]].to_numpy().tolist() == [[1, 1]] * 13
    firth = result["firth"].loc["NV", ["estimate", "std_error"]]
    assert firth.tolist() == pytest.approx([2.93, 1.55], abs=0.005)


def test_ensemble(run):
    result = run("ensemble")
    np.testing.assert_allclose(result["covariance"], result["retained"].cov())
    assert len(result["causes"]) == len(result["removed"]) > 0
    assert result["variance"] == pytest.approx(result["minimum_of_each_fit"].var())
    assert result["variance"] < 0.64 * result["sum_of_variances"]


def test_cluster(tmp_path):
    # The workers import the main script, so this one needs a process of its own.
    output = python(str(EXAMPLES / "cluster.py"), cwd=tmp_path)
    period, error, n_kept = numbers_after("period", output)
    assert period == pytest.approx(10.62, abs=0.02)
    assert error == pytest.approx(0.058, rel=0.1)
    assert 9_800 < n_kept < 10_000
    assert not list(tmp_path.iterdir())


def test_remake_tables(run):
    result = run("remake_tables", "5000")
    differences = result["differences"]
    assert differences.index.tolist() == list(range(5, 31))
    assert 0 < differences["d"].max() < 0.015
    assert (differences["cutoff"] < 4 * result["simulated"]["cutoff_se"]).all()
