"""Writing files so that a reader, or a crash, never sees half of one."""

from __future__ import annotations

import itertools
import os
import re
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from checker.errors import ByzcheckError


def check_writable(folder: Path) -> None:
    """Fail now, not after a long search. It leaves nothing behind."""
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        tempfile.TemporaryFile(dir=existing).close()
    except (OSError, ValueError) as error:
        raise ByzcheckError(f"cannot write to the folder {str(folder)!r}: {_cause(error)}") from None


def file_stem(text: str) -> str:
    """Users' names as part of a file name that needs no quoting."""
    return re.sub(r"[^A-Za-z0-9_+]+", "-", text).strip("-")[:120] or "unnamed"


def write_atomically(path: Path, content: str | bytes) -> None:
    with _draft(path, content) as draft:
        os.replace(draft, path)


def write_new(folder: Path, stem: str, suffix: str, content: str) -> Path:
    """Write under the first name that is free, or that already has this very content."""
    with _draft(folder / (stem + suffix), content) as draft:
        for number in itertools.count(1):
            path = folder / (stem + (f"-{number}" if number > 1 else "") + suffix)
            if _claim(draft, path) or (path.is_file() and path.read_bytes() == content.encode()):
                break
    return path


def _claim(draft: Path, path: Path) -> bool:
    try:
        os.link(draft, path)  # unlike a rename, this fails if the name is taken
    except FileExistsError:
        return False
    except OSError:  # a file system without hard links
        try:
            path.touch(exist_ok=False)
        except FileExistsError:
            return False
        os.replace(draft, path)
    return True


@contextmanager
def _draft(path: Path, content: str | bytes) -> Iterator[Path]:
    draft = path.parent / f".{uuid.uuid4().hex}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            yield draft
        finally:
            draft.unlink(missing_ok=True)
    except (OSError, ValueError) as error:
        raise ByzcheckError(f"cannot write {str(path)!r}: {_cause(error)}") from None


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
