"""Processor instructions that numba does not expose. Only compiled code can call them.

Each is a numba *intrinsic*. The decorated function receives the numba types of the arguments. It
returns a signature and a function ``emit``, which writes LLVM code into the calling kernel. The
code uses generic vectors, which LLVM maps to the widest vector registers that the processor has.

Each intrinsic also has a Python version, which runs under ``NUMBA_DISABLE_JIT``. That version is
the easiest way to see what the instruction does.

Arrays must be C-contiguous, an index counts along the flattened array, and no bounds are checked.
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

#: The number of values in one vector comparison. The result has one bit of an int64 for each.
BLOCK = 64
#: The number of samples that a sorting network sorts at once.
LANES = 32


def _intrinsic(in_python: Callable[..., object]) -> Callable[[Any], Any]:
    """Return numba's ``intrinsic``, or a decorator that substitutes ``in_python`` without JIT."""
    if INTERPRETED:
        return lambda _: in_python
    return intrinsic


def _element_pointer(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.gep(data, [index])


def _block_pointer(context: Any, builder: Any, array_type: Any, array: Any, start: Any) -> Any:
    """Emit a pointer to ``array[start : start + BLOCK]`` as one vector."""
    vector_type = ir.VectorType(context.get_data_type(array_type.dtype), BLOCK)
    pointer = _element_pointer(context, builder, array_type, array, start)
    return builder.bitcast(pointer, vector_type.as_pointer())


def _broadcast(builder: Any, value: Any) -> Any:
    """Emit a vector of BLOCK copies of a value."""
    # LLVM's idiom is to set element 0, and then to shuffle with indices that are all 0.
    undefined = ir.VectorType(value.type, BLOCK)(ir.Undefined)
    vector = builder.insert_element(undefined, value, ir.IntType(32)(0))
    zeros = ir.VectorType(ir.IntType(32), BLOCK)(None)
    return builder.shuffle_vector(vector, vector, zeros)


def _block_comparison(operator: str, ufunc: np.ufunc) -> Any:
    """Return an intrinsic that compares a block of values with a bound, and gives a bit mask."""

    def in_python(array: Numbers, start: int, bound: float) -> int:
        matches = ufunc(array.ravel()[start : start + BLOCK], bound)
        return int.from_bytes(np.packbits(matches, bitorder="little").tobytes(), "little")

    @_intrinsic(in_python)
    def compare(typing_context: Any, array_type: Any, start_type: Any, bound_type: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            array, start, bound = arguments
            pointer = _block_pointer(context, builder, array_type, array, start)
            block = builder.load(pointer, align=1)

            # An "ordered" comparison of floats is false for NaN.
            test = builder.icmp_signed if array_type.dtype == numba.int8 else builder.fcmp_ordered
            matches = test(operator, block, _broadcast(builder, bound))
            return builder.bitcast(matches, ir.IntType(BLOCK))

        return numba.int64(array_type, numba.int64, array_type.dtype), emit

    return compare


#: ``bits_below(array, start, bound)`` has bit k set if ``array[start + k] < bound``, for k under
#: BLOCK. The array holds floats or int8, and its dtype must represent ``bound`` exactly.
bits_below = _block_comparison("<", np.less)
bits_up_to = _block_comparison("<=", np.less_equal)
bits_equal = _block_comparison("==", np.equal)


def _quantise_block_in_python(
    array: Floats, start: int, center: float, scale: float, out: Numbers
) -> None:
    block = slice(start, start + BLOCK)
    out[block] = np.fmax(np.fmin((array[block] - center) * scale, 127), -128)


def _clip_to_int8_range(builder: Any, vector: Any, test: Any, number: type) -> Any:
    """Emit a clip of a vector to [-128, 127]. NaN fails the first test, and so becomes 127."""
    for operator, end in (("<", 127), (">", -128)):
        limit = vector.type([number(end)] * BLOCK)
        vector = builder.select(test(operator, vector, limit), vector, limit)
    return vector


@_intrinsic(_quantise_block_in_python)
def quantise_block(
    typing_context: Any,
    array_type: Any,
    start_type: Any,
    center_type: Any,
    scale_type: Any,
    out_type: Any,
) -> Any:
    """Write ``(x - center) * scale`` for a block of floats, clipped to int8. NaN becomes 127."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, start, center, scale, out = arguments
        floats = builder.load(_block_pointer(context, builder, array_type, array, start), align=1)
        floats = builder.fsub(floats, _broadcast(builder, center))
        floats = builder.fmul(floats, _broadcast(builder, scale))
        floats = _clip_to_int8_range(builder, floats, builder.fcmp_ordered, float)

        integers = builder.fptosi(floats, ir.VectorType(ir.IntType(32), BLOCK))
        # This clip changes no value. It lets LLVM narrow them with one saturating instruction.
        integers = _clip_to_int8_range(builder, integers, builder.icmp_signed, int)

        target = _block_pointer(context, builder, out_type, out, start)
        builder.store(builder.trunc(integers, ir.VectorType(ir.IntType(8), BLOCK)), target, align=1)

    float_type = array_type.dtype
    return numba.void(array_type, numba.int64, float_type, float_type, out_type), emit


@_intrinsic(lambda mask: (int(mask) % 2**BLOCK).bit_count())
def count_bits(typing_context: Any, mask_type: Any) -> Any:
    """Return the number of bits that are set in an int64."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (mask,) = arguments
        return builder.ctpop(mask)

    return numba.int64(numba.int64), emit


@_intrinsic(lambda mask: (mask & -mask).bit_length() - 1 if mask else BLOCK)
def lowest_bit(typing_context: Any, mask_type: Any) -> Any:
    """Return the position of the lowest bit that is set in an int64, or 64 if no bit is set."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (mask,) = arguments
        is_undefined_for_zero = ir.IntType(1)(0)
        return builder.cttz(mask, is_undefined_for_zero)

    return numba.int64(numba.int64), emit


@_intrinsic(lambda value: int(np.float64(value).view(np.int64)))
def float_bits(typing_context: Any, value_type: Any) -> Any:
    """Return the bits of a float64 as an int64."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (value,) = arguments
        return builder.bitcast(value, ir.IntType(64))

    return numba.int64(numba.float64), emit


@_intrinsic(lambda array, index: None)
def prefetch(typing_context: Any, array_type: Any, index_type: Any) -> Any:
    """Start to load an element into the CPU cache. An index that is out of bounds does no harm."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, index = arguments
        byte_pointer = ir.IntType(8).as_pointer()
        int32 = ir.IntType(32)
        function_type = ir.FunctionType(ir.VoidType(), [byte_pointer, int32, int32, int32])
        function = builder.module.declare_intrinsic("llvm.prefetch", [byte_pointer], function_type)

        pointer = _element_pointer(context, builder, array_type, array, index)
        for_reading = int32(0)
        locality = int32(2)  # From 0 (needed once) to 3 (keep it as close as possible).
        data_cache = int32(1)
        address = builder.bitcast(pointer, byte_pointer)
        builder.call(function, [address, for_reading, locality, data_cache])

    return numba.void(array_type, numba.int64), emit


def _compare_exchange_in_python(array: Floats, first_start: int, second_start: int) -> None:
    first = array.ravel()[first_start : first_start + LANES]
    second = array.ravel()[second_start : second_start + LANES]
    is_ordered = first < second
    first[:], second[:] = np.where(is_ordered, first, second), np.where(is_ordered, second, first)


@_intrinsic(_compare_exchange_in_python)
def compare_exchange(
    typing_context: Any, array_type: Any, first_start_type: Any, second_start_type: Any
) -> Any:
    """Replace two runs of LANES float64 values with their elementwise minimum and maximum.

    This is one step of a sorting network. No value may be NaN.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, first_start, second_start = arguments

        def vector_pointer(start: Any) -> Any:
            pointer = _element_pointer(context, builder, array_type, array, start)
            return builder.bitcast(pointer, ir.VectorType(ir.DoubleType(), LANES).as_pointer())

        first_pointer = vector_pointer(first_start)
        second_pointer = vector_pointer(second_start)
        first = builder.load(first_pointer, align=8)
        second = builder.load(second_pointer, align=8)

        is_ordered = builder.fcmp_ordered("<", first, second)
        builder.store(builder.select(is_ordered, first, second), first_pointer, align=8)
        builder.store(builder.select(is_ordered, second, first), second_pointer, align=8)

    return numba.void(array_type, numba.int64, numba.int64), emit


# In a kernel, ``operations.choose`` is one select instruction on floats, with no branch. It is
# registered here because ``operations.py`` must not import numba.
@type_callable(choose)  # type: ignore[untyped-decorator]
def _type_choose(context: Any) -> Any:
    return lambda condition, if_true, if_false: numba.float64


@lower_builtin(choose, numba.boolean, numba.float64, numba.float64)  # type: ignore[untyped-decorator]
def _emit_choose(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.select(*arguments)
