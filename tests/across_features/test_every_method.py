"""Every method on every container gives what a DataFrame in memory does, or is a listed refusal.

Every argument of every method has a case. ``CASES`` are written by hand, and run on all containers.
The remaining pairs of a method and an argument are generated from ``EXAMPLES``, and run on fewer
containers. So a new method must join ``CASES``, and a new argument either list.
"""

import inspect
from typing import NamedTuple

import dask
import dask.dataframe as dd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import no_compute

import robust_accessor
from robust_accessor._api.returns import METHODS
from robust_accessor._ensembles.statistics.error_bars import STATUSES

rng = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {"a": rng.normal(size=60).round(3), "b": rng.normal(size=60), "g": list("pqq") * 20},
    pd.Index(np.cumsum(rng.uniform(0.5, 1.5, 60)).round(2), name="t"),
).assign(arm=list("uv") * 30, hit=rng.random(60) < 0.5)
TABLE.iloc[[7, 30, 41], 0] = 40, np.nan, -25
TABLE.iloc[12, 1] = 30
LABELS = ["g", "arm", "hit"]


class Column(NamedTuple):
    """Stands for a name where the container has it, and else for the column itself."""

    name: str


class Made(NamedTuple):
    """Stands for an object that is computed from the data."""

    make: object


B, ARM, HIT = Column("b"), Column("arm"), Column("hit")
TRIALS = Made(lambda data: data["hit"] + 2)
CLUSTER = Made(lambda data: (data["a"] * 1000).round() % 23)
OFFSET = Made(lambda data: data["b"] ** 2 / 1000)
HITS = {"y": "hit", "x": [B]}
RESPONSE = {"y": "a", "x": ["t", B]}
SHAPE = {"rule": "mad", "min_count": 6, "min_spread": 0.1, "quantile_method": "hinges", "rounds": 2}
TEST = {"mu": 0.1, "alternative": "less", "confidence": 0.9}

#: A method, and its arguments. An ellipsis is made from the object itself.
CASES = [
    ("fence", {}),
    ("fence", {"k": 2, "action": "clip", **SHAPE}),
    ("fence", {"action": "drop", "missing": "outlier"}),
    ("fence", {"fences": ...}),
    ("outliers", {"k": (3, 5), "joint": True}),
    ("outlier_table", {"k": 3}),
    ("describe", {"max_removed": 0.1, "joint_by": "t"}),
    ("sensitivity", {"ks": [3, 5], "valid": HIT}),
    ("fence", {"valid": HIT, "joint": True, "screen_on": "a"}),
    ("outlier_table", {"valid": HIT}),
    ("error_bars", {"valid": HIT, "screen_on": "a", "center": 0.1, "max_removed": 1}),
    ("error_bars", {"kind": "jackknife", "confidence": 0.9}),
    ("error_bars", {"kind": "posterior", "valid": HIT}),
    ("error_bars", {"kind": "measurements", "weights": "t"}),
    ("ensemble.error_bars", {}),
    ("ensemble.cov", {}),
    ("ensemble.kept", {}),
    ("ensemble.plot", {"ax": None}),
    ("ensemble.plot", {"against": "t"}),
    ("ensemble.outlier_table", {}),
    ("mad_z", {"small_sample": True, "zero_mad": "meanad"}),
    ("fence", {"weights": "t", "k": 3, "rounds": 2, "min_spread": {"a": 2}}),
    ("fence", {"rule": "quantile", "k": 0.1, "action": "clip"}),
    ("outliers", {"fences": {"a": (-1, None)}}),
    ("describe", {"weights": "t", "valid": HIT, "joint": True}),
    ("error_bars", {"weights": "t"}),
    ("quantile", {"q": [0.1, 0.5], "weights": "t"}),
    ("trim", {"cut": 0.1}),
    ("quantile", {"q": [0.25, 0.75], "method": "hinges"}),
    ("location", {"method": "huber"}),
    ("scale", {"method": "qn"}),
    ("esd_test", {"max_outliers": 3, "alpha": 0.01}),
    ("sign_test", TEST),
    ("signed_rank_test", {"other": B, "exact": False, "decimals": 6}),
    ("rank_sum_test", {"between": ARM, "levels": ("v", "u")}),
    ("ansari_bradley_test", {"between": ARM, "center": True}),
    ("hodges_lehmann", {}),
    ("hodges_lehmann", {"other": ...}),
    ("corr", {"other": B, "method": "spearman"}),
    ("corr", {}),
    ("trend", {"intercept_method": "joint"}),
    ("trend", {"season": ARM, "autocorrelation": "ar1"}),
    ("trend", {"x": B, "per": None}),
    ("regress", RESPONSE | {"cov": "HC3", "weights": "t", "intercept": False}),
    ("regress", RESPONSE | {"method": "mm", "seed": 1}),
    ("regress", {"y": "hit", "x": [B], "family": "binomial", "firth": True}),
    ("regress", HITS | {"x": "t", "family": "binomial", "trials": TRIALS, "cluster": CLUSTER}),
    ("regress", HITS | {"family": "poisson", "cov": "HAC", "lags": 3}),
    ("regress", RESPONSE | {"method": "mm", "small_sample": True}),
    ("influence", HITS | {"family": "quasipoisson", "offset": OFFSET}),
    ("influence", RESPONSE | {"variance": True}),
    ("influence", RESPONSE | {"variance": "t"}),
    ("distance", {"small_sample": True}),
    ("influence", RESPONSE),
    ("influence", RESPONSE | {"method": "huber"}),
    ("distance", {"support": 0.75}),
    ("cov", {}),
    ("plot", {"k": 3, "ax": None, "valid": HIT}),
    ("plot_influence", RESPONSE | {"max_labels": 3}),
    ("plot_influence", RESPONSE | {"variance": True}),
    ("plot_influence", HITS | {"family": "quasipoisson", "offset": OFFSET}),
    ("rolling.fence", {"action": "median"}),
    ("rolling.outliers", {"rule": "iqr"}),
    ("rolling.fence", {"action": "interpolate", "spread": "series"}),
    ("rolling.outlier_table", {"spread": "series", "k": 4}),
    ("rolling.status", {"min_count": 12}),
    ("rolling.mad_z", {}),
    ("rolling.median", {}),
    ("rolling.plot", {}),
]
WINDOW = {"window": 17, "center": True, "on": "t"}
#: test_ensemble.py checks that ``ensemble`` takes the arguments of ``error_bars``.
ENSEMBLE = {"k": 5, "valid": HIT, "weights": "t", "max_removed": 1}
#: These say where the values are, so each container has its own.
PLACES = {"obj", "self", "by", "dim", "columns", "along", "window_by_dim"}


def methods_of(prefix, cls):
    return {f"{prefix}.{name}": f for name, f in vars(cls).items() if not name.startswith("_")}


FUNCTIONS = {name: f for name, f in METHODS.items() if name not in ("rolling", "ensemble")}
FUNCTIONS |= methods_of("rolling", robust_accessor.Rolling)
FUNCTIONS |= methods_of("ensemble", robust_accessor.Ensemble)

#: Arguments that work together. A method gets those of them that it takes.
EXAMPLES = [
    {"k": 3, **SHAPE, "missing": "outlier", "spread": "window", "max_removed": 0.5, "ax": None},
    {"joint": True, "valid": HIT, "screen_on": "a"},
    {"joint_by": "t"},
    {"weights": "t", "intercept": False, "alpha": 0.1},
    {"fences": ...},
    {"action": "clip"},
    {"small_sample": True, "zero_mad": "meanad"},
    {**TEST, "exact": False, "decimals": 6},
    {"other": ...},
    {"between": ARM, "levels": ("v", "u")},
    {"support": 0.75, "seed": 1},
]
#: The same for the methods that fit a model, which need a response.
MODEL_EXAMPLES = [
    RESPONSE | {"weights": "t", "intercept": False, "alpha": 0.1, "confidence": 0.9, "ax": None},
    RESPONSE | {"method": "mm", "seed": 1},
    HITS | {"family": "binomial", "trials": TRIALS, "firth": True},
    HITS | {"family": "quasipoisson", "offset": OFFSET},
]


def arguments_of(method):
    return inspect.signature(FUNCTIONS[method]).parameters.keys() - PLACES


def missing_arguments(method, cases):
    covered = {argument for name, how in cases if name == method for argument in how}
    return arguments_of(method) - covered


def generated_cases():
    cases = []
    for method in FUNCTIONS:
        arguments = arguments_of(method)
        for example in MODEL_EXAMPLES if "y" in arguments else EXAMPLES:
            how = {name: value for name, value in example.items() if name in arguments}
            if not how.keys() & missing_arguments(method, CASES + cases):
                continue
            if "between" in arguments and not how.keys() & {"other", "between"}:
                how["between"] = ARM  # These tests need a second sample.
            if method.startswith("rolling."):
                how = {n: "linear" if n == "quantile_method" else v for n, v in how.items()}
            cases.append((method, how))
    return cases


GENERATED = generated_cases()

ARRAYS = TABLE.to_xarray().set_coords(LABELS).assign_coords(g=("t", TABLE["g"].to_numpy(str)))
CHUNKED = ARRAYS.copy(
    data={name: ARRAYS[name].chunk(t=17).data.map_blocks(np.copy) for name in "ab"}
)
#: The whole data of each container, and whether it holds the column "a" alone.
CONTAINERS = {
    "Series": (TABLE, True),
    "DataFrame": (TABLE, False),
    "DataArray": (ARRAYS, True),
    "Dataset": (ARRAYS, False),
    "DataTree": (xr.DataTree.from_dict({"node": ARRAYS}), False),
    "chunked DataArray": (CHUNKED, True),
    "chunked Dataset": (CHUNKED, False),
    "chunked DataTree": (xr.DataTree.from_dict({"node": CHUNKED}), False),
    "dask Series": (dd.from_pandas(TABLE, 4), True),
    "dask DataFrame": (dd.from_pandas(TABLE, 4), False),
}
#: These draw or list, and so compute.
COMPUTING = {"outlier_table", "plot", "plot_influence", "rolling.plot", "rolling.outlier_table"}
COMPUTING |= {"ensemble.outlier_table", "ensemble.plot"}


def refusal(method, how, container):
    """The words of the error, where it follows from the meaning of the method."""
    alone = CONTAINERS[container][1]
    if alone and method in ("distance", "cov", "ensemble.cov"):
        return "two or more|along="
    if alone and method == "corr" and "other" not in how:
        return "correlate"
    if "chunked" in container and how.get("action") == "drop":
        return "the shape of the result"
    return None


def grouped(data, obj, alone):
    """A column of a frame is picked after grouping, so that names still refer to the frame."""
    if alone and isinstance(data, pd.DataFrame | dd.DataFrame):
        return data.groupby("g")[obj.name]
    return obj.groupby("g")


def run(method, how, data, alone, grouping):
    how, where = dict(how), {}
    obj = data[how.pop("y", "a")] if alone else data

    def given(value):
        if isinstance(value, list):
            return list(map(given, value))
        if isinstance(value, Column):
            return data[value.name] if alone else value.name
        if isinstance(value, Made):
            return value.make(data["node"].to_dataset() if isinstance(data, xr.DataTree) else data)
        return value

    how = {name: given(value) for name, value in how.items()}
    if how.get("other") is ...:
        how["other"] = grouped(data, obj, alone) if grouping and alone else obj
    if grouping == "GroupBy":
        obj = grouped(data, obj, alone)
    elif grouping == "by":
        where["by"] = data["g"] if alone else "g"
    if "fences" in how:
        summary = obj.robust.describe(3, **where)
        how["fences"] = (
            summary.compute(scheduler="sync") if hasattr(summary, "compute") else summary
        )
    if method.startswith("ensemble."):
        settings = {name: given(value) for name, value in ENSEMBLE.items()}
        return getattr(obj.robust.ensemble(**settings, **where), method.split(".")[1])(**how)
    if method.startswith("rolling."):
        return getattr(obj.robust.rolling(**WINDOW, **where), method.split(".")[1])(**how)
    return getattr(obj.robust, method)(**how, **where)


def panels(axes):
    """What each says of its sample, without the sample's name."""
    found = [(ax.get_title().split("\n")[-1], len(ax.texts)) for ax in np.ravel(axes)]
    plt.close("all")
    return sorted(
        (title.split("; ", 1)[-1] if "flagged" in title else title, n) for title, n in found
    )


def cells(result, method):
    """Each number of a result under the set of all its labels, however they are laid out."""
    method = method.removeprefix("ensemble.")
    if isinstance(result, xr.DataTree):
        result = result["node"].to_dataset()
    if isinstance(result, xr.Dataset) and method == "regress":
        result = result.broadcast_like(result["estimate"])
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name="a" if method != "cov" else "cov")
    if isinstance(result, xr.Dataset):
        columns = {
            n: v.to_series() if v.dims else pd.Series(v.item(), [()]) for n, v in result.items()
        }
    elif isinstance(result, pd.DataFrame):
        columns = dict(result.drop(columns=LABELS, errors="ignore").items())
    else:
        columns = {"a": result if isinstance(result, pd.Series) else pd.Series(result, [()])}
    found = {}
    for name, column in columns.items():
        if column.dtype == "category":
            column = column.cat.codes
        for labels, value in column.items():
            words = [
                *str(name).replace("dfbetas_", "dfbetas ").split(),
                *np.ravel(labels).astype(str),
            ]
            if not (method == "corr" and len(set(words)) < len(words)):
                key = (
                    frozenset(words)
                    - {"node", "cov", "kept"}
                    - (set() if method == "cov" else {"a"})
                )
                found[key] = STATUSES.index(value) if isinstance(value, str) else float(value)
    return found


def check_case(method, how, container, groupings):
    data, alone = CONTAINERS[container]
    lazy = "chunked" in container or "dask" in container
    for grouping in groupings:
        if words := refusal(method, how, container):
            with pytest.raises((TypeError, ValueError), match=words):
                run(method, how, data, alone, grouping)
            continue
        if lazy and method not in COMPUTING:
            with no_compute(), robust_accessor.set_options(memory="4KiB"):
                result = run(method, how, data, alone, grouping)
            assert dask.is_dask_collection(
                result["node"].dataset if "Tree" in container else result
            )
            result = result.compute(scheduler="sync")
        else:
            result = run(method, how, data, alone, grouping)
        table = TABLE.drop(columns="b") if alone and repr(B) not in repr(how) else TABLE
        expected = run(method, how, table, False, grouping and "by")
        if "plot" in method:
            assert panels(result) == panels(expected)
        else:
            wanted = cells(expected, method)
            assert cells(result, method) == pytest.approx(wanted, nan_ok=True, rel=1e-9)


def each_case(cases):
    ids = [f"{number}-{method}" for number, (method, _) in enumerate(cases)]
    return pytest.mark.parametrize(("method", "how"), cases, ids=ids)


@pytest.mark.filterwarnings("ignore:joint=True has no effect", "ignore:.*given the status")
@pytest.mark.parametrize("container", CONTAINERS)
@each_case(CASES)
def test_the_cell(method, how, container):
    groupings = (None, "by") if "Tree" in container else (None, "by", "GroupBy")
    check_case(method, how, container, groupings)


@pytest.mark.filterwarnings("ignore:joint=True has no effect", "ignore:.*given the status")
@pytest.mark.parametrize("container", ["Series", "chunked Dataset", "dask DataFrame"])
@each_case(GENERATED)
def test_a_generated_case(method, how, container):
    check_case(method, how, container, ["by"])


@pytest.mark.parametrize("method", FUNCTIONS)
def test_every_argument_of_the_method_has_a_case(method):
    assert method in {name for name, _ in CASES}
    assert missing_arguments(method, CASES + GENERATED) == set()


def test_every_argument_of_rolling_is_used():
    assert inspect.signature(METHODS["rolling"]).parameters.keys() - PLACES == WINDOW.keys()
