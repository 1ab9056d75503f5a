"""Time and peak resident memory on zarr stores, each run in a process of its own.

The stores take up to 8 GB at a time in the temporary folder, and the spill as much again.
"""

import json
import os
import shutil
import sys
import tempfile
import time
from collections import Counter
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import dask.array as da
import numpy as np
import xarray as xr
import zarr
from dask.utils import ensure_dict
from harness import against, in_child, memory, row, sized, table

import robust_accessor

#: Samples, replicates in a chunk, and replicates in 4 GB.
LAYOUTS = {
    "32M x 16": sized((16, 500_000, 32_000_000), (4, 2_000, 10_000)),
    "512 x 1M": sized((1_000_000, 4, 512), (100, 4, 40)),
}
MIB = 2**20


def ensemble(layout, scale=1.0, pattern="random"):
    samples, step, replicates = LAYOUTS[layout]
    replicates = round(replicates * scale / step) * step
    x = da.random.default_rng(0).normal(size=(replicates, samples), chunks=(step, samples))
    if pattern == "sorted":
        x = x / 1e3 + da.arange(replicates, chunks=step)[:, np.newaxis]
    return xr.DataArray(da.rint(x) if pattern == "tied" else x, dims=["rep", "sample"], name="x")


@contextmanager
def store(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        ensemble(*arguments).to_zarr(f"{folder}/in.zarr", consolidated=False)
        yield f"{folder}/in.zarr"


def _mean(x):
    with xr.set_options(use_numbagg=False):
        return x.mean("rep").compute()


def _quantile(x):
    return x.robust.quantile([0.05, 0.25, 0.5, 0.75, 0.95], dim="rep").compute()


def _describe(x):
    return x.robust.describe(dim="rep").compute()["std_robust"]


def _joint(x):
    return x.robust.describe(10, joint=True, dim="rep").compute()["std_robust"]


def _error_bars(x):
    return x.robust.error_bars(dim="rep").compute()["error"]


def _reread(x):
    with robust_accessor.set_options(reread=True):
        return _describe(x)


def _where(x):
    with robust_accessor.set_options(reread=True):
        return _mean(x.where(~x.robust.outliers(dim="rep")))


def _regress(x):
    return x.robust.regress("rep", dim="rep").compute()["std_error"]


def _influence(x):
    return x.robust.influence("rep", dim="rep")["is_outlier"].sum().compute()


def _rechunk(x):
    import rivals  # Only this job pays for their memory.

    x = x.chunk(rep=-1, sample="auto")
    return rivals.xarray_describe(x)[-1].compute()


def _write(x, path):
    target = Path(path).with_name("out.zarr")
    x.robust.fence(dim="rep").to_zarr(target, consolidated=False)
    shutil.rmtree(target)
    return 0.0


def _on_cluster(job, x):
    from distributed import Client, LocalCluster

    how = {"n_workers": sized(2, 1), "threads_per_worker": 1, "memory_limit": "1GiB"}
    with (
        LocalCluster(host="127.0.0.1", dashboard_address="127.0.0.1:0", **how) as cluster,
        Client(cluster) as client,
    ):
        workers = set(client.nthreads())
        start = time.perf_counter()
        answer = job(x)
        seconds = time.perf_counter() - start
        peaks = client.run(
            lambda: Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
        )
        restarts = len(workers - set(peaks))
    return answer, {
        "seconds": seconds,
        "peak": 1024 * max(map(int, peaks.values())),
        "restarts": restarts,
    }


def _measure(job, path):
    x = xr.open_zarr(path, consolidated=False)["x"]
    jobs = {
        "mean": _mean,
        "describe": _describe,
        "quantile": _quantile,
        "joint": _joint,
        "error_bars": _error_bars,
        "reread": _reread,
        "where": _where,
        "regress": _regress,
        "influence": _influence,
        "rechunk": _rechunk,
        "write": lambda x: _write(x, path),
    }
    if job.startswith("cluster "):
        answer, figures = _on_cluster(jobs[job.removeprefix("cluster ")], x)
    else:
        start, own = time.perf_counter(), os.times().user
        with xr.set_options(use_numbagg=False):
            answer = jobs[job](x)
        figures = {"seconds": time.perf_counter() - start, "peak": memory("VmHWM")}
        figures["own"] = os.times().user - own
    return figures | {"answer": float(np.sum(answer))}


def run(job, path, runs=2):
    """The least time and the greatest peak of some runs."""
    results = [in_child("out_of_core.py", job, path) for _ in range(sized(runs, 1))]
    return min(results, key=lambda r: r["seconds"]) | {"peak": max(r["peak"] for r in results)}


def _peak(what, result, most=1024):
    return against(f"memory of {what}", result["peak"] / MIB, most=most, unit=" MiB", digits=0)


class Job(NamedTuple):
    name: str
    over: str  # the job that it is compared with
    slowest: float | None = None
    largest: int | None = None  # in MiB


def _jobs(tall):
    jobs = {
        "mean": Job("`mean`", "mean"),
        "describe": Job("`describe`", "mean", 2, 900),
        "quantile": Job("`quantile` of five values", "mean"),
        "joint": Job("`describe(10, joint=True)`", "mean"),
        "error_bars": Job("`error_bars`", "mean", *((3, 810) if tall else (4, 1438))),
        "reread": Job("`describe`, `reread=True`", "mean", 1.2, 1024),
        "where": Job("`where(~outliers())`, `reread=True`", "mean", None, 1024),
        "write": Job("`fence(...).to_zarr(...)`", "mean"),
        "rechunk": Job("Rechunk, `quantile`, `where`", "mean"),
        "cluster mean": Job("`mean`, two workers of 1 GiB; the peak of either", "cluster mean"),
        "cluster describe": Job(
            "`describe` there", "cluster mean", *((2, 650) if tall else (3, 721))
        ),
        "cluster reread": Job("`describe`, `reread=True` there", "cluster mean", 1.5, 650),
    }
    # Short samples would be read once for each band, which draws a warning.
    return {key: job for key, job in jobs.items() if tall or "reread" not in job.name}


def stores():
    table("4 GB zarr stores", "Store", "Job", "Time", "Ratio", "Peak memory")
    for layout in LAYOUTS:
        with store(layout) as path:
            results = {}
            for key, (name, over, slowest, largest) in _jobs(layout == "32M x 16").items():
                twice = key == over or slowest
                result = results[key] = run(key, path, 2 if twice else 1)
                if key.split()[-1] in ("reread", "rechunk", "describe"):
                    np.testing.assert_allclose(
                        result["answer"], results["describe"]["answer"], 1e-9
                    )
                assert not result.get("restarts"), f"A worker ran out of memory in {key}."
                what, ratio = f"{key} on {layout}", result["seconds"] / results[over]["seconds"]
                seconds, peak = f"{result['seconds']:.1f} s", _peak(what, result, largest)
                row(layout, name, seconds, against(what, ratio, most=slowest), peak)


def _count_reads(job, source):
    """Run a job with ``reread=True``, and return how often it reads a chunk of its zarr store."""
    reads = []
    read = zarr.Array.__getitem__

    def counted_read(array, selection):
        reads.append((array.path, str(selection)))
        return read(array, selection)

    with (
        robust_accessor.set_options(reread=True, memory="256KiB"),
        mock.patch.object(zarr.Array, "__getitem__", counted_read),
    ):
        job(source.robust).compute()
    return max(Counter(reads).values())


def readings():
    table("Readings of each stored chunk with `reread=True`", "Source", "Job", "Readings")
    jobs = {
        "`describe`": lambda robust: robust.describe(dim="rep"),
        "`describe(10, joint=True)`": lambda robust: robust.describe(10, joint=True, dim="rep"),
        "`error_bars`": lambda robust: robust.error_bars(dim="rep"),
    }
    n_variables, step = sized((16, 10_000), (3, 1_000))
    rng = da.random.default_rng(0)
    variables = {
        f"x{i}": ("rep", rng.normal(size=4 * step, chunks=step)) for i in range(n_variables)
    }
    with tempfile.TemporaryDirectory() as folder:
        xr.Dataset(variables).to_zarr(folder, consolidated=False)
        dataset = xr.open_zarr(folder, consolidated=False)
        pair = dataset[["x0", "x1"]]
        sources = {
            "2 variables, split into smaller chunks": pair.chunk(rep=step // sized(20, 2)),
            f"{n_variables} variables": dataset,
        }
        for job_name, job in jobs.items():
            baseline = _count_reads(job, pair)
            row("2 variables", job_name, baseline)
            for source_name, source in sources.items():
                what = f"readings in {job_name} of {source_name}"
                count = _count_reads(job, source)
                row(source_name, job_name, against(what, count, most=baseline, unit="", digits=0))


def fits():
    table("A line through each sample of the 4 GB store of 512 x 1M", "Job", "Time", "Peak memory")
    with store("512 x 1M") as path:
        for job in ("regress", "influence"):
            result = run(job, path, 1)
            row(f"`{job}`", f"{result['seconds']:.1f} s", _peak(job, result, 1.2 * 1024))


def growth():
    table(
        "`describe` from 0.8 GB to 8 GB of replicates",
        "Layout",
        "Data",
        "0.8 GB",
        "8 GB",
        "Time",
        "CPU time outside the system",
        "Memory",
    )
    for layout in LAYOUTS:
        for pattern in ("random", "sorted", "tied"):
            results = []
            for scale in (0.2, 2.0):
                with store(layout, scale, pattern) as path:
                    results.append(run("describe", path))
            (small, large), what = results, f"{pattern} {layout}"
            # CPU time is counted in clock ticks, and a tiny job may take less than one tick.
            cpu_growth = large["own"] / small["own"] if small["own"] else np.nan
            row(
                layout,
                pattern,
                *(f"{r['seconds']:.1f} s, {_peak(what, r)}" for r in results),
                against(f"time growth of {what}", large["seconds"] / small["seconds"], most=13),
                f"{cpu_growth:.1f}x",
                against(
                    f"memory growth of {what}", large["peak"] / small["peak"], most=1.25, digits=2
                ),
            )


def _bare_write(gigabytes):
    block = np.random.default_rng(0).bytes(sized(50_000_000, 1_000))
    with tempfile.TemporaryFile(buffering=0) as file:
        start = time.perf_counter()
        for _ in range(round(20 * gigabytes)):
            file.write(block)
        return time.perf_counter() - start


def bare_writes():
    table("Writing a temporary file, without this package", "0.8 GB", "8 GB", "Time")
    small, large = _bare_write(0.8), _bare_write(8)
    row(f"{small:.1f} s", f"{large:.1f} s", f"{large / small:.1f}x")


def graphs():
    table("Building the graph of `describe`", "Layout", "Chunks", "Tasks a chunk", "Time")
    for layout, (_, step, replicates) in LAYOUTS.items():
        for chunks in sized((1_000, 10_000), (20,)):
            x = ensemble(layout, chunks * step / replicates)
            start = time.perf_counter()
            tasks = len(ensure_dict(x.robust.describe(dim="rep").__dask_graph__()))
            seconds = against(f"graph of {layout}", time.perf_counter() - start, most=5, unit=" s")
            row(layout, f"{chunks:,}", f"{tasks / chunks:.0f}", seconds)


if __name__ == "__main__":
    print(json.dumps(_measure(*sys.argv[1:])))
