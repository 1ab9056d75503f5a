"""Random pipelines give what pandas gives, however dask's optimiser rewrites them."""

import os
import random

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask.dataframe.dask_expr import _expr

import robust_accessor  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::robust_accessor.UnscreenedWarning")

#: PIPELINES=2000 makes a longer search.
SEEDS = range(int(os.environ.get("PIPELINES", "120")))
ROWS, PARTS = 120, 4
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "id": range(ROWS),
        "x": RNG.standard_t(1.5, ROWS).round(),
        "y": RNG.standard_t(2, ROWS).round(1),
        "g": RNG.integers(3, size=ROWS),
        "w": RNG.permutation(ROWS),
        "rep": np.arange(ROWS) // 3,
        "note": "text",
        "pad": RNG.random(ROWS),
    }
)
LOOKUP = pd.DataFrame({"g": [0, 1], "gain": [2.0, 3.0]})


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="sync"):
        yield


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder, frame = tmp_path_factory.mktemp("table"), dd.from_pandas(TABLE, PARTS)
    frame.to_csv(folder / "*.csv", index=False)
    frame.to_parquet(folder / "parquet", write_index=False)
    return [frame, dd.read_csv(folder / "*.csv"), dd.read_parquet(folder / "parquet")]


def all_but_a_partition(f):
    return f.partitions[1:] if dask.is_dask_collection(f) else f[ROWS // PARTS :]


def without(f, *names):
    return f[[name for name in f.columns if name not in names]]


#: Each keeps the rows in an order that both libraries agree on, since ``trim`` depends on it.
STEPS = {
    "filter": lambda f: f[f.y > -1.5],
    "and": lambda f: f[(f.y < 2) & (f.id != 7)],
    "or": lambda f: f[((f.id > 5) & (f.y > 0)) | ((f.id > 5) & (f.g < 2))],
    "reset": lambda f: without(f.reset_index(), "index", "level_0"),
    "reset and keep": lambda f: without(f, "index").reset_index(),
    "reset and drop": lambda f: f.reset_index(drop=True),
    "sort": lambda f: f.sort_values("w"),
    "set_index": lambda f: f.assign(key=f.w * 2).set_index("key").pipe(in_order),
    "merge": lambda f: without(f, "gain").merge(LOOKUP, on="g", how="left"),
    "inner merge": lambda f: without(f, "gain").merge(LOOKUP, on="g"),
    "assign": lambda f: f.assign(x=f.x + f.g),
    "astype": lambda f: f.assign(x=f.x * 1.5).astype({"x": "int64"}),
    "project": lambda f: without(f, "pad"),
}


def in_order(f):
    return f if dask.is_dask_collection(f) else f.sort_index()


FLAGS = {
    "outliers": lambda f: f.x.robust.outliers(0.5),
    "grouped": lambda f: f.groupby("g").x.robust.outliers(0.5),
    "fits": lambda f: f.x.robust.outliers(1, joint_by=f.rep),
    "trim": lambda f: f.x.robust.trim(0.2).isna(),
    "grouped trim": lambda f: f.x.groupby(f.g).robust.trim(4).isna(),
    "score": lambda f: f[["x", "y"]].robust.mad_z()["x"] > 1,
    "estimate": lambda f: f.x > f.x.robust.hodges_lehmann(),
}
USES = {
    "filter": lambda f, flags: f[~flags],
    "and": lambda f, flags: f[(f.y > 0) & ~flags],
    "or": lambda f, flags: f[(flags & (f.y > 0)) | (flags & (f.g > 0))],
    "twice": lambda f, flags: f[~flags].pipe(lambda kept: kept[kept.y < 1]),
    "projected": lambda f, flags: f[["id", "y"]][flags],
    "assign": lambda f, flags: f.assign(y=flags),
    "assigned": lambda f, flags: f.assign(bad=flags).pipe(lambda marked: marked[~marked.bad]),
    "drop": lambda f, flags: f.robust.trim(0.1, columns="x", action="drop"),
    "again": lambda f, flags: f[~flags].pipe(lambda kept: kept[kept.y.robust.trim(3).notnull()]),
}
ENDS = {
    "all": lambda f: f,
    "two": lambda f: f[["id", "y"]],
    "one": lambda f: f["id"],
    "sorted": lambda f: f.sort_values("id")[["id"]],
}


def pipeline(seed):
    rng = random.Random(seed)
    steps = rng.sample(sorted(STEPS), rng.randint(0, 3))
    fewer, flags, use, end = (
        rng.random() < 0.2,
        *(rng.choice(sorted(x)) for x in (FLAGS, USES, ENDS)),
    )

    def run(frame):
        frame = all_but_a_partition(frame) if fewer else frame
        for step in steps:
            frame = STEPS[step](frame)
        return ENDS[end](USES[use](frame, FLAGS[flags](frame)))

    return run, (seed % 3, fewer, steps, flags, use, end)


def cells(result):
    return pd.DataFrame(result).filter(["id", "x", "y", "bad"]).to_dict("list")


@pytest.mark.parametrize("seed", SEEDS)
def test_random_pipelines(seed, sources):
    run, recipe = pipeline(seed)
    assert cells(run(sources[seed % 3]).compute()) == cells(run(TABLE)), recipe


@pytest.mark.parametrize("flags", ["outliers", "trim"])
@pytest.mark.parametrize("step", ["filter", "astype"])
def test_an_optimiser_that_moves_every_filter_gets_an_error(step, flags, sources, monkeypatch):
    monkeypatch.setattr(_expr, "_check_dependents_are_predicates", lambda *a, **k: True)
    frame = STEPS[step](sources[0])
    with pytest.raises(ValueError, match=r"moved a filter.*persist\(\)"):
        frame[FLAGS[flags](frame)].compute()
    marked, expected = frame.assign(bad=FLAGS[flags](frame)).persist(), STEPS[step](TABLE)
    assert cells(marked[marked.bad].compute())["id"] == expected.id[FLAGS[flags](expected)].tolist()


P = pd.DataFrame(
    {"id": range(12), "x": [5.0, 1, 99, 2, 4, 3, 6, 2, 1, 3, 4, 5], "w": range(12, 0, -1)}
)


@pytest.mark.parametrize("parts", [1, 3])
def test_a_projection_that_would_split_a_step(parts):
    e = dd.from_pandas(P, parts).sort_values("w").reset_index()
    kept = e[~e.x.robust.outliers()][["id", "x"]].compute()
    assert kept["id"].tolist() == [11, 10, 9, 8, 7, 6, 5, 4, 3, 1, 0]


def test_a_filter_that_is_rewritten_stays_in_its_place(sources):
    def results(d):
        chosen = ((d.id > 5) & (d["pad"] > 0.5)) | ((d.id > 5) & (d.g == 0))
        yield d.x.robust.rank_sum_test(d.y[chosen])
        yield d.x.robust.describe(by=d.g[chosen])["median"]
        yield d.x[chosen].robust.corr(d.y[chosen])

    for lazy, expected in zip(results(sources[0]), results(TABLE), strict=True):
        assert lazy.compute().equals(expected)


@pytest.mark.filterwarnings("ignore:Boolean Series key will be reindexed")
@pytest.mark.parametrize("flags", FLAGS)
def test_a_condition_that_dask_splits_after_a_merge(flags, sources):
    def both(frame, concat):
        merged = frame.merge(LOOKUP, on="g")
        return concat([merged[merged.y > 0], merged[(merged.y > 0) & ~FLAGS[flags](merged)]])

    assert cells(both(sources[0], dd.concat).compute()) == cells(both(TABLE, pd.concat))


def test_only_the_columns_in_use_are_read():
    read = set()

    def part(start, columns=None):
        read.update(columns or TABLE.columns)
        return TABLE[start : start + 60][columns or TABLE.columns]

    frame = dd.from_map(part, [0, 60], meta=TABLE[:0])
    some = frame[frame.y > 0]
    narrow = some[["x", "id"]]
    dask.compute(some.x.robust.describe(), some.y.robust.describe())
    narrow[~narrow.x.robust.outliers()].compute()
    frame[~frame.x.robust.outliers()]["id"].compute()
    assert read == {"id", "x", "y"}


@pytest.mark.parametrize("use", USES)
def test_one_evaluation_beside_the_frame(use):
    made = []

    def part(start):
        made.append(start)
        return TABLE[start : start + 60]

    frame = dd.from_map(part, [0, 60], meta=TABLE[:0]).assign(note="text")
    dask.compute(USES[use](frame, FLAGS["trim"](frame)), frame.robust.describe(), frame.x.sum())
    assert sorted(made) == [0, 60]


@pytest.mark.parametrize("use", ["filter", "assign", "drop", "again"])
@pytest.mark.parametrize("flags", ["outliers", "grouped trim"])
def test_partitions_of_a_result_from_files_that_dask_would_join(flags, use, sources):
    lazy, expected = (USES[use](f, FLAGS[flags](f)) for f in (sources[2], TABLE))
    for chosen in ([1], [3], [0, 1, 2]):
        rows = expected[(expected.id // (ROWS // PARTS)).isin(chosen)]
        assert cells(lazy.partitions[chosen].compute()) == cells(rows)
        assert cells(lazy.partitions[chosen][["y"]].compute()) == cells(rows[["y"]])
    assert len(sources[2].x.robust.fence().partitions[1].compute()) == ROWS // PARTS
