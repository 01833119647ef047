"""Vectors of sixteen numbers, which compiled code handles at once in the processor's vector registers.

The search's loops over a state's levels are too short for the compiler to vectorise. No index is checked.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

WIDTH = 16
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _Lanes()


@register_model(_Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _operation(signature: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Defines a vector operation. The decorated function gets an LLVM builder and the arguments."""

    def define(build: Callable[..., Any]) -> Callable[..., Any]:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            own = [
                context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
                for kind, value in zip(signature.args, arguments, strict=True)
            ]
            return build(builder, *own) or context.get_dummy_value()

        # numba reads the number of arguments from the function's own signature.
        typings = {
            1: lambda _, a: (signature, generate),
            2: lambda _, a, b: (signature, generate),
            3: lambda _, a, b, c: (signature, generate),
        }
        return cast(Callable[..., Any], intrinsic(typings[len(signature.args)]))

    return define


def _address(builder: Any, data: Any, place: Any) -> Any:
    return builder.bitcast(builder.gep(data, [place]), _VECTOR.as_pointer())


@_operation(_LANES(types.float32[::1], types.int64))
def load(builder: Any, row: Any, place: Any) -> Any:
    return builder.load(_address(builder, row, place), align=4)


@_operation(types.none(types.float32[::1], types.int64, _LANES))
def store(builder: Any, row: Any, place: Any, lanes: Any) -> None:
    builder.store(lanes, _address(builder, row, place), align=4)


@_operation(_LANES(types.float32))
def spread(builder: Any, number: Any) -> Any:
    """Returns a vector with this number in every lane."""
    one = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), WIDTH)(None))


@_operation(_LANES(_LANES, _LANES))
def plus(builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(a, b)


@_operation(_LANES(_LANES, _LANES))
def times(builder: Any, a: Any, b: Any) -> Any:
    return builder.fmul(a, b)


@_operation(_LANES(_LANES, _LANES))
def larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)
