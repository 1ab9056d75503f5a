"""How large a request may be. ``docs/limits.md`` lists these.

A limit on memory lies about where 64 GB would run out.
"""

from typing import NamedTuple


class TooLarge(ValueError):
    """A request past a limit."""


class Limit(NamedTuple):
    most: int
    unit: str

    def check(self, count: int, cause: str, cure: str) -> None:
        """``count`` may be a lower bound, and ``cause`` is the subject of a sentence."""
        if count > self.most:
            raise TooLarge(f"{cause} would need more than {self.most:,} {self.unit}. {cure}")


TERMS = Limit(10_000, "terms")
#: formulaic lists every term before it drops repeats, and for a power every order of the factors.
EXPANDED = Limit(100_000, "terms before repeats are dropped")
PRODUCTS = Limit(10_000_000, "products of terms")
#: A fit holds about four copies of its design.
DESIGN = Limit(2_000_000_000, "values in a design")
VALUES = Limit(8_000_000_000, "values in memory")
SAMPLES = Limit(500_000_000, "samples")
SIZES = Limit(10_000_000, "sample sizes")
LISTED = Limit(1_000_000, "numbers from a range")
DRAWS = Limit(10**13, "simulated values")
