"""The numba loops of this feature. Each module is imported on first use."""

from typing import TYPE_CHECKING

from robust_accessor._core.lazy_modules import import_on_first_use

__all__ = ["badness"]

if TYPE_CHECKING:
    from robust_accessor._screening.kernels import badness
else:
    __getattr__ = import_on_first_use(__name__, __all__)
