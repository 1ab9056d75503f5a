"""What a method needs from the object that it was called on."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
import pandas as pd
from pandas.api.types import is_scalar

from .._execution.batch import Batch
from .._types import Array, Floats

Joint: TypeAlias = bool | Hashable | Sequence[Hashable]


@dataclass(frozen=True)
class Schema:
    """The fields of a result with one entry for each sample. Those not named below are floats."""

    fields: tuple[str, ...]
    counts: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    #: Float fields that do not have the units of the data.
    unitless: tuple[str, ...] = ()
    #: Fields that hold a code, with the meaning of codes 0, 1, 2 and so on.
    coded: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def dtype(self, name: str) -> type[np.generic]:
        if name in self.coded:
            return np.int8
        return np.int64 if name in self.counts else np.bool_ if name in self.flags else np.float64


@dataclass(frozen=True)
class Other:
    """What each sample is compared with.

    ``other`` is an object or a name. For "between" it labels the rows of the two samples, and
    for "columns", which pairs the value columns with each other, there is none.
    """

    kind: Literal["paired", "independent", "between", "columns"]
    other: Any = None
    levels: tuple[Hashable, Hashable] | None = None
    same_units: bool = True

    @property
    def argument(self) -> str:
        return "between" if self.kind == "between" else "other"

    @property
    def is_name(self) -> bool:
        return isinstance(self.other, tuple) or is_scalar(self.other)

    @property
    def names(self) -> tuple[Hashable, ...]:
        """The columns or variables that serve as the second, and so are not values."""
        return (self.other,) if self.is_name else ()


@dataclass(frozen=True)
class Scope:
    """Which values make a sample, which fall together, and what they are compared with."""

    by: Any = None
    dim: Any = None
    columns: Any = None
    joint: Joint = False
    joint_by: Any = None
    second: Other | None = None

    @property
    def is_joint(self) -> bool:
        return self.joint is not False or self.joint_by is not None


@dataclass(frozen=True)
class NamedSamples:
    """A few samples one after another, each with its name."""

    names: list[str]
    table: Floats  # (fields, samples)


def as_text(label: Any) -> str:
    if isinstance(label, tuple):
        return " ".join(map(as_text, label))
    if isinstance(label, float) and abs(label) < 1e6 and label == float(np.float32(label)):
        return str(np.float32(label))  # It may have been one, and has then gained digits.
    return str(label).removesuffix(" 00:00:00")


def title(labels: Iterable[tuple[Hashable, object]]) -> str:
    """The name of a sample, from its keys and their values."""
    return ", ".join(f"{key}=" * (key is not None) + as_text(value) for key, value in labels)


def sample_name(axes: list[pd.Index], place: int) -> str:
    """The name of the sample at a place of a flattened table, given the labels of its axes."""
    parts = []
    for index, at in zip(axes, np.unravel_index(place, list(map(len, axes))), strict=True):
        label = index[[at]].tolist()[0]
        for key, value in zip(index.names, label if index.nlevels > 1 else [label], strict=True):
            shown = repr(value) if isinstance(value, str) else as_text(value)
            parts.append(f"{key}=" * (key is not None) + shown)
    return ", ".join(parts)


class Summaries(Protocol):
    """Every list of arrays below has one array for each of the ``batches``."""

    @property
    def batches(self) -> Iterable[Batch]: ...

    def summary(self, schema: Schema, tables: list[Array]) -> Any:
        """Tables of per-sample results under the labels of the samples."""

    def single(self, tables: list[Array]) -> Any:
        """Tables of one field, shaped as the object's own ``median`` would be."""


class Screening(Summaries, Protocol):
    """An object whose values can be judged one by one."""

    @property
    def batches(self) -> list[Batch]: ...

    @property
    def joint(self) -> bool:
        """Whether an outlier takes other values with it."""

    def check(self, action: str) -> None:
        """Raise if this object cannot take the action."""

    def axes(self, batch: int) -> list[pd.Index]:
        """Labels whose product names the samples of a batch in memory, in its table's order."""

    def spread(self, flags: list[Array]) -> list[Array]:
        """Where an outlier takes others with it. Axes that it spreads along have length 1."""

    def with_values(self, action: Literal["mask", "clip"], arrays: list[Array]) -> Any:
        """The object with new values, and all else passed through."""

    def without(self, flags: list[Array]) -> Any:
        """The object without the rows that hold a flag."""

    def listed(self, tables: list[Array]) -> Any:
        """The samples' entries as a ``NamedSamples``. Only a dask frame's is lazy."""

    def labelled(self, arrays: list[Array]) -> Any:
        """Flags or scores under the labels of the values."""


#: What a method does with a container. It can be pickled, so that a lazy frame can do it later.
#: With a ``Other`` it gets only a ``Summaries``.
Job: TypeAlias = Callable[[Any], Any]
#: What a job returns: the whole object, its value columns alone, or an entry for each sample.
Result: TypeAlias = Literal["object", "values", "summary"]
