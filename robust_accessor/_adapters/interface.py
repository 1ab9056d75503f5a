"""The terms in which a public function asks for data, whichever library holds that data.

A public function never touches the user's object. It describes its work in three parts, and passes
them to ``_adapters.run``:

- The **scope** says which values form a sample. It holds ``by``, ``dim`` and ``columns``.
- The **request** says what else is needed from the object, such as weights. Its class names a
  **container** for each library. A container takes the object apart into batches of plain arrays,
  and later puts the object's labels on the results.
- The **step** is the computation. It sees only the container, so one step serves all libraries.

Together, the three parts are a **call**. For example, a method that gives each sample's median
could be written like this, where ``MEDIAN`` is a statistic::

    class Median(Step[ValuesContainer]):
        def __call__(self, data: ValuesContainer) -> object:
            tables = [batch.reduce(MEDIAN) for batch in data.batches]
            return data.single_statistic(tables)


    run(Median(), df, Scope(by="site"), ValuesRequest(weights="w"))

Since ``df`` is a pandas object, ``run`` builds the container ``PandasValues(df, call)``. That
container groups the rows by "site", reads the weights from "w", and makes batches of the other
numeric columns. The step reduces each batch to a table, and the container turns the tables into a
DataFrame with a row for each site. For an xarray object, the same step would get ``XarrayValues``.

A feature that needs more from the object subclasses ``Request``, and writes its own containers.
"""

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

#: Anything that the ``groupby`` method of the user's object accepts.
By: TypeAlias = Any
#: What the x values of a trend are.
XKind: TypeAlias = Literal["numbers", "durations", "dates"]


class Scope(NamedTuple):
    """The user's arguments that say which values form a sample. The container validates them."""

    by: By = None
    dim: object = None
    columns: object = None


# Requests


class Containers(NamedTuple):
    """The container class for each library, written as "module:Class".

    A class is imported when it is first needed, so that pandas users never load dask.
    """

    pandas: str
    xarray: str
    dask: str
    #: The rules by which a call on a DataTree becomes a call on each node.
    tree: str = "robust_accessor._adapters.xarray_objects.nodes:NodeRules"


@cache
def load_class(path: str) -> Any:
    """Import a class that is named in ``Containers``."""
    return resolve_name(path)


@dataclass(frozen=True, kw_only=True)
class Request:
    """What a feature needs from the user's object, besides the values.

    A subclass sets ``CONTAINERS``, and adds a field for each argument that its containers read.

    A *row argument* is a field that refers to data with an entry for each row, such as ``weights``.
    It holds the name of a column, or an object such as a Series. A subclass lists these fields so
    that shared code can handle them without knowing the feature: a dask frame must pass each
    partition its part of them, and a DataTree must do the same for each node.
    """

    CONTAINERS: ClassVar[Containers]
    #: The names of the fields that are row arguments.
    ROW_ARGUMENTS: ClassVar[tuple[str, ...]] = ()
    #: The row arguments in which a list means several names or objects, not one flat array.
    LIST_ARGUMENTS: ClassVar[tuple[str, ...]] = ()
    #: The row arguments that accept any groupby key.
    KEY_ARGUMENTS: ClassVar[tuple[str, ...]] = ()
    #: The row arguments whose column is excluded from the values, even if it is given as a Series.
    #: Unlike the auxiliary columns of ``screen_on``, these columns are not screened.
    AUXILIARY_ARGUMENTS: ClassVar[tuple[str, ...]] = ()

    #: The name and value of each argument that has the units of the data, such as ``min_spread``.
    #: The container checks that they are durations if and only if the data are.
    unit_args: tuple[tuple[str, object], ...] = ()

    def map_row_arguments(self, function: Callable[[str, Any], object]) -> Self:
        """Return a copy in which each row argument is replaced by ``function(field, value)``.

        Arguments that are None are skipped. A list in ``LIST_ARGUMENTS`` is mapped item by item.
        """
        changes: dict[str, Any] = {}
        for field in self.ROW_ARGUMENTS:
            value = getattr(self, field)
            if isinstance(value, list) and field in self.LIST_ARGUMENTS:
                changes[field] = [function(field, item) for item in value]
            elif value is not None:
                changes[field] = function(field, value)
        return replace(self, **changes)

    def row_arguments(self) -> list[Any]:
        """Return all the names and objects in the row arguments.

        A tuple may be one label of a MultiIndex or several names, so it is listed both ways.
        """
        values: list[Any] = []
        self.map_row_arguments(lambda _, value: values.append(value))
        tuple_items = [item for value in values if isinstance(value, tuple) for item in value]
        return values + tuple_items

    def named_columns(self) -> list[Hashable]:
        """Return the columns that other arguments name, as ``min_spread={"price": 1}`` does."""
        return []

    def with_weights(self, weights: object) -> Self:
        """Return the request with the weights of xarray's ``weighted()``."""
        raise ValueError(
            "This method takes no weights from weighted(). Call the method without weighted(). "
            "For a weighted regression, pass weights= to regress or influence."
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
    #: The part of the call that cannot use weights, as the subject of an error message. It is None
    #: if the call can use weights.
    weights_unsupported_by: str | None = "This method"

    def __post_init__(self) -> None:
        if self.weights is not None and self.weights_unsupported_by:
            raise ValueError(
                f"{self.weights_unsupported_by} takes no weights. Leave out the weights, or use a "
                "method that supports them. With their default arguments, quantile, location, "
                "scale, mad_z, fence, outliers and describe all support weights."
            )

    def with_weights(self, weights: object) -> Self:
        if self.weights is not None:
            raise ValueError(
                "This object is weighted already, so the weights were given twice. Use either "
                "weights= or weighted(), but not both."
            )
        return replace(self, weights=weights)


def date_column_of(key: object) -> list[str]:
    """Return ``["time"]`` for a key such as "time.month", to add to ``row_arguments``.

    A name without a dot gives ``[""]``, and a key that is not text gives an empty list.
    """
    return [key.rpartition(".")[0]] if isinstance(key, str) else []


# Containers


class ExtraAxis(NamedTuple):
    """An axis that a method adds to its result, such as the probabilities in ``quantile``.

    Each field of the tables is then a vector, with one element for each label.
    """

    name: str
    labels: tuple[float, ...]
    #: True if the user gave a single label and not a list. The result then omits the axis.
    scalar: bool = False


@dataclass(frozen=True)
class NamedSamples:
    """The results for a few samples, in a form that a plot can use without knowing the library."""

    names: list[str]
    #: Each field has one entry for each name.
    table: ResultTable
    #: If the samples form a grid, such as groups by columns, this is the shape of the grid.
    shape: tuple[int, ...] = ()
    #: Whether the values are durations. The table is then in nanoseconds.
    has_durations: bool = False


class SummaryContainer(Protocol):
    """A container that can label results with an entry for each sample.

    The argument ``tables`` has one table for each of the ``batches``, in the same order.
    """

    @property
    def batches(self) -> Iterable[Reducible]: ...

    def summary(
        self, schema: Schema, tables: list[ResultTable], along: ExtraAxis | None = None
    ) -> object:
        """Return the fields of ``schema`` from the tables, under the labels of the samples."""

    def single_statistic(self, tables: list[ResultTable], along: ExtraAxis | None = None) -> object:
        """Return the tables' only field, shaped as the library's ``median`` or ``quantile`` is."""


class ValuesContainer(SummaryContainer, Protocol):
    """Serves a ``ValuesRequest``. Each batch holds some numeric columns, or one variable."""

    batches: list[Batch]

    def sample_labels(self, batch: int) -> list[pd.Index]:
        """Return the indexes whose product labels the samples of ``batches[batch]``.

        This is only for data in memory.
        """


# Steps and calls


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
    """What one method does with a container.

    A step must be picklable, because a dask frame stores it and runs it later. It may also run
    several times, such as once for each node of a DataTree.
    """

    result_kind: ClassVar[ResultKind] = ResultKind.SUMMARY
    #: Whether a dask frame is computed first, because the step plots every row.
    computes_input: ClassVar[bool] = False

    @property
    def drops_rows(self) -> bool:
        """Whether the result can have fewer rows than the object, as that of ``trim`` can."""
        return False

    @abstractmethod
    def __call__(self, data: ContainerT, /) -> object:
        """Compute the method's result from the container."""


@dataclass(frozen=True)
class Call(Generic[RequestT]):
    """Everything that describes one call of a method, except the user's object."""

    step: Step[Any]
    scope: Scope
    request: RequestT
    #: True if the container gets only a part of the user's object: one node of a DataTree, or one
    #: partition of a dask frame. It then skips the checks that only make sense for the whole.
    is_partial: bool = False
    #: True if the object stands in for a dask frame. The container must then base its decisions on
    #: the dtypes and not on the values, so that they hold for every partition.
    dtypes_only: bool = False

    @property
    def is_per_value(self) -> bool:
        """Whether the result has an entry for each value, not for each sample."""
        return self.step.result_kind != ResultKind.SUMMARY
