"""Adapts the arguments of a screening call to each node of a DataTree."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import xarray as xr

from robust_accessor._adapters.common.column_arguments import ColumnArguments
from robust_accessor._adapters.interface import Call, Request
from robust_accessor._adapters.xarray_objects.nodes import (
    Nodes,
    WeightedNodeRules,
    as_list,
    check_array_dimensions,
    check_dimension_names,
    nodes_with_data,
    shares_no_dimension,
)
from robust_accessor._core.errors import unknown_name_error
from robust_accessor._screening.containers.stored_messages import no_match_error, not_a_result_error
from robust_accessor._screening.containers.xarray_stored import NO_FENCES_FOR_NODE
from robust_accessor._screening.request import Joint


class ScreeningNodeRules(WeightedNodeRules):
    """Each node gets the parts of the arguments that apply to it, and the rest are left out."""

    def check_call(self, call: Call[Any], dims: list[Hashable], variables: list[Hashable]) -> None:
        request = call.request
        known_names = dict.fromkeys(variables)  # An ordered set, for the choices in a message.

        check_array_dimensions("valid", request.valid, dims)
        for argument in request.column_arguments:
            argument.check(known_names)
        for name in request.screen_on or ():
            if name not in variables:
                raise unknown_name_error("screen_on", name, "a variable", known_names)
        super().check_call(call, dims, variables)
        check_dimension_names("joint", request.joint, dims)
        check_dimension_names("joint_by", request.joint_by, dims)

    def request_for_node(self, node: xr.Dataset, path: str, request: Any) -> Request | None:
        """Return the request for one node.

        Return None if the call names the variables to screen, and the node has none of them.
        """
        fences = request.fences
        summaries = _stored_summaries(fences)
        if summaries is not None:
            fences = summaries.get(path, NO_FENCES_FOR_NODE)

        center = request.center
        if isinstance(center, xr.DataTree):
            # An empty Dataset matches no sample, so the container reports the missing center.
            center = nodes_with_data(center).get(path, xr.Dataset())

        screen_on = request.screen_on
        if screen_on is not None:
            screen_on = [name for name in screen_on if name in node]
            if not screen_on:
                return None
        if request.bounded_columns and not any(name in node for name in request.bounded_columns):
            return None

        request = super().request_for_node(node, path, request)
        return replace(
            request,
            joint=_joint_for_node(request.joint, node),
            joint_by=_joint_by_for_node(request.joint_by, node),
            fences=fences,
            valid=None if shares_no_dimension(request.valid, node) else request.valid,
            screen_on=screen_on,
            center=center,
        )

    def check_results(self, request: Any, results: Nodes) -> None:
        summaries = _stored_summaries(request.fences)
        if summaries is not None and summaries.keys().isdisjoint(results):
            raise no_match_error()


def _stored_summaries(fences: object) -> Nodes | None:
    """Return the nodes of ``fences`` if it is an earlier result, and otherwise None."""
    if fences is None or isinstance(fences, ColumnArguments):
        return None
    if not isinstance(fences, xr.DataTree):
        raise not_a_result_error(fences, "DataTree")
    return nodes_with_data(fences)


def _joint_for_node(joint: Joint, node: xr.Dataset) -> Joint:
    """If ``joint`` names dimensions, keep those that the node has."""
    if joint is None or isinstance(joint, bool):
        return joint
    return [dim for dim in as_list(joint) if dim in node.dims] or False


def _joint_by_for_node(joint_by: object, node: xr.Dataset) -> object:
    """Return ``joint_by`` if a variable of the node has all its dimensions, or else None."""
    dims = set(as_list(joint_by))
    has_replicates = any(dims <= set(variable.dims) for variable in node.data_vars.values())
    return joint_by if has_replicates else None
