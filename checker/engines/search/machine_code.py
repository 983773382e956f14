"""Compiled functions in files. They are native code, so one that is damaged or outdated must never be loaded."""

from __future__ import annotations

import ctypes
import glob
import hashlib
import os
import platform
import re
import struct
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from checker.errors import ByzcheckError
from checker.files import write_atomically

SYMBOL = "entry"
_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 3)  # Numba's convention, which returns a status
_DIGEST_BYTES = 32
_Function = Callable[..., int]


class Routine:
    """Object code, linked into this process. It reads its arguments from an array of words."""

    def __init__(self, code: bytes) -> None:
        from llvmlite import binding as llvm

        target = _target()
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target)  # owns the memory
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self._call = _PROTOTYPE(self._engine.get_function_address(SYMBOL))

    def __call__(self, words: list[int]) -> int:
        result, exception = ctypes.c_int64(), ctypes.c_void_p()
        if self._call(ctypes.byref(result), ctypes.byref(exception), struct.pack(f"{len(words)}q", *words)):
            raise RuntimeError("an inner loop of the search failed")
        return result.value


def is_stored(function: _Function) -> bool:
    return any(glob.glob(f"{_stem(function)}.*", root_dir=folder) for folder in _folders(function))


def build(function: _Function, layout: Any, module: Any) -> Routine:
    """The code is stored, unless it calls back into Numba or no folder can be written to."""
    code = _target().emit_object(module)
    needs = [each.name for each in (*module.functions, *module.global_variables) if each.is_declaration]
    if all(name.startswith("llvm.") for name in needs):
        for file in _files(function, layout):
            with suppress(ByzcheckError):
                write_atomically(file, _digest(file, code) + code)
                break
    return Routine(code)


def load(function: _Function, layout: Any) -> Routine | None:
    for file in _files(function, layout):
        with suppress(OSError):
            content = file.read_bytes()
            if content[:_DIGEST_BYTES] == _digest(file, code := content[_DIGEST_BYTES:]):
                return Routine(code)
    return None


def _target() -> Any:
    """Any processor of this architecture, since the machines of a cluster may share the folder."""
    from llvmlite import binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(opt=3, jit=True)


def _digest(file: Path, code: bytes) -> bytes:
    return hashlib.sha256(file.name.encode() + code).digest()


def _files(function: _Function, layout: Any) -> list[Path]:
    name = f"{_stem(function)}.{hashlib.sha256(repr(layout).encode()).hexdigest()[:16]}.code"
    return [folder / name for folder in _folders(function)]


def _folders(function: _Function) -> list[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "byzcheck")]
    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folders = Path(function.__code__.co_filename).with_name("__pycache__"), Path(users, "byzcheck")
    return [folder for folder in folders if folder.is_absolute()]  # never code from the working folder


def _stem(function: _Function) -> str:
    return f"{function.__name__.strip('_')}.{origin(function.__code__.co_filename)}"


@cache
def origin(source: str) -> str:
    """A digest of all that the code of this file's functions is made from, as it was when first asked."""
    sources = [Path(source), *map(Path(__file__).with_name, ("compiling.py", "machine_code.py", "translation.py"))]
    settings = sorted(item for item in os.environ.items() if re.match("NUMBA_(?!CACHE_DIR)", item[0]))
    facts = [sys.platform, platform.machine(), settings, *(file.read_bytes() for file in sources)]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
