"""Saving traces under names that say what they are."""

from __future__ import annotations

from pathlib import Path

from checker.files import file_stem, write_new
from checker.trace.format import dumps
from checker.trace.steps import Trace


def stem(trace: Trace) -> str:
    instance, protocol = trace.instance, trace.instance.protocol
    parts = [instance.model._name, trace.property.replace("=", "-eq-"), f"n{instance.n}", f"f{instance.f}"]
    if instance.faulty != instance.f:
        parts.append(f"faulty{instance.faulty}")
    if protocol.network != instance.model._network:
        parts.append(protocol.network)
    if protocol.coin != "hidden":
        parts.append(f"coin-{protocol.coin}")
    return file_stem("-".join(parts + [f"{name}-{value}" for name, value in sorted(protocol.settings.items())]))


def save(trace: Trace, folder: Path) -> Path:
    return write_new(folder, stem(trace), ".json", dumps(trace))
