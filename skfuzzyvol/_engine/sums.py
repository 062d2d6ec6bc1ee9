"""Dot products that vectorise, yet add in one order on every processor and as Python.

Term t goes to lane t mod 8. The lanes are folded in halves, and the last few terms follow in turn.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._typing import Array

_LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), _LANES)


def _emit_dots(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, kinds = signature.args
    left = context.make_array(kind)(context, builder, args[0])
    rights = [
        context.make_array(kinds.dtype)(context, builder, right)
        for right in cgutils.unpack_tuple(builder, args[1])
    ]

    def add_products(totals: list[Any], first: Any, last: Any, step: int) -> list[Any]:
        sums = [cgutils.alloca_once_value(builder, total) for total in totals]
        with cgutils.for_range_slice(builder, first, last, first.type(step)) as (t, _):
            places = (builder.gep(array.data, [t]) for array in (left, *rights))
            a, *bs = (builder.load(builder.bitcast(it, sums[0].type), align=8) for it in places)
            for total, b in zip(sums, bs, strict=True):
                builder.store(builder.fadd(builder.load(total), builder.fmul(a, b)), total)
        return [builder.load(total) for total in sums]

    def folded(lanes: Any) -> Any:
        for half in 4, 2, 1:
            turn = [(lane + half) % _LANES for lane in range(_LANES)]
            order = ir.Constant(ir.VectorType(ir.IntType(32), _LANES), turn)
            lanes = builder.fadd(lanes, builder.shuffle_vector(lanes, lanes, order))
        return builder.extract_element(lanes, ir.IntType(32)(0))

    size = builder.extract_value(left.shape, 0)
    whole = builder.and_(size, size.type(-_LANES))
    lanes = add_products([_VECTOR(None)] * len(rights), size.type(0), whole, _LANES)
    totals = add_products([folded(each) for each in lanes], whole, size, 1)
    return context.make_tuple(builder, signature.return_type, totals)


def _dots_in_numpy(left: Array, rights: Array) -> Array:
    terms, whole = rights[:, : len(left)] * left, len(left) // _LANES
    # NumPy adds in turn along any axis but the last.
    lanes = terms[:, : whole * _LANES].reshape(len(terms), whole, _LANES).sum(axis=1).T
    for half in 4, 2, 1:
        lanes = lanes[:half] + lanes[half:]
    return sum(terms.T[whole * _LANES :], lanes[0])


def _add_dots_in_numpy(totals: Array, left: Array, rows: Array, first: int, count: int) -> None:
    totals[:count] += _dots_in_numpy(left, rows[:count, first:])


def _type_dots(typing: Any, left: Any, rights: Any) -> Any:
    """Return dot(left, right) for each of a tuple of contiguous arrays."""
    signature = types.UniTuple(types.float64, len(rights))(left, rights)
    return (signature, _emit_dots) if left.layout == rights.dtype.layout == "C" else None


_dots: Any = extending.intrinsic(_type_dots)


@kernel(inner=True, in_numpy=lambda left, right: _dots_in_numpy(left, right[None])[0])
def dot(left: Array, right: Array) -> float:
    """Return the sum of left · right, over the length of `left`."""
    return _dots(left, (right,))[0]


@kernel(inner=True, in_numpy=_add_dots_in_numpy)
def add_dots(totals: Array, left: Array, rows: Array, first: int, count: int) -> None:
    """Add dot(left, rows[q, first:]) to totals[q] for q < count, reading `left` once per four."""
    for q in range(0, count, 4):
        a, b = rows[q, first:], rows[min(q + 1, count - 1), first:]
        c, d = rows[min(q + 2, count - 1), first:], rows[min(q + 3, count - 1), first:]
        sums = _dots(left, (a, b, c, d))
        for i in range(min(4, count - q)):
            totals[q + i] += sums[i]
