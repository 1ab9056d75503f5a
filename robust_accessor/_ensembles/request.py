"""What an ``Ensemble`` needs from the user's object, and what a container offers it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar

from robust_accessor._adapters.interface import Call, Containers
from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Array
from robust_accessor._engine.batch import Batch, Groups
from robust_accessor._ensembles.memo import Memo
from robust_accessor._screening.request import ScreeningContainer, ScreeningRequest


@dataclass(frozen=True)
class EnsembleRequest(ScreeningRequest):
    """A ``ScreeningRequest`` whose containers in memory are built once, and then reused."""

    CONTAINERS: ClassVar[Containers] = Containers(
        "robust_accessor._ensembles.containers.for_pandas:open_pandas_ensemble",
        "robust_accessor._ensembles.containers.for_xarray:open_xarray_ensemble",
        "robust_accessor._ensembles.containers.for_dask:DaskEnsemble",
        "robust_accessor._ensembles.containers.for_xarray:EnsembleNodeRules",
    )

    #: Holds the containers. It is None for a dask frame, whose work is shared by dask instead.
    memo: Memo | None = field(default=None, repr=False, compare=False)
    #: The path of the node in a DataTree, since each node has its own container.
    node_path: str = ""
    #: The name in ``plot(against=...)``, so that a dask frame keeps it and a DataTree checks it.
    against: Hashable = None

    def named_columns(self) -> list[Hashable]:
        names = super().named_columns()
        return names if self.against is None else [*names, self.against]

    @classmethod
    def from_screening(cls, request: ScreeningRequest, memo: Memo | None) -> "EnsembleRequest":
        values = {attribute.name: getattr(request, attribute.name) for attribute in fields(request)}
        return cls(**values, memo=memo)


class Parameters(NamedTuple):
    """All the parameters of an ensemble in one batch, whose last axis lists the parameters.

    On dask, that axis has a single chunk.
    """

    batch: Batch
    #: A table for the samples of that batch.
    table: ResultTable
    #: The weights, which broadcast against the batch's values. They are 1 if none were given.
    weights: Array


class Pairs(NamedTuple):
    """The values of one batch, and another quantity of the same replicates."""

    #: The values, including those of the replicates that ``valid=`` rejects.
    values: Array
    #: The other quantity, such as chi-square. It broadcasts against the values.
    against: Array
    reduced_axes: tuple[int, ...]
    groups: Groups | None


T = TypeVar("T")


class EnsembleContainer(ScreeningContainer, Protocol):
    """Serves an ``EnsembleRequest``. Lists of arrays or tables have an entry for each batch."""

    #: Holds the results of screening this container.
    memo: Memo

    def batch_weights(self, position: int) -> Array | None:
        """Return the weights of a batch, which broadcast against its values, or None."""

    def label_kept(self, masks: list[Array]) -> object:
        """Return the result of ``kept``, given masks of the replicates that are not removed.

        This also clears the replicates that are in no group, or that have no positive weight.
        """

    def check_parameters(self, along: Hashable) -> None:
        """Raise if the object has no set of parameters that share their replicates."""

    def stack_parameters(
        self, arrays: list[Array], tables: list[ResultTable], along: Hashable
    ) -> Parameters:
        """Join one array and one table from each batch, so that one batch has all parameters."""

    def label_covariance(self, table: ResultTable, along: Hashable) -> object:
        """Return the result of ``cov``, from a table for the batch of ``stack_parameters``."""

    def pair_with(self, against: Hashable, position: int) -> Pairs:
        """Pair a batch with a column, variable or coordinate. A dask frame is computed first.

        If there are bundles, ``position`` is that of a variable, as in ``sample_labels``.
        """

    def in_result_order(self, items: list[T]) -> list[T]:
        """Put the items into the order of the rows of ``error_bars``.

        There is one item for each sample. The items of the first batch come first.
        """


ContainerT = TypeVar("ContainerT", bound=EnsembleContainer)


def reuse_container(
    container_class: Callable[[Any, Call[Any]], ContainerT], obj: object, call: Call[Any]
) -> ContainerT:
    """Return the container that the request remembers, or else build it."""
    memo = call.request.memo
    if memo is None:
        return container_class(obj, call)

    # All methods share the container, so it is built for the step of ``error_bars``. That step
    # needs the most: it also lists the categories that no row has.
    error_bars_step = getattr(call.step, "error_bars_step", call.step)
    shared_call = replace(call, step=error_bars_step)
    key = call.request.node_path
    container = memo.get(key, lambda: container_class(obj, shared_call))
    if any(batch.lazy for batch in container.batches):
        # A lazy batch stores the current options, so reusing it would ignore later changes to them.
        memo.forget(key)
    return container
