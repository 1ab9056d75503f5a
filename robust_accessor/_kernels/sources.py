"""A digest of all the source that can go into a kernel. This module does not load numba."""

from hashlib import sha256
from pathlib import Path


def _digest() -> str:
    """Of this folder, and of the package's own modules, among which are all lower layers."""
    here = Path(__file__).parent
    paths = sorted([*here.glob("[!.]*.py"), *here.parent.glob("[!.]*.py")])
    try:
        source = b"".join(path.read_bytes() for path in paths)
    except OSError:
        return ""
    return sha256(source).hexdigest()[:10] if source else ""


#: Empty if the source cannot be read, as in a zip file.
DIGEST = _digest()
