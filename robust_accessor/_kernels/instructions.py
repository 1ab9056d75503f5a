"""Single operations that numba has no spelling for. They can be called only from a kernel.

They are plain LLVM, which picks the widest vectors that the processor has. None checks bounds.
After a change here, delete ``__pycache__``: numba does not see that its callers are stale.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, lower_builtin, type_callable

from .._types import Floats
from .jit import INTERPRETED, at, helper
from .verdicts import choose

#: Values that one comparison takes: as many as an integer has bits.
BLOCK = 64
#: Samples that a sorting network takes at once.
LANES = 32


def _intrinsic(in_python: Callable[..., object]) -> Callable[[Any], Any]:
    """``in_python`` takes the place of the instruction under ``NUMBA_DISABLE_JIT``."""
    return (lambda _: in_python) if INTERPRETED else intrinsic


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _comparison(operator: str, function: np.ufunc) -> Any:
    def in_python(array: Floats, start: int, bound: float) -> int:
        holds = function(array.ravel()[start : start + BLOCK], bound)
        return int.from_bytes(np.packbits(holds, bitorder="little").tobytes(), "little")

    @_intrinsic(in_python)
    def compare(typing: Any, array: Any, start: Any, bound: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            floats = ir.VectorType(context.get_data_type(signature.args[2]), BLOCK)
            address = _address(context, builder, signature.args[0], *arguments[:2])
            block = builder.load(builder.bitcast(address, floats.as_pointer()), align=4)
            first = builder.insert_element(floats(ir.Undefined), arguments[2], ir.IntType(32)(0))
            bounds = builder.shuffle_vector(
                first, first, ir.VectorType(ir.IntType(32), BLOCK)(None)
            )
            return builder.bitcast(builder.fcmp_ordered(operator, block, bounds), ir.IntType(BLOCK))

        return numba.int64(array, numba.int64, array.dtype), emit

    return compare


#: ``(array, start, bound)``: a bit for each of the BLOCK floats from ``start`` on. The array's type
#: must hold ``bound`` exactly.
bits_below = _comparison("<", np.less)
bits_up_to = _comparison("<=", np.less_equal)


@_intrinsic(lambda word: (int(word) % 2**BLOCK).bit_count())
def count_bits(typing: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return numba.int64(numba.int64), emit


@helper
def sort_block(values: Floats, out: Floats) -> None:
    """Sort BLOCK values, none of them NaN, by counting those below each."""
    for k in range(BLOCK):
        out[k] = -np.inf
    for k in range(BLOCK):
        out[at(count_bits(bits_below(values, 0, values[k])))] = values[k]
    for k in range(1, BLOCK):
        out[k] = max(out[k], out[k - 1])


@_intrinsic(lambda word: (word & -word).bit_length() - 1 if word else BLOCK)
def lowest_bit(typing: Any, word: Any) -> Any:
    """The place of the lowest bit that is set; 64 if none is."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return numba.int64(numba.int64), emit


@_intrinsic(lambda value: int(np.float64(value).view(np.int64)))
def bits_of(typing: Any, value: Any) -> Any:
    """The bits of a float64 as an int64."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.IntType(64))

    return numba.int64(numba.float64), emit


@_intrinsic(lambda array, index: None)
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to load an element into the cache. An index out of bounds does no harm."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, i32 = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, i32, i32, i32])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        address = _address(context, builder, signature.args[0], *arguments)
        builder.call(function, [builder.bitcast(address, pointer), i32(0), i32(2), i32(1)])

    return numba.void(array, numba.int64), emit


def _exchange_in_python(array: Floats, first: int, second: int) -> None:
    a, b = (array.ravel()[start : start + LANES] for start in (first, second))
    a[:], b[:] = np.where(a < b, a, b), np.where(a < b, b, a)


@_intrinsic(_exchange_in_python)
def exchange(typing: Any, array: Any, first: Any, second: Any) -> Any:
    """Put in order each of LANES pairs of float64 values, from two starts on. None is NaN."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.VectorType(ir.DoubleType(), LANES).as_pointer()
        low, high = (
            builder.bitcast(_address(context, builder, signature.args[0], arguments[0], i), pointer)
            for i in arguments[1:]
        )
        a, b = builder.load(low, align=8), builder.load(high, align=8)
        below = builder.fcmp_ordered("<", a, b)
        builder.store(builder.select(below, a, b), low, align=8)
        builder.store(builder.select(below, b, a), high, align=8)

    return numba.void(array, numba.int64, numba.int64), emit


type_callable(choose)(lambda context: lambda condition, yes, no: numba.float64)
lower_builtin(choose, numba.boolean, numba.float64, numba.float64)(
    lambda context, builder, signature, arguments: builder.select(*arguments)
)
