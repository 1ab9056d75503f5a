"""Find formulaic's stateful transforms in a formula. They learn their parameters from all rows."""

import ast
import inspect
import re
from collections.abc import Callable
from types import ModuleType

_SPLINES = ("bs", "cr", "cs", "cc")
_STATEFUL = ("center", "scale", "standardize", "poly", *_SPLINES)
#: Stands for an argument that is not a literal. Such a call is left to the check on real rows.
_COMPUTED = object()


def find_stateful_transform(formulaic: ModuleType, formula: str) -> str | None:
    """Return the name of a transform that would learn from the rows, or None if there is none."""
    try:
        tokens = list(formulaic.parser.DefaultFormulaParser().get_tokens(formula))
        # A column name in backticks is not valid Python.
        sources = [re.sub("`[^`]*`", "_", t.token) for t in tokens if t.kind.value == "python"]
        trees = [ast.parse(source.strip(), mode="eval") for source in sources]
    except (formulaic.errors.FormulaicError, SyntaxError):
        return None  # Evaluating the formula reports the mistake.
    for tree in trees:
        for node in ast.walk(tree):
            if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
                continue
            name = node.func.id
            transform = formulaic.transforms.TRANSFORMS.get(name)
            if name in _STATEFUL and transform and _learns(name, _arguments(transform, node)):
                return name
    return None


def _arguments(transform: Callable[..., object], call: ast.Call) -> dict[str, object]:
    """Return the arguments of a call by name, including the defaults."""
    parameters = inspect.signature(transform).parameters
    arguments: dict[str, object] = {name: each.default for name, each in parameters.items()}
    given = dict(zip(parameters, call.args, strict=False))
    for keyword in call.keywords:
        if keyword.arg is None:  # **options can set any argument.
            return dict.fromkeys(parameters, _COMPUTED)
        given[keyword.arg] = keyword.value
    for name, node in given.items():
        arguments[name] = node.value if isinstance(node, ast.Constant) else _COMPUTED
    return arguments


def _learns(name: str, arguments: dict[str, object]) -> bool:
    """Return whether the arguments leave a parameter of the transform to be estimated."""
    if name == "poly":
        return not arguments["raw"]
    if name in _SPLINES:
        return arguments["lower_bound"] is None or arguments["upper_bound"] is None
    if name in ("scale", "standardize"):
        return any(arguments.get(option) is True for option in ("center", "scale", "rescale"))
    return True
