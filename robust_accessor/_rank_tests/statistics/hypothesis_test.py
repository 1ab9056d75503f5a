"""The base class of the rank tests and of correlation."""

from dataclasses import dataclass
from typing import ClassVar

from robust_accessor._core.tables import Schema
from robust_accessor._engine.samples import WholeSampleStatistic


def result_schema(*fields: str, unitless: tuple[str, ...] = ()) -> Schema:
    """Return the schema of a test's public fields, with the types that the usual fields have."""
    return Schema(
        fields,
        counts=("n", "n_other"),
        flags=("exact",),
        unitless=("statistic", "pvalue", *unitless),
    )


@dataclass(frozen=True)
class HypothesisTest(WholeSampleStatistic):
    """A test of one sample or of two. A call returns the public fields and the diagnostics."""

    #: One of ``inference.ALTERNATIVES``.
    alternative: str

    #: The fields that the user sees.
    public_schema: ClassVar[Schema]
    #: The boolean fields that only serve to warn. Each has a message in ``warnings.py``.
    diagnostics: ClassVar[tuple[str, ...]] = ()

    @property
    def schema(self) -> Schema:
        return Schema(self.public_schema.fields + self.diagnostics)
