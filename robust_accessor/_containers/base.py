"""What a method needs from the object that it was called on."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, TypeAlias

from .._execution.batch import Batch
from .._types import Array

Joint: TypeAlias = bool | Hashable | Sequence[Hashable]


@dataclass(frozen=True)
class Schema:
    """The fields of a result with one entry for each sample. Those not named below are floats."""

    fields: tuple[str, ...]
    counts: tuple[str, ...] = ()
    #: Fields that hold a code, with the meaning of codes 0, 1, 2 and so on.
    coded: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


class Container(Protocol):
    """Every list of arrays below has one array for each of the ``batches``."""

    batches: list[Batch]

    def check(self, action: str, joint: Joint) -> None:
        """Raise if this object cannot take the arguments."""

    def spread(self, flags: list[Array], joint: Joint) -> list[Array]:
        """Where an outlier takes others with it. Axes that it spreads along have length 1."""

    def with_values(self, action: Literal["mask", "clip"], arrays: list[Array]) -> Any:
        """The object with new values, and all else passed through."""

    def without(self, flags: list[Array]) -> Any:
        """The object without the rows that hold a flag."""

    def labelled(self, arrays: list[Array]) -> Any:
        """Flags or scores under the labels of the values."""

    def summary(self, schema: Schema, tables: list[Array]) -> Any:
        """Tables of per-sample results under the labels of the samples."""


#: What a method does with a container. It can be pickled, so that a lazy frame can do it later.
Job: TypeAlias = Callable[[Container], Any]
#: What a job returns: the whole object, its value columns alone, or an entry for each sample.
Result: TypeAlias = Literal["object", "values", "summary"]
