"""Input past a limit is refused before its memory is taken."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import robust_accessor
from robust_accessor._core import limits


@pytest.fixture
def lower(monkeypatch):
    """Bring a limit down to where input just inside it is cheap."""

    def apply(name, most):
        monkeypatch.setattr(limits, name, getattr(limits, name)._replace(most=most))

    return apply


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def table(rows, **levels):
    labels = {name: (np.arange(rows) % count).astype(str) for name, count in levels.items()}
    frame = pd.DataFrame(noise(rows, 2), columns=["y", "x"])
    return frame.assign(**{name: np.char.add("v", values) for name, values in labels.items()})


def wide(rows, columns):
    return pd.DataFrame(noise(rows, columns)).add_prefix("v")


def zeros(**sizes):
    return xr.DataArray(np.broadcast_to(0.0, tuple(sizes.values())), dims=list(sizes))


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ("x + id", "'id' has 40,000 columns"),
        ("x + c", "'c' has 20,000 columns"),
        ("C(x)", "40,000 columns"),
        ("I(id + c)", "40,000 columns"),
        ("a * b", "'a:b' has 40,200 columns"),
        ("a:poly(x, 60, raw=True)", "12,000 columns"),
        ("a:bs(x, df=60)", "12,000 columns"),
        ("poly(x, 10**9)", "degree="),
        ("bs(x, df=10**9)", "df="),
        ("bs(x, degree=10**9)", "degree="),
        ("cr(x, df=10**9)", "df="),
        ("hashed(a, levels=10**9)", "levels="),
        ("C(a, levels=range(10**9))", "levels="),
    ],
)
def test_a_formula_with_too_many_columns(terms, cause):
    frame = table(40_000, id=40_000, c=20_000, a=200, b=201)
    with pytest.raises(ValueError, match="more than 10,000 terms") as caught:
        frame.robust.regress(f"y ~ {terms}")
    assert cause in str(caught.value)
    assert "backticks" not in str(caught.value)


@pytest.mark.parametrize(
    "terms",
    ["*".join(f"v{i}" for i in range(1, 40)), "(.)**9", ".^9", "v1**1000000000", ".:.:.:."],
)
def test_a_formula_that_expands_too_far(terms):
    with pytest.raises(ValueError, match="fewer interactions"):
        wide(5, 40).robust.regress(f"v0 ~ {terms}")


@pytest.mark.parametrize("terms", ["a * b", "a:b", "a / b", "(a + b)**2", "c", "poly(x, 11)"])
def test_a_formula_on_the_limit_is_fitted(lower, terms):
    frame = table(120, a=3, b=4, c=12)
    lower("TERMS", 12)
    assert len(frame.robust.regress(f"y ~ {terms}")) == 12
    lower("TERMS", 11)
    with pytest.raises(ValueError, match="more than 11 terms"):
        frame.robust.regress(f"y ~ {terms}")


def test_levels_of_rows_that_are_left_out_do_not_count():
    frame = table(20_000, c=20_000)
    frame.loc[:29, "c"] = ["a", "b", "c"] * 10
    frame.loc[30:, "y"] = np.nan
    assert len(frame.robust.regress("y ~ c")) == 3


def test_a_formula_with_too_large_a_design():
    with pytest.raises(ValueError, match=r"500,000 rows.*values in a design.*by="):
        table(500_000, c=5_000).robust.regress("y ~ x + c")


@pytest.mark.parametrize("y", ["v0", "v0 ~ ."])
def test_too_many_predictors(y):
    with pytest.raises(ValueError, match=r"more than 10,000 terms. Name fewer"):
        wide(3, 10_002).robust.regress(y)


def test_a_short_formula_on_a_wide_frame():
    assert len(wide(5, 10_002).robust.regress("v0 ~ v1")) == 2


def test_the_design_is_that_of_the_largest_group(lower):
    frame = table(100, g=2)
    lower("DESIGN", 100)
    with pytest.raises(ValueError, match="One fit of 2 terms to 100 rows"):
        frame.robust.regress("y", "x")
    assert len(frame.robust.regress("y", "x", by="g")) == 4


def test_influence_with_many_terms():
    y = zeros(cell=2_000, t=1_000)
    x = {f"x{i}": zeros(t=1_000) for i in range(5_000)}
    with pytest.raises(ValueError, match=r"5,001 terms to 2,000,000 rows.*values in memory"):
        y.robust.influence(x, dim="t")


@pytest.mark.filterwarnings("ignore:Increasing number of chunks")
def test_predictors_over_unrelated_dimensions():
    y, x = zeros(a=20_000, t=1_000), zeros(b=1_000, t=1_000)
    with pytest.raises(ValueError, match=r"values in memory.*chunk"):
        y.robust.regress(x, dim="t")
    assert y.chunk().robust.regress(x, dim="t").estimate.shape == (20_000, 1_000, 2)


@pytest.mark.parametrize("method", ["corr", "sign_test", "rank_sum_test"])
@pytest.mark.parametrize("dataset", [False, True])
@pytest.mark.filterwarnings("ignore:Increasing number of chunks")
def test_other_over_unrelated_dimensions(method, dataset):
    ours, other = zeros(a=10_000, t=100), zeros(b=10_000, t=100)
    ours = ours.to_dataset(name="v") if dataset else ours
    with pytest.raises(ValueError, match=r"along 'a', 'b'.*values in memory"):
        getattr(ours.robust, method)(other, dim="t")
    lazy = getattr(ours.chunk(a=1_000).robust, method)(other.chunk(b=1_000), dim="t")
    assert lazy.sizes["b"] == 10_000


def test_one_long_sample_against_many():
    with pytest.raises(ValueError, match="on both"):
        zeros(a=10_000, t=5).chunk().robust.rank_sum_test(zeros(t=1_000_000), dim="t")
    with pytest.raises(ValueError, match=r"along 'a'.*values in memory"):
        zeros(a=10_000, t=5).robust.rank_sum_test(zeros(t=1_000_000), dim="t")
    with pytest.raises(ValueError, match=r"each of 10,000 columns.*values in memory"):
        wide(5, 10_000).robust.rank_sum_test(pd.Series(noise(1_000_000)))


def test_the_united_labels_of_two_objects(lower):
    ours = xr.DataArray(noise(3), {"a": ("t", [0, 1, 2]), "b": ("t", [0, 1, 2])}, "t")
    other = ours.assign_coords(a=ours.a + 3, b=ours.b + 3)
    lower("SAMPLES", 36)
    assert ours.robust.rank_sum_test(other, by=["a", "b"]).n.size == 36
    lower("SAMPLES", 35)
    with pytest.raises(ValueError, match="both objects' labels of 'a', 'b'"):
        ours.robust.rank_sum_test(other, by=["a", "b"])


def test_too_many_pairs_of_columns(lower):
    with pytest.raises(ValueError, match="40,000 columns would need more than 500,000,000"):
        wide(3, 40_000).robust.corr()
    with pytest.raises(ValueError, match="1,000 columns in 2,000 groups"):
        wide(2_000, 1_000).robust.corr(by=np.arange(2_000))
    lower("SAMPLES", 6)
    assert len(wide(9, 4).robust.corr()) == 6
    assert len(wide(9, 5).robust.corr(columns=["v0", "v1"])) == 1


@pytest.mark.parametrize("function", [robust_accessor.cutoffs, robust_accessor.calibrate])
def test_too_many_sizes(function):
    for sizes in (range(2, 10**12), range(2, 10**30), itertools.repeat(5)):
        with pytest.raises(ValueError, match="more than 10,000,000 sample sizes"):
            function(sizes)


def test_sizes_on_the_limit_or_in_memory(lower):
    lower("SIZES", 3)
    for sizes in (range(5, 8), iter([5, 6, 7]), np.arange(5, 9), [5, 6, 7, 8]):
        assert list(robust_accessor.cutoffs(sizes).index[:3]) == [5, 6, 7]


def test_too_long_a_simulation(lower):
    with pytest.raises(ValueError, match=r"simulated values. Lower samples="):
        robust_accessor.calibrate(10, samples=10**15)
    with pytest.raises(ValueError, match="simulated values"):
        robust_accessor.calibrate(range(2, 10_000))
    lower("DRAWS", 500)
    assert len(robust_accessor.calibrate([2, 3], samples=100, progress=False)) == 2


def test_endless_levels():
    with pytest.raises(ValueError, match="two labels"):
        table(6, g=2).robust.rank_sum_test(between="g", levels=itertools.count())


def test_too_many_combinations_of_labels():
    keys = dict.fromkeys("abc", np.arange(1_000))
    frame = pd.DataFrame(keys, dtype="category").assign(y=noise(1_000))
    with pytest.raises(ValueError, match="observed=True"):
        frame.groupby(list(keys), observed=False).robust.sign_test()
    assert len(frame.groupby(list(keys), observed=True).robust.sign_test()) == 1_000
    array = xr.DataArray(noise(1_000), {name: ("t", key) for name, key in keys.items()}, "t")
    with pytest.raises(ValueError, match="labels of 'a', 'b', 'c'"):
        array.robust.describe(by=list(keys))


def test_too_large_a_summary():
    frame = wide(3, 20_000).assign(g=pd.Categorical([0, 1, 2], range(1_000_000)))
    with pytest.raises(ValueError, match="20,000,000,000 samples"):
        frame.groupby("g", observed=False).robust.describe()
