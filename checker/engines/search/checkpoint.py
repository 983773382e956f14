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
from checker.model.description import Description
from checker.model.instance import Instance, Protocol

FORMAT = "byzcheck-checkpoint"
VERSION = 1
# The first release knew a bundled model only by the hash of its source.
_FIRST_RELEASE = {
    "eb0f4598ad9b8f2eef5ec0b49817b82deed4d1718a65c67e762df36393bad866": "ben-or",
    "cc5675e937e2417a2c812885dd51e0b4dc73650040e0e9e6ee299cb095174420": "bracha",
    "a56f47389db6eee6c07b88eff18ef41c2b312998baa4025becfe3a001de8d904": "dolev",
    "3db4bcb6eb09c07325658e44f079b50e767116d13ba5834f25343e226eb96729": "mac-bac",
    "ce2d16ecd65ec26cbe6cc5bf21dd9973c287911f85afe462956f3e85edb5fa6d": "mac-rbc",
    "7c94f4e189e2e83aa3eb33ecfe3f60a1b75c7340a418164dcf2ab435d1a6beaf": "mac-rbc-optimal",
    "558070cee5de1abd67c954c3ce5997617a13dd9dfe6f40903cec75c0488510b2": "mmr",
    "d3a0ed34fed0510349a40f43048cb749ae3715067eb7b4414216ff16c48d2481": "srikanth-toueg",
}


def claim_folder(folder: Path, instance: Instance, phases: int | None, budget: Budget) -> None:
    """Start a checkpoint in the folder, or make sure that the one in it is of this very question."""
    protocol = instance.protocol
    wanted: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "model": hashlib.sha256(instance.model.source.encode()).hexdigest(),
        "bundled": instance.model.name if instance.model.is_bundled else None,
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
    found = _as_of_this_release(found, wanted, instance.model)
    if different := [key for key in wanted if key != "bundled" and found.get(key) != wanted[key]]:
        raise ByzcheckError(f"the checkpoint in {str(folder)!r} differs in its {different[0]}. Use another folder.")
    for leftover in folder.glob(".*.part"):
        leftover.unlink(missing_ok=True)


def _as_of_this_release(found: dict[str, Any], wanted: dict[str, Any], model: Description) -> dict[str, Any]:
    """An upgrade may edit a bundled model, or give it another parameter.

    That is safe to accept: a search whose tables have changed has another name, and so starts afresh.
    """
    name = found.get("bundled") or _FIRST_RELEASE.get(str(found.get("model")))
    if not model.is_bundled or name != model.name or not isinstance(found.get("parameters"), dict):
        return found
    return found | {"model": wanted["model"], "parameters": Protocol.of(model).all_settings | found["parameters"]}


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
