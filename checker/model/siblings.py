"""Importing the files beside a model.

Each load gets its own copies, read from source. So two models can have helpers of one name, an edit counts at the
next load, and the program that loaded the model sees none of them.
"""

from __future__ import annotations

import ast
import builtins
import importlib.util
import linecache
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from checker.model import borrowed, hooks


class Siblings:
    """A finder and loader for one model's folder. `compile_source` turns a text and its path into code."""

    def __init__(self, folder: Path | None, compile_source: Callable[[str, str], CodeType]) -> None:
        self.folder = folder
        self.compile_source = compile_source
        self.modules: dict[str, ModuleType] = {}
        self.builtins = {**vars(builtins), **hooks.HOOKS, **borrowed.HOOKS, "__import__": self._import}

    def run(self, module: ModuleType, source: str, path: str) -> None:
        code = self.compile_source(source, path)
        linecache.cache[path] = (len(source), None, source.splitlines(keepends=True), path)
        vars(module)["__builtins__"] = self.builtins
        exec(code, vars(module))
        # What a function imports when it runs has to exist before the model's surroundings are recorded.
        for node in ast.walk(ast.parse(source)):
            match node:
                case ast.Import(names=aliases):
                    names = [alias.name for alias in aliases]
                case ast.ImportFrom(module=str(name), level=0):
                    names = [name]
                case _:
                    continue
            for name in names:
                if node.col_offset and _top(name) not in self.modules and self._is_beside(name):
                    self._import(name)

    def find_spec(self, name: str, _path: Sequence[str] | None, _target: Any = None) -> ModuleSpec | None:
        if self.folder is None:
            return None
        place = self.folder.joinpath(*name.split("."))
        for file in (place / "__init__.py", place.with_suffix(".py")):
            if file.is_file():
                loader: Any = self
                inside = [str(place)] if file.parent == place else None
                return importlib.util.spec_from_file_location(
                    name, file, loader=loader, submodule_search_locations=inside
                )
        if not place.is_dir():
            return None
        spec = ModuleSpec(name, None, is_package=True)
        spec.submodule_search_locations = [str(place)]
        return spec

    def create_module(self, _spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        path = str(module.__file__)
        self.run(module, SourceFileLoader(module.__name__, path).get_source(module.__name__) or "", path)

    def _is_beside(self, name: str) -> bool:
        top = _top(name)
        if self.folder is None or top in ("checker", "byzcheck") or top in sys.stdlib_module_names:
            return False
        place = self.folder / top
        if top in self.modules or place.with_suffix(".py").is_file() or (place / "__init__.py").is_file():
            return True
        # As in Python, a plain folder counts only if nothing else has its name.
        return place.is_dir() and not getattr(PathFinder.find_spec(top), "origin", None)

    def _import(self, name: str, space: Any = None, local: Any = None, wanted: Any = (), level: int = 0) -> Any:
        target = (space.get("__package__") or "") if level else name
        if not target or not self._is_beside(target):
            return builtins.__import__(name, space, local, wanted, level)
        with self._visible(_top(target)):
            return builtins.__import__(name, space, local, wanted, level)

    @contextmanager
    def _visible(self, top: str) -> Iterator[None]:
        """Show Python our modules of one package, in place of any others of that name."""
        if any(finder.top == (self, top) for finder in _finders() if type(finder) is _Finder):
            yield
            return
        hidden = _take(top)
        sys.modules.update({name: module for name, module in self.modules.items() if _top(name) == top})
        _finders().insert(0, finder := _Finder(self, top))
        try:
            yield
        finally:
            _finders().remove(finder)
            self.modules.update(_take(top))
            sys.modules.update(hidden)


class _Finder:
    def __init__(self, siblings: Siblings, top: str) -> None:
        self.top = siblings, top

    def find_spec(self, name: str, path: Sequence[str] | None, _target: Any = None) -> ModuleSpec | None:
        siblings, top = self.top
        return siblings.find_spec(name, path) if _top(name) == top else None


def _finders() -> list[Any]:
    return sys.meta_path


def _top(name: str) -> str:
    return name.partition(".")[0]


def _take(top: str) -> dict[str, ModuleType]:
    return {name: sys.modules.pop(name) for name in list(sys.modules) if _top(name) == top}
