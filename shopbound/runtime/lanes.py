"""Vectors as values in kernels: one register of the processor, split into lanes of an array's type.

``+``, ``-``, ``*``, ``>>``, ``<`` and ``<=`` act lane by lane. A comparison gives a mask, which has ``&`` and ``~``.
LLVM turns these into AVX-512, AVX2, SSE2 or NEON. Nothing checks an index, and sums wrap around. Lanes of
float32 have the arithmetic and the comparisons.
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

from shopbound.runtime.kernels import Array

_PROBE = """define void @probe(<32 x i16>* %at, <32 x i16>* %by) {
  %one = load <32 x i16>, <32 x i16>* %at
  %other = load <32 x i16>, <32 x i16>* %by
  %sum = add <32 x i16> %one, %other
  store <32 x i16> %sum, <32 x i16>* %at
  ret void
}"""


def _register_bytes() -> int:
    """Asked of LLVM, so that NUMBA_CPU_NAME and NUMBA_CPU_FEATURES count just as they do for the kernels."""
    triple, cpu, features = cpu_target.target_context.codegen().magic_tuple()
    machine = binding.Target.from_triple(triple).create_target_machine(cpu, features)
    code = machine.emit_assembly(binding.parse_assembly(_PROBE))
    return 64 if "zmm" in code else 32 if "ymm" in code else 16


REGISTER_BYTES = _register_bytes()


def lanes_of(dtype: Any) -> int:
    return REGISTER_BYTES // np.dtype(dtype).itemsize


def aligned_zeros(shape: int | tuple[int, ...], dtype: Any) -> Array:
    """An array that begins on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip + size].view(dtype).reshape(shape)


class _Vector(types.Type):
    def __init__(self, bits: int, count: int, is_float: bool = False) -> None:
        self.bits, self.count, self.is_float = bits, count, is_float
        super().__init__(name=f"<{count} x {'f' if is_float else 'i'}{bits}>")

    @property
    def llvm(self) -> Any:
        return ir.VectorType(ir.FloatType() if self.is_float else ir.IntType(self.bits), self.count)


register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.llvm))


def _lanes(array: Any) -> _Vector:
    return _Vector(array.dtype.bitwidth, 8 * REGISTER_BYTES // array.dtype.bitwidth, array.dtype == types.float32)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    return builder.bitcast(first, _lanes(kind).llvm.as_pointer())


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@intrinsic
def width(_: Any, array: Any) -> Any:
    """The number of lanes, as a constant."""
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, _lanes(array).count)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The elements from ``index`` on, counted over the whole of a contiguous array."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=2)

    return _lanes(array)(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=2)
        return context.get_dummy_value()

    return types.none(array, types.intp, _lanes(array)), emit


@intrinsic
def spread(_: Any, array: Any, number: Any) -> Any:
    """A number in every lane of the kind that ``array`` has."""
    kind = _lanes(array)

    def emit(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        first = builder.insert_element(kind.llvm(ir.Undefined), values[1], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), kind.count)(None))

    return kind(array, array.dtype), emit


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    return yes(mask, yes, no), lambda _context, builder, _, values: builder.select(*values)


def _is_float(lanes: Any) -> bool:
    return isinstance(lanes.type.element, ir.FloatType)


def _compare(symbol: str, builder: Any, *pair: Any) -> Any:
    return (builder.fcmp_ordered if _is_float(pair[0]) else builder.icmp_signed)(symbol, *pair)


def _compute(name: str, builder: Any, *pair: Any) -> Any:
    if _is_float(pair[0]):
        return getattr(builder, f"f{name}")(*pair, flags=("contract",))
    return getattr(builder, name)(*pair)


def _pick(symbol: str) -> Any:
    def emit(_context: Any, builder: Any, _: Any, pair: Any) -> Any:
        return builder.select(_compare(symbol, builder, *pair), *pair)

    return intrinsic(lambda _, one, other: (one(one, other), emit))


def _reduce(name: str) -> Any:
    def emit(_context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = signature.args[0]
        found = _call(builder, f"llvm.vector.reduce.{name}.v{kind.count}i{kind.bits}", kind.llvm.element, *values)
        return builder.sext(found, ir.IntType(64))

    return intrinsic(lambda _, lanes: (types.int64(lanes), emit))


greater, lesser = _pick(">"), _pick("<")  # of two vectors, lane by lane
greatest, least = _reduce("smax"), _reduce("smin")  # of the lanes of one


def _shuffled(builder: Any, one: Any, other: Any, sources: list[int]) -> Any:
    return builder.shuffle_vector(one, other, ir.VectorType(ir.IntType(32), len(sources))(sources))


def _running(combine: Callable[..., Any], is_idempotent: bool) -> Any:
    """Each step hands the last lane of every run to the next run, which is a cheap shuffle on any processor."""

    def emit(_context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (lanes,), count = values, signature.args[0].count
        for run in (1 << step for step in range(count.bit_length() - 1)):
            sources = [lane // run * run - 1 if lane & run else count + lane for lane in range(count)]
            neutral = lanes if is_idempotent else lanes.type(None)
            lanes = combine(builder, lanes, _shuffled(builder, lanes, neutral, sources))
        return lanes

    return intrinsic(lambda _, lanes: (lanes(lanes), emit))


# Of each lane and those before it.
running_sum = _running(ir.IRBuilder.add, False)
running_least = _running(lambda builder, *pair: builder.select(builder.icmp_signed("<", *pair), *pair), True)


@intrinsic
def spread_last(_: Any, lanes: Any) -> Any:
    """The last lane in every lane."""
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
    """The lowest bit that is set."""

    def emit(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.int64), emit


@intrinsic
def count_bits(_: Any, lane_bits: Any) -> Any:
    return types.int64(types.int64), lambda _context, builder, _, values: builder.ctpop(values[0])


def _define(symbol: Any, emit: Callable[..., Any], compares: bool = False) -> None:
    def result(one: Any, other: Any) -> Any:
        if isinstance(one, _Vector) and one == other:
            return _Vector(1, one.count) if compares else one
        return None

    unary = symbol is operator.invert
    type_callable(symbol)(lambda _: (lambda one: result(one, one)) if unary else result)
    lower_builtin(symbol, *[_Vector] * (2 - unary))(lambda _context, builder, _, values: emit(builder, *values))


_define(operator.add, partial(_compute, "add"))
_define(operator.sub, partial(_compute, "sub"))
_define(operator.mul, partial(_compute, "mul"))
_define(operator.rshift, ir.IRBuilder.ashr)
_define(operator.and_, ir.IRBuilder.and_)
_define(operator.invert, ir.IRBuilder.not_)
_define(operator.lt, partial(_compare, "<"), compares=True)
_define(operator.le, partial(_compare, "<="), compares=True)
