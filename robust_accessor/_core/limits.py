"""Upper limits on the size of a call, so that a mistake raises instead of exhausting memory.

A limit that protects memory is set at about the size where 64 GB would run out.
``docs/reference/limits.md`` lists the limits for users.
"""

from typing import NamedTuple


class TooLarge(ValueError):
    """A call exceeds one of the limits."""


class Limit(NamedTuple):
    #: The largest count that is allowed.
    most: int
    #: What is counted, as the error message names it.
    unit: str

    def check(self, count: int, cause: str, hint: str) -> None:
        """Raise if ``count`` exceeds the limit.

        ``cause`` starts the error message, as in "One fit of 9 terms", and ``hint`` ends it. The
        message does not show ``count``, so a caller may stop counting once the limit is passed.
        """
        if count > self.most:
            raise TooLarge(f"{cause} would need more than {self.most:,} {self.unit}. {hint}")


#: The terms of a regression, or the columns of a covariance matrix.
TERMS = Limit(10_000, "terms")
#: formulaic expands a formula in full before it drops repeated terms. This limits the full list.
EXPANDED = Limit(100_000, "terms before duplicates are removed")
#: For a sum of n terms to the power k, formulaic first forms all n**k products.
PRODUCTS = Limit(10_000_000, "products of terms")
#: The design matrix of one fit. A fit holds about four copies of it.
DESIGN = Limit(2_000_000_000, "values in a design matrix")
#: The values of a large result or intermediate array, such as a table of statistics.
VALUES = Limit(8_000_000_000, "values in memory")
SAMPLES = Limit(500_000_000, "samples")
#: The argument ``n`` of ``cutoffs`` and ``calibrate``.
SIZES = Limit(10_000_000, "sample sizes")
#: A ``range`` that is given as a list of numbers, such as ``ks``.
LISTED = Limit(1_000_000, "numbers from a range")
#: The random values that one call of ``calibrate`` draws.
DRAWS = Limit(10**13, "simulated values")
