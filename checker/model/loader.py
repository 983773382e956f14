"""Loading a model by bundled name or by path. Both take the same route."""

from __future__ import annotations

import ast
import codecs
import contextlib
import hashlib
import importlib.util
import os
import sys
import types
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from checker.errors import ByzcheckError, ModelError, unknown
from checker.limits import MAX_MODEL_BYTES, MAX_VALUE_DEPTH
from checker.model.borrowed import with_borrowing_noted
from checker.model.definition import Model, describe
from checker.model.description import Description, first_line
from checker.model.gate import LOADING, call_model, place_of
from checker.model.hooks import TURNS, order, walking_sets, with_hooks
from checker.model.purity import Globals
from checker.model.siblings import Siblings

_PACKAGE = Path(__file__).parent.parent
_DECORATORS: dict[tuple[str, ...], str] = {
    ("me", "inbox", "p"): "@model.rule",
    ("inbox", "p"): "@model.handler",
    ("run",): '@model.always("name")',
}
_HINTS = {
    NameError: "define it first, or import it from byzcheck",
    ModuleNotFoundError: "install it, or put its file beside the model",
}
_UNREPEATABLE = {"random", "secrets", "time", "datetime", "uuid", "urandom"}


def bundled_folder() -> Path:
    """A wheel carries the models inside the package; a checkout has them beside it."""
    checkout = _PACKAGE.parent
    return checkout / "models" if (checkout / "pyproject.toml").is_file() else _PACKAGE / "bundled"


def bundled_models() -> dict[str, Path]:
    return {path.stem.replace("_", "-"): path for path in sorted(bundled_folder().glob("[a-z]*.py"))}


def bundled_name(name: str) -> str | None:
    """The bundled model that is meant, as in MAC-RBC or mac_rbc. Such a spelling never hides a file of the user's."""
    usual = name.lower().replace("_", "-")
    is_a_file = name != usual and (os.path.isfile(name) or os.path.isfile(name + ".py"))
    return usual if usual in bundled_models() and not is_a_file else None


def load(model: str | os.PathLike[str] | Model | Description) -> Description:
    """The model with this bundled name, or in this file."""
    if isinstance(model, Model | Description):
        return describe(model) if isinstance(model, Model) else model
    name, bundled = os.fspath(model), bundled_models()
    name = bundled_name(name) or name
    path = bundled.get(name, Path(name))
    if name not in bundled and not os.path.isfile(path):
        if path.suffix == ".py" or os.sep in name:
            raise ByzcheckError(f"there is no model file {name!r}")
        raise ByzcheckError(unknown("model", name, [*bundled, *filter(os.path.isfile, [name + ".py"])]))
    return load_source(_read(path), str(path), bundled_name=name if name in bundled else None)


def load_source(source: str, path: str, bundled_name: str | None = None) -> Description:
    """A model from its text. The path need not exist on this machine, unless the model imports a file beside it."""
    name = "byzcheck_model_" + hashlib.sha256((path + source).encode()).hexdigest()[:16]
    folder = None if bundled_name else Path(path).resolve().parent
    order.largest = 0
    modules = _run(name, source, path, folder)
    module, other_loads = modules[""], {}
    for turn in range(1, TURNS + 1) if order.largest else ():
        with walking_sets(turn), contextlib.redirect_stdout(None):
            other_loads[turn] = _differences(modules, _run(name + "_again", source, path, folder))
    model = module.__dict__.get("model")
    if not isinstance(model, Model):
        raise ModelError("the file defines no model", "write model = Model(...), or try `byzcheck new`", f"{path}:1")
    _refuse_undeclared(ast.parse(source), path)
    loaded = describe(model, modules.values())
    loaded.purity.other_loads = {turn: found for turn, found in other_loads.items() if found}
    return replace(
        loaded,
        name=bundled_name or Path(path).stem,
        summary=first_line(module.__doc__),
        path=path,
        source=source,
        is_bundled=bundled_name is not None,
    )


def _run(name: str, source: str, path: str, folder: Path | None) -> dict[str, types.ModuleType]:
    """The files that it imports from its folder, by name, and the model's own under the empty name."""
    module, siblings = types.ModuleType(name), Siblings(folder, _compile)
    module.__file__ = path
    sys.modules[name] = module  # dataclasses look their module up
    try:
        call_model(LOADING, f"{path}:1", siblings.run, module, source, path)
    except ModelError:
        raise
    except Exception as error:
        hint = next((hint for kind, hint in _HINTS.items() if isinstance(error, kind)), "")
        raise ModelError(f"{type(error).__name__}: {error}", hint, place_of(error) or f"{path}:1") from None
    return siblings.modules | {"": module}


def _differences(modules: dict[str, types.ModuleType], others: dict[str, types.ModuleType]) -> Globals:
    """The constants that came out differently in another load."""
    return [
        (space, name, value)
        for key in modules.keys() & others.keys()
        for space in [vars(modules[key])]
        for name, value in vars(others[key]).items()
        if name in space and not name.startswith("__") and _is_data(value) and repr(value) != repr(space[name])
    ]


def _is_data(value: object, depth: int = 0) -> bool:
    if isinstance(value, tuple | list | set | frozenset | dict) and type(value).__module__ == "builtins":
        items = value.items() if isinstance(value, dict) else value
        return depth < MAX_VALUE_DEPTH and all(_is_data(item, depth + 1) for item in items)
    return value is None or type(value) in (bool, int, str, Fraction)


def _compile(source: str, path: str) -> types.CodeType:
    try:
        tree = ast.parse(source, path)
        _refuse_unrepeatable(tree, path)
        return compile(with_borrowing_noted(with_hooks(tree)), path, "exec", dont_inherit=True)
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        where = f"{path}:{getattr(error, 'lineno', None) or 1}"
        raise ModelError(f"syntax error: {getattr(error, 'msg', error)}", "a model is a Python file", where) from None


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_MODEL_BYTES + 1)
        if len(data) > MAX_MODEL_BYTES:
            raise ByzcheckError(f"the model file {str(path)!r} is over the limit of {MAX_MODEL_BYTES:,} bytes")
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            data = data.decode("utf-16").encode()
        return importlib.util.decode_source(data)
    except OSError as error:
        raise ByzcheckError(f"cannot read the model file {str(path)!r}: {error.strerror}") from None
    except (UnicodeError, SyntaxError, LookupError):
        raise ByzcheckError(f"the model file {str(path)!r} is not text in UTF-8 or UTF-16") from None


def _refuse_undeclared(tree: ast.Module, path: str) -> None:
    """A rule or property without its decorator would be left out in silence."""
    used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    for node in tree.body:
        if isinstance(node, ast.FunctionDef) and not node.decorator_list and node.name not in used:
            decorator = _DECORATORS.get(tuple(argument.arg for argument in node.args.args))
            if decorator:
                raise ModelError(
                    f"{node.name} is never used", f"add {decorator}, or delete it", f"{path}:{node.lineno}"
                )


def _refuse_unrepeatable(tree: ast.AST, path: str) -> None:
    """Tracing twice catches most rules that are not deterministic. This catches those that rarely show it."""
    for node in ast.walk(tree):
        match node:
            case ast.Import(names=aliases):
                used = {part for alias in aliases for part in alias.name.split(".")} & _UNREPEATABLE
            case ast.ImportFrom(module=module, names=aliases):
                used = {*(module or "").split("."), *(alias.name for alias in aliases)} & _UNREPEATABLE
            case ast.Attribute(attr="urandom"):
                used = {"urandom"}
            case ast.Global():
                used = {"a global variable"}
            case _:
                continue
        if used:
            raise ModelError(
                f"the model uses {min(used)}, so its rules are not deterministic",
                "use choose, local_coin or common_coin, and keep what changes in the node's state",
                f"{path}:{node.lineno}",
            )
