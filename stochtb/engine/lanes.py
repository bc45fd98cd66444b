"""A vector type for numba: one value for each of WIDTH runs, held in SIMD registers.

Kernels written with it read like scalar code. They are vector code by construction, so no edit can
quietly stop a loop from vectorising. Each lane is computed from its own inputs alone, which is why
a run does not depend on its neighbours. Numbers broadcast, and comparisons give masks.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

WIDTH = 16

# What these are is known only to numba's type inference.
Floats = Any
Bits = Any  # of a float
Words = Any  # of 32 bits
Shorts = Any  # of 16 bits, signed
Mask = Any
Rows = Any
intrinsic: Callable[..., Any] = extending.intrinsic

_DOUBLE, _INT32, _INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)


class _Vector(types.Type):
    def __init__(self, scalar: Any) -> None:
        self.scalar = scalar
        super().__init__(f"Lanes({scalar})")


class _Rows(types.Type):
    """A table of WIDTH columns: `rows[i]` is a vector, and `rows[i, lane]` a number."""

    def __init__(self, vector: _Vector) -> None:
        self.vector = vector
        super().__init__(f"Rows({vector})")


_FLOATS, _MASK = _Vector(types.float64), _Vector(types.boolean)
_INTEGERS = [_Vector(scalar) for scalar in (types.uint64, types.uint32, types.int16)]
_BITS, _WORDS, _SHORTS = _INTEGERS
_IR: dict[types.Type, Any] = {
    _FLOATS: ir.VectorType(_DOUBLE, WIDTH),
    _MASK: ir.VectorType(ir.IntType(1), WIDTH),
    **{kind: ir.VectorType(ir.IntType(kind.scalar.bitwidth), WIDTH) for kind in _INTEGERS},
}
_IR |= {_Rows(kind): _IR[kind].element.as_pointer() for kind in (_FLOATS, _WORDS, _SHORTS)}


@register_model(_Rows)
@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: types.Type) -> None:
        super().__init__(manager, kind, _IR[kind])


def _spread(context: Any, builder: Any, value: Any, given: types.Type, kind: _Vector) -> Any:
    if isinstance(given, _Vector):
        return value
    scalar = context.cast(builder, value, given, kind.scalar)
    first = builder.insert_element(_IR[kind](None), scalar, _INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT32, WIDTH)(None))


def _emitter(kind: _Vector, emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, *pair, kind) for pair in pairs))

    return generate


def _typed(function: Callable[..., Any], result: Callable[..., types.Type | None]) -> None:
    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, args: Any, kws: Any) -> Any:
            kind = result(*args)
            return None if kind is None else kind(*args)


def _operator(name: str, kinds: list[_Vector], emit: Callable[..., Any], mask: bool) -> None:
    def kind_of(*args: types.Type) -> Any:
        return next((arg for arg in args if arg in kinds), None)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _emitter(kind_of(*signature.args), emit)(context, builder, signature, values)

    names = [name] if mask else [name, f"i{name.rstrip('_')}"]
    for function in (getattr(operator, name) for name in names):
        _typed(function, lambda *args: kind_of(*args) and (_MASK if mask else kind_of(*args)))
        for kind in kinds:
            for pair in [(kind, kind), (kind, types.Number), (types.Number, kind)]:
                lower_builtin(function, *pair)(generate)


def _define_operators() -> None:
    for kinds, methods in [
        ([_FLOATS], {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}),
        (_INTEGERS, {"add": "add", "sub": "sub", "mul": "mul", "lshift": "shl", "rshift": "lshr"}),
        ([*_INTEGERS, _MASK], {"and_": "and_", "or_": "or_", "xor": "xor"}),
    ]:
        for name, method in methods.items():
            _operator(name, kinds, getattr(ir.IRBuilder, method), mask=False)
    for name, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
        _operator(name, [_FLOATS], lambda b, x, y, s=sign: b.fcmp_ordered(s, x, y), mask=True)
        _operator(name, [_SHORTS], lambda b, x, y, s=sign: b.icmp_signed(s, x, y), mask=True)
    _operator("ne", [_FLOATS], lambda b, x, y: b.fcmp_unordered("!=", x, y), mask=True)
    _typed(operator.invert, lambda x: _MASK if x == _MASK else None)
    lower_builtin(operator.invert, _MASK)(_emitter(_MASK, ir.IRBuilder.not_))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Where `rows[index]` is, for a row or for a (row, lane) pair."""
    kind = signature.args[1]
    if isinstance(kind, types.BaseTuple):
        parts = zip(cgutils.unpack_tuple(builder, values[1]), signature.args[1], strict=True)
        row, lane = (context.cast(builder, *part, types.int64) for part in parts)
        return builder.gep(values[0], [builder.add(builder.mul(row, _INT64(WIDTH)), lane)])
    row = context.cast(builder, values[1], kind, types.int64)
    first = builder.gep(values[0], [builder.mul(row, _INT64(WIDTH))])
    return builder.bitcast(first, _IR[signature.args[0].vector].as_pointer())


def _define_indexing() -> None:
    def item(rows: types.Type, index: types.Type) -> types.Type | None:
        if not isinstance(rows, _Rows):
            return None
        return rows.vector.scalar if isinstance(index, types.BaseTuple) else rows.vector

    _typed(operator.getitem, item)
    _typed(operator.setitem, lambda rows, index, value: item(rows, index) and types.none)

    @lower_builtin(operator.getitem, _Rows, types.Any)
    def load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    @lower_builtin(operator.setitem, _Rows, types.Any, types.Any)
    def store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = values[2]
        if not isinstance(signature.args[1], types.BaseTuple):
            value = _spread(context, builder, value, signature.args[2], signature.args[0].vector)
        builder.store(value, _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()


_define_operators()
_define_indexing()


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(_IR[_FLOATS], [_IR[_FLOATS]] * len(values))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, values)

    return _emitter(_FLOATS, emit)


@intrinsic
def rows_of(_: Any, array: Any) -> Any:
    """View a C-contiguous float64 array as rows. Nothing checks their indices."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return _Rows(_FLOATS)(array), generate


def _view(kind: _Vector) -> Any:
    @intrinsic
    def view(_: Any, rows: Any, row: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.bitcast(_address(context, builder, signature, values), _IR[_Rows(kind)])

        return _Rows(kind)(rows, row), generate

    return view


# The memory from a row on, as rows of a narrower type: two or four fit in one row of floats.
words_at, shorts_at = _view(_WORDS), _view(_SHORTS)


@intrinsic
def gather(_: Any, rows: Any, row: Any, places: Any, first: Any) -> Any:
    """The numbers at WIDTH consecutive `places`, each counted in numbers from the given row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = builder.bitcast(_address(context, builder, signature, values), _IR[rows])
        offsets = context.make_array(places)(context, builder, values[2]).data
        result = _IR[rows.vector](None)
        for lane in range(WIDTH):
            place = builder.load(builder.gep(offsets, [builder.add(values[3], _INT64(lane))]))
            value = builder.load(builder.gep(start, [place]))
            result = builder.insert_element(result, value, _INT32(lane))
        return result

    return rows.vector(rows, row, places, types.int64), generate


def _converter(kind: _Vector) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        if value.type == _IR[_FLOATS] != _IR[kind]:
            value = builder.fptosi(value, _IR[_WORDS])
        if value.type == _IR[kind]:
            return value
        if kind == _FLOATS:
            return builder.sitofp(value, _IR[kind])
        wider = kind.scalar.bitwidth > value.type.element.width
        return (builder.zext if wider else builder.trunc)(value, _IR[kind])

    @intrinsic
    def convert(_: Any, value: Any) -> Any:
        return kind(value), _emitter(kind, emit)

    return convert


# Each makes its own type from a number or another vector, as a cast does in C.
floats, bits, words, shorts = map(_converter, (_FLOATS, *_INTEGERS))


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    kind = next((x for x in (chosen, otherwise) if isinstance(x, _Vector)), _FLOATS)
    return kind(mask, chosen, otherwise), _emitter(kind, ir.IRBuilder.select)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the processor has it."""
    return _FLOATS(a, b, c), _llvm("fmuladd")


@intrinsic
def floor(_: Any, x: Any) -> Any:
    return _FLOATS(x), _llvm("floor")


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    return _FLOATS(x), _llvm("sqrt")


@intrinsic
def magnitude(_: Any, x: Any) -> Any:
    return _FLOATS(x), _llvm("fabs")


@intrinsic
def as_bits(_: Any, x: Any) -> Any:
    """The same bits, as unsigned integers."""
    return _BITS(x), _emitter(_FLOATS, lambda builder, v: builder.bitcast(v, _IR[_BITS]))


@intrinsic
def as_floats(_: Any, x: Any) -> Any:
    """The same bits, as floats."""
    return _FLOATS(x), _emitter(_BITS, lambda builder, v: builder.bitcast(v, _IR[_FLOATS]))


@intrinsic
def lanes_in(_: Any, mask: Any) -> Any:
    """An integer with one bit for each true lane, so that `if lanes_in(mask)` means any."""

    def emit(builder: Any, value: Any) -> Any:
        return builder.zext(builder.bitcast(value, ir.IntType(WIDTH)), _INT64)

    return types.int64(mask), _emitter(_MASK, emit)
