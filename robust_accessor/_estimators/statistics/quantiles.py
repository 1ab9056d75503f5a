"""The statistic behind ``quantile``. The definitions of quantiles are in the engine."""

from dataclasses import dataclass
from functools import cache

from robust_accessor._core.tables import Fields, Schema
from robust_accessor._engine.quantiles import quantiles_of
from robust_accessor._engine.samples import Samples


@dataclass(frozen=True)
class QuantileStatistic:
    """Returns one vector field, with an element for each of the probabilities ``q``."""

    q: tuple[float, ...]
    method: str

    @property
    def schema(self) -> Schema:
        return _schema(len(self.q))

    @property
    def ranks(self) -> int:
        """The number of ranks that are selected at once. For many ranks, the engine sorts."""
        return len(self.q)

    def __call__(self, samples: Samples) -> Fields:
        return {"quantile": quantiles_of(samples, self.method).at_levels(self.q)}


@cache
def _schema(n_quantiles: int) -> Schema:
    return Schema(("quantile",), lengths={"quantile": n_quantiles})
