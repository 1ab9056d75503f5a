"""Computes a digest of all the source code that can be compiled into a kernel.

numba recompiles a cached function when the function's own file changes, but not when a helper or
a constant in another file changes. So ``compiler.py`` puts this digest into the name of each cache
file. A test checks that kernels import only from the files that the digest covers.

This module does not load numba.
"""

from hashlib import sha256
from pathlib import Path

_PACKAGE = Path(__file__).parents[2]


def kernel_sources() -> list[Path]:
    """Return the files of every ``kernels`` folder, and of ``_core``, which kernels import."""
    # "[!.]" skips hidden files, such as an editor's lock files.
    kernel_files = _PACKAGE.glob("*/kernels/[!.]*.py")
    core_files = _PACKAGE.glob("_core/[!.]*.py")
    return sorted([*kernel_files, *core_files])


def _digest() -> str:
    try:
        source = b"".join(path.read_bytes() for path in kernel_sources())
    except OSError:
        return ""
    if not source:
        return ""
    return sha256(source).hexdigest()[:10]


#: Empty if the source cannot be read, as in a zip file. Kernels are then not cached.
DIGEST = _digest()
