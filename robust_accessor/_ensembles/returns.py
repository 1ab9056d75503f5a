"""The decorator that makes ``ensemble`` a method of ``.robust``, and declares its return type.

It works like the decorators in ``_api/returns.py``, but is defined here because it refers to
``Ensemble``, and a shared package may not import a feature.
"""

# mypy: disable-error-code="empty-body"

from typing import TYPE_CHECKING

from robust_accessor._api.returns import P, register_method

if TYPE_CHECKING:
    from robust_accessor._api.annotations import Data
    from robust_accessor._api.returns import TypedMethod
    from robust_accessor._ensembles.ensemble_api import Ensemble

    class analysis(TypedMethod[P]):
        def __call__(self, obj: Data, *a: P.args, **k: P.kwargs) -> Ensemble: ...

else:
    analysis = register_method
