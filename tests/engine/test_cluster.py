"""Worker processes on 127.0.0.1, which share no spill folder with each other."""

import os
import re
import signal
import time
from unittest import mock

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import sources
import xarray as xr
from distributed import Client, LocalCluster, get_worker, wait
from helpers import METHODS, call
from sources import CHUNKS, seeded
from xarray.testing import assert_allclose

import robust_accessor
from robust_accessor._engine.lazy import spill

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
        not_a_folder = tmp_path / "file"
        not_a_folder.touch()
        lazy = sources.delayed(seeded, "long").robust.describe(dim="rep")
        with Client(cluster, set_as_default=False) as client, pytest.MonkeyPatch.context() as patch:
            patch.setattr(worker, "local_directory", str(not_a_folder))
            with pytest.raises(
                OSError, match=re.escape(f"Cannot write temporary files to {str(not_a_folder)!r}")
            ):
                lazy.compute(scheduler=client)


def test_a_full_worker_spills_once_and_its_tasks_come_to_the_files(client):
    """What is assumed of distributed: a result is sized in its task, and again outside any."""

    def hold():
        with mock.patch.object(spill, "has_room", return_value=False):
            return spill.Store(0, None).hold(np.arange(2.0**20))

    handle = client.submit(hold)
    assert client.submit(lambda held: spill.load(held)[-1], handle).result() == 2**20 - 1
    assert client.nbytes([handle.key], summary=False)[handle.key] >= 2**23
    weights = client.run(lambda dask_worker: dask_worker.data.fast.total_weight)
    assert max(weights.values()) < 2**20
    for worker in client.nthreads():
        assert (
            client.submit(lambda h: spill.load(h).size, handle, workers=worker, pure=False).result()
            == 2**20
        )
    assert (
        client.submit(lambda: type(spill.Store(0, None).hold(np.ones(2**20)))).result()
        is np.ndarray
    )


def test_the_scheduler_may_queue_the_buckets_of_a_shuffle(client):
    """Otherwise a worker fetches the pieces of all its buckets, however little room it has."""

    def are_buckets_queueable(dask_scheduler):
        buckets = [
            task for key, task in dask_scheduler.tasks.items() if "robust-bucket" in str(key)
        ]
        return [dask_scheduler.is_rootish(task) for task in buckets]

    # The scheduler remembers the tasks that made a result for as long as the result exists.
    summary = sources.delayed(seeded, "short").robust.describe(dim="rep").persist()
    wait(summary)
    is_queueable = client.run_on_scheduler(are_buckets_queueable)
    assert len(is_queueable) > 4
    assert all(is_queueable)


def once_only(name, client, values):
    frame, workers = pd.DataFrame(values).rename(columns=str), list(client.nthreads())
    with dask.config.set({"array.rechunk.method": "p2p"}):
        rechunked = da.from_array(values, (len(values), 1)).rechunk((500, 4))
    if name == "P2P array":
        return xr.DataArray(rechunked)
    if name == "frame of a P2P array":
        return dd.from_dask_array(rechunked, list(frame))
    if name == "array of a shuffled frame":
        shuffled = dd.from_pandas(frame, 4).shuffle("0", shuffle_method="p2p")
        return xr.DataArray(shuffled.to_dask_array(lengths=True))
    if name == "futures":
        return dd.from_delayed(client.scatter([frame[i::4] for i in range(4)]), meta=frame[:0])

    def local(part):
        assert get_worker().address == workers[0]
        return values[part::8]

    with dask.annotate(workers=workers[0]):
        parts = [dask.delayed(local)(part) for part in range(8)]
    return xr.DataArray(da.concatenate([da.from_delayed(p, (500, 4), float) for p in parts]))


@pytest.mark.parametrize(
    "name",
    ["P2P array", "frame of a P2P array", "array of a shuffled frame", "futures", "annotated"],
)
def test_sources_that_cannot_be_read_again_are_spilled(name, client):
    values = seeded(0, (4000, 4))
    lazy = once_only(name, client, values)
    with robust_accessor.set_options(reread=True):
        kept = lazy.robust.fence(**({"dim": "dim_0"} if isinstance(lazy, xr.DataArray) else {}))
    expected = pd.DataFrame(values).robust.fence()
    with dask.config.set({"optimization.fuse.active": False}):  # Fusing drops annotations.
        kept = kept.compute()
    np.testing.assert_array_equal(np.sort(kept, axis=0), np.sort(expected, axis=0))


def test_warnings_reach_the_client(client):
    lazy = sources.delayed(seeded, "short").robust.fence(dim="rep", min_count=99)
    with pytest.warns(robust_accessor.UnscreenedWarning, match="too_few") as caught:
        lazy.compute()
    assert len(caught) <= len(client.nthreads())
