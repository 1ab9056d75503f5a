"""What a method asks for, and what it needs from the object that it was called on."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, Literal, NamedTuple, Protocol, Self, TypeAlias, TypeVar

import pandas as pd
from pandas.api.types import is_scalar

from robust_accessor._core.errors import warn
from robust_accessor._core.types import Array, Floats
from robust_accessor._engine.batch import Batch, Reducible, Timeline, Window
from robust_accessor._engine.samples import Schema
from robust_accessor._regression.statistics.models import Model
from robust_accessor._screening.by_name import ColumnArguments

Joint: TypeAlias = bool | Hashable | Sequence[Hashable]
#: Whatever the host's own ``groupby`` takes.
By: TypeAlias = Any
XKind: TypeAlias = Literal["numbers", "durations", "dates"]


class Scope(NamedTuple):
    """Which values make a sample."""

    by: By = None
    dim: object = None
    columns: object = None


@dataclass(frozen=True, kw_only=True)
class Request:
    """What a family of methods needs beside the values. Its class decides the container."""

    #: The fields that hold names of columns, or objects that go with the rows, or lists of those.
    ROW_ARGUMENTS: ClassVar[tuple[str, ...]] = ()
    #: Arguments that have the units of the data, by name.
    unit_args: tuple[tuple[str, object], ...] = ()

    def map_row_arguments(self, function: Callable[[str, Any], object]) -> Self:
        """With what ``function`` makes of each name or object, given its field."""

        def each(field: str, given: object) -> object:
            if isinstance(given, list) and field in ("x", "y", "joint_by", "screen_on"):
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


@dataclass(frozen=True)
class ScreeningRequest(Request):
    ROW_ARGUMENTS: ClassVar[tuple[str, ...]] = ("joint_by", "valid", "screen_on", "weights")
    #: None lets an outlier take its row, or all at its position along the pooled dimensions.
    joint: Joint = False
    joint_by: By = None
    #: The result of an earlier call, whose ``lower`` and ``upper`` are to be used, or a ``ColumnArguments``.
    fences: object = None
    valid: Any = None
    #: The names of the columns that decide, if not all do.
    screen_on: list[Hashable] | None = None
    #: The fit to the full data.
    center: object = None
    weights: Any = None
    #: What the call has that takes no weights, if anything.
    weights_unsupported_by: str = "This method"
    #: ``min_spread``, if it differs by column.
    min_spread_by_column: ColumnArguments | None = None

    def __post_init__(self) -> None:
        if self.weights is not None and self.weights_unsupported_by:
            raise ValueError(
                f"{self.weights_unsupported_by} takes no weights. Leave them out, or choose what has a "
                "weighted form, as quantile, location, scale, mad_z and the fences do by default."
            )

    @property
    def by_name(self) -> list[ColumnArguments]:
        return [
            each
            for each in (self.fences, self.min_spread_by_column)
            if isinstance(each, ColumnArguments)
        ]

    @property
    def bounded_columns(self) -> list[Hashable]:
        """The columns that have known bounds, if not all have. The others decide nothing."""
        return self.fences.names if isinstance(self.fences, ColumnArguments) else []

    def columns_to_process(self, gives: str) -> list[Hashable]:
        """Those, if the others need not be touched."""
        return self.bounded_columns if gives == "object" and not self.is_joint else []

    def warn_if_weights_vote(self, deciding: Collection[Hashable]) -> None:
        name = getattr(self.weights, "name", None)
        if (
            self.is_joint
            and not self.screen_on
            and name is not None
            and name in deciding
            and len(deciding) > 1
        ):
            warn(
                f"{name!r} has the name of the weights, but is screened as a value, and so removes "
                f"fits. Assign the weights to it and write weights={name!r}, or name the values "
                "that decide in screen_on=."
            )

    @property
    def is_joint(self) -> bool:
        return self.joint is not False or self.joint_by is not None


@dataclass(frozen=True, kw_only=True)
class WindowRequest(ScreeningRequest):
    """Each value is judged by its own window, which runs along ``on`` or else the labels."""

    ROW_ARGUMENTS = ("on",)
    window: Window
    on: Any


@dataclass(frozen=True)
class ComparisonRequest(Request):
    """``other`` is an object or a name. For "between" it labels the rows of the two samples.

    "columns" pairs the value columns with each other. "x" is for a ``TrendRequest``.
    """

    ROW_ARGUMENTS: ClassVar[tuple[str, ...]] = ("other",)
    kind: Literal["paired", "independent", "between", "columns", "x"]
    other: Any = None
    levels: tuple[Hashable, Hashable] | None = None
    same_units: bool = True

    @property
    def argument(self) -> str:
        return self.kind if self.kind in ("x", "between") else "other"

    @property
    def is_name(self) -> bool:
        return self.other is not None and (isinstance(self.other, tuple) or is_scalar(self.other))

    @property
    def is_stacked(self) -> bool:
        """Whether the second sample has rows of its own."""
        return self.kind == "independent" and not self.is_name


def _dates_of(key: object) -> list[str]:
    """The "time" of a key such as "time.month"."""
    return [key.rpartition(".")[0]] if isinstance(key, str) else []


class SlopePeriod(NamedTuple):
    """The span of time that a slope is for."""

    microseconds: float
    words: str
    in_years: bool  # Dates are then stretched, so that any calendar's year is the usual one.


@dataclass(frozen=True, kw_only=True)
class TrendRequest(ComparisonRequest):
    """``other`` is what it runs along: dates too, and the object's own labels if none is given."""

    ROW_ARGUMENTS = ("other", "season")
    season: Any
    per: SlopePeriod

    def row_arguments(self) -> list[Any]:
        return super().row_arguments() + _dates_of(self.season)


@dataclass(frozen=True)
class RegressionRequest(Request):
    ROW_ARGUMENTS = ("y", "x", "weights", "offset", "trials", "cluster", "variance")
    y: Any
    x: Any
    weights: Any
    intercept: bool
    offset: Any = None
    trials: Any = None
    cluster: Any = None
    variance: Any = None
    #: The order of the rows counts.
    ordered: bool = False

    @property
    def extra_columns(self) -> dict[str, Any]:
        """What goes with the rows, after the weights."""
        given = {name: getattr(self, name) for name in self.ROW_ARGUMENTS[3:]}
        return {name: each for name, each in given.items() if each is not None}

    def row_arguments(self) -> list[Any]:
        return super().row_arguments() + _dates_of(self.cluster)


@dataclass(frozen=True)
class CovarianceRequest(Request):
    """The values are judged together: a frame's columns, or what lies ``along`` a dimension."""

    along: Hashable


@dataclass(frozen=True)
class NamedSamples:
    """A few samples one after another."""

    names: list[str]
    table: Floats  # (fields, samples)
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
        self, schema: Schema, tables: list[Array], along: ExtraAxis | None = None
    ) -> object:
        """Tables of per-sample results under the labels of the samples."""

    def single_statistic(self, tables: list[Array], along: ExtraAxis | None = None) -> object:
        """Tables of one field, shaped as the object's own ``median`` or ``quantile`` would be."""


class TrendContainer(SummaryContainer, Protocol):
    """Values with their x and any season. A slope is for a microsecond of dates or durations."""

    x_kind: XKind
    #: No x was given, and the labels are row numbers that may start again.
    may_restart: bool


class ScreeningContainer(SummaryContainer, Protocol):
    """Samples whose values can be judged one by one."""

    batches: list[Batch]
    #: Values that decide about their fit, but are no part of the result.
    auxiliary: list[Batch]
    #: For each of the ``batches``, and then the ``hidden`` ones: whether it has a fence.
    is_screened: list[bool]
    #: Whether an outlier takes other values with it.
    joint: bool
    weighted: bool
    #: For each batch, hidden ones too: its own ``min_spread``, if that differs by column.
    min_spread_by_column: tuple[float, ...]

    def sample_labels(self, batch: int) -> list[pd.Index]:
        """Labels whose product names the samples of a batch in memory, in its table's order."""

    def stored_bounds(self) -> list[Array]:
        """The request's ``fences`` as tables, for hidden batches too. It warns of open ones."""

    def full_fits(self) -> list[Array]:
        """The request's ``center`` as tables of one field."""

    def outlier_table(self, picked: list[Array]) -> object:
        """What ``Batch.pick`` gave, as a DataFrame. Only a dask frame's is lazy."""

    def propagate_flags(self, flags: list[Array]) -> list[Array]:
        """Where the flags of the batches that decide take values of any ``batches`` with them.

        Axes that they spread along have length 1.
        """

    def with_values(self, action: str, arrays: list[Array]) -> object:
        """The object with masked or clipped values, and all else passed through."""

    def drop_flagged(self, flags: list[Array]) -> object:
        """The object without the rows that hold a flag."""

    def label_values(self, arrays: list[Array], units: bool = False) -> object:
        """Flags, scores or, with ``units``, other numbers under the labels of the values."""

    def named_samples(self, tables: list[Array]) -> object:
        """The samples' entries as ``NamedSamples``. Only a dask frame's are lazy."""


class WindowContainer(ScreeningContainer, Protocol):
    """Series, with what their windows run along, and those labels as the user has them."""

    timeline: Timeline
    ticks: pd.Index

    def label_codes(self, arrays: list[Array], meanings: tuple[str, ...]) -> object:
        """Codes under the labels of the values."""


class ModelContainer(Protocol):
    """The response, terms and weights of a fit for each sample."""

    def fit(self, model: Model) -> object:
        """The model's result under the labels of the object."""

    def each(self, model: Model, check: Callable[[int], None]) -> list[tuple[str, pd.DataFrame]]:
        """Each fit's name and its rows. ``check`` first sees how many there are."""


ContainerT = TypeVar(
    "ContainerT",
    SummaryContainer,
    TrendContainer,
    ScreeningContainer,
    WindowContainer,
    ModelContainer,
)
RequestT = TypeVar("RequestT", bound=Request, covariant=True)


class Step(ABC, Generic[ContainerT]):
    """What a method does with a container. It can be pickled, for a lazy frame to do it later."""

    #: The whole object, an entry for each value, or one for each sample.
    result_kind: ClassVar[Literal["object", "values", "summary"]] = "summary"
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
        return self.step.result_kind != "summary"
