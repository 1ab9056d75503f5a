"""Every use of a private part of formulaic."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any


def factor_values(factor: Any) -> Any:
    """Return the values of an evaluated factor, without formulaic's proxy around them."""
    return factor.values.__wrapped__


def is_categorical(factor: Any) -> bool:
    return bool(factor.metadata.kind.value == "categorical")


def categorical_labels(materializer: Any) -> list[Any]:
    """Return the values of each categorical factor that a materializer has evaluated."""
    factors = materializer.factor_cache.values()
    return [factor_values(factor) for factor in factors if is_categorical(factor)]


def with_fresh_state(transform: Callable[..., Any]) -> Callable[..., Any]:
    """Give a stateful transform, such as ``center``, an empty state for a single call."""
    return partial(transform, _state={})


@cache
def checked_materializer_class(check: Callable[..., None]) -> Any:
    """Return a subclass of the class with which formulaic builds a design from a DataFrame.

    The subclass calls ``check`` after the factors are evaluated, and before they are encoded as
    columns. The size of the design is known at that point, but its memory is not yet allocated.
    """
    from formulaic.materializers import PandasMaterializer  # noqa: PLC0415

    class CheckedMaterializer(PandasMaterializer):  # type: ignore[misc]
        # Otherwise formulaic's metaclass expects its own @override decorator on the method.
        INTERFACE_EXPLICIT_OVERRIDES = False

        def _build_model_matrix(self, spec: Any, drop_rows: Sequence[int]) -> Any:
            check(spec.formula, self.factor_cache, drop_rows, self.nrows)
            return super()._build_model_matrix(spec, drop_rows)

    return CheckedMaterializer
