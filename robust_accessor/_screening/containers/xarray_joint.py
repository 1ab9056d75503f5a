"""Works out which other values of an xarray object an outlier removes in joint screening.

``joint`` and ``joint_by`` have several forms, but each comes down to one ``JointRule`` for each
variable. The rule says which variables' flags matter, and along which dimensions they are matched.
"""

from collections.abc import Hashable, Mapping, Sequence
from functools import cache, reduce
from operator import or_
from typing import NamedTuple, TypeAlias

import xarray as xr

from robust_accessor._adapters.interface import Call
from robust_accessor._adapters.xarray_objects.arguments import validate_dims
from robust_accessor._adapters.xarray_objects.upstream import ArrayOrDataset
from robust_accessor._core.errors import UnknownName, format_names, warn
from robust_accessor._screening.bundles import Bundles
from robust_accessor._screening.containers.xarray_bundles import BUNDLE_DIM
from robust_accessor._screening.request import ScreeningRequest

Dims: TypeAlias = frozenset[Hashable]


class JointRule(NamedTuple):
    """A value is removed if a source has a flag at the same position along ``matched_dims``.

    For example, with the dimensions (draw, param) and only "draw" matched, one flagged parameter
    removes all parameters of its draw.
    """

    #: The positions of the variables whose flags count. After ``rules_for_batches``, they are the
    #: positions of batches.
    sources: tuple[int, ...]
    matched_dims: Dims

    def combine_flags(self, flags: Mapping[int, xr.Variable]) -> xr.Variable:
        """Return the mask of removed positions. It has no dimensions but the matched ones."""
        masks = []
        for source in self.sources:
            unmatched_dims = [dim for dim in flags[source].dims if dim not in self.matched_dims]
            masks.append(flags[source].any(unmatched_dims))
        return reduce(or_, masks) if masks else xr.Variable((), False)


def joint_rules(
    obj: ArrayOrDataset,
    variables: Sequence[xr.Variable],
    is_screened: Sequence[bool],
    reduced_dims: Dims,
    call: Call[ScreeningRequest],
) -> list[JointRule]:
    """Return a rule for each variable. Only the screened variables are sources."""
    request = call.request
    variable_dims = [frozenset(variable.dims) for variable in variables]

    if request.joint_by is not None:
        rules = _rules_for_joint_by(obj, variable_dims, request.joint_by)
    elif request.joint is None:  # This is the default of error_bars.
        rules = _rules_for_replicates(variable_dims, reduced_dims)
    elif request.joint is True:
        rules = _rules_for_joint_true(obj, variable_dims, reduced_dims)
        if not call.is_partial and not _has_effect(rules, obj, variable_dims, reduced_dims):
            warn(
                "joint=True has no effect here, because no other values belong to the same "
                f"replicate as an outlier. {_joint_by_hint(variables)}"
            )
    else:
        rules = _rules_for_joint_dims(obj, variables, reduced_dims, request)

    if all(is_screened):
        return rules

    @cache  # Many variables have the same rule.
    def without_unscreened(rule: JointRule) -> JointRule:
        return rule._replace(
            sources=tuple(source for source in rule.sources if is_screened[source])
        )

    return [without_unscreened(rule) for rule in rules]


def rules_for_batches(rules: Sequence[JointRule], bundles: Bundles) -> list[JointRule]:
    """Turn the rule of each variable into a rule for each batch, whose sources are batches."""
    batch_of_variable = {
        variable: batch for batch, members in enumerate(bundles.members) for variable in members
    }

    @cache
    def batches_of(sources: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted({batch_of_variable[source] for source in sources}))

    batch_rules = []
    for members in bundles.members:
        rule = rules[members[0]]
        matched_dims = rule.matched_dims
        # The variables of a bundle either share one rule, or else each is its own only source.
        # In the second case, matching along the bundle's axis keeps each flag in its variable.
        if rule != rules[members[-1]]:
            matched_dims |= {BUNDLE_DIM}
        batch_rules.append(JointRule(batches_of(rule.sources), matched_dims))
    return batch_rules


def _rules_for_joint_by(
    obj: ArrayOrDataset, variable_dims: list[Dims], joint_by: object
) -> list[JointRule]:
    """Match all variables along the dimensions that identify a replicate.

    A variable that lacks one of these dimensions is in no replicate, and is screened on its own.
    """
    try:
        names = validate_dims(obj, "joint_by", joint_by)
    except UnknownName as error:
        raise UnknownName(
            f"{error} If the replicates are labelled by a coordinate, unstack it into a dimension "
            "first, or convert the data with to_dataframe()."
        ) from None

    replicate_dims = frozenset(names)
    members = tuple(
        position for position, dims in enumerate(variable_dims) if replicate_dims <= dims
    )
    if not members:
        raise ValueError(
            f"No numeric variable has all the dimensions in joint_by={names!r}. Name dimensions "
            "that the variables share."
        )

    shared_rule = JointRule(members, replicate_dims)
    return [
        shared_rule if replicate_dims <= dims else JointRule((position,), dims)
        for position, dims in enumerate(variable_dims)
    ]


def _rules_for_replicates(variable_dims: list[Dims], reduced_dims: Dims) -> list[JointRule]:
    """Treat each position along the reduced dimensions as a replicate, as ``error_bars`` does.

    Variables share their replicates if they have the same reduced dimensions.
    """
    replicate_dims = [dims & reduced_dims for dims in variable_dims]
    rules = {}
    for dims in set(replicate_dims):
        sources = [source for source, other_dims in enumerate(replicate_dims) if other_dims == dims]
        rules[dims] = JointRule(tuple(sources), dims)
    return [rules[dims] for dims in replicate_dims]


def _rules_for_joint_true(
    obj: ArrayOrDataset, variable_dims: list[Dims], reduced_dims: Dims
) -> list[JointRule]:
    """Spread a flag along a DataArray's other dimensions, or across a Dataset's variables.

    Two variables affect each other if they share a reduced dimension. In a Dataset they are matched
    along all the dimensions that they share.
    """
    rules = {}
    for dims in set(variable_dims):
        sources = [
            source
            for source, other_dims in enumerate(variable_dims)
            if dims & other_dims & reduced_dims
        ]
        matched_dims = reduced_dims if isinstance(obj, xr.DataArray) else dims
        rules[dims] = JointRule(tuple(sources), matched_dims)
    return [rules[dims] for dims in variable_dims]


def _has_effect(
    rules: list[JointRule], obj: ArrayOrDataset, variable_dims: list[Dims], reduced_dims: Dims
) -> bool:
    """Return whether the rules of ``joint=True`` let a flag reach any other value."""
    if any(len(rule.sources) > 1 for rule in rules):
        return True
    # Otherwise a flag can only spread within its variable, along a dimension that is not matched.
    # That happens only in a DataArray, whose own rule is the first.
    has_unmatched_dims = rules[0].matched_dims != variable_dims[0]
    has_slices = any(size != 1 for dim, size in obj.sizes.items() if dim not in reduced_dims)
    return has_unmatched_dims and has_slices


def _rules_for_joint_dims(
    obj: ArrayOrDataset,
    variables: Sequence[xr.Variable],
    reduced_dims: Dims,
    request: ScreeningRequest,
) -> list[JointRule]:
    """Spread a flag along the dimensions that ``joint`` names, within each variable."""
    joint_dims = frozenset(validate_dims(obj, "joint", request.joint))
    conflicts = joint_dims & reduced_dims
    if conflicts:
        raise ValueError(
            f"joint={format_names(conflicts)} names a reduced dimension, so one outlier would "
            f"remove its whole sample. {_joint_by_hint(variables)}"
        )
    if request.screen_on is not None:
        raise ValueError(
            f"joint={request.joint!r} cannot be used with screen_on, because it never lets an "
            "outlier in one variable remove values from another variable. "
            f"{_joint_by_hint(variables)}"
        )
    return [
        JointRule((position,), frozenset(variable.dims) - joint_dims)
        for position, variable in enumerate(variables)
    ]


def _joint_by_hint(variables: Sequence[xr.Variable]) -> str:
    """Return advice on how to use ``joint_by`` instead."""
    dims = dict.fromkeys(
        dim for variable in variables for dim, size in variable.sizes.items() if size != 1
    )
    if len(dims) < 2:
        return (
            "If the data is in long format, unstack them, and pass the dimensions that identify "
            "a replicate as joint_by=."
        )
    return (
        "Instead, pass the dimensions that identify a replicate as joint_by=. Choose from: "
        f"{format_names(dims)}."
    )
