"""Saving traces under names that say what they are."""

from __future__ import annotations

import sys
from pathlib import Path

from checker.errors import ByzcheckError
from checker.files import file_stem, write_new
from checker.trace.format import dumps
from checker.trace.steps import Trace

NOT_SAVED = "the trace was not saved"


def stem(trace: Trace) -> str:
    instance, protocol = trace.instance, trace.instance.protocol
    parts = [instance.model.name, trace.property.replace("=", "-eq-"), f"n{instance.n}", f"f{instance.f}"]
    if instance.faulty != instance.f and protocol.adversary != "crash":
        parts.append(f"faulty{instance.faulty}")
    if protocol.crashes:
        parts.append(f"crashes{instance.crashes}")
    if protocol.network != instance.model.network:
        parts.append(protocol.network)
    if protocol.coin != "hidden":
        parts.append(f"coin-{protocol.coin}")
    return file_stem("-".join(parts + [f"{name}-{value}" for name, value in sorted(protocol.settings.items())]))


def save(trace: Trace, folder: Path) -> Path:
    return write_new(folder, stem(trace), ".json", dumps(trace))


def try_to_save(trace: Trace, folder: Path | None) -> tuple[Path | None, str]:
    """The file, or what kept it from being written. That must not hide the violation."""
    try:
        return (save(trace, folder) if folder else None), ""
    except ByzcheckError as error:
        return None, f"{NOT_SAVED}: {error}"


def save_or_warn(trace: Trace, folder: Path | None) -> Path | None:
    path, problem = try_to_save(trace, folder)
    if problem:
        print(f"byzcheck: warning: {problem}", file=sys.stderr)
    return path
