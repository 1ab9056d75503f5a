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
from robust_accessor._screening.containers.xarray_stored import NONE_FOR_THIS_NODE


def _stored(fences: object) -> dict[str, xr.Dataset] | None:
    if fences is None or isinstance(fences, ColumnArguments):
        return None
    if not isinstance(fences, xr.DataTree):
        raise not_a_result_error(fences, "DataTree")
    return nodes_with_data(fences)


class ScreeningNodeRules(WeightedNodeRules):
    def check_call(self, call: Call[Any], dims: list[Hashable], variables: list[Hashable]) -> None:
        request = call.request
        check_array_dimensions("valid", request.valid, dims)
        for each in request.column_arguments:
            each.check(dict.fromkeys(variables))
        if lacking := [name for name in request.screen_on or () if name not in variables]:
            raise unknown_name_error(
                "screen_on", lacking[0], "a variable", dict.fromkeys(variables)
            )
        super().check_call(call, dims, variables)
        check_dimension_names("joint", request.joint, dims)
        check_dimension_names("joint_by", request.joint_by, dims)

    def request_for_node(self, node: xr.Dataset, path: str, request: Any) -> Request | None:
        """None if the node has nothing that decides."""
        joint: Any = request.joint
        if not isinstance(joint, bool | None):
            joint = [dim for dim in as_list(joint) if dim in node.dims] or False
        fit, stored, center = (
            set(as_list(request.joint_by)),
            _stored(request.fences),
            request.center,
        )
        has_fits = any(fit <= set(variable.dims) for variable in node.data_vars.values())
        if isinstance(center, xr.DataTree):
            center = nodes_with_data(center).get(path, xr.Dataset())
        screen_on = request.screen_on and [name for name in request.screen_on if name in node]
        if screen_on == [] or (
            request.bounded_columns and not any(name in node for name in request.bounded_columns)
        ):
            return None
        return replace(
            request,
            joint=joint,
            joint_by=request.joint_by if has_fits else None,
            fences=request.fences if stored is None else stored.get(path, NONE_FOR_THIS_NODE),
            valid=None if shares_no_dimension(request.valid, node) else request.valid,
            screen_on=screen_on,
            center=center,
            weights=None if shares_no_dimension(request.weights, node) else request.weights,
        )

    def check_results(self, request: Any, results: Nodes) -> None:
        stored = _stored(request.fences)
        if stored is not None and stored.keys().isdisjoint(results):
            raise no_match_error()
