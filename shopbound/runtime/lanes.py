"""SIMD vectors as values in kernels: one register of the processor, split into *lanes* of an array's type.

``+``, ``-``, ``*``, ``>>``, ``<`` and ``<=`` act lane by lane. A comparison gives a mask, which has ``&`` and ``~``.
LLVM turns these into AVX-512, AVX2, SSE2 or NEON. Nothing checks an index, and sums wrap around. Lanes of
float32 have the arithmetic and the comparisons.

The functions are numba intrinsics, so only kernels can call them. Each is given the types of its arguments, and returns
its signature and a function ``emit`` that writes the LLVM instructions.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

# A sum of two vectors of that size. The registers that LLVM uses for it are the widest that the processor has.
_PROBE = """define void @probe(<32 x i16>* %at, <32 x i16>* %by) {
  %one = load <32 x i16>, <32 x i16>* %at
  %other = load <32 x i16>, <32 x i16>* %by
  %sum = add <32 x i16> %one, %other
  store <32 x i16> %sum, <32 x i16>* %at
  ret void
}"""


def _register_bytes() -> int:
    """The width of a register. LLVM is asked, so that NUMBA_CPU_NAME and NUMBA_CPU_FEATURES count here too."""
    triple, cpu, features = cpu_target.target_context.codegen().magic_tuple()
    machine = binding.Target.from_triple(triple).create_target_machine(cpu, features)
    code = machine.emit_assembly(binding.parse_assembly(_PROBE))
    if "zmm" in code:  # AVX-512
        return 64
    if "ymm" in code:  # AVX2
        return 32
    return 16


REGISTER_BYTES = _register_bytes()


def lanes_of(dtype: Any) -> int:
    """The number of lanes in a vector of this type. Within a kernel, ``width`` gives it."""
    return REGISTER_BYTES // np.dtype(dtype).itemsize


class _Vector(types.Type):
    """numba's type for a vector of ``count`` lanes of so many bits. A mask has lanes of one bit."""

    def __init__(self, bits: int, count: int, is_float: bool = False) -> None:
        self.bits = bits
        self.count = count
        self.is_float = is_float
        letter = "f" if is_float else "i"
        super().__init__(name=f"<{count} x {letter}{bits}>")

    @property
    def llvm(self) -> Any:
        element = ir.FloatType() if self.is_float else ir.IntType(self.bits)
        return ir.VectorType(element, self.count)


register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.llvm))


def _vector_of(array: Any) -> _Vector:
    """The type of a vector of the elements of an array of this type."""
    lane_bits = array.dtype.bitwidth
    return _Vector(lane_bits, 8 * REGISTER_BYTES // lane_bits, is_float=array.dtype == types.float32)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    """A pointer to the vector that begins at an index of an array."""
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _vector_of(array_type).llvm.as_pointer())


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Call one of LLVM's own functions."""
    function_type = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, function_type, name), arguments)


@intrinsic
def width(_: Any, array: Any) -> Any:
    """The number of lanes in a vector of this array's elements, as a constant."""
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, _vector_of(array).count)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The elements from ``index`` on, counted over the whole of a contiguous array."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=2)

    return _vector_of(array)(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Write a vector to the elements from ``index`` on, counted over the whole of a contiguous array."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        target, place, vector = values
        builder.store(vector, _address(context, builder, array, target, place), align=2)
        return context.get_dummy_value()

    return types.none(array, types.intp, _vector_of(array)), emit


@intrinsic
def broadcast(_: Any, array: Any, number: Any) -> Any:
    """Broadcast a number to every lane of a vector of this array's elements."""
    kind = _vector_of(array)

    def emit(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        first = builder.insert_element(kind.llvm(ir.Undefined), values[1], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), kind.count)(None))

    return kind(array, array.dtype), emit


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """The lanes of ``yes`` where the mask is set, and those of ``no`` elsewhere."""
    return yes(mask, yes, no), lambda _context, builder, _, values: builder.select(*values)


def _is_float(lanes: Any) -> bool:
    return isinstance(lanes.type.element, ir.FloatType)


def _compare(symbol: str, builder: Any, *pair: Any) -> Any:
    if _is_float(pair[0]):
        return builder.fcmp_ordered(symbol, *pair)
    return builder.icmp_signed(symbol, *pair)


def _compute(name: str, builder: Any, *pair: Any) -> Any:
    if _is_float(pair[0]):
        return getattr(builder, f"f{name}")(*pair, flags=("contract",))
    return getattr(builder, name)(*pair)


def _pick(symbol: str) -> Any:
    """An intrinsic that takes each lane from its first vector if the comparison holds, and else from its second."""

    def emit(_context: Any, builder: Any, _: Any, pair: Any) -> Any:
        return builder.select(_compare(symbol, builder, *pair), *pair)

    return intrinsic(lambda _, left, right: (left(left, right), emit))


def _reduce(name: str) -> Any:
    """An intrinsic that combines the lanes of an integer vector into one number, by LLVM's reduction of this name."""

    def emit(_context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = signature.args[0]
        found = _call(builder, f"llvm.vector.reduce.{name}.v{kind.count}i{kind.bits}", kind.llvm.element, *values)
        return builder.sext(found, ir.IntType(64))

    return intrinsic(lambda _, lanes: (types.int64(lanes), emit))


# The maximum and the minimum of two vectors, lane by lane.
greater = _pick(">")
lesser = _pick("<")
# The maximum and the minimum over the lanes of one vector.
greatest = _reduce("smax")
least = _reduce("smin")


def _shuffled(builder: Any, left: Any, right: Any, sources: list[int]) -> Any:
    """A vector of these lanes, where those of ``right`` are numbered on after those of ``left``."""
    return builder.shuffle_vector(left, right, ir.VectorType(ir.IntType(32), len(sources))(sources))


def _running(combine: Callable[..., Any], *, is_idempotent: bool) -> Any:
    """An intrinsic for a parallel prefix scan, which combines each lane with all those before it.

    Each step hands the last lane of every other run to the next run, which is a cheap shuffle on any processor.
    """

    def emit(_context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = values[0]
        count = signature.args[0].count
        for step in range(count.bit_length() - 1):
            run = 1 << step
            sources = [lane // run * run - 1 if lane & run else count + lane for lane in range(count)]
            neutral = lanes if is_idempotent else lanes.type(None)  # the lane itself, or 0
            lanes = combine(builder, lanes, _shuffled(builder, lanes, neutral, sources))
        return lanes

    return intrinsic(lambda _, lanes: (lanes(lanes), emit))


def _minimum(builder: Any, *pair: Any) -> Any:
    return builder.select(builder.icmp_signed("<", *pair), *pair)


# The sum and the minimum of each lane and those before it.
running_sum = _running(ir.IRBuilder.add, is_idempotent=False)
running_least = _running(_minimum, is_idempotent=True)


@intrinsic
def broadcast_last(_: Any, lanes: Any) -> Any:
    """Broadcast a vector's last lane to every lane."""
    sources = [lanes.count - 1] * lanes.count
    return lanes(lanes), lambda _context, builder, _, values: _shuffled(builder, values[0], values[0], sources)


@intrinsic
def bits(_: Any, mask: Any) -> Any:
    """A mask as a number, with lane 0 in the lowest bit."""

    def emit(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.count)), ir.IntType(64))

    return types.int64(mask), emit


@intrinsic
def first_lane(_: Any, lane_bits: Any) -> Any:
    """The place of the lowest bit that is set. There must be one."""

    def emit(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.int64), emit


@intrinsic
def count_bits(_: Any, lane_bits: Any) -> Any:
    """The number of bits that are set."""
    return types.int64(types.int64), lambda _context, builder, _, values: builder.ctpop(values[0])


def _define(symbol: Any, emit: Callable[..., Any], *, compares: bool = False) -> None:
    """Give vectors one of Python's operators. A comparison gives a mask, and any other a vector of the same type."""

    def binary_type(left: Any, right: Any) -> Any:
        if isinstance(left, _Vector) and left == right:
            return _Vector(1, left.count) if compares else left
        return None

    def unary_type(operand: Any) -> Any:
        return binary_type(operand, operand)

    def lower(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        return emit(builder, *values)

    if symbol is operator.invert:
        type_callable(symbol)(lambda _: unary_type)
        lower_builtin(symbol, _Vector)(lower)
    else:
        type_callable(symbol)(lambda _: binary_type)
        lower_builtin(symbol, _Vector, _Vector)(lower)


_define(operator.add, partial(_compute, "add"))
_define(operator.sub, partial(_compute, "sub"))
_define(operator.mul, partial(_compute, "mul"))
_define(operator.rshift, ir.IRBuilder.ashr)
_define(operator.and_, ir.IRBuilder.and_)
_define(operator.invert, ir.IRBuilder.not_)
_define(operator.lt, partial(_compare, "<"), compares=True)
_define(operator.le, partial(_compare, "<="), compares=True)
