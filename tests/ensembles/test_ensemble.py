"""``Ensemble``: its methods agree with each other and with plain NumPy, on every container."""

import inspect
import pickle
import warnings

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import no_compute
from numpy.testing import assert_allclose, assert_array_equal

import robust_accessor
from robust_accessor import UnscreenedWarning

NAMES = ["a", "b", "c"]
N = 600
OUTLIERS, NOT_CONVERGED, NAN_ROW = [3, 250], [10], 411


def make_fits():
    """Three correlated parameters of different dtypes and sizes, with four failed fits."""
    rng = np.random.default_rng(1)
    values = rng.normal(size=(N, 3)) @ [[1, 0.8, -0.3], [0, 0.5, 0.2], [0, 0, 1]]
    fits = pd.DataFrame(values * [1, 1e-3, 1e4] + [0, 1e3, 0], columns=NAMES)
    fits["b"] = fits["b"].astype("float64")
    fits["a"] = fits["a"].astype("float32")
    fits.loc[OUTLIERS[0], "a"] = 500
    fits.loc[OUTLIERS[1], "c"] = -1e9
    fits.loc[NAN_ROW, "b"] = np.nan
    fits["ok"] = ~fits.index.isin(NOT_CONVERGED)
    fits["run"] = np.arange(N) % 2
    fits["w"] = rng.uniform(0.5, 2, N)
    return fits.rename_axis("rep")


FITS = make_fits()
IS_GOOD = ~FITS.index.isin([*OUTLIERS, *NOT_CONVERGED, NAN_ROW])
DATASET = FITS.to_xarray().set_coords(["ok", "run", "w"])
ARRAY = DATASET.to_dataarray("param")
CONTAINERS = {
    "DataFrame": (FITS, {"columns": NAMES}),
    "dask DataFrame": (dd.from_pandas(FITS, 5), {"columns": NAMES}),
    "Dataset": (DATASET, {"dim": "rep"}),
    "chunked Dataset": (
        DATASET.assign(DATASET.reset_coords()[NAMES].chunk(rep=130)),
        {"dim": "rep"},
    ),
    "DataArray": (ARRAY, {"dim": "rep"}),
    "chunked DataArray": (ARRAY.copy(data=ARRAY.chunk(rep=130, param=2).data), {"dim": "rep"}),
}
on_every_container = pytest.mark.parametrize("container", CONTAINERS)


def analyse(container, **arguments):
    obj, scope = CONTAINERS[container]
    return obj.robust.ensemble(valid="ok", **scope, **arguments)


def computed(result):
    return result.compute(scheduler="sync") if dask.is_dask_collection(result) else result


def covariance(analysis, container):
    """Return the matrices as (groups, 3, 3)."""
    with no_compute():
        result = analysis.cov("param") if "DataArray" in container else analysis.cov()
    assert dask.is_dask_collection(result) == ("dask" in container or "chunked" in container)
    return np.asarray(computed(result)).reshape(-1, 3, 3)


def errors(analysis):
    """Return the standard errors as (groups, 3)."""
    bars = computed(analysis.error_bars())
    if isinstance(bars, pd.DataFrame):
        return bars["error"].to_numpy().reshape(-1, 3)
    if "statistic" in bars.dims:
        bars = bars.sel(statistic=["error"]).to_dataarray("param").to_dataset("statistic")
    return bars["error"].transpose(..., "param").to_numpy().reshape(-1, 3)


def reference_covariance(fits, kind, weighted, n_replicates):
    values = fits[NAMES].to_numpy(float)
    weights = fits["w"].to_numpy() if weighted else np.ones(len(fits))
    deviations = values - np.average(values, axis=0, weights=weights)
    m = len(fits)
    if kind == "jackknife":
        return (n_replicates - 1) / m * deviations.T @ deviations
    if kind == "measurements":
        scaled = deviations * weights[:, None]
        return m / (m - 1) * scaled.T @ scaled / weights.sum() ** 2
    return np.cov(values.T, aweights=weights)


@pytest.mark.filterwarnings("ignore::robust_accessor.UnscreenedWarning")
@on_every_container
@pytest.mark.parametrize("by", [None, "run"])
@pytest.mark.parametrize(
    ("kind", "weights"),
    [
        ("bootstrap", None),
        ("bootstrap", "w"),
        ("jackknife", None),
        ("posterior", "w"),
        ("measurements", None),
        ("measurements", "w"),
    ],
)
def test_the_covariance_is_that_of_the_retained_replicates(container, by, kind, weights):
    analysis = analyse(container, by=by, kind=kind, weights=weights)
    is_retained = IS_GOOD.copy()
    is_retained[OUTLIERS] = kind in ("jackknife", "posterior")
    assert_array_equal(computed(analysis.kept()), is_retained)

    groups = FITS.assign(retained=is_retained).groupby(by or np.zeros(N))
    expected = [
        reference_covariance(group[group["retained"]], kind, weights, len(group))
        for _, group in groups
    ]
    matrices = covariance(analysis, container)
    assert_allclose(matrices, expected, rtol=1e-6)
    assert_array_equal(matrices, matrices.swapaxes(1, 2))
    assert_array_equal(np.diagonal(matrices, axis1=1, axis2=2), errors(analysis) ** 2)


@on_every_container
@pytest.mark.parametrize("by", [None, "run"])
def test_results_are_labelled_like_those_of_the_plain_methods(container, by):
    obj, scope = CONTAINERS[container]
    analysis = analyse(container, by=by)
    along = {"along": "param"} if "DataArray" in container else {}

    bars = computed(analysis.error_bars())
    short_form = computed(obj.robust.error_bars(valid="ok", by=by, **scope))
    assert bars.equals(short_form)
    np.testing.assert_equal(bars.attrs, short_form.attrs)

    joint = {"joint": True} if "Frame" in container else {"joint_by": "rep"}
    listed = obj.robust.outlier_table(10, valid="ok", missing="outlier", by=by, **joint, **scope)
    pd.testing.assert_frame_equal(analysis.outlier_table(), listed)
    assert len(listed) == 4 * 3

    ours, plain = computed(analysis.cov(**along)), computed(obj.robust.cov(by=by, **along, **scope))
    if isinstance(ours, pd.DataFrame):
        pd.testing.assert_frame_equal(ours * 0, plain * 0, check_exact=False)
    else:
        xr.testing.assert_identical(xr.zeros_like(ours), xr.zeros_like(plain))


def test_the_arguments_are_those_of_error_bars():
    ours = inspect.signature(robust_accessor.ensemble).parameters
    assert ours == inspect.signature(robust_accessor.error_bars).parameters
    assert isinstance(robust_accessor.ensemble(FITS), robust_accessor.Ensemble)


@on_every_container
def test_kept_leaves_out_missing_keys_and_zero_weights(container):
    fits = FITS.assign(run=FITS["run"].where(FITS.index != 20))
    fits.loc[[21, 22], "w"] = 0, np.nan
    obj, scope = CONTAINERS[container]
    if "Frame" in container:
        obj = dd.from_pandas(fits, 5) if "dask" in container else fits
    else:
        obj = obj.assign_coords(run=("rep", fits["run"].values), w=("rep", fits["w"].values))
    analysis = obj.robust.ensemble(valid="ok", by="run", weights="w", **scope)
    with no_compute():
        kept = analysis.kept()
    kept = computed(kept)
    assert kept.dtype == bool
    assert_array_equal(kept, IS_GOOD & ~FITS.index.isin([20, 21, 22]))

    expected = [
        reference_covariance(g, "bootstrap", True, 0)
        for _, g in fits[np.asarray(kept)].groupby("run")
    ]
    assert_allclose(covariance(analysis, container), expected, rtol=1e-6)


def test_kept_aligns_two_analyses():
    first, second = FITS.robust.ensemble(columns=["a"]), FITS.robust.ensemble(columns=["b", "c"])
    both = FITS[first.kept() & second.kept()]
    assert FITS.index.difference(both.index).tolist() == [*OUTLIERS, NAN_ROW]


@on_every_container
def test_without_joint_each_value_is_a_replicate(container):
    obj, scope = CONTAINERS[container]
    analysis = analyse(container, joint=False)
    flags = obj.robust.outliers(10, valid="ok", missing="outlier", **scope)
    assert computed(analysis.kept()).equals(~computed(flags))
    with pytest.raises(ValueError, match="Leave joint= out"):
        analysis.cov()


def test_kept_has_the_dimensions_along_which_replicates_are_independent():
    values = np.random.default_rng(0).normal(size=(2, 3, 200))
    values[1, 2, 5] = 1e6
    array = xr.DataArray(values, {"ens": ["p", "q"], "param": NAMES}, ("ens", "param", "rep"))

    shared = array.robust.ensemble(dim="rep").kept()
    assert (shared.dims, int(shared.sum())) == (("rep",), 199)
    for how in {"joint": "param"}, {"joint_by": ["ens", "rep"]}:
        analysis = array.robust.ensemble(dim="rep", **how)
        kept = analysis.kept()
        assert kept.dims == ("ens", "rep")
        assert kept.sum("rep").to_series().to_dict() == {"p": 200, "q": 199}
        expected = np.cov(array.sel(ens="q").where(kept.sel(ens="q"), drop=True))
        assert_allclose(analysis.cov("param").sel(ens="q"), expected)
        with pytest.raises(ValueError, match="retain different replicates"):
            analysis.cov("ens")


def test_a_whole_chain_can_be_removed():
    values = np.random.default_rng(0).normal(size=(4, 100))
    values[2, 7] = 1e6
    array = xr.DataArray(values, dims=("chain", "draw"))
    kept = array.robust.ensemble(joint_by="chain").kept()
    assert kept.sizes == array.sizes
    assert kept.sum("draw").values.tolist() == [100, 100, 0, 100]


def test_a_tree_has_a_result_in_each_node():
    tree = xr.DataTree.from_dict({"first": DATASET, "second": DATASET.isel(rep=slice(300, None))})
    analysis = tree.robust.ensemble(valid="ok", dim="rep")
    assert analysis.error_bars().identical(tree.robust.error_bars(valid="ok", dim="rep"))
    for name, node in tree.children.items():
        alone = node.to_dataset().robust.ensemble(valid="ok", dim="rep")
        assert analysis.kept()[name]["kept"].identical(alone.kept())
        assert analysis.cov()[name]["cov"].equals(alone.cov())
    assert len(analysis.outlier_table()) == 5 * 3


@pytest.mark.parametrize("container", [name for name in CONTAINERS if "DataArray" not in name])
def test_an_unscreened_parameter_with_gaps_has_no_covariance(container):
    with pytest.raises(ValueError, match="Add that parameter to screen_on="):
        covariance(analyse(container, screen_on=["a", "c"]), container)
    assert np.isfinite(covariance(analyse(container, screen_on=NAMES), container)).all()


@pytest.mark.parametrize("lazy", [False, True])
def test_a_long_table_must_be_pivoted(lazy):
    long = FITS[NAMES].reset_index().melt("rep", var_name="parameter")
    long = long.rename(columns={"rep": "replicate"})
    obj = dd.from_pandas(long, 3) if lazy else long
    analysis = obj.robust.ensemble(by="parameter", joint_by="replicate")
    assert computed(analysis.kept()).sum() == 3 * (N - 3)
    with pytest.raises(ValueError, match="Pivot") as error:
        analysis.cov()

    remedy = str(error.value).split("as in ")[1].split(". For")[0]
    wide = eval(remedy, {"fits": long})
    assert_allclose(wide.robust.ensemble().cov(), FITS[NAMES].robust.ensemble().cov(), rtol=1e-6)


@pytest.mark.parametrize(
    ("obj", "scope", "along", "words"),
    [
        (FITS[NAMES], {}, "param", "leave along= out"),
        (DATASET, {}, "param", "leave along= out"),
        (ARRAY, {"dim": "rep"}, None, "Pass that dimension as along="),
        (ARRAY, {"dim": "rep"}, "nope", "not a dimension"),
        (ARRAY, {}, "param", "dim="),
        (DATASET[["a"]], {}, None, "two or more"),
        (DATASET.assign(d=ARRAY), {"dim": "rep"}, None, "same dimensions"),
        (FITS[["a", "b"]].apply(pd.to_timedelta, unit="s"), {"columns": ["a", "b"]}, None, "durat"),
    ],
)
def test_cov_refuses_clearly(obj, scope, along, words):
    with pytest.raises((TypeError, ValueError), match=words):
        obj.robust.ensemble(**scope).cov(along)


def test_constant_huge_and_empty_parameters():
    fits = FITS[NAMES].assign(a=5.0, b=FITS["b"].fillna(1e3) * 1e140)
    matrix = fits.robust.ensemble().cov()
    assert (matrix["a"] == 0).all()
    assert_allclose(matrix, fits.drop(OUTLIERS[1]).cov(), rtol=1e-6)
    with pytest.warns(UnscreenedWarning, match="empty"):
        assert fits.assign(a=np.nan).robust.ensemble().cov().isna().all(axis=None)


def test_data_in_memory_is_screened_once_and_warns_each_time():
    calls = []

    def valid(fits):
        calls.append(1)
        return fits["run"] == 0

    analysis = FITS.robust.ensemble(valid=valid, columns=NAMES)
    analysis.kept()
    analysis.outlier_table()
    for method in analysis.error_bars, analysis.cov, analysis.error_bars:
        with pytest.warns(UnscreenedWarning, match="many_removed") as caught:
            method()
        assert len(caught) == 1
    assert len(calls) == 1


def test_results_can_be_changed_and_the_object_pickled():
    analysis = analyse("DataFrame")
    expected = analysis.error_bars().copy()
    for result in analysis.error_bars(), analysis.kept():
        result.iloc[0] = result.iloc[1] if result.ndim == 2 else False
    bars = analyse("DataArray")
    bars.error_bars()["error"].values[:] = 0
    assert (bars.error_bars()["error"] > 0).all()
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(analysis)).error_bars(), expected)
    pd.testing.assert_frame_equal(analysis.error_bars(), expected)
    assert_array_equal(analysis.kept(), IS_GOOD)


def test_unobserved_categories_do_not_depend_on_the_order_of_the_calls():
    fits = FITS.assign(run=pd.Categorical(FITS["run"], [0, 1, 2]))
    grouped = fits.groupby("run", observed=False)[NAMES]
    analysis = grouped.robust.ensemble()
    assert analysis.kept().sum() == N - 3
    with warnings.catch_warnings(action="ignore", category=UnscreenedWarning):
        pd.testing.assert_frame_equal(analysis.error_bars(), grouped.robust.error_bars())


@pytest.mark.parametrize("container", ["dask DataFrame", "chunked DataArray", "chunked Dataset"])
def test_lazy_results_that_are_computed_together_share_their_passes(container):
    def count_passes(*results):
        keys = []
        with dask.callbacks.Callback(pretask=lambda key, *_: keys.append(str(key))):
            dask.compute(*results, scheduler="sync")
        return sum("pass1" in key for key in keys)

    with robust_accessor.set_options(memory="2KiB"):
        analysis = analyse(container)
        bars, kept = analysis.error_bars(), analysis.kept()
        matrix = analysis.cov("param" if "DataArray" in container else None)
    assert count_passes(bars, kept, matrix) == count_passes(bars) > 0


@on_every_container
def test_the_repr_shows_the_settings_and_the_size(container):
    with no_compute():
        text = repr(analyse(container, k=7, weights="w"))
    assert "k=7.0" in text
    assert "valid='ok', weights='w'" in text
    assert ("5 partitions" if "dask" in container else "600") in text


def test_the_repr_of_grouped_and_weighted_objects():
    for obj in FITS.groupby("run"), DATASET.groupby("run"), ARRAY.weighted(ARRAY["w"]):
        assert "600" in repr(obj.robust.ensemble())
