"""TODO: say what this module is for."""

from dataclasses import dataclass

from robust_accessor._core.types import Floats
from robust_accessor._engine.quantiles import quantiles_of
from robust_accessor._engine.samples import Samples


@dataclass(frozen=True)
class QuantileStatistic:
    """Gives each of the quantiles ``q``."""

    q: tuple[float, ...]
    method: str

    @property
    def fields(self) -> int:
        return len(self.q)

    ranks = fields

    def __call__(self, samples: Samples) -> list[Floats]:
        return list(quantiles_of(samples, self.method).at(self.q))
