"""The numba loops of this feature. Each module is imported on first use."""

from typing import TYPE_CHECKING

from robust_accessor._core.lazy_modules import import_on_first_use

__all__ = ["counting", "kendall", "product_moment"]

if TYPE_CHECKING:
    from robust_accessor._rank_tests.kernels import counting, kendall, product_moment
else:
    __getattr__ = import_on_first_use(__name__, __all__)
