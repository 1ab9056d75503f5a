"""The steps that fit a model."""

from dataclasses import dataclass

from .._containers.interface import Fits, Step
from .._pictures import panels
from .._statistics.regression.models import Model


@dataclass(frozen=True)
class Fit(Step[Fits]):
    model: Model

    def __call__(self, data: Fits) -> object:
        return data.fit(self.model)


class FitRows(Fit):
    gives = "values"


class EachFit(FitRows):
    """The name and the rows of each fit, for a picture."""

    def __call__(self, data: Fits) -> object:
        return data.each(self.model, panels.refuse_many)
