"""A DataTree is screened node by node."""

import numpy as np
import pytest
import xarray as xr
from helpers import METHODS, call, no_compute
from numpy.testing import assert_array_equal

from robust_accessor import UnscreenedWarning, summary_table

DRAWS = {"dim": ["chain", "draw"]}
STEPS = xr.Dataset({"a": ("t", [*range(9), 90.0])}, {"t": range(10, 20)})


@pytest.fixture
def tree():
    rng = np.random.default_rng(0)
    mu, theta = rng.normal(size=(2, 20)), rng.normal(size=(2, 20, 2))
    mu[1, 3] = 500
    posterior = xr.Dataset(
        {"mu": (("chain", "draw"), mu), "theta": (("chain", "draw", "school"), theta)}
    )
    nodes = {
        "/": xr.Dataset(coords={"school": ["x", "y"]}, attrs={"title": "eight"}),
        "posterior": posterior,
        "stats/prior": posterior[["mu"]].isel(chain=0),
        "observed": xr.Dataset({"y": ("school", [1.0, 900])}),
    }
    return xr.DataTree.from_dict(nodes, name="run")


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("method", [*METHODS, "quantile", "sensitivity"])
def test_a_method_maps_over_the_nodes(method, lazy, tree):
    with no_compute():
        result = call(method, tree.chunk(draw=7) if lazy else tree, **DRAWS)
    assert (result.name, result.attrs) == ("run", {"title": "eight"})
    for path, how in (("posterior", DRAWS), ("stats/prior", {"dim": "draw"})):
        expected = call(method, tree[path].to_dataset(), **how)
        xr.testing.assert_allclose(result[path].to_dataset().compute(), expected)
    if method in ("fence", "trim"):
        assert result["observed"].identical(tree["observed"])
    else:
        assert "observed" not in result.children


def test_tables_pictures_and_fences_of_a_tree(tree):
    how = {"k": 10, "joint_by": ["chain", "draw"], **DRAWS}
    table = tree.robust.outlier_table(**how)
    assert table.index.names == ["node", "chain", "draw", "school", "variable"]
    assert table["cause"].tolist() == ["high", "joint", "joint"]
    summary = tree.robust.describe(**how)
    assert summary_table(summary)[["node", "variable", "school", "n_removed"]].values.tolist() == [
        ["posterior", "mu", None, 1],
        ["posterior", "theta", "x", 1],
        ["posterior", "theta", "y", 1],
        ["stats/prior", "mu", None, 0],
    ]
    assert tree.robust.plot(**how)[3].get_title().startswith("stats/prior/mu")
    assert tree.robust.fence(fences=summary, **DRAWS).identical(tree.robust.fence(10, **DRAWS))
    with pytest.warns(UnscreenedWarning, match="'mu'"):
        tree.robust.fence(fences=summary.drop_nodes("stats"), **DRAWS)
    assert tree["stats"].robust.describe(dim="draw")["prior"]["mu"][0] == 20


def test_what_a_tree_refuses(tree):
    with pytest.raises(ValueError, match="'drew' is not a dimension"):
        tree.robust.fence(dim="drew")
    with pytest.raises(TypeError, match="No node"):
        tree.robust.regress("mu", "sigma")
    with pytest.raises(ValueError, match=r"same dimensions(.|\n)*node 'posterior'"):
        tree.robust.cov(**DRAWS)
    with pytest.raises(TypeError, match="No node"):
        tree.robust.describe(by="arm")


def test_a_dimension_of_one_node_has_the_name_of_a_column():
    tree = xr.DataTree.from_dict({"p": STEPS, "q": STEPS.rename(t="value")})
    table = tree.robust.outlier_table().reset_index()
    assert table["value_"].tolist() == [90, 90]
    assert table.loc[1, ["node", "value", "variable"]].tolist() == ["q", 19, "a"]


def test_dropping_along_an_inherited_coordinate():
    tree = xr.DataTree.from_dict({"/": xr.Dataset(coords=STEPS.coords), "p": STEPS})
    left = tree.robust.fence(dim="t", joint_by="t", action="drop")
    assert_array_equal(left["p"]["t"], range(10, 19))


def test_one_node_that_fences_do_not_match_is_left_alone():
    old = xr.DataTree.from_dict({"p": STEPS, "q": STEPS.rename(a="b")}).robust.describe()
    with pytest.warns(UnscreenedWarning, match="no finite bounds"):
        table = xr.DataTree.from_dict({"p": STEPS, "q": STEPS}).robust.outlier_table(fences=old)
    assert table.index.tolist() == [("p", 19, "a")]


@pytest.mark.parametrize("indexed", [False, True])
@pytest.mark.parametrize(
    "drop",
    [
        lambda tree: tree.robust.fence(dim="n", action="drop"),
        lambda tree: tree.robust.trim((0, 1), dim="n", action="drop"),
        lambda tree: tree.robust.rolling(9, dim="n").fence(action="drop"),
    ],
)
def test_a_parent_and_its_child_must_lose_the_same_rows(drop, indexed):
    def node(name, stray):
        values = np.where(np.arange(20) == stray, 500, np.arange(20.0) % 7)
        return xr.Dataset({name: ("n", values)}, {"n": range(20)} if indexed else {})

    apart = xr.DataTree.from_dict({"/": node("a", 8), "x/y": node("b", 11)})
    with pytest.raises(ValueError, match='Pass action="mask"'):
        drop(apart)
    alike = drop(xr.DataTree.from_dict({"/": node("a", 8), "x/y": node("b", 8)}))
    assert_array_equal(alike["a"], np.delete(np.arange(20.0) % 7, 8))
    assert_array_equal(alike["x/y/b"], alike["a"])
    assert list(alike["x/y"].coords) == ["n"] * indexed


@pytest.mark.parametrize("method", METHODS)
def test_nodes_keep_their_attrs_and_what_those_point_to(method, tree):
    tree["notes"] = xr.DataTree(xr.Dataset(attrs={"by": "me"}))
    tree["stats"].attrs["sampler"] = "nuts"
    tree["crs"] = xr.DataArray(0, attrs={"grid_mapping_name": "mercator"})
    tree["posterior/mu"].attrs["grid_mapping"] = "crs"
    result = call(method, tree, **DRAWS)
    assert (result["notes"].attrs, result["stats"].attrs) == ({"by": "me"}, {"sampler": "nuts"})
    holder = result if method in ("fence", "trim") else result["posterior"]
    assert holder["crs"].attrs == tree["crs"].attrs


def test_nodes_that_lack_what_is_named_are_left_out(tree):
    fitted = tree.robust.regress("theta", "mu", **DRAWS)
    assert list(fitted.children) == ["posterior"]
    expected = tree["posterior"].to_dataset().robust.regress("theta", "mu", **DRAWS)
    xr.testing.assert_identical(fitted["posterior"].to_dataset(), expected)


def test_two_trees_are_matched_by_path(tree):
    shift = (tree + 1).robust.hodges_lehmann(tree.drop_nodes("stats"), **DRAWS)
    assert list(shift.children) == ["posterior"]
    assert shift["posterior/theta"].values.tolist() == pytest.approx([1, 1])


@pytest.mark.parametrize("method", ["cov", "corr"])
def test_the_matrices_of_a_parent_and_its_child_are_padded(method):
    rng = np.random.default_rng(0)
    nodes = {
        path: xr.Dataset({name: ("n", rng.normal(size=30)) for name in names})
        for path, names in {"/": "ab", "child": "bcd", "lone": "e"}.items()
    }
    result = call(method, xr.DataTree.from_dict(nodes))
    assert list(result.children) == ["child"]
    own = call(method, nodes["child"])
    own = own.to_dataset(name="cov") if method == "cov" else own
    xr.testing.assert_equal(result["child"].to_dataset().sel(own.coords), own)
    assert result["child"].to_dataset().sel(variable="a").to_dataarray("field").isnull().all()
