"""``location``, ``scale`` and ``esd_test``, against their peers and their definitions."""

import statistics

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import strategies
import xarray as xr
from helpers import lazily
from numpy.testing import assert_allclose
from peers import each_result, series
from scipy import stats

ESTIMATES = [("location", m) for m in ("median", "huber", "biweight")]
ESTIMATES += [("scale", m) for m in ("mad", "iqr", "qn", "sn", "biweight")]
each_estimate = pytest.mark.parametrize(("name", "method"), ESTIMATES)


def estimate(obj, name, method, **where):
    return getattr(obj.robust, name)(method, **where)


@each_result("qn_sn")
def test_scales_are_robustbases_and_scipys(x, theirs):
    assert_allclose(
        [x.robust.scale("qn"), x.robust.scale("sn")], [theirs["qn"], theirs["sn"]], 2e-7
    )
    how = {"scale": "normal", "nan_policy": "omit"}
    assert_allclose(x.robust.scale(), stats.median_abs_deviation(x, **how), 1e-12)
    assert_allclose(x.robust.scale("iqr"), stats.iqr(x, **how), 1e-12)
    assert x.robust.location() == x.median()


@each_result("prefixes_2_to_16")
@pytest.mark.parametrize("method", ["qn", "sn"])
def test_small_sample_factors(x, theirs, method):
    prefixes = pd.DataFrame({n: x[:n] for n in range(2, 17)})
    assert_allclose(prefixes.robust.scale(method), theirs[method], 2e-7)


@each_result("biweight")
def test_the_biweight_is_astropys(x, theirs):
    for name in ("location", "scale"):
        assert_allclose(estimate(x, name, "biweight"), theirs[name], 1e-12)


@each_result("huber_mass")
def test_huber_is_that_of_mass(x, theirs):
    """Where the MAD is 0, MASS refuses."""
    assert_allclose(x.robust.location("huber"), theirs.get("mu", x.median()), 1e-12)


@pytest.mark.parametrize("pattern", strategies.PATTERNS)
@pytest.mark.parametrize("n", [200, 501])
def test_qn_and_sn_by_all_pairs(pattern, n):
    x = strategies.make_values(np.random.default_rng(n), n, pattern)
    apart, half = np.sort(abs(x[:, None] - x)), n // 2 + 1
    qn = np.sort(abs(x[:, None] - x)[np.triu_indices(n, 1)])[half * (half - 1) // 2 - 1]
    sn = np.sort(apart[:, n // 2])[(n - 1) // 2]
    factors = {200: (0.98190543655, 1), 501: (0.99682129191, 1.00179964007)}[n]  # from R
    ours = [pd.Series(x).robust.scale(method) for method in ("qn", "sn")]
    assert_allclose(ours, np.multiply([2.21914 * qn, 1.1926 * sn], factors), 1e-10)


@each_estimate
def test_few_values_and_any_units(name, method):
    few = pd.DataFrame({"none": [np.nan, np.inf], "one": [7, -np.inf], "equal": [0.1, 0.1]})
    expected = [np.nan, 7, 0.1] if name == "location" else [np.nan, 0, 0]
    np.testing.assert_array_equal(estimate(few, name, method), expected)
    x = series("chem")
    for factor in (1e-300, 1e300):
        assert_allclose(estimate(x * factor, name, method) / factor, estimate(x, name, method))
    spans = pd.to_timedelta(x, unit="s")
    assert_allclose(estimate(spans, name, method).total_seconds(), estimate(x, name, method), 1e-5)


@pytest.mark.parametrize(("name", "method"), [*ESTIMATES, ("esd_test", 5)])
def test_groups_and_chunks_give_each_sample_its_own_answer(name, method):
    rng = np.random.default_rng(0)
    x = strategies.make_values(rng, 300, "heavy", holes=0.1).round()
    frame = pd.DataFrame({"key": rng.choice(4, 300, p=[0.7, 0.2, 0.09, 0.01]), "x": x})
    each = [estimate(part, name, method) for _, part in frame.groupby("key")["x"]]
    each = np.array(each, float)
    assert_allclose(estimate(frame.groupby("key")["x"], name, method), each, 1e-12)
    parts = dd.from_pandas(frame, 4).groupby("key")["x"]
    assert_allclose(estimate(parts, name, method).compute(), each, 1e-12)
    da = xr.DataArray(x, {"key": ("row", frame["key"])}, "row").chunk(70)
    found = lazily(
        name,
        da.assign_coords(key=da.key.compute()),
        by="key",
        **{"max_outliers" if name == "esd_test" else "method": method},
    )
    assert_allclose(found.to_dataarray().T if name == "esd_test" else found, each, 1e-12)


@pytest.mark.filterwarnings("ignore:.*mostly one value")
@each_result("gesd")
def test_esd_is_rosners(x, theirs):
    ours = x.robust.esd_test(theirs["max_outliers"])
    assert_allclose([ours["statistic"], ours["critical"]], [theirs["R"][0], theirs["critical"][0]])
    found = x.isin(x[theirs["order"][: theirs["n_outliers"]]])
    assert ours[["n", "n_outliers"]].tolist() == [x.count(), found.sum()]
    assert ours[["lower", "upper"]].tolist() == [x[~found].min(), x[~found].max()]
    assert x.robust.outliers(fences=ours).equals(found)


@pytest.mark.filterwarnings("ignore:.*mostly one value")
@each_result("gesd_posthocs")
def test_esd_with_one_is_grubbs(x, theirs):
    assert (x.robust.esd_test(1)["n_outliers"] > 0) == theirs["grubbs_rejects"]
    assert x.index[x.robust.outliers(fences=x.robust.esd_test(10))].tolist() == theirs["outliers"]


def plain_esd(x, most):
    rest, taken, found = sorted(x), [], 0
    while len(taken) < min(most, (len(x) - 1) // 2) and rest[0] < rest[-1]:
        m, mean, std = len(rest), statistics.mean(rest), statistics.stdev(rest)
        taken.append(rest.pop(0 if mean - rest[0] > rest[-1] - mean else -1))
        t = stats.t.isf(0.05 / (2 * m), m - 2)
        if abs(taken[-1] - mean) / std > (m - 1) * t / np.sqrt(m * (m - 2 + t * t)):
            found = len(taken)
    return np.isin(x, taken[:found]).sum()


@pytest.mark.parametrize("most", [None, 3, 100])
def test_esd_in_exact_sums(most):
    rng = np.random.default_rng(0)
    samples = [rng.standard_t(1, n) for n in range(1, 40)]
    samples += [np.r_[1e9 + rng.normal(size=40), 1e9 + 6, 1e30, -1e300], np.r_[range(30), 90, 90]]
    ours = pd.DataFrame(map(pd.Series, samples)).T.robust.esd_test(most)["n_outliers"]
    assert ours.tolist() == [plain_esd(x.tolist(), most or max(len(x) // 10, 1)) for x in samples]


def test_esd_gives_fences_on_xarray_and_dask():
    frame = pd.DataFrame({"a": series("rosner"), "b": series("chem")})
    expected = frame.robust.fence(fences=frame.robust.esd_test())
    assert (frame.count() - expected.count()).tolist() == [3, 2]
    for obj in (frame.to_xarray(), frame.to_xarray().chunk(9), dd.from_pandas(frame, 3)):
        kept = obj.robust.fence(fences=obj.robust.esd_test()).compute()
        assert (kept.to_dataframe() if isinstance(kept, xr.Dataset) else kept).equals(expected)
