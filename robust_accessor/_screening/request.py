"""TODO: say what this module is for."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, TypeAlias

from robust_accessor._adapters.common.column_arguments import ColumnArguments
from robust_accessor._adapters.interface import (
    By,
    Containers,
    ValuesContainer,
    ValuesRequest,
)
from robust_accessor._core.errors import warn
from robust_accessor._core.types import Array
from robust_accessor._engine.batch import Batch

Joint: TypeAlias = bool | Hashable | Sequence[Hashable]


@dataclass(frozen=True)
class ScreeningRequest(ValuesRequest):
    CONTAINERS: ClassVar[Containers] = Containers(
        "robust_accessor._screening.containers.for_pandas:PandasScreening",
        "robust_accessor._screening.containers.for_xarray:XarrayScreening",
        "robust_accessor._screening.containers.for_dask:DaskScreening",
        "robust_accessor._screening.containers.for_trees:ScreeningNodeRules",
    )
    LIST_ARGUMENTS = ("joint_by", "screen_on")
    KEY_ARGUMENTS: ClassVar[tuple[str, ...]] = ("joint_by",)
    AUXILIARY_ARGUMENTS = ("weights", "valid")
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
    #: ``min_spread``, if it differs by column.
    min_spread_by_column: ColumnArguments | None = None

    def named_columns(self) -> list[Hashable]:
        return [name for argument in self.by_name for name in argument.names]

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


class ScreeningContainer(ValuesContainer, Protocol):
    """Samples whose values can be judged one by one."""

    #: Values that decide about their fit, but are no part of the result.
    auxiliary: list[Batch]
    #: For each of the ``batches``, and then the ``hidden`` ones: whether it has a fence.
    is_screened: list[bool]
    #: Whether an outlier takes other values with it.
    joint: bool
    weighted: bool
    #: For each batch, hidden ones too: its own ``min_spread``, if that differs by column.
    min_spread_by_column: tuple[float, ...]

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
