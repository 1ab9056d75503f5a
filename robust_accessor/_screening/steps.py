"""A fence, from its arguments to its work on a container: reduce each sample, judge each value."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, compress
from numbers import Integral
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from robust_accessor._adapters.interface import (
    By,
    ExtraAxis,
    ScreeningContainer,
    ScreeningRequest,
    Step,
)
from robust_accessor._core.errors import format_names, warn
from robust_accessor._core.types import Array, Floats
from robust_accessor._core.validation import (
    is_number,
    validate_choice,
    validate_count,
    validate_flag,
    validate_integer,
    validate_number,
    validate_numbers,
)
from robust_accessor._engine.batch import FlagOp, Op
from robust_accessor._engine.factory import combine_tables
from robust_accessor._engine.quantiles import QUANTILE_METHODS, WEIGHTED_METHODS
from robust_accessor._engine.samples import Statistic
from robust_accessor._engine.weighted_samples import WithWeightCheck
from robust_accessor._screening import warnings
from robust_accessor._screening.statistics import fences
from robust_accessor._screening.statistics.fences import Fence
from robust_accessor._screening.statistics.rules import RULES
from robust_accessor._screening.statistics.scores import ZERO_MAD, Score
from robust_accessor._screening.unit_arguments import (
    known_bounds,
    split_min_spread,
    validate_min_spread,
)

ACTIONS = ("mask", "clip", "drop")
_MOST_ROUNDS = 100
Floored = TypeVar("Floored", Fence, Score)
OpenSide = Literal["lower", "upper"] | None


@dataclass(frozen=True)
class OutlierCriteria:
    """What makes a value an outlier."""

    fence: Fence
    missing_fails: bool
    stored: bool = False  # The fences are those of an earlier result.

    @property
    def flag(self) -> Op:
        return "flag_missing" if self.missing_fails else "flag"


class FenceArgs(NamedTuple):
    """The arguments that shape a fence, as the user gave them, and with their defaults."""

    k: Any = None
    rule: Any = "iqr"
    min_count: Any = None
    min_spread: Any = None
    quantile_method: Any = "linear"
    rounds: Any = None

    def fence(self) -> Fence:
        k, min_count = self.k, self.min_count
        defaults = RULES[rule := validate_choice("rule", self.rule, RULES)]
        if defaults.k is None and k is not None:
            raise takes_no_k(rule, f"Leave out k={k!r}")
        below, above = _k_for(rule, (defaults.k or 1.0) if k is None else k)
        if defaults.shares and self.min_spread is not None:
            raise ValueError(
                'rule="quantile" has no spread, so it takes no min_spread. Leave that out.'
            )
        if min_count is None:
            min_count = defaults.min_count
        min_count = validate_count(
            "min_count", min_count, defaults.least_count, f" for rule={rule!r}"
        )
        method = validate_choice("quantile_method", self.quantile_method, QUANTILE_METHODS)
        sides = float(validate_number("k", below)), float(validate_number("k", above))
        rounds = defaults.rounds if self.rounds is None else _rounds(self.rounds)
        return Fence(rule, sides, min_count, method, validate_min_spread(self.min_spread), rounds)


def _k_for(rule: str, k: object) -> tuple[float, float]:
    return _shares(k) if RULES[rule].shares else _widths(k)


def _widths(k: object) -> tuple[float, float]:
    below, above = _sides("k", k, if_open=(np.inf, np.inf))
    if not (below > 0 and above > 0):
        raise ValueError(
            f"k must be positive, not {k!r}. To leave a side open, use None, as in k=(None, 3)."
        )
    return below, above


def _shares(k: object) -> tuple[float, float]:
    low, high = _sides("k", k, if_open=(-np.inf, np.inf))
    high = round(1 - low, 15) if is_number(k) else high
    is_low_valid = 0 <= low <= 1 or (low == -np.inf and not is_number(k))
    is_high_valid = 0 <= high <= 1 or high == np.inf
    if not (is_low_valid and is_high_valid and low < high):
        raise ValueError(
            'With rule="quantile", k is a pair of rising shares, or one under 0.5 for each tail, '
            f"not {k!r}. For the 1st and 99th percentiles, write k=(0.01, 0.99). "
            "To leave a side open, use None, as in k=(None, 0.99)."
        )
    return low, high


def without_weights(fence: Fence) -> str:
    """What a fence has that takes no weights, if anything."""
    if not RULES[fence.rule].takes_weights:
        return f"rule={fence.rule!r}"
    method = fence.quantile_method
    return "" if method in WEIGHTED_METHODS else f"quantile_method={method!r}"


def takes_no_k(rule: str, cure: str) -> ValueError:
    return ValueError(
        f"rule={rule!r} takes no k, since the size of each sample sets its cutoff. "
        f'{cure}, or use rule="mad".'
    )


def validate_screening_args(
    shape: FenceArgs,
    *,
    joint: Any,
    joint_by: By,
    missing: object,
    valid: object,
    screen_on: Any,
    weights: object,
    fences: object = None,
) -> tuple[OutlierCriteria, ScreeningRequest]:
    if joint is None or isinstance(joint, bool | np.bool_):
        joint = bool(joint)
    if isinstance(joint_by, bool | np.bool_):
        raise TypeError(
            f'joint_by takes the names that identify one fit, as in joint_by="rep", not {joint_by}.'
        )
    if joint is not False and joint_by is not None:
        raise ValueError(
            "Give joint or joint_by, not both. joint_by already reaches across all groups, "
            "columns and variables, so leave joint out."
        )
    if fences is not None:
        given = zip(FenceArgs._fields, shape, FenceArgs(), strict=True)
        if shaping := [name for name, value, usual in given if not np.array_equal(value, usual)]:
            raise ValueError(
                f"fences= takes the fences as they are, so {format_names(shaping)} would do nothing. "
                "Give that to the describe call that finds them."
            )
    floor, by_column = split_min_spread(shape.min_spread)
    if by_column:
        shape = shape._replace(min_spread=0)
    screen = OutlierCriteria(shape.fence(), validate_missing(missing), fences is not None)
    if isinstance(valid, bool | np.bool_):
        raise TypeError(f'valid says which fits are sound, as in valid="converged", not {valid}.')
    names = None if screen_on is None else _deciding(screen_on)
    if names and joint is False and joint_by is None:
        raise ValueError(
            "screen_on names the values that decide about a fit, so it needs joint=True or "
            "joint_by= to say what a fit is. To screen only some columns, use columns=."
        )
    request = ScreeningRequest(
        joint,
        joint_by,
        known_bounds(fences),
        valid,
        names,
        weights=weights,
        weights_unsupported_by=without_weights(screen.fence)
        if fences is None
        else "fences=, which learns nothing from the data,",
        min_spread_by_column=by_column,
        unit_args=min_spread_args(floor),
    )
    if names and (idle := [name for name in request.bounded_columns if name not in names]):
        raise ValueError(
            f"fences gives bounds for {format_names(idle)}, but only what screen_on names has a fence. "
            "Leave screen_on out: the columns that have bounds then decide."
        )
    return screen, request


def _deciding(screen_on: Any) -> list[Hashable]:
    several = isinstance(screen_on, list | tuple | set | pd.Index | np.ndarray)
    names = list(screen_on) if several else [screen_on]
    if not names or not all(isinstance(name, Hashable) for name in names):
        raise TypeError("screen_on takes one or more names of columns or variables.")
    return names


def min_spread_args(min_spread: object) -> tuple[tuple[str, object], ...]:
    return (("min_spread", min_spread),)


def validate_action(value: object, screen: OutlierCriteria, request: ScreeningRequest) -> str:
    causes = {
        "joint": request.joint is not False,
        "joint_by": request.joint_by is not None,
        'missing="outlier"': screen.missing_fails,
        "valid": request.valid is not None,
    }
    value, cause = validate_choice("action", value, ACTIONS), next(filter(causes.get, causes), None)
    if value == "clip" and cause:
        raise ValueError(
            f'{cause} does not combine with action="clip": it removes values that lie beyond '
            'no fence, and so have none to move to. Use action="mask" or "drop".'
        )
    return value


def validate_missing(value: object) -> bool:
    return validate_choice("missing", value, ("ignore", "outlier")) == "outlier"


def validate_score_args(small_sample: object, zero_mad: object, floor: object) -> Score:
    zero_mad = validate_choice("zero_mad", zero_mad, ZERO_MAD)
    return Score(zero_mad, validate_flag("small_sample", small_sample), validate_min_spread(floor))


def _rounds(value: object) -> int:
    if is_number(value) and not 1 <= validate_number("rounds", value) <= _MOST_ROUNDS:
        raise ValueError(
            f"rounds must be from 1 to {_MOST_ROUNDS}, not {value!r}. To go on until nothing more "
            f"is removed, write rounds={_MOST_ROUNDS}."
        )
    return validate_integer("rounds", value, 1)


def _sides(
    argument: str, value: object, if_open: tuple[float, float] | None = None
) -> tuple[float, float]:
    """Return one number for each side, from a number or a pair.

    If ``if_open`` is given, a side may be None, and is replaced by that side of ``if_open``.
    """
    if isinstance(value, str):
        meant = f"dim={value!r} for a dimension, by={value!r} for a key or columns={value!r}"
        if argument == "k" and value in RULES:
            meant = f"rule={value!r}"
        raise TypeError(
            f"The first argument is {argument}, a number, not {value!r}. "
            f"Write {meant.replace(chr(39), chr(34))}."
        )
    plain = value.tolist() if isinstance(value, np.ndarray) else value
    sides = tuple(plain) if isinstance(plain, tuple | list) else (plain, plain)
    if if_open is not None and len(sides) == 2:
        sides = tuple(if_open[i] if side is None else side for i, side in enumerate(sides))
    if not all(map(is_number, sides)):
        raise TypeError(f"{argument} must be a number or a pair of numbers, not {value!r}.")
    if len(sides) != 2:
        several = " To try several, call sensitivity(ks=...)." if argument == "k" else ""
        raise ValueError(
            f"{argument}={value!r} must be one number, or two: (lower, upper).{several}"
        )
    return sides[0], sides[1]


def split_open_side(value: object) -> tuple[object, OpenSide]:
    """Split ``ks=[(None, 3), (None, 5)]`` into the numbers and the side that is open."""
    if not isinstance(value, list | tuple) or not value:
        return value, None
    pairs = [entry for entry in value if isinstance(entry, list | tuple) and len(entry) == 2]
    if len(pairs) == len(value):
        if all(lower is None and upper is not None for lower, upper in pairs):
            return [upper for _, upper in pairs], "lower"
        if all(upper is None and lower is not None for lower, upper in pairs):
            return [lower for lower, _ in pairs], "upper"
    if any(entry is None for entry in chain(value, *pairs)):
        raise TypeError(
            f"ks={value!r} is not a list of fences that are all open on the same side. "
            "Give a pair for each fence, as in ks=[(None, 3), (None, 5)]."
        )
    return value, None


def validate_ks(value: object) -> tuple[float, ...]:
    found = validate_numbers("ks", value, "(3, 5, 10, 20)")
    if not all(k > 0 for k in found) or len(set(found)) < len(found):
        raise ValueError(f"ks must be positive and all different, not {value!r}.")
    return found


def validate_cut(value: object) -> tuple[float, float]:
    """Counts as ints and shares as floats."""

    def side(part: float) -> float:
        if isinstance(part, Integral) and int(part) >= 0:
            # No sample is longer than this, and two such counts add up within int64.
            return min(int(part), 2**61)
        if not isinstance(part, Integral) and 0 <= part < 0.5:
            return float(part)
        raise ValueError(
            f"cut={value!r} is out of range. Give a count as an int of 0 or more, "
            "or a share as a float from 0 up to, but not including, 0.5. Each is taken from its "
            "own tail: for the 1st and 99th percentiles, write cut=0.01."
        )

    low, high = map(side, _sides("cut", value))
    if low + high == 100 and low != high and isinstance(low, int) and isinstance(high, int):
        warn(
            f"cut=({low}, {high}) counts values: {low} from the lower tail and {high} from the "
            f"upper. If you meant percentiles, write cut={min(low, high) / 100}, the share of each "
            "tail. If you meant counts, trim one tail at a time."
        )
    return low, high


def validate_max_removed(value: object) -> float:
    if not 0 <= (value := validate_number("max_removed", value)) <= 1:
        raise ValueError(f"max_removed is a share from 0 to 1, not {value!r}. For 2%, write 0.02.")
    return float(value)


def with_column_min_spread(data: ScreeningContainer, place: int, statistic: Floored) -> Floored:
    """With the ``min_spread`` of a batch, if each has its own."""
    return (
        replace(statistic, min_spread=data.min_spread_by_column[place])
        if data.min_spread_by_column
        else statistic
    )


def reduce_batches(data: ScreeningContainer, statistic: Statistic) -> list[Array]:
    return [batch.reduce(statistic) for batch in data.batches]


def transform_batches(data: ScreeningContainer, op: Op, tables: list[Array]) -> list[Array]:
    """Any tables of hidden batches are passed over."""
    return [batch.transform(op, table) for batch, table in zip(data.batches, tables, strict=False)]


def apply_masks(data: ScreeningContainer, op: FlagOp, hits: list[Array]) -> list[Array]:
    return [batch.apply_flags(op, hit) for batch, hit in zip(data.batches, hits, strict=True)]


def outlier_masks(data: ScreeningContainer, flag: Op, bounds: list[Array]) -> list[Array]:
    """Where the fences of the deciding batches take fits. ``bounds`` has one for every batch."""
    if data.joint:
        deciding = compress(
            zip(data.batches + data.auxiliary, bounds, strict=True), data.is_screened
        )
        return data.propagate_flags([batch.transform(flag, table) for batch, table in deciding])
    # One that does not decide has no known bounds, and is left alone.
    parts = zip(transform_batches(data, flag, bounds), data.is_screened, strict=True)
    return [flags if decides else flags & False for flags, decides in parts]


def with_followers(
    data: ScreeningContainer, flag: Op, hits: list[Array], bounds: list[Array]
) -> list[Array]:
    """A value that only follows takes no fit, but still goes if it is infinite or invalid."""
    parts = zip(data.batches, hits, bounds, data.is_screened, strict=False)
    return [hit if own else hit | batch.transform(flag, table) for batch, hit, table, own in parts]


def _reduced_in_sight(
    data: ScreeningContainer, statistics: dict[int, Any], fence: Fence | None
) -> dict[int, Array]:
    """Reduce some batches, hidden ones included, and warn of samples that cannot be screened.

    These are samples that are too small for the fence's rule, and samples without any weight.
    """
    batches = data.batches + data.auxiliary
    checked = {i: statistic for i, statistic in statistics.items() if data.is_screened[i]}
    # Each check appends a field to the tables, and its report removes that field again.
    reports: list[warnings.Report] = []
    if fence and RULES[fence.rule].blind_from:
        checked = {i: fences.WithMaskingCheck(statistic, fence) for i, statistic in checked.items()}
        reports.append(partial(warnings.report_blind, fence, weighted=data.weighted))
    if data.weighted:
        checked = {i: WithWeightCheck(statistic) for i, statistic in checked.items()}
        reports.append(warnings.report_missing_weights)
    tables = {i: batches[i].reduce(statistic) for i, statistic in checked.items()}
    for report in reversed(reports):
        tables = warnings.reported(data, tables, report)
    return {i: tables[i] if i in tables else batches[i].reduce(s) for i, s in statistics.items()}


def _bounds(data: ScreeningContainer, screen: OutlierCriteria, first: int = 0) -> list[Array]:
    """The fences of the batches from the ``first`` on, hidden ones included.

    It warns of the samples that a guard leaves alone.
    """
    if screen.stored:
        stored = zip(data.stored_bounds(), data.is_screened, strict=True)
        return [table if own else combine_tables(opened, 2, table) for table, own in stored]
    fence, batches = screen.fence, list(enumerate(data.batches + data.auxiliary))[first:]
    own = {
        place: fences.WatchedFence(with_column_min_spread(data, place, fence))
        for place, _ in batches
        if data.is_screened[place]
    }
    tables = _reduced_in_sight(data, own, fence)
    tables = warnings.reported(data, tables, partial(warnings.report, fence, data.weighted))
    return [tables[i] if i in own else batch.reduce(fences.NoFence()) for i, batch in batches]


def opened(bounds: Floats) -> Floats:
    wide = np.full(bounds.shape[1:], np.inf)
    return np.stack([-wide, wide])


def _removed(data: ScreeningContainer, action: str, flag: Op, bounds: list[Array]) -> object:
    if action == "clip":
        return data.with_values("clip", transform_batches(data, "clip", bounds))
    if action == "mask" and not data.joint:
        return data.with_values("mask", transform_batches(data, "mask", bounds))
    hits = outlier_masks(data, flag, bounds)
    if action == "drop":
        return data.drop_flagged(hits)
    return data.with_values(
        "mask", apply_masks(data, "mask", with_followers(data, flag, hits, bounds))
    )


class _Removal(Step[ScreeningContainer]):
    action: str
    result_kind = "object"

    @property
    def drops_rows(self) -> bool:
        return self.action == "drop"


@dataclass(frozen=True)
class RemoveOutliers(_Removal):
    screen: OutlierCriteria
    action: str

    def __call__(self, data: ScreeningContainer) -> object:
        return _removed(data, self.action, self.screen.flag, _bounds(data, self.screen))


@dataclass(frozen=True)
class TrimTails(_Removal):
    statistic: Statistic
    action: str

    def __call__(self, data: ScreeningContainer) -> object:
        return _removed(data, self.action, "flag", reduce_batches(data, self.statistic))


@dataclass(frozen=True)
class ScoreValues(Step[ScreeningContainer]):
    statistic: Score
    result_kind = "values"

    def __call__(self, data: ScreeningContainer) -> object:
        scores = {
            i: with_column_min_spread(data, i, self.statistic) for i in range(len(data.batches))
        }
        tables = _reduced_in_sight(data, scores, fence=None)
        return data.label_values(transform_batches(data, "score", list(tables.values())))


@dataclass(frozen=True)
class Flag(Step[ScreeningContainer]):
    screen: OutlierCriteria
    result_kind = "values"

    def __call__(self, data: ScreeningContainer) -> object:
        return data.label_values(self._flags(data, _bounds(data, self.screen)))

    def _flags(self, data: ScreeningContainer, bounds: list[Array]) -> list[Array]:
        flag, hits = self.screen.flag, outlier_masks(data, self.screen.flag, bounds)
        return (
            apply_masks(data, flag, with_followers(data, flag, hits, bounds))
            if data.joint
            else hits
        )


class ListOutliers(Flag):
    def __call__(self, data: ScreeningContainer) -> object:
        bounds = _bounds(data, self.screen)
        parts = zip(data.batches, self._flags(data, bounds), bounds, strict=False)
        return data.outlier_table(
            [batch.list_flagged(flags, table, data.joint) for batch, flags, table in parts]
        )


class Surveyed(NamedTuple):
    """What one joint fence does to each batch."""

    surveys: list[Array]
    bounds: list[Array]  # with those of the hidden batches
    hits: list[Array]


@dataclass(frozen=True)
class Summary(Step[ScreeningContainer]):
    screen: OutlierCriteria
    max_removed: float
    ks: tuple[float, ...] = ()  # Each in place of the fence's own.
    open_side: OpenSide = None  # The side that all of the ks leave open.

    def __call__(self, data: ScreeningContainer) -> object:
        tables = self.tables(data)[0]
        if self.ks:
            return data.summary(fences.SCHEMA, tables, ExtraAxis("k", self.ks))
        return data.summary(fences.SCHEMA, tables)

    def _reduced(
        self, data: ScreeningContainer, statistics: list[Any], removes: bool = True
    ) -> list[Array]:
        fence = self.screen.fence if removes and not self.ks else None
        return list(_reduced_in_sight(data, dict(enumerate(statistics)), fence).values())

    def _fences(self) -> tuple[Fence, ...]:
        fence = self.screen.fence
        ks: Sequence[object] = self.ks
        if self.open_side == "lower":
            ks = [(None, k) for k in self.ks]
        elif self.open_side == "upper":
            ks = [(k, None) for k in self.ks]
        return tuple(replace(fence, k=_k_for(fence.rule, k)) for k in ks) or (fence,)

    def _survey(self, data: ScreeningContainer, place: int) -> fences.RawStats:
        each = (with_column_min_spread(data, place, fence) for fence in self._fences())
        return fences.RawStats(
            tuple(f if data.is_screened[place] else f.opened() for f in each), data.weighted
        )

    def _describe(self, data: ScreeningContainer, place: int) -> fences.Describe:
        dtype, screen = data.batches[place].dtype, self.screen
        # Quantiles remove a share by design.
        most = np.inf if RULES[screen.fence.rule].shares else self.max_removed
        single = dtype.kind == "f" and dtype.itemsize < 8
        return fences.Describe(self._survey(data, place), most, screen.missing_fails, single)

    def surveyed(self, data: ScreeningContainer, removes: bool = True) -> Iterator[Surveyed]:
        """For each fence. One that ``removes`` nothing draws no warning."""
        every = [self._survey(data, place) for place in range(len(data.batches))]
        surveys, own = self._reduced(data, every, removes), every[0]
        for place, fence in enumerate(self._fences()):
            tables = [table[place * own.each :][: own.each] for table in surveys]
            # The status of a hidden sample is in no result, so a guard there must be told of.
            hidden = _bounds(data, replace(self.screen, fence=fence), first=len(tables))
            bounds = [table[own.bounds] for table in tables] + hidden
            yield Surveyed(tables, bounds, outlier_masks(data, self.screen.flag, bounds))

    def described(self, data: ScreeningContainer, place: int, survey: Array, kept: Array) -> Array:
        """From the moments of what is kept."""
        return combine_tables(
            self._describe(data, place).of_survivors, len(fences.FIELDS), survey, kept
        )

    def tables(self, data: ScreeningContainer) -> tuple[list[Array], list[Array] | None]:
        """The tables and, if outliers take others with them, where they do."""
        if not data.joint:
            return self._reduced(
                data, [self._describe(data, i) for i in range(len(data.batches))]
            ), None
        found = []
        for surveys, _, hits in self.surveyed(data):
            parts = enumerate(zip(surveys, hits, strict=True))
            found.append(
                [
                    self.described(data, i, survey, kept_moments(data, i, hit))
                    for i, (survey, hit) in parts
                ]
            )
        fields = len(fences.FIELDS) * len(found)
        return [combine_tables(stack, fields, *each) for each in zip(*found, strict=True)], hits


def kept_moments(data: ScreeningContainer, place: int, hits: Array) -> Array:
    batch = data.batches[place]
    return batch.for_values(batch.apply_flags("sort_out", hits)).reduce(
        fences.RetainedMoments(data.weighted)
    )


def stack(*tables: Floats) -> Floats:
    return np.concatenate(tables)
