"""Writing files so that a reader, or a crash, never sees half of one."""

from __future__ import annotations

import itertools
import os
import re
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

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
    with draft_of(path) as stream:
        stream.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)


def write_new(folder: Path, stem: str, suffix: str, content: str) -> Path:
    """Write under the first name that is free, or that already has this very content."""
    data, path = content.encode(), folder / (stem + suffix)

    def publish(draft: Path) -> None:
        nonlocal path
        for number in itertools.count(2):
            if _claim(draft, path) or (path.is_file() and path.read_bytes() == data):
                return
            path = folder / f"{stem}-{number}{suffix}"

    with draft_of(path, publish) as stream:
        stream.write(data)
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
def draft_of(path: Path, publish: Callable[[Path], None] | None = None) -> Iterator[BinaryIO]:
    """A hidden file beside the path, which takes the path's place once it is whole."""
    draft = path.parent / f".{uuid.uuid4().hex}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if publish:
                publish(draft)
            else:
                os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except (OSError, ValueError) as error:
        raise ByzcheckError(f"cannot write {str(path)!r}: {_cause(error)}") from None


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
