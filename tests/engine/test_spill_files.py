"""Spill files are deleted however a computation ends, and a folder that fails is named."""

import errno
import gc
import io
import os
import re
import stat
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from threading import Event

import dask
import numpy as np
import pytest
import sources
from sources import CHUNKS, seeded

import robust_accessor
from robust_accessor._engine.lazy import spill

IS_WINDOWS = sys.platform == "win32"

layouts = pytest.mark.parametrize("layout", sources.SHAPES)
finds_spill_files = pytest.mark.skipif(
    sys.platform not in ("linux", "win32"), reason="Finding a file that has no name needs /proc."
)


@pytest.fixture(autouse=True)
def folder(tmp_path):
    folder = tmp_path / "spill"
    folder.mkdir()
    with (
        dask.config.set({"temporary-directory": str(folder)}),
        robust_accessor.set_options(memory=sources.MEMORY),
    ):
        yield folder


def spill_files(folder):
    """Return a path to each file that takes up space in the folder."""
    if IS_WINDOWS:
        return list(folder.iterdir())

    # On Linux a spill file has no name, so it is found among the open files of this process.
    links = []
    for link in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            if link.readlink().is_relative_to(folder):
                links.append(link)
    return links + list(folder.iterdir())


def wait_until(condition):
    """Return whether the condition becomes true within about five seconds."""
    for _ in range(500):
        if condition():
            return True
        time.sleep(0.01)
    return False


def overlap_two_computes():
    """Run two computations at once, of which the first to begin is the first to end."""
    began, second_began, ended = Event(), Event(), Event()

    def compute(mine, awaited):
        dask.delayed(lambda: mine.set() or awaited.wait(), pure=False)().compute(scheduler="sync")

    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(compute, began, second_began)
        began.wait()
        pool.submit(compute, second_began, ended)
        first.result()
        ended.set()


@finds_spill_files
@layouts
@pytest.mark.parametrize("ending", [None, ZeroDivisionError, KeyboardInterrupt])
def test_no_spill_file_is_left(layout, ending, folder):
    made = []

    def make(number, shape):
        made.append(number)
        if len(made) == CHUNKS:
            # Another thread may still be on its way to the first spill.
            assert wait_until(lambda: spill_files(folder))
            if ending:
                raise ending
        return seeded(number, shape)

    lazy = sources.delayed(make, layout).robust.fence(dim="rep")
    overlap_two_computes()
    gc.disable()
    try:
        if ending:
            # The traceback stays alive here, as it does in a notebook.
            with pytest.raises(ending) as _caught:
                lazy.compute()
        else:
            lazy.compute()
        assert len(made) == CHUNKS
        assert spill_files(folder) == []
    finally:
        gc.enable()


@finds_spill_files
def test_a_mapped_file_is_deleted_with_its_last_view(folder):
    handle = spill.Store(0, None).hold(np.arange(2.0**19))
    view = spill.peek(handle)
    assert spill.is_mapped(view)
    del handle
    assert view[-1] == 2**19 - 1
    del view
    assert spill_files(folder) == []


def test_a_killed_process_leaves_no_file(folder):
    code = (
        "import sys\n"
        "from robust_accessor._engine.lazy import spill\n"
        "handle = spill.Store(0, sys.argv[1]).hold(bytes(1000))\n"
        "print(spill.is_on_disk(handle), flush=True)\n"
        "input()"
    )
    command = [sys.executable, "-c", code, str(folder)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline().strip() == b"True"
        assert len(os.listdir(folder)) == (1 if IS_WINDOWS else 0)
        process.kill()
    assert wait_until(lambda: not os.listdir(folder))


@pytest.mark.skipif(sys.platform != "linux", reason="Finding a file that has no name needs /proc.")
def test_a_spill_file_has_no_name_and_is_private(folder):
    _handle = spill.Store(0, None).hold(np.ones(100))
    (link,) = spill_files(folder)
    assert stat.S_IMODE(link.stat().st_mode) == 0o600
    assert os.listdir(folder) == []


def quoted(folder):
    """Return a pattern for the folder as a message quotes it, with any backslashes doubled."""
    return re.escape(repr(str(folder)))


@layouts
def test_an_unusable_folder_is_named_with_the_options(layout, folder):
    folder.rmdir()
    folder.touch()
    source = sources.delayed(seeded, layout)
    message = f"{quoted(folder)}.*temporary-directory.*memory=.*reread=True"
    with pytest.raises(OSError, match=message):
        source.robust.describe(dim="rep").compute()
    with robust_accessor.set_options(memory="1GiB"):
        assert source.robust.describe(dim="rep")["count"].sum() == source.size


class FileOnFullDisk(io.BytesIO):
    def write(self, data):
        raise OSError(errno.ENOSPC, "No space left on device")


@layouts
def test_a_full_disk_is_named(layout, folder, monkeypatch):
    monkeypatch.setattr(spill.tempfile, "TemporaryFile", lambda **_: FileOnFullDisk())
    with pytest.raises(OSError, match=f"{quoted(folder)}.*No space left.*reread=True") as caught:
        sources.delayed(seeded, layout).robust.describe(dim="rep").compute()
    assert caught.value.errno == errno.ENOSPC
