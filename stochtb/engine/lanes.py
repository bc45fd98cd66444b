"""Functions of vectors, which hold one value for each of WIDTH runs in SIMD registers.

Kernels written with them read like scalar code. They are vector code by construction, so no edit
can quietly stop a loop from vectorising. Each lane is computed from its own inputs alone, which is
why a run does not depend on its neighbours. Numbers broadcast, and comparisons give masks.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from stochtb.engine.vectors import (
    BITS,
    FLOATS,
    INT32,
    INT64,
    SHORTS,
    WIDTH,
    WORDS,
    Table,
    Vector,
    address,
    partwise,
)

# What these are is known only to numba's type inference.
Floats = Any
Words = Any  # of 32 bits
Shorts = Any  # of 16 bits, signed
Mask = Any
Rows = Any
intrinsic: Callable[..., Any] = extending.intrinsic


@intrinsic
def rows_of(_: Any, array: Any) -> Any:
    """View a C-contiguous float64 array as rows. Nothing checks their indices."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return Table(FLOATS)(array), generate


def _view(kind: Vector) -> Any:
    @intrinsic
    def view(_: Any, rows: Any, row: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.bitcast(address(context, builder, signature, values), Table(kind).stored)

        return Table(kind)(rows, row), generate

    return view


# The memory from a row on, as rows of a narrower type: two or four fit in one row of floats.
words_at, shorts_at = _view(WORDS), _view(SHORTS)


@intrinsic
def gather(_: Any, rows: Any, row: Any, places: Any, first: Any) -> Any:
    """The numbers at WIDTH consecutive `places`, each counted in numbers from the given row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = address(context, builder, signature, values)
        offsets = context.make_array(places)(context, builder, values[2]).data
        whole = rows.vector.whole(None)
        for lane in range(WIDTH):
            place = builder.load(builder.gep(offsets, [builder.add(values[3], INT64(lane))]))
            value = builder.load(builder.gep(start, [place]))
            whole = builder.insert_element(whole, value, INT32(lane))
        return rows.vector.split(builder, whole)

    return rows.vector(rows, row, places, types.int64), generate


def _converter(kind: Vector) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = signature.args[0]
        if given == kind or not isinstance(given, Vector):
            return kind.spread(context, builder, values[0], given)
        whole = given.join(builder, values[0])
        if given == FLOATS:
            whole = builder.fptosi(whole, WORDS.whole)
        if kind == FLOATS:
            whole = builder.sitofp(whole, kind.whole)
        elif whole.type != kind.whole:
            wider = kind.element.width > whole.type.element.width
            whole = (builder.zext if wider else builder.trunc)(whole, kind.whole)
        return kind.split(builder, whole)

    @intrinsic
    def convert(_: Any, value: Any) -> Any:
        return kind(value), generate

    return convert


# Each makes its own type from a number or another vector, as a cast does in C.
floats, bits, words, shorts = map(_converter, (FLOATS, BITS, WORDS, SHORTS))


@intrinsic
def as_bits(_: Any, x: Any) -> Any:
    """The same bits, as unsigned integers."""
    return BITS(x), partwise(FLOATS, lambda builder, part: builder.bitcast(part, BITS.part))


@intrinsic
def as_floats(_: Any, x: Any) -> Any:
    """The same bits, as floats."""
    return FLOATS(x), partwise(BITS, lambda builder, part: builder.bitcast(part, FLOATS.part))


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    kind = next((x for x in (chosen, otherwise) if isinstance(x, Vector)), FLOATS)
    return kind(mask, chosen, otherwise), partwise(kind, ir.IRBuilder.select)


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(FLOATS.part, [FLOATS.part] * len(values))
        spelt = f"llvm.{name}.v{FLOATS.part.count}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, spelt), values)

    return partwise(FLOATS, emit)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the processor has it."""
    return FLOATS(a, b, c), _llvm("fmuladd")


@intrinsic
def floor(_: Any, x: Any) -> Any:
    return FLOATS(x), _llvm("floor")


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    return FLOATS(x), _llvm("sqrt")


@intrinsic
def magnitude(_: Any, x: Any) -> Any:
    return FLOATS(x), _llvm("fabs")


@intrinsic
def high_product(_: Any, x: Any, y: Any) -> Any:
    """The upper word of the product of two words."""

    def emit(builder: Any, *factors: Any) -> Any:
        product = builder.mul(*(builder.zext(factor, BITS.whole) for factor in factors))
        return builder.trunc(builder.lshr(product, BITS.whole([32] * WIDTH)), WORDS.whole)

    return WORDS(x, y), partwise(WORDS, emit)


@intrinsic
def lanes_in(_: Any, mask: Any) -> Any:
    """An integer with one bit for each true lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        size, result = mask.part.count, INT64(0)
        for i, part in enumerate(mask.unpack(builder, values[0])):
            packed = builder.zext(builder.bitcast(part, ir.IntType(size)), INT64)
            result = builder.or_(result, builder.shl(packed, INT64(i * size)))
        return result

    return types.int64(mask), generate


@intrinsic
def any_of(_: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        folded, kind = (
            reduce(builder.or_, mask.unpack(builder, values[0])),
            ir.IntType(mask.part.count),
        )
        return builder.icmp_unsigned("!=", builder.bitcast(folded, kind), kind(0))

    return types.boolean(mask), generate
