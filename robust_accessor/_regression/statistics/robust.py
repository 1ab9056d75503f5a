"""What ``regress`` and ``influence`` give for fits that resist outliers."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from robust_accessor._core.types import Bools, Floats, Numbers
from robust_accessor._regression.statistics import terms as table
from robust_accessor._regression.statistics.basis import Basis, norm
from robust_accessor._regression.statistics.fits import FULL_LEVERAGE, OK
from robust_accessor._regression.statistics.models import Outcome, Unpadded, usable
from robust_accessor._regression.statistics.resistant import ResistantFit

METHODS = ("ols", "huber", "mm")
#: A row is an outlier beyond so many scales.
CUTOFF = 3
#: A row with a remote x is as good as alone if 1 - h is under this.
_SLACK = 1e-6
#: Made by tests/generators/simulate_small_samples.py.
_SMALL = (-0.425, 1.111, 0.784)


def small_sample(n: int, p: Numbers, constants: Iterable[float] = _SMALL) -> tuple[Floats, Numbers]:
    """For "mm": the factor on the errors of weighted least squares, and the degrees of freedom."""
    first, second, power = constants
    factor = np.exp(p / n * (first + second * p / n * np.log(np.maximum(p, 1))))
    return factor, np.maximum(n - p, 1) ** power


def _on_one_row(basis: Basis, levers: Bools) -> Bools:
    """The terms that a single row decides."""
    alone = basis.leverage()[1] <= np.where(levers, _SLACK, 0)
    if not alone.any():
        return np.zeros(basis.kept.shape, bool)
    least_pull = np.where(levers, 0.5, 0)[:, np.newaxis]
    return np.asarray(((np.abs(basis.pulls()) > least_pull) & alone[:, np.newaxis]).any(axis=2))


@dataclass(frozen=True)
class Robust(Unpadded):
    method: str
    seed: int

    def at_a_time(self, terms: int) -> int:
        return max(1, 1024 // terms) if self.method == "mm" else 2**16


@dataclass(frozen=True)
class RobustRegress(Robust):
    confidence: float
    small_sample: bool
    by_row = False

    def names(self, terms: int) -> tuple[str, ...]:
        return (*table.FIELDS, "scale")

    def complete(self, y: Floats, x: Floats, intercept: bool) -> Outcome:
        fit = ResistantFit.of(y, x, intercept, self.method, self.seed)
        n, root = np.full((len(y), 1), y.shape[1]), np.ones(y.shape)
        if self.method == "mm":
            root = np.sqrt(np.nan_to_num(fit.weight, nan=1))
        basis = Basis.of(x * fit.kept[..., np.newaxis], root, 0)._replace(kept=fit.kept)
        freedom = np.maximum(n - basis.rank[:, np.newaxis], 1)
        error, status = fit.error, fit.status
        if self.small_sample:
            # The usual errors rest on few residuals, and are often far too small by chance.
            factor, freedom = small_sample(y.shape[1], basis.rank[:, np.newaxis])
            error = np.maximum(error, factor * fit.scale * norm(basis.inverse) / basis.length)
        if self.method == "mm":
            # Its errors are made of residuals, as HC errors are, and a row alone has none.
            lacking = _on_one_row(basis, fit.levers)
            error = np.where(lacking, np.nan, error)
            status = np.where((status == OK) & lacking.any(axis=1), FULL_LEVERAGE, status)
        found = table.Terms(fit.estimate, error, freedom, n, basis, status)
        scale = np.where(usable(status), fit.scale, np.nan)
        return status, [*found.fields(intercept, self.confidence), scale]


@dataclass(frozen=True)
class RobustInfluence(Robust):
    by_row = True

    def names(self, terms: int) -> tuple[str, ...]:
        return "fitted", "residual", "standardized", "weight", *self.flags

    @property
    def flags(self) -> tuple[str, ...]:
        return ("is_outlier",)

    def complete(self, y: Floats, x: Floats, intercept: bool) -> Outcome:
        fit = ResistantFit.of(y, x, intercept, self.method, self.seed)
        fields = fit.fitted, fit.residual, fit.standardized, fit.weight
        known = [np.where(usable(fit.status), field, np.nan) for field in fields]
        return fit.status, [*known, np.abs(known[2]) > CUTOFF]
