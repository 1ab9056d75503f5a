"""What all models share, and what execution sees of them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np
import scipy

from robust_accessor._core.errors import warn
from robust_accessor._core.student_t import t_sf
from robust_accessor._core.tables import Schema
from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._regression.statistics import fits
from robust_accessor._regression.statistics.dispersion import overdispersed
from robust_accessor._regression.statistics.families import Binomial, Family, Likelihood, fractional
from robust_accessor._regression.statistics.fits import Fit, FitData
from robust_accessor._regression.statistics.newton import NewtonSolver, firth_ascent

NOT_TRIALS = "A logistic fit counts weights as trials, but these are not whole numbers"
Outcome: TypeAlias = tuple[Ints, Iterable[Numbers]]


class Model(ABC):
    """What is fitted to each sample. With ``intercept``, the first term is a column of ones."""

    by_row: ClassVar[bool]

    def check(self, y: Numbers, weights: Numbers, extra_columns: Mapping[str, Numbers]) -> None:  # noqa: B027
        """Refuse values that the model cannot take."""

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
    def __call__(self, data: FitData, intercept: bool) -> Outcome:
        """Each fit's status with its notes, and the fields: (fits, rows) or else (fits, terms)."""


class Solved(NamedTuple):
    fit: Fit
    notes: Ints
    separated: Bools | None = None  # the rows, where there is a link


@dataclass(frozen=True)
class Classical(Model):
    """Least squares, or a generalised linear fit."""

    family: Family
    firth: bool

    @property
    def trusts_family(self) -> bool:
        """Whether the results rest on the variances that the family gives."""
        return not self.family.free_scale

    def check(self, y: Numbers, weights: Numbers, extra_columns: Mapping[str, Numbers]) -> None:
        if (bad := weights[weights < 0]).size:
            raise ValueError(
                f"weights must not be negative, but one is {bad[0]:g}. They are inverse "
                "variances; a weight of 0 leaves its row out."
            )
        if (given := extra_columns.get("variance")) is not None and (bad := given[given <= 0]).size:
            raise ValueError(
                f"variance must be above 0, but one is {bad[0]:g}. NaN leaves its row out, and "
                "variance=True estimates them all."
            )
        self.family.check(y, extra_columns.get("trials"))
        if not self.trusts_family:
            return
        if isinstance(self.family, Binomial):
            if (weights[weights < np.inf] % 1).any():
                self.check_fractions(weights[weights < np.inf])
        # A rate with its exposure as the weight is as good as the count.
        elif fractional(y).any() and fractional(y * weights).any():
            warn(
                'family="poisson" takes counts, but the response is not whole, so the errors and '
                "flags depend on its units. Fit a rate as its count, with the log of the exposure "
                'as offset=, or use family="quasipoisson".'
            )

    @abstractmethod
    def check_fractions(self, weights: Floats) -> None:
        """Warn of weights in a logistic fit that cannot be numbers of trials."""

    def lost_event_notes(self, data: FitData) -> Ints | int:
        """Return a note for each fit that leaves out events because their exposure is zero."""
        if data.has_lost_events is None or not isinstance(self.family, Likelihood):
            return 0
        return fits.LOST_EVENTS * data.has_lost_events

    def solve(self, data: FitData) -> Solved:
        family = self.family
        notes: Ints = np.zeros(len(data.y), np.int64)
        if not isinstance(family, Likelihood):
            return Solved(fits.least_squares(data), notes)
        if self.firth:
            separated = NewtonSolver(data, family).find_separation() if self.by_row else None
            fit = firth_ascent(data, family).finish()
        else:
            ascent = NewtonSolver(data, family)
            separated, fit = ascent.find_separation(), ascent.finish()
        if self.trusts_family:
            status, notes = overdispersed(data, fit, family)
            fit = fit._replace(status=status)
        return Solved(fit, notes, separated)


class Unpadded(Model):
    """A model that sees only the rows in use, so that no other fit can change even its rounding."""

    @abstractmethod
    def at_a_time(self, terms: int) -> int:
        """The most fits to hand to ``complete``."""

    @abstractmethod
    def complete(self, y: Floats, x: Floats, intercept: bool) -> Outcome:
        """For fits with the same number of rows, at least 1."""

    def __call__(self, data: FitData, intercept: bool) -> Outcome:
        (count, terms, width), n, used = data.x.shape, data.n, data.used
        names, most = self.names(terms), self.at_a_time(terms)
        status = np.full(count, fits.TOO_FEW)
        table = np.full((len(names), count, width if self.by_row else terms), np.nan)
        for name, empty in {"n": 0, "status": fits.TOO_FEW, **dict.fromkeys(self.flags, 0)}.items():
            table[[each == name for each in names]] = empty
        for size in np.unique(n[n > 0]):
            alike = np.flatnonzero(n == size)
            for some in np.split(alike, range(most, alike.size, most)):
                rows = np.nonzero(used[some])[1].reshape(some.size, size)
                x = np.ascontiguousarray(np.take_along_axis(data.x[some], rows[:, np.newaxis], 2))
                status[some], fields = self.complete(data.y[some[:, None], rows], x, intercept)
                for out, field in zip(table, fields, strict=False):
                    out[(some[:, np.newaxis], rows) if self.by_row else some] = field
        return status, table


def usable(status: Ints) -> Numbers:
    return ~np.isin(status, (fits.TOO_FEW, fits.SEPARATED, fits.NOT_CONVERGED))[:, np.newaxis]


def two_sided(statistic: Floats, freedom: Ints | None) -> Floats:
    if freedom is None:
        return 2 * scipy.special.ndtr(-np.abs(statistic))
    return 2 * t_sf(statistic, freedom)
