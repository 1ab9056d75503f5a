"""``quantile`` and ``sensitivity``, against NumPy, the hosts' own shapes, and ``describe``."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import sources
import xarray as xr
from helpers import call, lazily
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from strategies import QUANTILE_METHODS

import robust_accessor

pytestmark = pytest.mark.usefixtures("either_path")

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame({"g": RNG.integers(3, size=90), "x": RNG.standard_t(1, 90), "n": range(90)})
CUBE = xr.DataArray(RNG.standard_t(1, (3, 40, 2)), {"g": ("t", [1, 2] * 20)}, ["p", "t", "z"], "v")
Q = [0, 0.001, 0.16, 0.3, 0.5, 0.84, 1]


@pytest.mark.parametrize("method", [name for name in QUANTILE_METHODS if name != "hinges"])
def test_every_method_of_numpy(method):
    for n in (1, 2, 5, 10, 101, 3000):
        values = RNG.standard_t(2, n).round(1)
        holes = pd.Series([np.nan, *values, np.inf, -np.inf])
        assert_allclose(
            holes.robust.quantile(Q, method=method), np.quantile(values, Q, method=method), 1e-14
        )


@pytest.mark.parametrize("q", [Q, np.linspace(0, 1, 21)], ids=len)
@pytest.mark.parametrize("layout", sources.SHAPES)
def test_exact_in_any_chunks(layout, q):
    whole = sources.in_memory(layout)
    with robust_accessor.set_options(memory=sources.MEMORY):
        found = lazily("quantile", sources.delayed(sources.seeded, layout), q=q, dim="rep")
    xr.testing.assert_identical(found, whole.robust.quantile(q, dim="rep"))
    xr.testing.assert_allclose(found, whole.quantile(q, dim="rep"), rtol=1e-14)


PICKS = {
    "series": lambda f: f["x"],
    "frame": lambda f: f,
    "grouped": lambda f: f.groupby("g"),
    "picked": lambda f: f.groupby("g")["x"],
}


@pytest.mark.parametrize("q", [0.3, [0.3], [0.84, 0.16]], ids=str)
@pytest.mark.parametrize("pick", PICKS)
def test_shaped_as_pandas_does(pick, q):
    expected = PICKS[pick](FRAME).quantile(q)
    same = {0: assert_allclose, 1: assert_series_equal, 2: assert_frame_equal}[np.ndim(expected)]
    same(PICKS[pick](FRAME).robust.quantile(q), expected)
    same(lazily("quantile", PICKS[pick](dd.from_pandas(FRAME, 4)), q=q), expected)


@pytest.mark.parametrize("q", [0.3, [0.16, 0.84]], ids=str)
def test_shaped_as_xarray_does(q):
    for obj in (CUBE, CUBE.to_dataset()):
        xr.testing.assert_allclose(obj.robust.quantile(q, dim="t"), obj.quantile(q, dim="t"))
    xr.testing.assert_allclose(CUBE.robust.quantile(q, by="g"), CUBE.groupby("g").quantile(q))


@pytest.mark.parametrize("how", [{}, {"joint": True}, {"rule": "mad"}, {"rule": "sigma"}], ids=str)
def test_sensitivity_is_describe_at_each_k(how):
    ks = [0.5, 3, 20]
    for pick in [PICKS["frame"], PICKS["grouped"]] + [PICKS["series"]] * (not how):
        table = pick(FRAME).robust.sensitivity(ks, **how)
        assert table.index.names[-1] == "k"
        for k in ks:
            one = table.xs(k, level="k") if table.index.nlevels > 1 else table.loc[k]
            assert one.to_dict() == call("describe", pick(FRAME), k=k, **how).to_dict()
        lazy = lazily("sensitivity", pick(dd.from_pandas(FRAME, 3)), ks=ks, **how)
        assert_frame_equal(lazy, table)
    for obj in (CUBE, xr.Dataset({"a": CUBE, "b": CUBE[0] ** 2})):
        table = obj.robust.sensitivity(ks, dim="t", **how)
        for k in ks:
            xr.testing.assert_equal(
                table.sel(k=k, drop=True), call("describe", obj, k=k, dim="t", **how)
            )
        with robust_accessor.set_options(memory=1):
            xr.testing.assert_allclose(
                lazily("sensitivity", obj.chunk(t=9), ks=ks, dim="t", **how), table
            )


@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("layout", sources.SHAPES)
def test_sensitivity_reads_its_source_once(layout, joint):
    made = []
    lazy = sources.delayed(lambda i, shape: made.append(i) or sources.seeded(i, shape), layout)
    with robust_accessor.set_options(memory=sources.MEMORY):
        found = lazily("sensitivity", lazy, dim="rep", joint=joint)
    assert sorted(made) == list(range(sources.CHUNKS))
    xr.testing.assert_allclose(
        found, sources.in_memory(layout).robust.sensitivity(dim="rep", joint=joint)
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda s: s.quantile(16), "95th percentile, write 0.95"),
        (lambda s: s.quantile([]), "one or more numbers"),
        (lambda s: s.quantile(np.nan), "between 0 and 1"),
        (lambda s: s.quantile(0.1, method="hinges"), "defined only for q"),
        (lambda s: s.sensitivity([3, (3, 10)]), "one or more numbers"),
        (lambda s: s.sensitivity([3, 3]), "all different"),
        (lambda s: s.sensitivity(rule="minimax"), "takes no k"),
        (lambda s: s.describe((3, 5, 10)), r"\(lower, upper\).*sensitivity"),
    ],
)
def test_refusals(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call(FRAME["x"].robust)


def test_hinges_are_those_of_fivenum():
    five = pd.Series([1, 2, 4, 8, 16, 32]).robust.quantile([0, 0.25, 0.5, 0.75, 1], method="hinges")
    assert five.tolist() == [1, 2, 6, 16, 32]
