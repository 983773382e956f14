"""The trace file: versioned JSON with one step to a line. docs/trace-format.md is the specification."""

from __future__ import annotations

import dataclasses
import json
import os
from typing import Any

from checker.errors import ByzcheckError, ModelError, Refused, TraceError, unknown
from checker.limits import MAX_PHASES, MAX_TRACE_BYTES, MAX_TRACE_DEPTH
from checker.model.definition import Model
from checker.model.description import Description
from checker.model.gate import call_model
from checker.model.instance import Protocol
from checker.model.loader import bundled_models, load
from checker.trace.bounds import check_entry, check_path
from checker.trace.codec import decode, encode
from checker.trace.steps import Ack, Calm, CatchUp, Coin, Crash, Deliver, Fire, Lead, Lie, Loop, Path, Step, Tick, Trace

FORMAT = "byzcheck-trace"
VERSION = 1
_STEPS: dict[str, type[Step]] = {
    "fire": Fire,
    "deliver": Deliver,
    "byzantine": Lie,
    "ack": Ack,
    "crash": Crash,
    "coin": Coin,
    "loop": Loop,
    "lead": Lead,
    "catch-up": CatchUp,
    "calm": Calm,
    "tick": Tick,
}
_WORDS = {kind: word for word, kind in _STEPS.items()}


def dumps(trace: Trace) -> str:
    instance, protocol = trace.instance, trace.instance.protocol
    header = {
        "format": FORMAT,
        "version": VERSION,
        "model": instance.model.name,
        "bundled": instance.model.is_bundled,
        "n": instance.n,
        "f": instance.f,
        "faulty": instance.faulty,
        **({"adversary": protocol.adversary, "crashes": instance.crashes} if protocol.crashes else {}),
        "network": protocol.network,
        "coin": protocol.coin,
        "parameters": protocol.all_settings,
        "property": trace.property,
        "inputs": [encode(value) for value in trace.inputs],
        "roles": dict(trace.roles),
    }
    lines = "".join(f" {json.dumps(key)}: {json.dumps(value)},\n" for key, value in header.items())
    return "{\n" + lines + _dump_path(trace.path) + "\n}\n"


def _dump_path(path: Path) -> str:
    text = ' "steps": [' + ",".join("\n  " + json.dumps(_dump_step(step)) for step in path.steps) + "\n ]"
    if path.branches:
        text += ',\n "branches": [' + ", ".join("{\n" + _dump_path(b) + "\n }" for b in path.branches) + "]"
    return text


def _dump_step(step: Step) -> dict[str, Any]:
    fields = {key: encode(value) if key == "message" else value for key, value in vars(step).items() if value != ()}
    return {"do": _WORDS[type(step)], **fields}


def read(file: str | os.PathLike[str], model: str | os.PathLike[str] | Model | None = None) -> Trace:
    """The trace in a file. A trace can name a bundled model only: any other has to be passed in."""
    name = os.fspath(file)
    try:
        with open(name, "rb") as stream:
            data = stream.read(MAX_TRACE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise TraceError(f"cannot read the trace {name!r}: {getattr(error, 'strerror', error)}") from None
    given = None if model is None else load(model)
    try:
        return loads(data, given)
    except ModelError:
        raise
    except ByzcheckError as error:
        raise TraceError(f"cannot use the trace {name!r}: {error}") from None


def loads(data: bytes, model: Description | None = None) -> Trace:
    document = _document(data)
    name = _get(document, "model", str)
    if model is None:
        if not _get(document, "bundled", bool) or name not in bundled_models():
            raise TraceError(f"its model {name[:80]!r} is not bundled. Give the model's file with --model PATH")
        model = load(name)
    parameters = _get(document, "parameters", dict)
    network, coin = _get(document, "network", str), _get(document, "coin", str)
    adversary = _get(document, "adversary", str) if "adversary" in document else "byzantine"
    faulty, crashes = _get(document, "faulty", int), _get(document, "crashes", int) if "crashes" in document else None
    if adversary == "crash":
        if faulty:
            raise TraceError("its faulty nodes only crash, so 'faulty' must be 0")
        faulty, crashes = crashes or 0, None
    protocol = Protocol.of(model, parameters, network, coin, faulty, False, adversary, crashes)
    defaults = Protocol.of(model).all_settings
    changed = {key: value for key, value in protocol.settings.items() if value != defaults[key]}
    instance = dataclasses.replace(protocol, settings=changed).at(_get(document, "n", int), _get(document, "f", int), 0)
    roles = _get(document, "roles", dict)
    path = _load_path(document, model, 0)
    check_path(path)
    return Trace(
        instance,
        _get(document, "property", str),
        tuple(decode(value) for value in _get(document, "inputs", list)),
        {role: _get(roles, role, int) for role in roles},
        path,
    )


def _document(data: bytes) -> dict[str, Any]:
    if len(data) > MAX_TRACE_BYTES:
        raise TraceError(f"it is over the limit of {MAX_TRACE_BYTES:,} bytes")
    if not data.strip():
        raise TraceError("it is empty")
    # An empty list or object takes some 30 times its text in memory, and no real trace is that dense.
    if data.count(b"[") + data.count(b"{") > 10_000 + len(data) // 12:
        raise TraceError("it has far more lists and objects than a trace of its size can have")
    try:
        document = json.loads(data)  # detects UTF-8, -16 and -32, with or without a byte-order mark
    except RecursionError:
        raise TraceError("it is nested too deeply") from None
    except ValueError as error:
        raise TraceError(f"it is cut off, or it is not JSON ({error})") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise TraceError("it is JSON, but not a byzcheck trace")
    check_entry({key: entry for key, entry in document.items() if key not in ("steps", "branches")})
    if _get(document, "version", int) != VERSION:
        raise TraceError(f"it has format version {document['version']}, and this byzcheck reads version {VERSION}")
    return document


def _get(record: Any, key: str, kind: type) -> Any:
    if not isinstance(record, dict) or type(record.get(key)) is not kind:
        raise TraceError(f"{key[:80]!r} is missing, or is not of type {kind.__name__}")
    return record[key]


def _load_path(record: Any, model: Description, depth: int) -> Path:
    if depth > MAX_TRACE_DEPTH:
        raise TraceError(f"its branches are nested over {MAX_TRACE_DEPTH} levels deep")
    steps = []
    for number, step in enumerate(_get(record, "steps", list), 1):
        try:
            steps.append(_load_step(step, model))
        except TraceError as error:
            raise TraceError(f"step {number}{' of a branch' if depth else ''}: {error}") from None
    branches = _get(record, "branches", list) if "branches" in record else []
    return Path(tuple(steps), tuple(_load_path(branch, model, depth + 1) for branch in branches))


def _load_step(record: Any, model: Description) -> Step:
    check_entry(record)
    kind = _STEPS.get(_get(record, "do", str))
    if kind is None:
        raise TraceError(f"'do' must be one of {', '.join(_STEPS)}")
    values: dict[str, Any] = {}
    for key in kind.__match_args__:
        if key == "message":
            values[key] = _load_message(_get(record, key, dict), model)
        elif key == "choices":
            values[key] = tuple(_get(record, key, list)) if key in record else ()
        else:
            values[key] = _get(record, key, str if key == "rule" else int)
    if not 0 <= values["phase"] < MAX_PHASES:
        raise TraceError(f"'phase' must be from 0 to {MAX_PHASES - 1}")
    return kind(**values)


def _load_message(record: dict[str, Any], model: Description) -> Any:
    name = _get(record, "type", str)
    fields = {key: decode(value) for key, value in _get(record, "fields", dict).items()}
    kind = model.messages.get(name)
    if kind is None:
        raise TraceError(unknown("message", name[:80], model.messages))
    wanted = [field.name for field in dataclasses.fields(kind)]
    if set(fields) != set(wanted):
        raise TraceError(f"the message {name} has the fields {wanted}, not {str(list(fields))[:80]}")
    try:
        return call_model(f"message {name}", model.where, lambda: kind(**fields))
    except Refused:
        raise
    except Exception as error:  # the class may validate its fields
        raise TraceError(f"the message {name} refuses its fields ({type(error).__name__}: {error})") from None
