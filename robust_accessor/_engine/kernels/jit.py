"""The decorators that mark functions for compilation.

- ``@kernel`` is for a function that Python calls.
- ``@kernel_or_python`` is for a kernel that is also called on small data, and has no NumPy version.
  Its first calls run as plain Python, so a short script need not load numba.
- ``@helper`` and ``@summing_helper`` are for functions that only kernels call.

Importing numba takes half a second, and compiling a kernel takes up to several seconds. So the
decorators only take note of their functions. ``compiler.py`` loads numba when a kernel first needs
to be compiled, and the kernel is then compiled for each type of argument that it receives.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

F = TypeVar("F", bound=Callable[..., object])

#: How many steps each kernel may take as plain Python, over all its calls in a process. A step is
#: about a microsecond, so the budget is a little less than the time that numba takes to load. The
#: benchmark "start" in ``tests/benchmarks`` measures the effect.
PYTHON_STEP_BUDGET = 400_000
#: The steps that are counted for any call, so that a loop of tiny calls also ends up compiled.
_STEPS_PER_CALL = 100

#: The helpers that numba has not yet been told about, and whether each may reorder its sums.
_pending_helpers: list[tuple[Callable[..., object], bool]] = []


class Kernel:
    """A function that is compiled when that is first needed. See the decorators below."""

    def __init__(
        self,
        function: Callable[..., object],
        variant: str = "",
        count_steps: Callable[..., float] | None = None,
    ) -> None:
        self.function = function
        self._variant = variant
        self._count_steps = count_steps
        self._python_steps = 0.0

    def __call__(self, *arguments: Any) -> object:
        if self._should_run_as_python(arguments):
            # Compiled code gives inf and NaN without a warning, so Python must do the same.
            with np.errstate(all="ignore"):
                return self.function(*arguments)
        return self.compiled(*arguments)

    @cached_property
    def compiled(self) -> Any:
        """numba's version of the function."""
        from robust_accessor._engine.kernels.compiler import compile_kernel  # noqa: PLC0415

        return compile_kernel(self.function, self._variant, _pending_helpers)

    def _should_run_as_python(self, arguments: tuple[Any, ...]) -> bool:
        """Charge a call to the budget, and return whether the budget covers the call."""
        if self._count_steps is None or self._python_steps >= PYTHON_STEP_BUDGET:
            return False
        self._python_steps += self._count_steps(*arguments) + _STEPS_PER_CALL
        return self._python_steps < PYTHON_STEP_BUDGET


def kernel(function: F, variant: str = "") -> F:
    """Compile a function that releases the GIL and does IEEE arithmetic exactly as written.

    Kernels that are made by one factory function, as in ``elementwise.py``, all have the same name.
    Each needs a different ``variant``, which is added to that name. Otherwise they would share
    their cache files, and their symbol names in the machine code.
    """
    return cast(F, Kernel(function, variant))


def kernel_or_python(count_steps: Callable[..., float]) -> Callable[[F], F]:
    """Make a kernel that runs as plain Python until it has used up ``PYTHON_STEP_BUDGET``.

    ``count_steps`` receives the arguments of a call, and estimates how many microseconds the call
    would take as plain Python. The estimate can be wrong by a factor of two without harm.

    The function and its helpers must give the same results in Python as when compiled. In Python:

    - Division by zero raises unless an operand is a NumPy number, such as an element of an array.
    - The functions of ``math`` raise outside their domain, whereas those of NumPy do not.
    - Adding two NumPy booleans gives a boolean, and not a count.

    ``tests/engine/test_kernels_as_python.py`` compares the two versions on awkward data.
    """

    def decorate(function: F) -> F:
        return cast(F, Kernel(function, count_steps=count_steps))

    return decorate


def helper(function: F, reorder_sums: bool = False) -> F:
    """Let kernels call a function. It gets no wrapper for Python, so it compiles sooner."""
    _pending_helpers.append((function, reorder_sums))
    return function


def summing_helper(function: F) -> F:
    """Make a helper whose sums the compiler may reorder, which lets it vectorise them."""
    return helper(function, reorder_sums=True)
