"""Sixteen floats that a kernel keeps in registers, and loads that need no alignment.

numba vectorizes a filter's loop, but stores every partial sum. With these a kernel holds its sums itself.
Arrays are one-dimensional and contiguous. Nothing here checks bounds.
"""

# mypy: allow-untyped-calls

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 16

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_FUSED = ["contract"]


class _VectorType(types.Type):
    pass


_vector = _VectorType("Vector")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, held: Any = _VECTOR) -> Any:
    item = cgutils.get_item_pointer(
        context, builder, kind, context.make_array(kind)(context, builder, array), [index]
    )
    return builder.bitcast(item, held.as_pointer())


def _picked(builder: Any, vector: Any, order: Any) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order))
    return builder.shuffle_vector(vector, vector, mask)


def _load(_: Any, array: Any, index: Any) -> Any:
    """`array[index : index + WIDTH]`."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return _vector(array, types.intp), build


def _store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """`array[index : index + WIDTH] = vector`."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)

    return types.void(array, types.intp, vector), build


def _filled(_: Any, value: Any) -> Any:
    """One number in every place."""

    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), values[0], ir.IntType(32)(0))
        return _picked(builder, first, [0] * WIDTH)

    return _vector(types.float32), build


def _add_product(_: Any, total: Any, first: Any, second: Any) -> Any:
    """`total + first * second`."""

    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.fadd(values[0], builder.fmul(*values[1:], flags=_FUSED), flags=_FUSED)

    return _vector(total, first, second), build


def _summed(_: Any, vector: Any) -> Any:
    """The sum of the numbers, by halves."""

    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        (rest,) = values
        while half := rest.type.count // 2:
            rest = builder.fadd(
                _picked(builder, rest, range(half)), _picked(builder, rest, range(half, 2 * half))
            )
        return builder.extract_element(rest, ir.IntType(32)(0))

    return types.float32(vector), build


def _load_24_bits(_: Any, data: Any, index: Any, step: Any) -> Any:
    """Little-endian samples of three bytes, from `data[index]` on. `step` is a constant number of bytes.

    It reads all of `WIDTH * step` bytes.
    """
    if not isinstance(step, types.IntegerLiteral):
        return None
    held = ir.VectorType(ir.IntType(8), WIDTH * step.literal_value)
    # Each fills the top of a word, over a byte of the second vector, which is zero.
    order = [at for n in range(0, held.count, step.literal_value) for at in (held.count, n, n + 1, n + 2)]

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        stored = builder.load(_address(context, builder, data, values[0], values[1], held), align=1)
        mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
        spread = builder.shuffle_vector(stored, ir.Constant(held, None), mask)
        words = builder.bitcast(spread, ir.VectorType(ir.IntType(32), WIDTH))
        return builder.fmul(builder.sitofp(words, _VECTOR), ir.Constant(_VECTOR, [2.0**-31] * WIDTH))

    return _vector(data, types.intp, step), build


load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
filled: Any = intrinsic(_filled)
add_product: Any = intrinsic(_add_product)
summed: Any = intrinsic(_summed)
load_24_bits: Any = intrinsic(prefer_literal=True)(_load_24_bits)
