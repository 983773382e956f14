"""From an inner loop in Python to machine code that runs without Numba."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from itertools import count
from typing import Any

import numba
from llvmlite import binding as llvm
from numba import types
from numba.extending import intrinsic, register_jitable

from checker.engines.search import machine_code

_Function = Callable[..., int]
_STANDING_ALONE = {"_nrt": False, "error_model": "numpy"}  # no allocator and no exceptions, so no call back to Numba


def translate(function: _Function, helpers: list[_Function], arguments: tuple[Any, ...]) -> Any:
    """An LLVM module with a `machine_code.Routine` in it, or None if the user has switched Numba off."""
    if numba.config.DISABLE_JIT:
        return None
    for each in (*helpers, function):
        _register(each)
    unpack, signature = _unpacker(_type_of(arguments)), (types.CPointer(types.int64),)

    def entry(words: Any) -> int:
        return function(*unpack(words))

    made = numba.njit(types.int64(*signature), no_cpython_wrapper=True, no_cfunc_wrapper=True, **_STANDING_ALONE)(entry)
    module = llvm.parse_assembly(made.inspect_llvm(signature))
    module.get_function(made.overloads[signature].fndesc.llvm_func_name).name = machine_code.SYMBOL
    return module


@cache
def _register(helper: _Function) -> None:
    register_jitable(**_STANDING_ALONE)(helper)


def _type_of(value: Any) -> Any:
    if isinstance(value, tuple):
        return types.BaseTuple.from_types([*map(_type_of, value)], type(value))
    kind = numba.typeof(value)
    return kind if isinstance(kind, types.Array) else types.int64


def _unpacker(kind: Any) -> Any:
    """Compiled code that reads a value of this type from the words that `compiling` spells it as."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        word_at = (builder.gep(arguments[0], [context.get_constant(types.int64, at)]) for at in count())
        return _read(kind, map(builder.load, word_at), context, builder)

    return intrinsic(lambda _, words: (kind(words), generate))


def _read(kind: Any, words: Iterator[Any], context: Any, builder: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_read(item, words, context, builder) for item in kind])
    if not isinstance(kind, types.Array):
        return next(words)
    array = context.make_array(kind)(context, builder)
    data, shape = builder.inttoptr(next(words), array.data.type), [next(words) for _ in range(kind.ndim)]
    size = context.get_constant(types.intp, kind.dtype.bitwidth // 8)
    strides = [size]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()  # noqa: SLF001 (as in Numba's guide to extensions)
