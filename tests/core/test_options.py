"""The options, and the threads that a call takes by default."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import dask
import pandas as pd
import pytest
from distributed import Client
from pandas.testing import assert_series_equal

from robust_accessor import set_options
from robust_accessor._core import options
from robust_accessor._core.cores import usable_cores
from robust_accessor._core.options import current_options

VALUES = [1.0, 2, 3, 4, 5, 6, 7, 8, 9, 100]


V1 = "cpu,cpuacct/{}cpu.cfs_{}_us"


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/a/b", {"a/b/cpu.max": "800 100", "a/cpu.max": "300 100"}, 3),
        ("0::/", {"cpu.max": "9000 100"}, 64),
        ("0::/", {"cpu.max": ""}, 64),
        (
            "3:cpuset:/\n2:cpu,cpuacct:/docker/x\n0::/",
            {V1.format("", "quota"): "50", V1.format("", "period"): "100"},
            1,
        ),
        ("2:cpu,cpuacct:/a", {V1.format("a/", "quota"): "-1", V1.format("a/", "period"): "9"}, 64),
        (None, {}, 64),
    ],
)
def test_cpu_quotas(groups, files, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert usable_cores(tmp_path) == cores


@pytest.fixture
def eight_cores(monkeypatch):
    monkeypatch.setattr(options, "usable_cores", lambda: 8)
    monkeypatch.setattr(options, "_settings", options._Settings())


def threads():
    return current_options().threads


@pytest.mark.usefixtures("eight_cores")
def test_a_dask_task_takes_one_thread_unless_told():
    task = dask.delayed(threads)()
    assert task.compute(scheduler="threads") == 1
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(threads).result() == task.compute(scheduler="sync") == 8
    with set_options(threads=3):
        assert task.compute(scheduler="threads") == 3
    local = {"processes": False, "host": "127.0.0.1", "protocol": "tcp://"}
    with Client(n_workers=1, dashboard_address=None, **local) as client:
        assert client.submit(threads).result() == 1
        s = pd.Series(VALUES)
        assert_series_equal(client.submit(s.robust.corr, -s).result(), s.robust.corr(-s))


@pytest.mark.usefixtures("eight_cores")
def test_blocks_that_overlap_in_two_threads():
    before, step = current_options(), threading.Barrier(2, timeout=60)

    def second():
        with set_options(threads=3):
            step.wait()
            step.wait()
            return current_options()

    with ThreadPoolExecutor(1) as pool:
        with set_options(threads=2, reread=True):
            inside = pool.submit(second)
            step.wait()
        step.wait()
    assert (inside.result().threads, inside.result().reread) == (3, False)
    assert current_options() == before


@pytest.mark.usefixtures("eight_cores")
def test_a_plain_call_lasts_unless_it_is_in_a_block():
    set_options(threads=5)
    with set_options(memory=100):
        set_options(threads=6)
        assert (threads(), current_options().memory) == (6, 100)
    assert current_options() == options.Options(threads=5)
