"""Every use of a private part of ``dask.dataframe``. Tests hold each against pandas.

A result is an expression on the user's frame, not a finished graph. It then shares one evaluation
with that frame, and dask pairs the two row by row, as in ``df.assign(z=df.x.robust.mad_z())``.

dask's optimiser takes every condition for a function of single rows, and moves it to other rows.
Our answer does not depend on that:

- It is computed from the frame as the user gave it, behind a ``Seal``.
- Each partition is handed out only for the rows that it was computed from. If dask asks for
  others, they are matched by label and content, or that is an error.
- So that it does not come to that, the seals count as users that need all rows and columns.
"""

from functools import cached_property
from typing import Any, TypeAlias

import dask.dataframe as dd
from dask.base import tokenize
from dask.dataframe.api import GroupBy, new_collection
from dask.dataframe.dask_expr._cumulative import CumulativeAggregations
from dask.dataframe.dask_expr._expr import (
    ArrowStringConversion,
    Expr,
    Fused,
    Partitions,
    Projection,
    _DelayedExpr,
)
from dask.dataframe.dask_expr.io.io import FusedIO
from dask.dataframe.dask_expr.io.parquet import ReadParquet
from dask.task_spec import Task, TaskRef
from dask.typing import Key

from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.dask_frames.partitions import Sources, first_argument
from robust_accessor._adapters.interface import By
from robust_accessor._engine.lazy.recipes import can_run_again

DaskTable: TypeAlias = dd.Series | dd.DataFrame
DaskObject: TypeAlias = DaskTable | GroupBy


def meta(obj: DaskTable) -> SeriesOrFrame:
    return obj._meta


def groups(grouped: GroupBy) -> tuple[DaskTable, list[By], Any, dict[str, bool]]:
    """The frame, keys, selected columns and options of a GroupBy."""
    keys = [new_collection(key) if isinstance(key, Expr) else key for key in grouped.by]
    options = {
        "sort": grouped.sort is not False,
        "dropna": grouped.dropna is not False,
        "observed": bool(grouped.observed),
    }
    return grouped.obj, keys, grouped._slice, options


def before_selection(obj: DaskTable) -> DaskTable:
    """The frame of a GroupBy, with the columns that a selection has dropped."""
    return new_collection(obj.expr.frame) if isinstance(obj.expr, Projection) else obj


def is_column(series: DaskTable, frame: DaskTable) -> bool:
    """Whether the Series is a column of the frame as it stands, or before columns were picked."""

    def source(expr: Expr) -> str:
        return source(expr.frame) if isinstance(expr, Projection) else expr._name

    named = series.ndim == 1 and frame.ndim == 2 and series.name in frame.columns
    return named and source(series.expr) == source(frame.expr)


def is_parquet(obj: DaskTable) -> bool:
    """Whether the frame comes straight from files whose columns are read one by one."""
    return all(isinstance(step, Projection | ReadParquet) for step in obj.expr.walk())


class Seal(Expr):
    """A frame whose rows the optimiser cannot exchange. It may still join its tasks or files."""

    _parameters = ["frame"]  # noqa: RUF012
    _joins: tuple[type, ...] = (Fused, FusedIO)

    @property
    def _meta(self) -> Any:
        return self.frame._meta

    @property
    def npartitions(self) -> int:
        return self.frame.npartitions

    def _divisions(self) -> Any:
        return self.frame.divisions

    def _layer(self) -> dict[Key, Any]:
        return {}

    def _substitute(self, old: Any, new: Any, _seen: Any) -> Any:
        return super()._substitute(old, new, _seen) if isinstance(new, self._joins) else self


class KeptPartitions(Seal):
    """A frame whose files are not joined either."""

    _joins = (Fused,)

    def rewrite(self, *arguments: object, **keywords: object) -> Any:
        return self

    def _layer(self) -> dict[Key, Any]:
        keys = zip(self.__dask_keys__(), self.frame.__dask_keys__(), strict=True)
        return {ours: Task(ours, first_argument, TaskRef(theirs)) for ours, theirs in keys}


def kept_partitions(obj: DaskTable) -> DaskTable:
    """The frame with the partitions that it has now, to be paired with those of another."""
    return new_collection(KeptPartitions(obj.expr))


class Seals(_DelayedExpr):
    """The seals of the frames that are read, then those of the steps that made them.

    To dask, what a delayed expression uses is no part of a condition that it stands in.
    """

    _parameters = ["read"]  # noqa: RUF012

    def __init__(self, *operands: object, **keywords: object) -> None:
        pass  # Older versions of the base class take one operand, and a delayed one.

    @cached_property
    def _name(self) -> str:
        return f"robust-seals-{tokenize([seal._name for seal in self.operands[1:]])}"

    @property
    def _meta(self) -> None:
        return None

    def __str__(self) -> str:
        return type(self).__name__

    def _layer(self) -> dict[Key, Any]:
        return {}

    @property
    def frames(self) -> list[Any]:
        return [seal.frame for seal in self.operands[1 : 1 + self.operands[0]]]

    def _simplify_up(self, parent: Any, dependents: Any) -> Any:
        """A sealed step reads all its columns, so it is set free unless our result can meet it."""
        read, steps = self.operands[: 1 + self.operands[0]], self.operands[1 + self.operands[0] :]
        if not steps:
            return None
        ours = {step._name for step in self.walk()}

        def is_shared(step: Any) -> bool:
            users = (reference() for reference in dependents[step._name])
            # Selecting partitions copies the steps before it, and dask can split those unevenly.
            return isinstance(step, Partitions) or any(
                user is not None and user._name not in ours and user is not parent for user in users
            )

        kept = [s for s in steps if is_shared(s.frame)] if _is_combined(parent, dependents) else []
        seals = Seals(*read, *kept)
        return type(parent)(*(seals if each is self else each for each in parent.operands))


def _is_combined(expr: Any, dependents: Any) -> bool:
    pending, seen = [expr], set()
    while pending:
        for user in (reference() for reference in dependents[pending.pop()._name]):
            if isinstance(user, Expr) and user._name not in seen:
                if len(user.dependencies()) > 1 and not isinstance(user, Seals | RobustSummary):
                    return True
                seen.add(user._name)
                pending.append(user)
    return False


def _steps(frame: Any) -> list[Any]:
    """All that leads to a frame, but for the sources: no filter moves into those."""
    steps = (step for step in frame.walk() if step.ndim and step.dependencies())
    return [step for step in steps if not isinstance(step, Seal | ArrowStringConversion)]


class RobustSummary(Expr):
    """One partition, made from all those of the sealed frames."""

    _parameters = ["seals", "call", "result", "ends"]  # noqa: RUF012

    @cached_property
    def _meta(self) -> Any:
        return self.operand("result")

    def _divisions(self) -> Any:
        return self.operand("ends")

    def _moved(self) -> list[Key] | None:
        return None

    def _layer(self) -> dict[Key, Any]:
        # Each call in a chain may ask for the graph of all before it. A cached_property is pickled.
        if "_tasks" not in vars(self):
            frames, call, moved = self.operand("seals").frames, self.operand("call"), self._moved()
            steps = [type(step).__name__ for frame in frames for step in frame.walk()]
            # The tasks of a shuffle cannot be run a second time.
            shuffled = any("Shuffle" in step or "P2P" in step for step in steps)
            again = call.setup.options.reread and not shuffled
            graph = {k: t for f in frames for k, t in f.__dask_graph__().items()} if again else None
            graph = graph if graph and can_run_again(graph) else None
            sources = Sources([frame.__dask_keys__() for frame in frames], graph, moved)
            vars(self)["_tasks"] = call.tasks(self._name, sources)
        return vars(self)["_tasks"]


class RobustRows(RobustSummary, CumulativeAggregations):
    """Like a cumulative sum: partitioned as its frame, though each part depends on others."""

    _parameters = ["frame", "seals", "call", "result"]  # noqa: RUF012

    @property
    def _projection_columns(self) -> Any:
        return self.frame.columns

    @property
    def npartitions(self) -> int:
        return self.frame.npartitions

    def _divisions(self) -> Any:
        return self.frame.divisions

    def _moved(self) -> list[Key] | None:
        same = self.frame._name == self.operand("seals").frames[0]._name
        return None if same else self.frame.__dask_keys__()

    def _lower(self) -> None:
        return None

    def _simplify_up(self, parent: Any, dependents: Any) -> Any:
        if not isinstance(parent, Partitions) or isinstance(self.frame, KeptPartitions):
            return None
        # The numbers of the partitions would be applied after files have been joined.
        kept, (read, _, *others) = KeptPartitions(self.frame), self.operand("seals").operands
        rows = RobustRows(kept, Seals(read, Seal(kept), *others), *self.operands[2:])
        return Partitions(rows, *parent.operands[1:])


def collection(
    frames: list[DaskTable], call: object, meta: object, by_row: bool, ends: tuple[object, object]
) -> object:
    """``ends`` are the divisions of a summary."""
    read = [frame.expr for frame in frames]
    seals = Seals(len(read), *map(Seal, [*read, *_steps(read[0])]))
    if by_row:
        return new_collection(RobustRows(read[0], seals, call, meta))
    return new_collection(RobustSummary(seals, call, meta, ends))
