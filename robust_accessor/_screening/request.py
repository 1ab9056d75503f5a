"""What the screening methods need from the user's object, and what a container offers them."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, TypeAlias

from robust_accessor._adapters.common.column_arguments import ColumnArguments
from robust_accessor._adapters.interface import (
    By,
    Containers,
    ResultKind,
    ValuesContainer,
    ValuesRequest,
)
from robust_accessor._core.errors import warn
from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Array
from robust_accessor._engine.batch import Batch
from robust_accessor._screening.bundles import Bundles

Joint: TypeAlias = bool | Hashable | Sequence[Hashable]

#: The schema of ``ScreeningContainer.full_fits``.
FULL_FIT = Schema(("center",))


@dataclass(frozen=True)
class ScreeningRequest(ValuesRequest):
    """The arguments of a screening method that only a container can interpret."""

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

    #: None is the default of ``error_bars``. An outlier then removes its row, or all the values at
    #: its position along the reduced dimensions.
    joint: Joint = False
    joint_by: By = None
    #: Bounds to use in place of computed ones: a result of ``describe``, or ``ColumnArguments``.
    fences: object = None
    valid: Any = None
    #: The names of the columns that are screened, or None for all columns.
    screen_on: list[Hashable] | None = None
    #: For ``error_bars``: the fit to the full data.
    center: object = None
    #: ``min_spread``, if it differs by column.
    min_spread_by_column: ColumnArguments | None = None

    @property
    def is_joint(self) -> bool:
        return self.joint is not False or self.joint_by is not None

    @property
    def column_arguments(self) -> list[ColumnArguments]:
        """The arguments that can have a different value for each column."""
        arguments = (self.fences, self.min_spread_by_column)
        return [argument for argument in arguments if isinstance(argument, ColumnArguments)]

    @property
    def bounded_columns(self) -> list[Hashable]:
        """The columns named in ``fences={...}``. If there are any, no other column is screened."""
        return self.fences.names if isinstance(self.fences, ColumnArguments) else []

    def named_columns(self) -> list[Hashable]:
        return [name for argument in self.column_arguments for name in argument.names]

    def columns_to_process(self, result_kind: ResultKind) -> list[Hashable]:
        """Return the only columns that this call can change, or an empty list if all must be read.

        With ``fences={"price": (0, 5e4)}`` only "price" has bounds, so ``fence`` can pass the
        other columns through. A joint call cannot, because an outlier masks its whole row.
        """
        if result_kind == ResultKind.OBJECT and not self.is_joint:
            return self.bounded_columns
        return []

    def warn_if_weights_are_screened(self, screened_names: Collection[Hashable]) -> None:
        """Warn if a column is named like the weights, and its outliers would remove whole rows."""
        if not self.is_joint or self.screen_on or len(screened_names) <= 1:
            return
        name = getattr(self.weights, "name", None)
        if name is not None and name in screened_names:
            warn(
                f"{name!r} has the same name as the weights, but it is checked for outliers like "
                "the other data, so an extreme weight removes its whole row or replicate. Store "
                f"the weights under that name and pass weights={name!r}, or list the data to "
                "check in screen_on=."
            )


class ScreeningContainer(ValuesContainer, Protocol):
    """Serves a ``ScreeningRequest``, and labels results that have an entry for each value.

    A list has one entry for each of the ``batches``, unless it is said to cover *all batches*.
    That means the ``batches`` followed by the ``auxiliary`` batches.
    """

    #: The batches that are screened, and so can remove rows, but are not part of the result.
    auxiliary: list[Batch]
    #: Which batches hold several variables of a Dataset. If any do, ``sample_labels`` takes the
    #: position of a variable, and not that of a batch.
    bundles: Bundles
    #: For all batches: whether the batch has a fence.
    is_screened: list[bool]
    #: Whether an outlier also removes the other values of its row or replicate.
    joint: bool
    weighted: bool
    #: For all batches: the batch's ``min_spread``. It is empty unless that differs by column.
    min_spread_by_column: tuple[float, ...]

    def stored_bounds(self) -> list[ResultTable]:
        """Return the request's ``fences`` as tables of ``BOUNDS``, for all batches.

        It warns about the samples that have no finite bound.
        """

    def full_fits(self) -> list[ResultTable]:
        """Return the request's ``center`` as tables of ``FULL_FIT``."""

    def propagate_flags(self, flags: list[Array]) -> list[Array]:
        """Spread the flags of the screened batches over their rows or replicates.

        ``flags`` has an array for each screened batch, whether auxiliary or not. Each mask in the
        result has the length 1 along the axes that the flags spread over.
        """

    def with_values(self, action: str, arrays: list[Array]) -> object:
        """Return the user's object with masked or clipped values, and all else passed through."""

    def drop_flagged(self, flags: list[Array]) -> object:
        """Return the user's object without the rows that hold a flag."""

    def label_values(self, arrays: list[Array], units: bool = False) -> object:
        """Put the labels of the values on flags, scores or, with ``units``, other numbers."""

    def outlier_table(self, picked: list[Array]) -> object:
        """Return the results of ``Batch.list_flagged`` as a DataFrame, lazily for a dask frame."""

    def named_samples(self, tables: list[ResultTable]) -> object:
        """Return the tables as one ``NamedSamples``, lazily for a dask frame."""
