"""What ``regress`` and ``influence`` share, and what execution sees of them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from ..._types import Floats, Ints, Numbers
from ..interface import Schema
from ..student import beyond
from . import fits
from .fits import Data, Fit

FAMILIES = ("gaussian", "binomial")


@dataclass(frozen=True)
class Model(ABC):
    """With ``intercept``, the first term is a column of ones."""

    binomial: bool
    firth: bool
    by_row: ClassVar[bool]

    def check(self, y: Floats, weights: Floats) -> None:
        if (bad := weights[weights < 0]).size:
            raise ValueError(
                f"weights must not be negative, but one is {bad[0]:g}. They are inverse "
                "variances; a weight of 0 leaves its row out."
            )
        if self.binomial and (bad := y[(y != 0) & (y != 1) & np.isfinite(y)]).size:
            raise ValueError(
                f'family="binomial" needs a response of 0 and 1, or booleans, but it holds '
                f"{bad[0]:g}. Recode it, as in y == y.max(); give counts as weights= on rows "
                "of 0 and 1."
            )

    @property
    def flags(self) -> tuple[str, ...]:
        """The last fields, which are booleans."""
        return ()

    def schema(self, terms: int) -> Schema:
        return Schema(self.names(terms), ("n",), self.flags, coded={"status": fits.STATUSES})

    @abstractmethod
    def names(self, terms: int) -> tuple[str, ...]:
        """The fields of the result. One that is named several times has a value for each term."""

    @abstractmethod
    def __call__(self, data: Data, intercept: bool) -> tuple[Ints, Iterator[Numbers]]:
        """The status of each fit, and its fields: each (fits, rows) or else (fits, terms)."""


def usable(fit: Fit) -> Numbers:
    return ((fit.status == fits.OK) | (fit.status == fits.COLLINEAR))[:, np.newaxis]


def two_sided(statistic: Floats, freedom: Ints | None) -> Floats:
    if freedom is None:
        return 2 * scipy.special.ndtr(-np.abs(statistic))
    return 2 * beyond(statistic, freedom)
