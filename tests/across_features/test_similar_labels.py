"""Labels such as "north " are pointed out in the clusters of a fit and in error bars."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import robust_accessor

HINT = "The label 'north ' differs from 'north'"

CONTAINERS = {
    "pandas": lambda frame: frame,
    "categories": lambda frame: frame.astype({"site": "category"}),
    "dask frame": lambda frame: dd.from_pandas(frame, 12),
    "xarray": lambda frame: frame.to_xarray(),
    "dask array": lambda frame: frame.to_xarray().chunk(100),
    "tree": lambda frame: xr.DataTree.from_dict({"a": frame.to_xarray(), "b": frame.to_xarray()}),
}
IN_MEMORY = ["pandas", "categories", "xarray", "tree"]


def sites(last_label):
    """Return 12 sites of 100 rows. The last row is in another chunk than the site "north"."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(1200, 2)), columns=["x", "y"])
    labels = np.repeat(["north", *"abcdefghijk"], 100).astype(object)
    labels[-1] = last_label
    frame["site"] = pd.Series(labels, dtype=object)
    return frame


@pytest.mark.parametrize("container", CONTAINERS)
def test_similar_cluster_labels_warn_once(container):
    obj = CONTAINERS[container](sites("north "))
    with pytest.warns(UserWarning, match=HINT) as caught:
        dask.compute(obj.robust.regress("y", "x", cluster="site"))
    assert len(caught) == 1
    assert str(caught[0].message).count("The label") == 1

    for label in "north", None:
        obj = CONTAINERS[container](sites(label))
        dask.compute(obj.robust.regress("y", "x", cluster="site"))


@pytest.mark.parametrize("container", ["dask frame", "dask array"])
def test_lazy_cluster_labels_are_checked_when_the_fit_is_computed(container):
    fit = CONTAINERS[container](sites("north ")).robust.regress("y", "x", cluster="site")
    with pytest.warns(UserWarning, match=HINT):
        fit.compute()


@pytest.mark.parametrize("npartitions", [1, 12])
@pytest.mark.parametrize("reread", [False, True])
def test_a_dask_series_of_cluster_labels_is_checked(npartitions, reread):
    frame = dd.from_pandas(sites("north "), npartitions)
    with robust_accessor.set_options(reread=reread), pytest.warns(UserWarning, match=HINT):
        frame[["x", "y"]].robust.regress("y", "x", cluster=frame["site"]).compute()


@pytest.mark.parametrize("container", IN_MEMORY)
def test_error_bars_point_out_a_similar_label(container):
    obj = CONTAINERS[container](sites("north "))
    with pytest.warns(robust_accessor.UnscreenedWarning, match=HINT) as caught:
        obj.robust.error_bars(by="site")
    assert sum(issubclass(warning.category, UserWarning) for warning in caught) == 1
