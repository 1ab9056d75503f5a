"""An unwritable folder must not reach ``tempfile``, which would retry for hours on Windows."""

import errno
import os
import tempfile
from pathlib import Path
from types import SimpleNamespace

import dask
import dask.array as da
import numba
import pytest
import xarray as xr

import robust_accessor
from robust_accessor._core import folders
from robust_accessor._engine.kernels.jit import kernel


@pytest.fixture
def deny(monkeypatch):
    """Return a function that makes a folder unwritable, as an access control list does on Windows.

    Creating a file fails although ``os.access`` allows it. CPython's own retry loop runs.
    """
    denied_folders = []
    refused_paths = []
    real_open = os.open

    def guarded_open(path, flags, *arguments, **keywords):
        is_denied = any(Path(path).is_relative_to(folder) for folder in denied_folders)
        if is_denied and flags & (os.O_WRONLY | os.O_RDWR):
            refused_paths.append(path)
            if len(refused_paths) > 100:
                pytest.fail("tempfile keeps retrying.")
            raise PermissionError(errno.EACCES, "Permission denied", path)
        return real_open(path, flags, *arguments, **keywords)

    monkeypatch.setattr(os, "open", guarded_open)
    windows = {"O_TEMPORARY": 0} | vars(os) | {"name": "nt"}
    monkeypatch.setattr(tempfile, "_os", SimpleNamespace(**windows))
    monkeypatch.setattr(folders, "os", SimpleNamespace(**windows))
    monkeypatch.setattr(tempfile, "TemporaryFile", tempfile.NamedTemporaryFile)
    return denied_folders.append


def new_kernel():
    def twice(x):
        return 2 * x

    return kernel(twice)


def test_a_read_only_installation_uses_the_users_cache(deny, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    user_folders = SimpleNamespace(user_cache_dir=str(tmp_path))
    monkeypatch.setattr("numba.core.caching.AppDirs", lambda **_: user_folders)
    deny(Path(__file__).parent)
    twice = new_kernel()
    assert twice(2) == 4
    assert Path(twice.compiled.stats.cache_path).is_relative_to(tmp_path)
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert sorted(path.suffix for path in files) == [".nbc", ".nbi"]


def test_a_cache_folder_that_becomes_unwritable(deny, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    twice = new_kernel()
    deny(tmp_path)
    assert twice(2) == 4


def test_an_unwritable_spill_folder(deny, tmp_path):
    values = xr.DataArray(da.arange(20_001.0, chunks=7_000))

    def trimmed_mean(folder):
        config = {"temporary-directory": str(folder), "scheduler": "sync"}
        with dask.config.set(config), robust_accessor.set_options(memory=1):
            return float(values.robust.trim(0.1).mean())

    deny(tmp_path / "denied")
    with pytest.raises(
        OSError, match=r"Cannot write temporary files to .*denied.*Permission denied"
    ):
        trimmed_mean(tmp_path / "denied")
    assert trimmed_mean(tmp_path / "allowed") == 10_000
