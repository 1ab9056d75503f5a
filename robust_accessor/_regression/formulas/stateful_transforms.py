"""Find formulaic's stateful transforms in a formula. They learn their parameters from all rows."""

import ast
import inspect
import re
from collections.abc import Callable
from types import ModuleType

#: B-splines, natural cubic splines (under two names) and cyclic cubic splines.
_SPLINES = ("bs", "cr", "cs", "cc")
_STATEFUL = ("center", "scale", "standardize", "poly", *_SPLINES)
#: Stands for an argument that is not a literal. Such a call is left to the check on real rows.
_COMPUTED = object()


def find_stateful_transform(formulaic: ModuleType, formula: str) -> str | None:
    """Return the name of a transform that would learn from the rows, or None if there is none."""
    try:
        tokens = list(formulaic.parser.DefaultFormulaParser().get_tokens(formula))
        expressions = [token.token for token in tokens if token.kind.value == "python"]
        # A column name in backticks is not valid Python.
        sources = [re.sub("`[^`]*`", "_", expression) for expression in expressions]
        trees = [ast.parse(source.strip(), mode="eval") for source in sources]
    except (formulaic.errors.FormulaicError, SyntaxError):
        return None  # Evaluating the formula reports the mistake.

    for tree in trees:
        for node in ast.walk(tree):
            if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
                continue
            name = node.func.id
            transform = formulaic.transforms.TRANSFORMS.get(name)
            if name in _STATEFUL and transform and _is_estimated(name, _arguments(transform, node)):
                return name
    return None


def _arguments(transform: Callable[..., object], call: ast.Call) -> dict[str, object]:
    """Return the arguments of a call by name, including the defaults."""
    parameters = inspect.signature(transform).parameters
    arguments: dict[str, object] = {
        name: parameter.default for name, parameter in parameters.items()
    }
    passed = dict(zip(parameters, call.args, strict=False))
    for keyword in call.keywords:
        if keyword.arg is None:  # **options can set any argument.
            return dict.fromkeys(parameters, _COMPUTED)
        passed[keyword.arg] = keyword.value
    for name, node in passed.items():
        arguments[name] = node.value if isinstance(node, ast.Constant) else _COMPUTED
    return arguments


def _is_estimated(name: str, arguments: dict[str, object]) -> bool:
    """Return whether the arguments leave a parameter of the transform to be estimated."""
    if name == "poly":
        return not arguments["raw"]
    if name in _SPLINES:
        return arguments["lower_bound"] is None or arguments["upper_bound"] is None
    if name in ("scale", "standardize"):
        return any(arguments.get(option) is True for option in ("center", "scale", "rescale"))
    return True
