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

from robust_accessor._core.types import Floats, Numbers
from robust_accessor._engine.kernels.jit import INTERPRETED
from robust_accessor._engine.kernels.operations import choose

#: Values that one comparison takes: as many as an integer has bits.
BLOCK = 64
#: Samples that a sorting network takes at once.
LANES = 32


def _intrinsic(in_python: Callable[..., object]) -> Callable[[Any], Any]:
    """``in_python`` takes the place of the instruction under ``NUMBA_DISABLE_JIT``."""
    return (lambda _: in_python) if INTERPRETED else intrinsic


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _block(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    """A pointer to the BLOCK values from ``start`` on."""
    vector = ir.VectorType(context.get_data_type(kind.dtype), BLOCK)
    return builder.bitcast(_address(context, builder, kind, array, start), vector.as_pointer())


def _repeat(builder: Any, value: Any) -> Any:
    places = ir.VectorType(ir.IntType(32), BLOCK)(None)
    empty = ir.VectorType(value.type, BLOCK)(ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, places)


def _comparison(operator: str, function: np.ufunc) -> Any:
    def in_python(array: Numbers, start: int, bound: float) -> int:
        holds = function(array.ravel()[start : start + BLOCK], bound)
        return int.from_bytes(np.packbits(holds, bitorder="little").tobytes(), "little")

    @_intrinsic(in_python)
    def compare(typing: Any, array: Any, start: Any, bound: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            block = builder.load(_block(context, builder, array, *arguments[:2]), align=1)
            test = builder.icmp_signed if array.dtype == numba.int8 else builder.fcmp_ordered
            holds = test(operator, block, _repeat(builder, arguments[2]))
            return builder.bitcast(holds, ir.IntType(BLOCK))

        return numba.int64(array, numba.int64, array.dtype), emit

    return compare


#: ``(array, start, bound)``: a bit for each of the BLOCK floats or int8 from ``start`` on. The
#: array's type must hold ``bound`` exactly.
bits_below = _comparison("<", np.less)
bits_up_to = _comparison("<=", np.less_equal)
bits_equal = _comparison("==", np.equal)


def _to_bytes_in_python(
    array: Floats, start: int, center: float, scale: float, out: Numbers
) -> None:
    places = slice(start, start + BLOCK)
    out[places] = np.fmax(np.fmin((array[places] - center) * scale, 127), -128)


@_intrinsic(_to_bytes_in_python)
def to_bytes(typing: Any, array: Any, start: Any, center: Any, scale: Any, out: Any) -> Any:
    """Write ``(x - center) * scale`` as int8 for BLOCK floats, held to its range. NaN is 127."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x = builder.load(_block(context, builder, array, *arguments[:2]), align=1)
        x = builder.fsub(x, _repeat(builder, arguments[2]))
        x = builder.fmul(x, _repeat(builder, arguments[3]))
        for operator, end in (("<", 127.0), (">", -128.0)):
            limit = x.type([end] * BLOCK)
            x = builder.select(builder.fcmp_ordered(operator, x, limit), x, limit)
        whole = builder.fptosi(x, ir.VectorType(ir.IntType(32), BLOCK))
        # Clamping once more lets the processor narrow them with one saturating instruction.
        for operator, end in (("<", 127), (">", -128)):
            limit = whole.type([end] * BLOCK)
            whole = builder.select(builder.icmp_signed(operator, whole, limit), whole, limit)
        target = _block(context, builder, out, arguments[4], arguments[1])
        builder.store(builder.trunc(whole, ir.VectorType(ir.IntType(8), BLOCK)), target, align=1)

    return numba.void(array, numba.int64, array.dtype, array.dtype, out), emit


@_intrinsic(lambda word: (int(word) % 2**BLOCK).bit_count())
def count_bits(typing: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return numba.int64(numba.int64), emit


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
