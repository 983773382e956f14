"""Checkpoints: a folder with a manifest, and one file for each search that took a while.

A search is named by a hash of its tables and its first state, and is deterministic, so it can go on from its file.
docs/long-runs.md describes the format.
"""

from __future__ import annotations

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from checker.budget import Budget
from checker.engines.search.kernel import Array
from checker.errors import ByzcheckError
from checker.files import check_writable, draft_of, write_atomically
from checker.model.instance import Instance

FORMAT = "byzcheck-checkpoint"
VERSION = 1


def claim_folder(folder: Path, instance: Instance, phases: int | None, budget: Budget) -> None:
    """Start a checkpoint in the folder, or make sure that the one in it is of this very question."""
    protocol = instance.protocol
    wanted: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "model": hashlib.sha256(instance.model.source.encode()).hexdigest(),
        "size": [instance.n, instance.f, instance.faulty],
        "crashes": instance.crashes or None,
        "network": protocol.network,
        "coin": protocol.coin,
        "parameters": protocol.all_settings,
        "phases": phases,
        "reductions": sorted(budget.options.without),
    }
    check_writable(folder)
    manifest = folder / "checkpoint.json"
    if not manifest.exists():
        write_atomically(manifest, json.dumps(wanted, indent=1) + "\n")
    try:
        found = dict(json.loads(manifest.read_bytes()))
    except (OSError, ValueError, TypeError, RecursionError):
        raise ByzcheckError(f"{str(manifest)!r} is not the manifest of a byzcheck checkpoint") from None
    if different := [key for key in wanted if found.get(key) != wanted[key]]:
        raise ByzcheckError(f"the checkpoint in {str(folder)!r} differs in its {different[0]}. Use another folder.")
    for leftover in folder.glob(".*.part"):
        leftover.unlink(missing_ok=True)


def search_file(folder: Path, fingerprint: str, first_state: Array) -> Path:
    return folder / f"search-{hashlib.sha256(fingerprint.encode() + first_state.tobytes()).hexdigest()[:32]}.npz"


def save(file: Path, rows: Array, origins: Array, expanded: int) -> None:
    with draft_of(file) as stream:
        np.savez(stream, rows=rows, origins=origins, expanded=expanded, digest=_digest(file, rows, origins, expanded))


def restore(file: Path) -> tuple[Array, Array, int]:
    """The states, their parents, and how many of them have been expanded."""
    try:
        with file.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            saved = archive["rows"], archive["origins"], int(archive["expanded"])
            if str(archive["digest"]) == _digest(file, *saved):
                return saved
        problem = "its digest does not match"
    except Exception as error:  # zipfile and NumPy have a dozen ways to refuse a broken archive
        problem = str(error)[:200] or type(error).__name__
    raise ByzcheckError(f"the checkpoint file {str(file)!r} is damaged ({problem}). Delete it to go on.")


def _digest(file: Path, rows: Array, origins: Array, expanded: int) -> str:
    """The archive's own checksums miss a shortened shape, and a file of another search. Either would lose states."""
    digest = hashlib.sha256(f"{file.name} {expanded}".encode())
    for array in (rows, origins):
        digest.update(f" {array.dtype.str} {array.shape} ".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
