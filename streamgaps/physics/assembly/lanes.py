"""A number that holds several subhalos' values at once, one in each lane of a vector register.

In a kernel, `load` gives such a number. Arithmetic, `min`, `max`, `abs`, `math.sqrt`, `math.exp`
and `math.floor` then act on every lane, so one function serves lanes, floats and Python alike.
Lanes never mix, so a subhalo's result does not depend on its neighbours. They are single precision,
as the tables of forces are, which is far finer than a step's own error.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from streamgaps.physics.numerics.units import Floats

WIDTH = 8
LANE_TYPE: Any = np.float32
_REAL, _INT, _LONG = ir.FloatType(), ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(_REAL, WIDTH)
_FUSED = ("contract",)
_FRACTION_BITS, _BIAS = 23, 127


def load(rows: Floats, row: int) -> float:
    """In a kernel, a row of a (rows, WIDTH) array of LANE_TYPE."""
    return float(rows[row])


def store(rows: Floats, row: int, value: float) -> None:
    rows[row] = value


def take(table: Any, index: float, offset: int) -> tuple[float, float]:
    """Element `index + offset` of a flat table of float32, and the next. Nothing is checked."""
    return float(table[int(index) + offset]), float(table[int(index) + offset + 1])


def octaves(value: float) -> float:
    """log₂ at powers of two, and a straight line between them: a float's own bits, as a number."""
    fraction, exponent = math.frexp(value)
    return exponent + 2.0 * fraction - 2.0


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _like(value: Any, element: Any) -> Any:
    return ir.VectorType(element, WIDTH) if isinstance(value.type, ir.VectorType) else element


def _constant(like: Any, number: float, element: Any = _REAL) -> Any:
    return ir.Constant(_like(like, element), number)


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if isinstance(kind, _Lanes):
        return value
    first = builder.insert_element(
        _VECTOR(ir.Undefined), context.cast(builder, value, kind, types.float32), _INT(0)
    )
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, WIDTH)(None))


def _llvm(name: str) -> Callable[[Any, Any], Any]:
    def call(builder: Any, value: Any) -> Any:
        signature, full = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.{name}.v{WIDTH}f32"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, signature, full), [value]
        )

    return call


def _exp(builder: Any, x: Any) -> Any:
    """Good to rounding, for |x| under 80."""
    doublings = builder.fmul(x, _constant(x, 1.0 / math.log(2.0)))
    whole = _llvm("rint")(builder, doublings)
    rest, total = builder.fsub(doublings, whole), _constant(x, 0.0)
    for k in reversed(range(7)):
        term = _constant(x, math.log(2.0) ** k / math.factorial(k))
        total = builder.fadd(builder.fmul(total, rest, flags=_FUSED), term, flags=_FUSED)
    power = builder.fptosi(builder.fadd(whole, _constant(x, _BIAS)), _like(x, _INT))
    bits = builder.shl(power, _constant(x, _FRACTION_BITS, _INT))
    return builder.fmul(total, builder.bitcast(bits, x.type))


def _octaves(builder: Any, x: Any) -> Any:
    if x.type == ir.DoubleType():
        return builder.fpext(_octaves(builder, builder.fptrunc(x, _REAL)), x.type)
    bits = builder.bitcast(x, _like(x, _INT))
    number = builder.sitofp(builder.sub(bits, _constant(x, _BIAS << _FRACTION_BITS, _INT)), x.type)
    return builder.fmul(number, _constant(x, 2.0**-_FRACTION_BITS))


def _choose(comparison: str, builder: Any, a: Any, b: Any) -> Any:
    """As in Python, this is `a` if either is NaN."""
    return builder.select(builder.fcmp_ordered(comparison, b, a), b, a)


def _unary(function: Any, emit: Callable[[Any, Any], Any], *kinds: Any) -> None:
    type_callable(function)(lambda _: lambda a: a if isinstance(a, (_Lanes, *kinds)) else None)
    for kind in (_Lanes, *kinds):
        lower_builtin(function, kind)(lambda _, builder, __, values: emit(builder, *values))


def _binary(function: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, *pair) for pair in pairs))

    type_callable(function)(lambda _: lambda a, b: _Lanes() if _Lanes() in (a, b) else None)
    for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(function, *kinds)(lower)


for _name, _operators in {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul),
    "fdiv": (operator.truediv, operator.itruediv),
}.items():
    for _operator in _operators:
        _binary(_operator, functools.partial(getattr(ir.IRBuilder, _name), flags=_FUSED))
_binary(min, functools.partial(_choose, "<"))
_binary(max, functools.partial(_choose, ">"))
_unary(operator.neg, ir.IRBuilder.fneg)
_unary(abs, _llvm("fabs"))
_unary(math.sqrt, _llvm("sqrt"))
_unary(math.floor, _llvm("floor"))
_unary(math.exp, _exp)
_unary(octaves, _octaves, types.Float)
type_callable(load)(lambda _: lambda rows, row: _Lanes())
type_callable(store)(lambda _: lambda rows, row, value: types.none)
type_callable(take)(
    lambda _: (
        lambda table, index, offset: types.UniTuple(
            index if index == _Lanes() else types.float64, 2
        )
    )
)


def _address(context: Any, builder: Any, signature: Any, values: Any, place: int) -> Any:
    """The data of the first argument, which is an array, and the integer argument at `place`."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return data, context.cast(builder, values[place], signature.args[place], types.int64)


def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data, row = _address(context, builder, signature, values, 1)
    return builder.bitcast(
        builder.gep(data, [builder.mul(row, _LONG(WIDTH))]), _VECTOR.as_pointer()
    )


@lower_builtin(load, types.Array, types.Integer)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_row(context, builder, signature, values), align=4)


@lower_builtin(store, types.Array, types.Integer, types.Any)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value = _spread(context, builder, values[2], signature.args[2])
    builder.store(value, _row(context, builder, signature, values), align=4)
    return context.get_dummy_value()


@lower_builtin(take, types.Array, types.Any, types.Integer)
def _take(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Each lane reads its two floats as one word."""
    data, offset = _address(context, builder, signature, values, 2)
    start, index, kind = builder.gep(data, [offset]), values[1], signature.args[1]
    if kind != _Lanes():
        first = builder.gep(start, [context.cast(builder, index, kind, types.int64)])
        pair = [builder.load(builder.gep(first, [_INT(k)])) for k in range(2)]
        pair = [builder.fpext(one, ir.DoubleType()) for one in pair]
    else:
        index = builder.fptosi(index, _like(index, _INT))
        words = _like(index, ir.DoubleType())(ir.Undefined)
        for lane in map(_INT, range(WIDTH)):
            first = builder.gep(start, [builder.extract_element(index, lane)])
            word = builder.load(builder.bitcast(first, ir.DoubleType().as_pointer()), align=4)
            words = builder.insert_element(words, word, lane)
        floats = builder.bitcast(words, ir.VectorType(_REAL, 2 * WIDTH))
        alternate = [ir.VectorType(_INT, WIDTH)([*range(k, 2 * WIDTH, 2)]) for k in range(2)]
        pair = [builder.shuffle_vector(floats, floats, places) for places in alternate]
    return context.make_tuple(builder, signature.return_type, pair)
