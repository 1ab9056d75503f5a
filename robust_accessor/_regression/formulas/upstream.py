"""Every use of a private part of formulaic."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any


def values_of(factor: Any) -> Any:
    return factor.values.__wrapped__


def categorical_factors(used: Any) -> list[Any]:
    """Return the labels of each categorical factor that a materializer has evaluated."""
    factors = used.factor_cache.values()
    return [values_of(each) for each in factors if each.metadata.kind.value == "categorical"]


def stateless(transform: Callable[..., Any]) -> Callable[..., Any]:
    """For one call of a transform that would remember what it has seen."""
    return partial(transform, _state={})


@cache
def materializer(check: Callable[..., None]) -> Any:
    """formulaic's own, with a check after the factors are evaluated and before they are encoded."""
    from formulaic.materializers import PandasMaterializer  # noqa: PLC0415

    class Limited(PandasMaterializer):  # type: ignore[misc]
        INTERFACE_EXPLICIT_OVERRIDES = False

        def _build_model_matrix(self, spec: Any, drop_rows: Sequence[int]) -> Any:
            check(spec.formula, self.factor_cache, drop_rows, self.nrows)
            return super()._build_model_matrix(spec, drop_rows)

    return Limited
