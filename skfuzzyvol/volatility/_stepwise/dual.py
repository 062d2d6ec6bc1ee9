"""Dual numbers for numba: forward-mode automatic differentiation of a step function.

A dual is a value with its slopes by `LANES` parameters. The slopes are one SIMD vector and lie off
the critical path, so a pass with them takes little longer than a pass without.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, lower_cast, models, register_model
from numba.extending import type_callable as typing_of

from skfuzzyvol.volatility._stepwise import plain

LANES = 8
_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, LANES)
_PAIR = ir.LiteralStructType([_DOUBLE, _VECTOR])
_PLAIN = (types.Float, types.Integer)
_FUSED = ("contract", "nsz")
_intrinsic: Any = extending.intrinsic  # Its callers leave out the first argument.


class _Dual(types.Type):
    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, _PLAIN) else None


class _Cursor(types.Type):
    """A place in a table of floats or duals: [j] is cell j of its row, [j, -k] that k rows up."""

    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"Cursor({item})")


_DUAL = _Dual("Dual")
register_model(_Dual)(lambda manager, kind: models.PrimitiveModel(manager, kind, _PAIR))
_PLACE = ir.LiteralStructType([_DOUBLE.as_pointer(), ir.IntType(64)])
register_model(_Cursor)(lambda manager, kind: models.PrimitiveModel(manager, kind, _PLACE))


def _split(context: Any, builder: Any, number: Any, kind: Any) -> tuple[Any, Any]:
    """Return the value and the slopes, which are None for a plain number."""
    if kind == _DUAL:
        return builder.extract_value(number, 0), builder.extract_value(number, 1)
    return context.cast(builder, number, kind, types.float64), None


def _join(builder: Any, value: Any, slopes: Any) -> Any:
    return cgutils.pack_struct(builder, [value, _VECTOR(None) if slopes is None else slopes])


def _scaled(builder: Any, slopes: Any, factor: Any) -> Any:
    if slopes is None:
        return None
    first = builder.insert_element(_VECTOR(None), factor, _INDEX(0))
    spread = builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))
    return builder.fmul(slopes, spread, flags=_FUSED)


def _summed(builder: Any, left: Any, right: Any) -> Any:
    if left is None or right is None:
        return right if left is None else left
    return builder.fadd(left, right, flags=_FUSED)


def _add(builder: Any, a: Any, da: Any, b: Any, db: Any) -> tuple[Any, Any]:
    return builder.fadd(a, b, flags=_FUSED), _summed(builder, da, db)


def _subtract(builder: Any, a: Any, da: Any, b: Any, db: Any) -> tuple[Any, Any]:
    return builder.fsub(a, b, flags=_FUSED), _summed(builder, da, _scaled(builder, db, _DOUBLE(-1)))


def _multiply(builder: Any, a: Any, da: Any, b: Any, db: Any) -> tuple[Any, Any]:
    slopes = _summed(builder, _scaled(builder, da, b), _scaled(builder, db, a))
    return builder.fmul(a, b, flags=_FUSED), slopes


def _divide(builder: Any, a: Any, da: Any, b: Any, db: Any) -> tuple[Any, Any]:
    ratio = builder.fdiv(a, b)
    slopes = _summed(builder, da, _scaled(builder, db, builder.fneg(ratio)))
    return ratio, _scaled(builder, slopes, builder.fdiv(_DOUBLE(1), b))


def _define(symbol: Any, rule: Callable[..., tuple[Any, Any]]) -> None:
    def result(left: Any, right: Any) -> Any:
        known = all(isinstance(kind, (_Dual, *_PLAIN)) for kind in (left, right))
        return _DUAL if known and _DUAL in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right = (
            _split(context, builder, *it) for it in zip(args, signature.args, strict=True)
        )
        return _join(builder, *rule(builder, *left, *right))

    typing_of(symbol)(lambda context: result)
    for kinds in (_Dual, _Dual), (_Dual, types.Number), (types.Number, _Dual):
        lower_builtin(symbol, *kinds)(lower)


_define(operator.add, _add)
_define(operator.iadd, _add)
_define(operator.sub, _subtract)
_define(operator.mul, _multiply)
_define(operator.truediv, _divide)


@lower_cast(types.Number, _Dual)
def _constant(context: Any, builder: Any, kind: Any, _: Any, number: Any) -> Any:
    return _join(builder, *_split(context, builder, number, kind))


@_intrinsic
def value(typing: Any, number: Any) -> Any:
    """Return a number without its slopes, as for a comparison."""
    return types.float64(number), lambda context, builder, _, args: _split(
        context, builder, args[0], number
    )[0]


@_intrinsic
def chain(typing: Any, number: Any, result: Any, slope: Any) -> Any:
    """Return f(number), given the value and the derivative of f there."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        slopes = _scaled(builder, _split(context, builder, args[0], number)[1], args[2])
        return args[1] if slopes is None else _join(builder, args[1], slopes)

    kind = _DUAL if number == _DUAL else types.float64
    return kind(number, types.float64, types.float64), lower


@_intrinsic
def cursor(typing: Any, table: Any, row: Any) -> Any:
    """Point at a row of a C-ordered table. A third axis, of 1 + LANES, makes its cells duals."""
    size = 1 + LANES if table.ndim == 3 else 1

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(table)(context, builder, args[0])
        width = builder.extract_value(array.shape, 1)
        first = builder.gep(
            array.data, [builder.mul(builder.mul(args[1], width), width.type(size))]
        )
        return cgutils.pack_struct(builder, [first, width])

    kind = _Cursor(_DUAL if table.ndim == 3 else types.float64)
    return (kind(table, types.int64), lower) if table.layout == "C" else None


value.interpreted, chain.interpreted, cursor.interpreted = plain.value, plain.chain, plain.Cursor


def _cell(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, Any]:
    """Return the addresses of a cell's value and of its slopes."""
    (place, index, *_), (kind, index_kind, *_) = args, signature.args
    first, width = builder.extract_value(place, 0), builder.extract_value(place, 1)
    if isinstance(index_kind, types.BaseTuple):
        index = builder.add(
            builder.extract_value(index, 0), builder.mul(builder.extract_value(index, 1), width)
        )
    if kind.item != _DUAL:
        return builder.gep(first, [index]), None
    cell = builder.gep(first, [builder.mul(index, width.type(1 + LANES))])
    return cell, builder.bitcast(builder.gep(cell, [_INDEX(1)]), _VECTOR.as_pointer())


typing_of(operator.getitem)(
    lambda context: lambda place, index: place.item if isinstance(place, _Cursor) else None
)
typing_of(operator.setitem)(
    lambda context: lambda place, index, new: types.none if isinstance(place, _Cursor) else None
)


@lower_builtin(operator.getitem, _Cursor, types.Any)
def _read(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    cell, slopes = _cell(context, builder, signature, args)
    number = builder.load(cell)
    return number if slopes is None else _join(builder, number, builder.load(slopes, align=8))


@lower_builtin(operator.setitem, _Cursor, types.Any, types.Any)
def _write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    cell, slopes = _cell(context, builder, signature, args)
    number, own = _split(context, builder, args[2], signature.args[2])
    builder.store(number, cell)
    if slopes is not None:
        builder.store(_VECTOR(None) if own is None else own, slopes, align=8)
    return context.get_dummy_value()
