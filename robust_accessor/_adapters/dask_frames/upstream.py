"""Every use of a private part of ``dask.dataframe``, most of them to restrain its optimiser.

A dask frame is a tree of *expressions*, such as "read these files" or "filter that frame". Our
result is one more expression on the user's frame, and not a finished graph. So the result and the
frame share one evaluation, and dask can pair their rows, as in ``df[df.x.robust.mad_z() < 3]``.

The price is that the optimiser rewrites our inputs. It assumes that the condition of a filter
depends on each row alone, and so can be evaluated at an earlier point of the query::

    positive = df[df.y > 0]
    positive[~positive.x.robust.outliers()]

Without precautions, dask would merge the two filters and look for outliers in all of ``df``. That
is another sample, with other fences. There are three defences:

1. We wrap the frame in an expression of our own, a ``Seal``. It counts as a *dependent* of the
   frame (an expression that reads it) that needs all its rows and columns, so the optimiser does
   not try to move the filter.
2. If it moves the filter anyway, the result is still computed from the frame as the user gave it,
   because the optimiser cannot replace what is inside a ``Seal``.
3. ``RobustRows`` then notices that dask wants results for another frame. The rows are matched by
   label and content, and it is an error if they do not match (see ``call.py``).

The optimiser also merges small files into larger partitions. ``PinnedPartitions`` prevents that
where partitions are paired or selected by number.

dask calls these private methods of an expression:

- ``_simplify_up(parent, dependents)`` may return a replacement for ``parent``, which is one of the
  expression's dependents. ``dependents`` has weak references to those of each expression, by name.
- ``_substitute(old, new, ...)`` replaces an expression anywhere among the inputs.
- ``_lower()`` may replace the expression with simpler ones.
- ``_layer()`` returns the expression's own tasks.

``test_dask_pipelines.py`` compares random queries with pandas, and tests the cases described here.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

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

DaskSeriesOrFrame: TypeAlias = dd.Series | dd.DataFrame
DaskObject: TypeAlias = DaskSeriesOrFrame | GroupBy


class GroupByParts(NamedTuple):
    """The parts of ``frame.groupby(keys, **options)[selection]``."""

    frame: DaskSeriesOrFrame
    keys: list[By]
    #: None if no columns were selected.
    selection: Any
    options: dict[str, bool]


def meta(obj: DaskSeriesOrFrame) -> SeriesOrFrame:
    """Return a pandas object with the columns and dtypes of ``obj``, and no rows."""
    return obj._meta


def groupby_parts(grouped: GroupBy) -> GroupByParts:
    keys = [new_collection(key) if isinstance(key, Expr) else key for key in grouped.by]
    # dask stores None for an option that the user has not set.
    options = {
        "sort": grouped.sort is not False,
        "dropna": grouped.dropna is not False,
        "observed": bool(grouped.observed),
    }
    return GroupByParts(grouped.obj, keys, grouped._slice, options)


def undo_selection(obj: DaskSeriesOrFrame) -> DaskSeriesOrFrame:
    """Return the frame of a GroupBy with the columns that ``groupby(...)[names]`` has dropped."""
    if isinstance(obj.expr, Projection):
        return new_collection(obj.expr.frame)
    return obj


def is_column(series: DaskSeriesOrFrame, frame: DaskSeriesOrFrame) -> bool:
    """Whether the Series is one of the frame's columns, and does not merely have the same name."""
    if series.ndim != 1 or frame.ndim != 2 or series.name not in frame.columns:
        return False
    return _skip_projections(series.expr)._name == _skip_projections(frame.expr)._name


def _skip_projections(expr: Any) -> Any:
    """Return the expression from which columns were selected to give ``expr``."""
    while isinstance(expr, Projection):
        expr = expr.frame
    return expr


def is_parquet(obj: DaskSeriesOrFrame) -> bool:
    """Whether the frame comes straight from Parquet files, whose columns can be read separately."""
    return all(isinstance(expr, Projection | ReadParquet) for expr in obj.expr.walk())


class Seal(Expr):
    """Refers to a frame, which the optimiser cannot replace with a frame of other rows.

    dask moves a filter by substituting an earlier frame throughout the filter's condition. Without
    the seal, that would also change the sample that our result is computed from.

    A seal has no tasks. Its dependents read the partitions of ``frame`` directly.
    """

    _parameters = ["frame"]  # noqa: RUF012
    #: dask also uses substitution to fuse tasks and to merge files. Both keep the rows, and the
    #: sealed frame must follow them to share its evaluation with the user's frame.
    _allowed_substitutes: tuple[type, ...] = (Fused, FusedIO)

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
        if isinstance(new, self._allowed_substitutes):
            return super()._substitute(old, new, _seen)
        return self


class PinnedPartitions(Seal):
    """A sealed frame that also keeps its partitions, because its files are not merged.

    The fewer of a file's columns are read, the more files dask merges into one partition. So two
    frames that the user has partitioned alike can end up with different numbers of partitions.

    Unlike a plain seal, it has tasks, so any expression can read it.
    """

    _allowed_substitutes = (Fused,)

    def rewrite(self, *arguments: object, **keywords: object) -> Any:
        # dask merges files in its "tune" stage, which descends through this method.
        return self

    def _layer(self) -> dict[Key, Any]:
        key_pairs = zip(self.__dask_keys__(), self.frame.__dask_keys__(), strict=True)
        return {key: Task(key, first_argument, TaskRef(source)) for key, source in key_pairs}


def pin_partitions(obj: DaskSeriesOrFrame) -> DaskSeriesOrFrame:
    """Return the frame with its partitions fixed, so that they can be paired with another's."""
    return new_collection(PinnedPartitions(obj.expr))


class SealGroup(_DelayedExpr):
    """All the seals of one call.

    The operands are the number of input frames, a seal for each input frame, and then a seal for
    each *intermediate*: each expression that leads to the first input frame.

    dask moves a filter past a frame only if the frame's other dependents are all part of the
    filter's condition. It does not look inside a delayed expression when it collects those parts.
    With this base class, the seals count as dependents outside the condition, and the filter stays.

    The intermediates are sealed because dask makes narrower copies of them when the user selects
    columns later. The copies would have no seal, so a filter could move past them, and would then
    be applied to other rows than its condition was computed for.
    """

    _parameters = ["n_inputs"]  # noqa: RUF012

    def __init__(self, *operands: object, **keywords: object) -> None:
        # ``Expr.__new__`` stores the operands. In older versions of dask, the base class has an
        # ``__init__`` that accepts only one delayed object.
        pass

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
    def input_seals(self) -> list[Any]:
        return self.operands[1 : 1 + self.operand("n_inputs")]

    @property
    def intermediate_seals(self) -> list[Any]:
        return self.operands[1 + self.operand("n_inputs") :]

    def _simplify_up(self, parent: Any, dependents: Any) -> Any:
        """Remove the seals of the intermediates that do not need one.

        A seal needs all the columns of its frame. If every seal stayed, even
        ``df[df.y > 0].x.robust.describe()`` would read every column of the files. An intermediate
        needs its seal only if the rest of the query uses it too, and combines our result with
        something else.
        """
        if not self.intermediate_seals:
            return None

        needed_seals = []
        if _is_combined_later(parent, dependents):
            names_in_call = {expr._name for expr in self.walk()}
            for seal in self.intermediate_seals:
                is_shared = any(
                    dependent is not parent and dependent._name not in names_in_call
                    for dependent in _live_dependents(seal.frame, dependents)
                )
                # To select partitions, dask copies the expressions before the selection. Without
                # the seal, it can partition those copies differently from each other.
                if is_shared or isinstance(seal.frame, Partitions):
                    needed_seals.append(seal)

        seals = SealGroup(len(self.input_seals), *self.input_seals, *needed_seals)
        operands = [seals if operand is self else operand for operand in parent.operands]
        return type(parent)(*operands)


def _live_dependents(expr: Any, dependents: Any) -> Iterator[Any]:
    """Yield the expressions that use ``expr`` directly, and that still exist."""
    for reference in dependents[expr._name]:
        dependent = reference()
        if dependent is not None:
            yield dependent


def _is_combined_later(result: Any, dependents: Any) -> bool:
    """Whether our result leads to an expression with several inputs, such as a filter."""
    pending = [result]
    seen = set()
    while pending:
        for dependent in _live_dependents(pending.pop(), dependents):
            if not isinstance(dependent, Expr) or dependent._name in seen:
                continue
            is_ours = isinstance(dependent, SealGroup | RobustSummary)
            if len(dependent.dependencies()) > 1 and not is_ours:
                return True
            seen.add(dependent._name)
            pending.append(dependent)
    return False


def _intermediates(frame: Any) -> list[Any]:
    """Return the expressions that lead to a frame, and that a filter could be moved past.

    That leaves out scalars, seals and the sources of the data. ``ArrowStringConversion`` counts as
    part of a source.
    """
    return [
        expr
        for expr in frame.walk()
        if expr.ndim > 0
        and expr.dependencies()
        and not isinstance(expr, Seal | ArrowStringConversion)
    ]


def _seal_frames(frames: list[DaskSeriesOrFrame]) -> SealGroup:
    inputs = [frame.expr for frame in frames]
    seals = [Seal(expr) for expr in [*inputs, *_intermediates(inputs[0])]]
    return SealGroup(len(inputs), *seals)


def _rereadable_graph(frames: list[Any]) -> Mapping[Key, object] | None:
    """Return the tasks that make the frames, or None if they cannot be run a second time."""
    class_names = [type(expr).__name__ for frame in frames for expr in frame.walk()]
    # The tasks of dask's own shuffles can run only once.
    if any("Shuffle" in name or "P2P" in name for name in class_names):
        return None

    graph: dict[Key, Any] = {}
    for frame in frames:
        graph.update(frame.__dask_graph__())
    return graph if graph and can_run_again(graph) else None


class RobustSummary(Expr):
    """A result with one partition, which is computed from all partitions of the sealed frames.

    The operand ``builder`` is the ``GraphBuilder`` of ``call.py``.
    """

    _parameters = ["seals", "builder", "result_meta", "result_divisions"]  # noqa: RUF012

    @cached_property
    def _meta(self) -> Any:
        return self.operand("result_meta")

    def _divisions(self) -> Any:
        return self.operand("result_divisions")

    def _moved_keys(self) -> list[Key] | None:
        """Return the value of ``Sources.moved_keys``."""
        return None

    def _layer(self) -> dict[Key, Any]:
        # In a chain of calls, each call may ask for the graph of all the calls before it, so the
        # tasks are cached. dask would pickle a ``cached_property`` along with the expression.
        if "_tasks" not in vars(self):
            vars(self)["_tasks"] = self._build_tasks()
        return vars(self)["_tasks"]

    def _build_tasks(self) -> dict[Key, Any]:
        builder = self.operand("builder")
        frames = [seal.frame for seal in self.operand("seals").input_seals]
        sources = Sources(
            keys=[frame.__dask_keys__() for frame in frames],
            graph=_rereadable_graph(frames) if builder.setup.options.reread else None,
            moved_keys=self._moved_keys(),
        )
        return builder.build_tasks(self._name, sources)


class RobustRows(RobustSummary, CumulativeAggregations):
    """A result with one partition for each partition of its frame.

    dask pairs the partitions of two frames directly only if it knows that they come from the same
    source. It knows that for a cumulative sum, whose partitions also depend on each other, so this
    class poses as one.

    The frame is referred to twice. The result is computed from the frame in ``seals``. The operand
    ``frame`` is not sealed, so it shows which rows the optimiser wants results for.
    """

    _parameters = ["frame", "seals", "builder", "result_meta"]  # noqa: RUF012

    @property
    def _projection_columns(self) -> Any:
        # These are the columns that dask must not drop. The default is the columns of the result.
        return self.frame.columns

    @property
    def npartitions(self) -> int:
        return self.frame.npartitions

    def _divisions(self) -> Any:
        return self.frame.divisions

    def _moved_keys(self) -> list[Key] | None:
        sealed_frame = self.operand("seals").input_seals[0].frame
        if self.frame._name == sealed_frame._name:
            return None
        return self.frame.__dask_keys__()

    def _lower(self) -> None:
        # The base class would replace this expression with the steps of a cumulative sum.
        return None

    def _simplify_up(self, parent: Any, dependents: Any) -> Any:
        """Pin the partitions of the frame if the user selects some, as in ``result.partitions[1]``.

        Otherwise dask would merge files first, and the numbers would then select other rows.

        This also disables the rule of the base class, which moves a selection of columns from the
        result to the frame. A column of our result can depend on the other columns.
        """
        if not isinstance(parent, Partitions) or isinstance(self.frame, PinnedPartitions):
            return None
        pinned = PinnedPartitions(self.frame)
        # The first seal is that of ``frame``, so it must refer to the pinned frame too.
        n_inputs, _, *other_seals = self.operand("seals").operands
        seals = SealGroup(n_inputs, Seal(pinned), *other_seals)
        rows = RobustRows(pinned, seals, self.operand("builder"), self.operand("result_meta"))
        return Partitions(rows, *parent.operands[1:])


def lazy_summary(
    frames: list[DaskSeriesOrFrame],
    builder: object,
    result_meta: object,
    divisions: tuple[object, object],
) -> object:
    """Return a dask object with one partition, whose tasks ``builder`` will make."""
    return new_collection(RobustSummary(_seal_frames(frames), builder, result_meta, divisions))


def lazy_rows(frames: list[DaskSeriesOrFrame], builder: object, result_meta: object) -> object:
    """Return a dask object partitioned like the first frame, whose tasks ``builder`` will make."""
    return new_collection(RobustRows(frames[0].expr, _seal_frames(frames), builder, result_meta))
