"""The size-dependent constants, and the simulation behind them."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats

import robust_accessor
from robust_accessor import calibrate, cutoffs
from robust_accessor._screening.cutoffs import minimax, simulation
from robust_accessor._screening.statistics import small_samples

TABLES = Path(__file__).parents[2] / "examples/data/ahmadi_sarmad_tables.csv"
PUBLISHED = pd.read_csv(TABLES, comment="#", index_col="n")


def test_the_published_values_are_in_use():
    assert_frame_equal(cutoffs(range(5, 31)), PUBLISHED[["d", "cutoff"]])
    assert_frame_equal(cutoffs(np.int64(7)), PUBLISHED.loc[[7], ["d", "cutoff"]])


def test_other_sizes():
    assert_allclose(cutoffs([50, 100, 300])["d"], [0.6638, 0.6689, 0.6727], atol=5e-4)
    assert cutoffs(2).loc[2, "d"] == pytest.approx(1 / math.sqrt(math.pi), abs=0.002)
    assert cutoffs([2, 3, 4])["cutoff"].isna().all()
    assert cutoffs(10**12)["d"].item() == pytest.approx(stats.norm.ppf(0.75))
    beyond = cutoffs([*range(30, 3000), 10**6])
    assert (beyond["d"].diff().dropna().between(0, 0.001)).all()
    assert beyond["cutoff"].between(2.44, 2.51).all()
    assert_frame_equal(cutoffs([3, 9, 40] * 20).iloc[:3], cutoffs([3, 9, 40]))


def test_each_sample_uses_its_own_finite_count():
    five, six = [0, 1, 2, 3, 6.1, np.nan], [0, 1, 2, 2, 3, 6.1]
    values, keys = pd.Series(five + six), np.repeat([5, 6], 6)
    # Both have median 2 and MAD 1.
    scores = values.robust.mad_z(small_sample=True, by=keys)
    assert_allclose(scores[[4, 11]], [4.1 * 0.5546, 4.1 * 0.5676])
    summary = values.robust.describe(rule="minimax", by=keys)
    assert_allclose(summary["upper"], [2 + 2.3377 / 0.5546, 2 + 2.1558 / 0.5676])
    assert summary["n_removed"].tolist() == [0, 1]
    assert pd.Series(five[:4]).robust.describe(rule="minimax")["status"] == "too_few"


def test_the_simulation_meets_the_tables_without_reading_them(monkeypatch):
    monkeypatch.setattr(small_samples, "_load_constants", None)
    ours, theirs = (
        calibrate([5, 12, 21], samples=200_000, progress=False),
        PUBLISHED.loc[[5, 12, 21]],
    )
    assert ours.columns.tolist() == [*PUBLISHED.columns, "cutoff_se"]
    for column, most in {
        "d": 0.003,
        "cutoff": 0.06,
        "normal_loss": 0.02,
        "slash_gain": 0.04,
    }.items():
        assert_allclose(ours[column], theirs[column], atol=most, err_msg=column)
    assert_allclose(ours["slash_least_badness"], theirs["slash_least_badness"], rtol=0.05)


def test_the_standard_error_is_the_scatter_between_seeds():
    runs = pd.concat(calibrate(10, samples=20_000, seed=seed, progress=False) for seed in range(25))
    assert runs["cutoff_se"].mean() == pytest.approx(runs["cutoff"].std(), rel=0.4)


@pytest.mark.parametrize("n", [5, 8])
def test_curves_against_a_plain_loop(n):
    x = np.sort(np.random.default_rng(0).standard_cauchy((50, n)))
    distance = abs(x - np.median(x, axis=1, keepdims=True))
    mad = np.median(distance, axis=1, keepdims=True)
    expected = [(x.mean(axis=1, where=distance <= c * mad) ** 2).sum() for c in minimax.GRID]
    curve, mads = simulation._sum_squared_means(x)
    assert_allclose(curve, expected, rtol=1e-9)
    assert mads == pytest.approx(mad.sum())


def test_the_paired_values_are_normal_and_in_the_same_order():
    slash = simulation._draw_slash(np.random.default_rng(0), 1, 100_000, 5.0)
    normal = simulation._paired_normal(slash, 5.0)
    assert abs(slash).max() < 5
    assert_array_equal(normal, np.sort(normal))
    assert stats.kstest(normal[0], "norm").pvalue > 0.01


def test_a_seed_decides_the_result_alone(capsys):
    results = []
    for threads, sizes in [(1, [100]), (7, [6, 100])]:
        with robust_accessor.set_options(threads=threads):
            results.append(
                calibrate(sizes, samples=90_001, seed=3, progress=threads > 1).loc[[100]]
            )
        assert ("100%" in capsys.readouterr().err) == (threads > 1)
    assert_frame_equal(*results, check_exact=True)
    assert calibrate(100, samples=90_001, seed=4, progress=False)["d"][100] != results[0]["d"][100]


def test_curves_that_do_not_cross_are_reported():
    with pytest.warns(UserWarning, match="n = 10, .*truncate="):
        assert calibrate(10, samples=20_000, truncate=1, progress=False)["cutoff"].isna().all()
