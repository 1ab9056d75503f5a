"""The compiled versions of the functions in ``instructions.py``, which says what each one does.

Each function here receives the numba types of the arguments. It returns a signature and a function
``emit``, which writes LLVM code into the calling kernel. The code uses generic vectors, which LLVM
maps to the widest vector registers that the processor has.

numba passes ``emit`` four arguments: its own ``context``, the ``builder`` that appends LLVM
instructions, the ``signature``, and the ``arguments`` of the call as LLVM values. The methods of
the builder are named after LLVM's instructions.

Importing this module registers those functions with numba.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numba
from llvmlite import ir
from numba.extending import lower_builtin, overload, type_callable

from robust_accessor._engine.kernels import instructions
from robust_accessor._engine.kernels.instructions import BLOCK, LANES
from robust_accessor._engine.kernels.operations import choose

Definition = Callable[..., tuple[Any, Callable[..., Any]]]


def _replaces(python_version: Callable[..., object]) -> Callable[[Definition], None]:
    """Return a decorator that tells numba how to compile calls of ``python_version``.

    numba's ``overload`` would compile a function for each instruction. Emitting the code straight
    into the kernel takes less time.
    """

    def register(definition: Definition) -> None:
        @wraps(definition)  # numba reads the parameters of this function.
        def find_signature(*argument_types: Any) -> Any:
            signature, _ = definition(*argument_types)
            return signature

        def emit_call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            _, emit = definition(*signature.args)
            return emit(context, builder, signature, arguments)

        # numba first infers the types in a kernel, and then "lowers" the kernel to LLVM code.
        type_callable(python_version)(lambda typing_context: find_signature)
        lower_builtin(python_version, numba.types.VarArg(numba.types.Any))(emit_call)

    return register


def _element_pointer(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.gep(data, [index])  # "gep" means "get element pointer".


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


def _block_comparison(operator: str) -> Definition:
    """Define an instruction that compares a block of values with a bound, and gives a bit mask."""

    def compare(array_type: Any, start_type: Any, bound_type: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            array, start, bound = arguments
            pointer = _block_pointer(context, builder, array_type, array, start)
            block = builder.load(pointer, align=1)  # A block can start at any address.

            # An "ordered" comparison of floats is false for NaN.
            test = builder.icmp_signed if array_type.dtype == numba.int8 else builder.fcmp_ordered
            matches = test(operator, block, _broadcast(builder, bound))
            # Each match is one bit, so the vector of matches can be read as one integer.
            return builder.bitcast(matches, ir.IntType(BLOCK))

        return numba.int64(array_type, numba.int64, array_type.dtype), emit

    return compare


_replaces(instructions.bits_below)(_block_comparison("<"))
_replaces(instructions.bits_up_to)(_block_comparison("<="))
_replaces(instructions.bits_equal)(_block_comparison("=="))


def _clip_to_int8_range(builder: Any, vector: Any, test: Any, number: type) -> Any:
    """Emit a clip of a vector to [-128, 127]. NaN fails the first test, and so becomes 127."""
    for operator, end in (("<", 127), (">", -128)):
        limit = vector.type([number(end)] * BLOCK)
        vector = builder.select(test(operator, vector, limit), vector, limit)
    return vector


@_replaces(instructions.quantise_block)
def _quantise_block(
    array_type: Any,
    start_type: Any,
    center_type: Any,
    scale_type: Any,
    out_type: Any,
) -> Any:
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


@_replaces(instructions.count_bits)
def _count_bits(mask_type: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (mask,) = arguments
        return builder.ctpop(mask)

    return numba.int64(numba.int64), emit


@_replaces(instructions.lowest_bit)
def _lowest_bit(mask_type: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (mask,) = arguments
        is_undefined_for_zero = ir.IntType(1)(0)
        return builder.cttz(mask, is_undefined_for_zero)

    return numba.int64(numba.int64), emit


@_replaces(instructions.float_bits)
def _float_bits(value_type: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (value,) = arguments
        return builder.bitcast(value, ir.IntType(64))

    return numba.int64(numba.float64), emit


@_replaces(instructions.prefetch)
def _prefetch(array_type: Any, index_type: Any) -> Any:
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


@_replaces(instructions.compare_exchange)
def _compare_exchange(array_type: Any, first_start_type: Any, second_start_type: Any) -> Any:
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


@overload(instructions.add_arrays)  # type: ignore[untyped-decorator]
def _add_arrays(target: Any, source: Any, n: Any) -> Any:
    # Python needs NumPy's arithmetic on slices to be fast, but numba is faster with a loop.
    def add_in_a_loop(target: Any, source: Any, n: Any) -> Any:
        for i in range(n):
            target[i] += source[i]

    return add_in_a_loop


@_replaces(choose)
def _choose(condition_type: Any, if_true_type: Any, if_false_type: Any) -> Any:
    """Choose between two floats with one select instruction, and no branch."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(*arguments)

    return numba.float64(numba.boolean, numba.float64, numba.float64), emit


@_replaces(instructions.unsigned)
def _unsigned(index_type: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (index,) = arguments
        return context.cast(builder, index, index_type, numba.uint64)

    return numba.uint64(index_type), emit
