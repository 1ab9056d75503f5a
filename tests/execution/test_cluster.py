"""Worker processes on 127.0.0.1, which share no spill folder with each other."""

import os
import signal
import time

import dask.dataframe as dd
import pandas as pd
import pytest
import sources
from distributed import Client, LocalCluster
from helpers import METHODS, call
from sources import CHUNKS, seeded
from xarray.testing import assert_allclose

import robust_accessor

layouts = pytest.mark.parametrize("layout", sources.SHAPES)


@pytest.fixture(scope="module")
def client():
    how = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**how) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture(autouse=True)
def small_budget():
    with robust_accessor.set_options(memory=sources.MEMORY):
        yield


@layouts
@pytest.mark.parametrize("source", ["delayed", "persisted", "reread", "persisted and reread"])
def test_arrays(layout, source, client):
    lazy, eager = (
        sources.grouped(x) for x in (sources.delayed(seeded, layout), sources.in_memory(layout))
    )
    lazy = lazy.persist() if "persisted" in source else lazy
    calls = [*((m, {}) for m in METHODS), ("describe", {"by": "g", "joint": True, "k": 20})]
    with robust_accessor.set_options(reread="reread" in source):
        results = client.compute([call(m, lazy, dim="rep", **how) for m, how in calls], sync=True)
    for (method, how), result in zip(calls, results, strict=True):
        assert_allclose(result, call(method, eager, dim="rep", **how), rtol=1e-12)


@pytest.mark.parametrize("reread", [False, True])
@pytest.mark.parametrize("persist", [False, True])
def test_frames(reread, persist, client):
    frame = sources.grouped(sources.in_memory("long")).to_dataframe().reset_index(drop=True)
    lazy = dd.from_pandas(frame, 5)
    lazy = lazy.persist() if persist else lazy
    with robust_accessor.set_options(reread=reread):
        for method in ("describe", "trim"):
            result = call(method, lazy, by="g").compute()
            pd.testing.assert_frame_equal(result, call(method, frame, by="g"), rtol=1e-12)


@layouts
def test_each_chunk_is_made_once(layout, client, tmp_path):
    def make(number, shape):
        (tmp_path / str(number)).touch(exist_ok=False)
        return seeded(None, shape)

    trimmed = sources.delayed(make, layout).robust.trim(0.25, dim="rep").compute()
    assert len(list(tmp_path.iterdir())) == CHUNKS
    assert (trimmed.count("rep") == trimmed.sizes["rep"] // 2).all()


@layouts
def test_a_worker_killed_midway(layout, client, tmp_path):
    def make(number, shape):
        done = len(list(tmp_path.iterdir()))
        (tmp_path / f"{number}-{time.time_ns()}").touch()
        if done >= CHUNKS - 2 and not list(tmp_path.glob("killed")):
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return seeded(number, shape)

    lazy, eager = sources.delayed(make, layout), sources.in_memory(layout)
    results = client.compute([call(m, lazy, dim="rep") for m in ("describe", "trim")], sync=True)
    assert (tmp_path / "killed").exists()
    for method, result in zip(("describe", "trim"), results, strict=True):
        assert_allclose(result, call(method, eager, dim="rep"), rtol=1e-12)
    client.wait_for_workers(2, timeout=60)


def test_a_worker_that_does_not_spill_lends_its_folder(tmp_path):
    how = {
        "processes": False,
        "n_workers": 1,
        "host": "tcp://127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**how, data=dict, local_directory=tmp_path) as cluster:
        (worker,) = cluster.workers.values()
        (tmp_path / "file").touch()
        lazy = sources.delayed(seeded, "long").robust.describe(dim="rep")
        with Client(cluster, set_as_default=False) as client, pytest.MonkeyPatch.context() as patch:
            patch.setattr(worker, "local_directory", str(tmp_path / "file"))
            with pytest.raises(OSError, match=f"Cannot spill to '{tmp_path}/file'"):
                lazy.compute(scheduler=client)
