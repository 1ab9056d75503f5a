"""What a method asks for, and what it needs from the object that it was called on."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cache
from pkgutil import resolve_name
from typing import Any, ClassVar, Generic, Literal, NamedTuple, Protocol, Self, TypeAlias, TypeVar

import pandas as pd

from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._engine.batch import Batch, Reducible

#: Whatever the host's own ``groupby`` takes.
By: TypeAlias = Any
XKind: TypeAlias = Literal["numbers", "durations", "dates"]


class Scope(NamedTuple):
    """Which values make a sample."""

    by: By = None
    dim: object = None
    columns: object = None


class Containers(NamedTuple):
    """The classes that serve a request, each written as "module:Class".

    A class is imported when it is first needed, so that pandas users never load dask.
    """

    pandas: str
    xarray: str
    dask: str
    #: The rules by which a call on a DataTree becomes a call on each node.
    tree: str = "robust_accessor._adapters.xarray_objects.nodes:NodeRules"


@cache
def load_class(path: str) -> Any:
    """Import one of the ``Containers``."""
    return resolve_name(path)


@dataclass(frozen=True, kw_only=True)
class Request:
    """What a family of methods needs beside the values. Its class decides the container."""

    #: The fields that hold names of columns, or objects that go with the rows, or lists of those.
    ROW_ARGUMENTS: ClassVar[tuple[str, ...]] = ()
    #: The row arguments in which a list means several names or objects, not one flat array.
    LIST_ARGUMENTS: ClassVar[tuple[str, ...]] = ()
    #: The row arguments that take what ``groupby`` takes.
    KEY_ARGUMENTS: ClassVar[tuple[str, ...]] = ()
    #: The row arguments whose column is never also a column of values, even if given as a Series.
    AUXILIARY_ARGUMENTS: ClassVar[tuple[str, ...]] = ()
    CONTAINERS: ClassVar[Containers]
    #: Arguments that have the units of the data, by name.
    unit_args: tuple[tuple[str, object], ...] = ()

    def map_row_arguments(self, function: Callable[[str, Any], object]) -> Self:
        """With what ``function`` makes of each name or object, given its field."""

        def each(field: str, given: object) -> object:
            if isinstance(given, list) and field in self.LIST_ARGUMENTS:
                return [function(field, part) for part in given]
            return given if given is None else function(field, given)

        changes: dict[str, Any] = {
            name: each(name, getattr(self, name)) for name in self.ROW_ARGUMENTS
        }
        return replace(self, **changes)

    def row_arguments(self) -> list[Any]:
        """Those names and objects, with a tuple both as one name and as several."""
        found: list[Any] = []
        self.map_row_arguments(lambda _, given: found.append(given))
        return found + [part for given in found if isinstance(given, tuple) for part in given]

    def named_columns(self) -> list[Hashable]:
        """Return the columns that other arguments name, as ``min_spread={"price": 1}`` does."""
        return []

    def with_weights(self, weights: object) -> Self:
        """Return the request with the weights of xarray's ``weighted()``."""
        raise ValueError(
            "This method takes no weights from weighted(). Call it on the object itself; "
            "regress and influence have weights= of their own."
        )


@dataclass(frozen=True, kw_only=True)
class ValuesRequest(Request):
    """Asks only for the numeric columns or variables, and any weights."""

    CONTAINERS: ClassVar[Containers] = Containers(
        "robust_accessor._adapters.pandas_objects.values_container:PandasValues",
        "robust_accessor._adapters.xarray_objects.values_container:XarrayValues",
        "robust_accessor._adapters.dask_frames.values_container:DaskValues",
        "robust_accessor._adapters.xarray_objects.nodes:WeightedNodeRules",
    )
    ROW_ARGUMENTS: ClassVar[tuple[str, ...]] = ("weights",)
    AUXILIARY_ARGUMENTS: ClassVar[tuple[str, ...]] = ("weights",)

    weights: Any = None
    #: The part of the call that cannot use weights, as the subject of an error message.
    weights_unsupported_by: str | None = "This method"

    def __post_init__(self) -> None:
        if self.weights is not None and self.weights_unsupported_by:
            raise ValueError(
                f"{self.weights_unsupported_by} takes no weights. Leave them out, or choose what "
                "has a weighted form, as quantile, location, scale, mad_z and the fences do by "
                "default."
            )

    def with_weights(self, weights: object) -> Self:
        if self.weights is not None:
            raise ValueError("This object is weighted already. Leave out weights=, or weighted().")
        return replace(self, weights=weights)


def date_column_of(key: object) -> list[str]:
    """The "time" of a key such as "time.month"."""
    return [key.rpartition(".")[0]] if isinstance(key, str) else []


@dataclass(frozen=True)
class NamedSamples:
    """A few samples one after another."""

    names: list[str]
    table: ResultTable  # Each field has one entry for each sample.
    shape: tuple[int, ...] = ()  # of the product of labels that the samples form, if any
    durations: bool = False  # The table is then in nanoseconds.


class ExtraAxis(NamedTuple):
    """An axis more in a result. A table then has all its fields for one label after another."""

    name: str
    labels: tuple[float, ...]
    scalar: bool = False  # The user gave one label, and no list.


class SummaryContainer(Protocol):
    """Samples, or pairs of them. Every list of arrays has one for each of the ``batches``."""

    @property
    def batches(self) -> Iterable[Reducible]: ...

    def summary(
        self, schema: Schema, tables: list[ResultTable], along: ExtraAxis | None = None
    ) -> object:
        """Return the fields of ``schema`` from the tables, under the labels of the samples."""

    def single_statistic(self, tables: list[ResultTable], along: ExtraAxis | None = None) -> object:
        """Tables of one field, shaped as the object's own ``median`` or ``quantile`` would be."""


class ValuesContainer(SummaryContainer, Protocol):
    """Serves a ``ValuesRequest``. Each batch holds some numeric columns, or one variable."""

    batches: list[Batch]

    def sample_labels(self, batch: int) -> list[pd.Index]:
        """Return the indexes whose product labels the samples of a batch in memory."""


class ResultKind(StrEnum):
    """The shape of what a method returns."""

    #: The user's object with some values changed or some rows dropped, as from ``fence``.
    OBJECT = "object"
    #: An entry for each numeric value, as from ``outliers``.
    VALUES = "values"
    #: An entry for each sample, as from ``describe``.
    SUMMARY = "summary"


ContainerT = TypeVar("ContainerT")
RequestT = TypeVar("RequestT", bound=Request, covariant=True)


class Step(ABC, Generic[ContainerT]):
    """What a method does with a container. It can be pickled, for a lazy frame to do it later."""

    result_kind: ClassVar[ResultKind] = ResultKind.SUMMARY
    #: It draws every row, so a lazy frame is computed first.
    computes_input: ClassVar[bool] = False

    @property
    def drops_rows(self) -> bool:
        """Whether it takes rows out."""
        return False

    @abstractmethod
    def __call__(self, data: ContainerT, /) -> object: ...


@dataclass(frozen=True)
class Call(Generic[RequestT]):
    """All that a method hands to a library, but the object."""

    step: Step[Any]
    scope: Scope
    request: RequestT
    #: The object is one part of what the user gave: a node of a tree, or a partition.
    is_partial: bool = False
    #: It stands for a lazy frame, so whatever is decided must follow from its dtypes.
    dtypes_only: bool = False

    @property
    def is_per_value(self) -> bool:
        """Whether the result has an entry for each value, not for each sample."""
        return self.step.result_kind != ResultKind.SUMMARY
