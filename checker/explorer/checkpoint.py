"""Checkpoints: a folder with a manifest, and one file for each search that took a while.

A search is named by a hash of its tables and its first state, and is deterministic, so it can go on from its file.
docs/long-runs.md describes the format.
"""

from __future__ import annotations

import hashlib
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from checker.budget import Budget
from checker.errors import ByzcheckError
from checker.explorer.kernel import Array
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
        "model": hashlib.sha256(instance.model._source.encode()).hexdigest(),
        "size": [instance.n, instance.f, instance.faulty],
        "network": protocol.network,
        "coin": protocol.coin,
        "parameters": protocol.all_settings,
        "phases": phases,
        "reductions": sorted(budget.without),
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
        np.savez(stream, rows=rows, origins=origins, expanded=expanded)


def restore(file: Path) -> tuple[Array, Array, int]:
    """The states, their parents, and how many of them have been expanded. The archive's checksums guard them."""
    try:
        with np.load(file, allow_pickle=False) as archive:
            return archive["rows"], archive["origins"], int(archive["expanded"])
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise ByzcheckError(f"the checkpoint file {str(file)!r} is damaged ({error}). Delete it to go on.") from None
