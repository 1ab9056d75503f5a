"""Checks a folder before temporary files are created in it."""

import os
import uuid
from contextlib import suppress


def prepare_folder(folder: str) -> None:
    """Create the folder if necessary. On Windows, raise ``OSError`` if it is not writable.

    Call this before passing a folder to ``tempfile``. On Windows, ``tempfile`` takes a
    ``PermissionError`` for a name collision and tries two billion other names, so it hangs.
    ``os.access`` cannot replace this check, because it ignores Windows' access control lists.
    """
    os.makedirs(folder, exist_ok=True)
    if os.name != "nt":
        return
    path = os.path.join(folder, f"robust-{uuid.uuid4().hex[:16]}")
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    os.close(descriptor)
    # A virus scanner may have opened the empty file. The folder is writable nevertheless.
    with suppress(OSError):
        os.unlink(path)
