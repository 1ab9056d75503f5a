"""What a method asks for, and what it needs from the object that it was called on."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Literal, NamedTuple, Protocol, TypeAlias, TypeVar

import pandas as pd
from pandas.api.types import is_scalar

from .._execution.batch import Batch
from .._execution.windows import Timeline, Window
from .._statistics.interface import Schema
from .._statistics.regression.models import Model
from .._types import Array, Floats

Joint: TypeAlias = bool | Hashable | Sequence[Hashable]
#: Whatever the host's own ``groupby`` takes.
By: TypeAlias = Any
XKind: TypeAlias = Literal["numbers", "durations", "dates"]


class Other(NamedTuple):
    """What each sample is compared with.

    ``given`` is an object or a name. For "between" it labels the rows of the two samples, and
    for "columns", which pairs the value columns with each other, there is none.
    """

    kind: Literal["paired", "independent", "between", "columns"]
    given: Any = None
    levels: tuple[Hashable, Hashable] | None = None
    same_units: bool = True
    #: It is what a trend runs along: dates too, and the object's own labels if none is given.
    is_x: bool = False

    @property
    def argument(self) -> str:
        return "x" if self.is_x else "between" if self.kind == "between" else "other"

    @property
    def is_name(self) -> bool:
        return self.given is not None and (isinstance(self.given, tuple) or is_scalar(self.given))


class Request(NamedTuple):
    """What the user asked to fit. Each part is a name, an object, or several."""

    y: Any
    x: Any
    weights: Any
    intercept: bool


class Variables(NamedTuple):
    """The values are judged together: a frame's columns, or what lies ``along`` a dimension."""

    along: Hashable


class Scope(NamedTuple):
    """Which values make a sample, and which fall together, are compared, or are fitted."""

    by: By = None
    dim: object = None
    columns: object = None
    joint: Joint = False
    joint_by: By = None
    other: Other | None = None
    model: Request | Variables | None = None
    #: The result of an earlier call, whose ``lower`` and ``upper`` are to be used.
    fences: object = None
    #: Arguments that have the units of the data, by name.
    amounts: tuple[tuple[str, object], ...] = ()
    #: Each value is judged by its own window, which runs along ``on`` or else the labels.
    window: Window | None = None
    on: Any = None
    #: The object is one part of what the user gave: a node of a tree, or a partition.
    partial: bool = False
    #: Set by ``run``: the result has an entry for each value, not for each sample.
    by_value: bool = False

    @property
    def is_joint(self) -> bool:
        return self.joint is not False or self.joint_by is not None


@dataclass(frozen=True)
class NamedSamples:
    """A few samples one after another."""

    names: list[str]
    table: Floats  # (fields, samples)
    shape: tuple[int, ...] = ()  # of the product of labels that the samples form, if any
    durations: bool = False  # The table is then in nanoseconds.


class Along(NamedTuple):
    """An axis more in a result. A table then has all its fields for one label after another."""

    name: str
    labels: tuple[float, ...]
    scalar: bool = False  # The user gave one label, and no list.


class Summaries(Protocol):
    """Samples, or pairs of them. Every list of arrays has one for each of the ``batches``."""

    @property
    def batches(self) -> Iterable[Batch]: ...

    def summary(self, schema: Schema, tables: list[Array], along: Along | None = None) -> object:
        """Tables of per-sample results under the labels of the samples."""

    def single(self, tables: list[Array], along: Along | None = None) -> object:
        """Tables of one field, shaped as the object's own ``median`` or ``quantile`` would be."""


class Trends(Summaries, Protocol):
    """Values paired with their x. Dates and durations are in microseconds."""

    x_kind: XKind


class Screening(Summaries, Protocol):
    """Samples whose values can be judged one by one."""

    batches: list[Batch]
    #: Whether an outlier takes other values with it.
    joint: bool
    #: Only if the scope has a window: what that runs along, and those labels as the user has them.
    timeline: Timeline
    ticks: pd.Index

    def axes(self, batch: int) -> list[pd.Index]:
        """Labels whose product names the samples of a batch in memory, in its table's order."""

    def stored_bounds(self) -> list[Array]:
        """The ``fences`` of the scope as tables. It warns of samples that get none."""

    def listed(self, picked: list[Array]) -> object:
        """What ``Batch.pick`` gave, as a DataFrame. Only a dask frame's is lazy."""

    def spread(self, flags: list[Array]) -> list[Array]:
        """Where an outlier takes others with it. Axes that it spreads along have length 1."""

    def with_values(self, action: str, arrays: list[Array]) -> object:
        """The object with masked or clipped values, and all else passed through."""

    def without(self, flags: list[Array]) -> object:
        """The object without the rows that hold a flag."""

    def labelled(self, arrays: list[Array], units: bool = False) -> object:
        """Flags, scores or, with ``units``, other numbers under the labels of the values."""

    def named(self, tables: list[Array]) -> object:
        """The samples' entries as ``NamedSamples``. Only a dask frame's are lazy."""


class Fits(Protocol):
    """The response, terms and weights of a fit for each sample."""

    def fit(self, model: Model) -> object:
        """The model's result under the labels of the object."""

    def each(self, model: Model, check: Callable[[int], None]) -> list[tuple[str, pd.DataFrame]]:
        """Each fit's name and its rows. ``check`` first sees how many there are."""


Container = TypeVar("Container", Summaries, Trends, Screening, Fits)


class Step(ABC, Generic[Container]):
    """What a method does with a container. It can be pickled, for a lazy frame to do it later."""

    #: The whole object, an entry for each value, or one for each sample.
    gives: ClassVar[Literal["object", "values", "summary"]] = "summary"
    #: It draws every value, so a lazy frame is computed first.
    computes: ClassVar[bool] = False

    @abstractmethod
    def __call__(self, data: Container, /) -> object: ...
