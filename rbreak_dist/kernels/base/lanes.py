"""Eight numbers that kernels add, subtract, multiply and divide as one, lane by lane.

The compiler vectorises a sum only if it may reorder it, and its order then varies with the
processor and with whether the code came from the cache. Lanes spell the order out. Each function
here says in numpy what it does, and is followed by the instructions that a kernel gets for it.
Positions count through an array in C order, and are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import lower_builtin, models, register_model, type_callable

from rbreak_dist.kernels.base.arrays import Floats

LANES = 8
Lanes: TypeAlias = Floats

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    pass


_TYPE = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    start = context.make_array(signature.args[0])(context, builder, values[0]).data
    position = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(start, [position]), _VECTOR.as_pointer())


def _vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Copy each value that is a plain number into every lane."""
    vectors = []
    for kind, value in zip(signature.args, values, strict=True):
        if kind == _TYPE:
            vectors.append(value)
            continue
        number = context.cast(builder, value, kind, types.float64)
        first = builder.insert_element(_VECTOR(None), number, _INDEX(0))
        vectors.append(builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None)))
    return vectors


def _is_flat(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.dtype == types.float64 and kind.layout == "C"


def _compiles(function: Callable[..., Any], *kinds: Any) -> Callable[[Callable[..., Any]], Any]:
    return lower_builtin(function, *kinds)  # type: ignore[no-any-return]


def load(array: Floats, position: int) -> Lanes:
    """Return the numbers from a position on."""
    return array.reshape(-1)[position : position + LANES].copy()


type_callable(load)(lambda _: lambda array, position: _TYPE if _is_flat(array) else None)


@_compiles(load, types.Array, types.Integer)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=8)


def store(array: Floats, position: int, lanes: Lanes) -> None:
    """Replace the numbers from a position on."""
    array.reshape(-1)[position : position + LANES] = lanes


type_callable(store)(
    lambda _: lambda array, position, lanes: types.none if _is_flat(array) else None
)


@_compiles(store, types.Array, types.Integer, _LanesType)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _address(context, builder, signature, values), align=8)
    return context.get_dummy_value()


def every_lane(number: float) -> Lanes:
    """Return a number in every lane."""
    return np.full(LANES, float(number))


type_callable(every_lane)(lambda _: lambda number: _TYPE)


@_compiles(every_lane, types.Number)
def _every_lane(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _vectors(context, builder, signature, values)[0]


def where_above(a: Lanes, b: Lanes, yes: Lanes | float, no: Lanes | float) -> Lanes:
    """Return ``yes`` in the lanes where a > b, and ``no`` in the others."""
    return np.where(a > b, yes, no)


type_callable(where_above)(lambda _: lambda a, b, yes, no: _TYPE)


@_compiles(where_above, _LanesType, _LanesType, types.Any, types.Any)
def _where_above(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    a, b, yes, no = _vectors(context, builder, signature, values)
    return builder.select(builder.fcmp_ordered(">", a, b), yes, no)


def add_up(lanes: Lanes) -> float:
    """Return the sum of the lanes, by adding one half to the other until one number is left."""
    while len(lanes) > 1:
        lanes = lanes[: len(lanes) // 2] + lanes[len(lanes) // 2 :]
    return float(lanes[0])


type_callable(add_up)(lambda _: lambda lanes: types.float64)


@_compiles(add_up, _LanesType)
def _add_up(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    lanes, size = values[0], LANES
    while size := size // 2:
        halves = [ir.VectorType(_INDEX, size)(list(range(k, k + size))) for k in (0, size)]
        lanes = builder.fadd(*(builder.shuffle_vector(lanes, lanes, half) for half in halves))
    return builder.extract_element(lanes, _INDEX(0))


def _define_operator(instruction: str, *functions: Callable[..., Any]) -> None:
    def result(a: Any, b: Any) -> Any:
        return _TYPE if _TYPE in (a, b) else None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*_vectors(context, builder, signature, values))

    for function in functions:
        type_callable(function)(lambda _: result)
        _compiles(function, _LanesType, _LanesType)(emit)
        _compiles(function, _LanesType, types.Number)(emit)
        _compiles(function, types.Number, _LanesType)(emit)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub)
_define_operator("fmul", operator.mul)
_define_operator("fdiv", operator.truediv)
