"""What the public functions do with a ``ModelContainer``."""

from dataclasses import dataclass

from robust_accessor._adapters.interface import ResultKind, Step
from robust_accessor._core import panels
from robust_accessor._regression.request import ModelContainer
from robust_accessor._regression.statistics.models import Model


@dataclass(frozen=True)
class FitModel(Step[ModelContainer]):
    """Fit a model. The result is a summary of each sample, as in ``regress`` and ``cov``."""

    model: Model

    def __call__(self, container: ModelContainer) -> object:
        return container.fit(self.model)


class FitWithRowResults(FitModel):
    """Fit a model that has a result for each row, as ``influence`` and ``distance`` do."""

    result_kind = ResultKind.VALUES


class FitForPlot(FitWithRowResults):
    """Return the title and the rows of each fit, for one panel of a plot each."""

    computes_input = True

    def __call__(self, container: ModelContainer) -> object:
        return container.rows_by_fit(self.model, panels.check_panel_count)
