"""Complex numbers that a kernel adds or multiplies at once, as many as the processor's registers hold.

numba vectorizes simple loops well, but not an FFT's butterflies. This gives them LLVM's vector type, which
becomes AVX, SSE or NEON as the machine allows. Arrays hold real parts in row 0 and imaginary parts in row 1.
Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from dsp.compiled.numba_internals import compiles_for

MOST_LANES = 16
# With narrower registers, a butterfly of so many would spill out of them.
LANES = MOST_LANES if compiles_for("avx512f") else MOST_LANES // 2
TINY = 1e-18
"""Gives an empty bin a phase. Its square is still a normal float."""

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_PARTS = ir.ArrayType(_VECTOR, 2)
_FUSED = ["contract"]
_ESTIMATED = ["contract", "arcp", "afn", "reassoc", "nsz", "ninf"]


class _LanesType(types.Type):
    pass


_lanes = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _PARTS))


def _parts(builder: Any, lanes: Any) -> list[Any]:
    return [builder.extract_value(lanes, part) for part in range(2)]


def _shuffled(builder: Any, first: Any, second: Any, order: Any) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), [int(lane) for lane in order])
    return builder.shuffle_vector(first, second, mask)


def _addresses(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> list[Any]:
    rows = context.make_array(kind)(context, builder, array)
    items = [cgutils.get_item_pointer(context, builder, kind, rows, [index.type(i), index]) for i in range(2)]
    return [builder.bitcast(item, _VECTOR.as_pointer()) for item in items]


def _load(_: Any, array: Any, index: Any) -> Any:
    """`array[:, index : index + LANES]`."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, array, *values)
        return cgutils.pack_array(builder, [builder.load(address, align=4) for address in addresses])

    return _lanes(array, types.intp), build


def _store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """`array[:, index : index + LANES] = lanes`."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        addresses = _addresses(context, builder, array, *values[:2])
        for part, address in zip(_parts(builder, values[2]), addresses, strict=True):
            builder.store(part, address, align=4)

    return types.void(array, types.intp, lanes), build


def _load_real(_: Any, array: Any, index: Any) -> Any:
    """`array[index : index + LANES]` of a single row, with no imaginary parts."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        row = context.make_array(array)(context, builder, values[0])
        item = cgutils.get_item_pointer(context, builder, array, row, [values[1]])
        real = builder.load(builder.bitcast(item, _VECTOR.as_pointer()), align=4)
        return cgutils.pack_array(builder, [real, _filled(0)])

    return _lanes(array, types.intp), build


def _filled(value: float) -> Any:
    return ir.Constant(_VECTOR, [value] * LANES)


def _unary(formula: Callable[..., list[Any]]) -> Any:
    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return cgutils.pack_array(builder, formula(builder, *_parts(builder, values[0])))

    return intrinsic(lambda _, a: (_lanes(a), build))


def _binary(formula: Callable[..., list[Any]]) -> Any:
    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return cgutils.pack_array(builder, formula(builder, *(_parts(builder, value) for value in values)))

    return intrinsic(lambda _, a, b: (_lanes(a, b), build))


def _zippers(run: int) -> list[Any]:
    """Functions of two Lanes that give the first and the second half of them, `run` from each by turns."""

    def picker(order: Any) -> Any:
        return _binary(lambda builder, a, b: [_shuffled(builder, a[i], b[i], order) for i in range(2)])

    return [picker(order) for order in np.arange(2 * LANES).reshape(2, -1, run).swapaxes(0, 1).reshape(2, -1)]


def _operator(symbol: Any, formula: Callable[..., list[Any]]) -> None:
    compute = _binary(formula)
    overload(symbol)(lambda a, b: (lambda a, b: compute(a, b)) if a == b == _lanes else None)


def _product(builder: Any, a: Any, b: Any) -> list[Any]:
    terms = [[builder.fmul(x, y, flags=_FUSED) for y in b] for x in a]
    return [
        builder.fsub(terms[0][0], terms[1][1], flags=_FUSED),
        builder.fadd(terms[0][1], terms[1][0], flags=_FUSED),
    ]


def _with_magnitude(builder: Any, a: Any, magnitude: Any) -> list[Any]:
    """The phases of `a`, with the real parts of `magnitude` as their lengths."""
    real, imaginary, least = builder.fadd(a[0], _filled(TINY)), a[1], _filled(TINY * TINY)
    power = builder.fadd(*(builder.fmul(x, x, flags=_FUSED) for x in (real, imaginary)), flags=_FUSED)
    power = builder.select(builder.fcmp_ordered(">", power, least), power, least)
    signature = ir.FunctionType(_VECTOR, [_VECTOR])
    root = cgutils.get_or_insert_function(builder.module, signature, f"llvm.sqrt.v{LANES}f32")
    gain = builder.fdiv(magnitude[0], builder.call(root, [power], fastmath=_ESTIMATED), flags=_ESTIMATED)
    return [builder.fmul(gain, real), builder.fmul(gain, imaginary)]


_operator(operator.add, lambda builder, a, b: [builder.fadd(a[i], b[i], flags=_FUSED) for i in range(2)])
_operator(operator.sub, lambda builder, a, b: [builder.fsub(a[i], b[i], flags=_FUSED) for i in range(2)])
_operator(operator.mul, _product)

load: Any = intrinsic(_load)
load_real: Any = intrinsic(_load_real)
store: Any = intrinsic(_store)

conjugate = _unary(lambda builder, real, imaginary: [real, builder.fneg(imaginary)])
times_i = _unary(lambda builder, real, imaginary: [builder.fneg(imaginary), real])
backwards = _unary(lambda builder, *parts: [_shuffled(builder, p, p, range(LANES)[::-1]) for p in parts])
with_magnitude = _binary(_with_magnitude)

zip_low, zip_high = _zippers(1)
zip_fours_low, zip_fours_high = _zippers(4)
