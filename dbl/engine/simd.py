"""A vector of 16 float32 numbers for the kernels: destinations on the grids, and runs in a city.

The operations are plain LLVM vector code, which LLVM maps onto whatever the CPU has. A `Row` is a
pointer to one row of a C-ordered float32 table whose width is a multiple of `LANES`.
"""

import operator
import platform
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import lower_cast, models, overload, register_model

from dbl.engine.loops import inlined, intrinsic, kernel, span

LANES = 16
CACHE_LINE = 64
EXP2_LIMIT = 120.0
LOG2_E = 1.4426950408889634

Row = Any
Vector = Any

_INT = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTS = ir.VectorType(_INT, LANES)


class _VectorType(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(name=f"{element}x{LANES}")

    def can_convert_from(self, typing_context: Any, other: Any) -> Any:
        spreads = self.element == types.float32 and isinstance(other, types.Float)
        return Conversion.safe if spreads else None


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        element = manager.lookup(numba_type.element).get_value_type()
        super().__init__(manager, numba_type, ir.VectorType(element, LANES))


_single, _double = _VectorType(types.float32), _VectorType(types.float64)
_mask = _VectorType(types.boolean)
VECTOR = _single


def _shuffled(builder: Any, value: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(_INTS, order))


def _converted(context: Any, builder: Any, value: Any, kind: Any, wanted: Any) -> Any:
    """A vector in the wanted precision, or a scalar in each of its lanes."""
    machine_type = context.get_value_type(wanted)
    if not isinstance(kind, _VectorType):
        scalar = context.cast(builder, value, kind, wanted.element)
        first = builder.insert_element(ir.Constant(machine_type, None), scalar, _INT(0))
        return _shuffled(builder, first, [0] * LANES)
    if kind == wanted:
        return value
    return (builder.fpext if wanted == _double else builder.fptrunc)(value, machine_type)


@lower_cast(types.Float, _VectorType)
def _spread(context: Any, builder: Any, kind: Any, wanted: Any, value: Any) -> Any:
    return _converted(context, builder, value, kind, wanted)


def _lanewise(emit: Callable[..., Any], result: Any = None) -> Any:
    """An operation on two vectors, or a vector and a scalar, in the finer vector's precision."""

    def typer(typing_context: Any, left: Any, right: Any) -> Any:
        wanted = next((kind for kind in (_mask, _double) if kind in (left, right)), _single)

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pairs = zip(args, signature.args, strict=True)
            return emit(builder, *(_converted(context, builder, *pair, wanted) for pair in pairs))

        return (result or wanted)(left, right), generate

    return intrinsic(typer)


def _define_operator(operators: tuple[Any, ...], operation: Any) -> None:
    def choose(left: Any, right: Any) -> Any:
        def apply(left: Any, right: Any) -> Any:
            return operation(left, right)

        return apply if {left, right} & {_single, _double, _mask} else None

    for each in operators:
        overload(each, jit_options={"forceinline": True})(choose)


def _arithmetic(instruction: str) -> Any:
    # "contract" lets a multiply and an add fuse, but keeps the order of sums.
    return _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))


def _comparison(sign: str) -> Any:
    return _lanewise(lambda builder, a, b: builder.fcmp_ordered(sign, a, b), _mask)


_define_operator((operator.add, operator.iadd), _arithmetic("fadd"))
_define_operator((operator.sub, operator.isub), _arithmetic("fsub"))
_define_operator((operator.mul,), _arithmetic("fmul"))
_define_operator((operator.truediv,), _arithmetic("fdiv"))
_define_operator((operator.lt,), _comparison("<"))
_define_operator((operator.le,), _comparison("<="))
_define_operator((operator.gt,), _comparison(">"))
_define_operator((operator.ge,), _comparison(">="))
_define_operator((operator.eq,), _comparison("=="))
_define_operator((operator.and_,), _lanewise(lambda builder, a, b: builder.and_(a, b)))
_define_operator((operator.or_,), _lanewise(lambda builder, a, b: builder.or_(a, b)))

minimum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
maximum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@kernel
def clip(value: Vector, low: Vector, high: Vector) -> Vector:
    return minimum(maximum(value, low), high)


@intrinsic
def where(typing_context: Any, mask: Any, if_true: Any, if_false: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(*args)

    return _single(_mask, _single, _single), generate


@intrinsic
def any_of(typing_context: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(_mask), generate


@intrinsic
def lane_of(typing_context: Any, vector: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fpext(builder.extract_element(*args), ir.DoubleType())

    return types.float64(_single, types.intp), generate


def _llvm_function(name: str) -> Any:
    def typer(typing_context: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            prototype, full = ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.{name}.v{LANES}f32"
            return builder.call(
                cgutils.get_or_insert_function(builder.module, prototype, full), args
            )

        return _single(_single), generate

    return intrinsic(typer)


sqrt, floor = _llvm_function("sqrt"), _llvm_function("floor")


def _add_to_exponent(builder: Any, value: Any, low_bits: Any) -> Any:
    shifted = builder.shl(builder.bitcast(low_bits, _INTS), ir.Constant(_INTS, [23] * LANES))
    return builder.bitcast(builder.add(builder.bitcast(value, _INTS), shifted), _FLOATS)


def _float_field(shift: int, mask: int, scale: float, offset: float) -> Any:
    """An operation that reads some bits of a float32 as a number, scaled and offset."""

    def emit(builder: Any, value: Any, _: Any) -> Any:
        bits = builder.lshr(builder.bitcast(value, _INTS), ir.Constant(_INTS, [shift] * LANES))
        field = builder.sitofp(builder.and_(bits, ir.Constant(_INTS, [mask] * LANES)), _FLOATS)
        scaled = builder.fmul(field, ir.Constant(_FLOATS, [scale] * LANES))
        return builder.fadd(scaled, ir.Constant(_FLOATS, [offset] * LANES))

    return _lanewise(emit)


_scale_by_power = _lanewise(_add_to_exponent)
_exponent = _float_field(23, 0xFF, 1.0, -127.0)
_fraction = _float_field(0, 0x7FFFFF, 2.0**-23, -0.0)


@intrinsic
def single(typing_context: Any, value: Any) -> Any:
    """A float32 vector, from a float64 one or with a scalar in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _converted(context, builder, args[0], signature.args[0], _single)

    return _single(value), generate


@intrinsic
def total(typing_context: Any, vector: Any) -> Any:
    """The sum of the lanes, in the same order on every CPU."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = args[0]
        for distance in (8, 4, 2, 1):
            order = [lane ^ distance for lane in range(LANES)]
            value = builder.fadd(value, _shuffled(builder, value, order))
        return builder.fpext(builder.extract_element(value, _INT(0)), ir.DoubleType())

    return types.float64(_single), generate


@intrinsic
def row_of(typing_context: Any, table: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(table)(context, builder, args[0])
        row = context.cast(builder, args[1], index, types.intp)
        return builder.gep(array.data, [builder.mul(row, builder.extract_value(array.shape, 1))])

    return types.CPointer(table.dtype)(table, index), generate


def _item(context: Any, builder: Any, kind: Any, args: Any) -> Any:
    """A pointer to item `args[1]` of the row or array `args[0]`."""
    start = args[0]
    if isinstance(kind, types.Array):
        start = context.make_array(kind)(context, builder, start).data
    return builder.gep(start, [args[1]])


def _address(context: Any, builder: Any, kind: Any, args: Any) -> Any:
    vector_type = context.get_value_type(_VectorType(kind.dtype))
    return builder.bitcast(_item(context, builder, kind, args), vector_type.as_pointer())


@intrinsic
def load(typing_context: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, row, args), align=4)

    return _VectorType(row.dtype)(row, types.intp), generate


@intrinsic
def store(typing_context: Any, row: Any, column: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = _converted(context, builder, args[2], vector, _VectorType(row.dtype))
        builder.store(value, _address(context, builder, row, args), align=4)
        return context.get_dummy_value()

    return types.void(row, types.intp, vector), generate


def _ask_for(builder: Any, start: Any, size: int) -> None:
    pointer = builder.bitcast(start, cgutils.voidptr_t)
    prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
    function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
    for offset in range(0, size, CACHE_LINE):
        line = builder.gep(pointer, [_INT(offset)])
        builder.call(function, [line, _INT(0), _INT(3), _INT(1)])  # a read of data, to be kept


@intrinsic
def prefetch(typing_context: Any, row: Any, column: Any) -> Any:
    """Ask for the cache line that holds an item. It changes no result."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _ask_for(builder, _item(context, builder, row, args), 1)
        return context.get_dummy_value()

    return types.void(row, types.intp), generate


@inlined
def columns(table: Any) -> Any:
    """The first column of each vector in a row."""
    return span(0, table.shape[-1], LANES)


@kernel
def prefetch_row(table: Any, index: int) -> None:
    for column in columns(table):
        prefetch(row_of(table, index), column)


@kernel
def exp2(power: Vector) -> Vector:
    """2 ** power, to one part in 10,000, for powers within EXP2_LIMIT of zero."""
    # Adding 1.5 x 2**23 rounds to a whole number, and leaves that number in the low bits.
    rounded = power + 12582912.0
    rest = power - (rounded - 12582912.0)
    minimax = ((rest * 0.055008932 + 0.24221098) * rest + 0.69328293) * rest + 1.0
    return _scale_by_power(minimax, rounded)


@kernel
def log2(value: Vector) -> Vector:
    """The logarithm of the magnitude, to 0.00002; that of zero is -127."""
    x = _fraction(value, value)
    minimax = (((x * 0.046385244 - 0.19626938) * x + 0.41759559) * x - 0.70966277) * x + 1.4419656
    return minimax * x + _exponent(value, value)


# Vanishing route shares decay into subnormal numbers, on which some x86 CPUs are a hundred times
# slower. These MXCSR bits treat them as zero.
FLUSH_SUBNORMALS = 0x8040
_X86 = platform.machine().lower() in ("x86_64", "amd64")


@intrinsic
def swap_subnormal_mode(typing_context: Any, mode: Any) -> Any:
    """Set this thread's handling of subnormal numbers, and return what it was."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not _X86:
            return args[0]
        cell = cgutils.alloca_once(builder, _INT)
        pointer = builder.bitcast(cell, cgutils.voidptr_t)
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
        read, write = (
            cgutils.get_or_insert_function(builder.module, prototype, f"llvm.x86.sse.{name}")
            for name in ("stmxcsr", "ldmxcsr")
        )
        builder.call(read, [pointer])
        before = builder.load(cell)
        builder.store(builder.or_(builder.and_(before, _INT(~FLUSH_SUBNORMALS)), args[0]), cell)
        builder.call(write, [pointer])
        return builder.and_(before, _INT(FLUSH_SUBNORMALS))

    return types.int32(types.int32), generate
