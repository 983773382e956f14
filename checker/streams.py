"""Standard output and error that may be closed, full, or a pipe whose reader has left."""

from __future__ import annotations

import errno
import os
from contextlib import suppress
from typing import Any, TextIO


class ReaderLeft(BaseException):
    """Not a BrokenPipeError, which rich would turn into exit status 1."""


class Stream:
    """Remembers the first failure, and drops all text from then on."""

    def __init__(self, stream: TextIO | None, *, needs_reader: bool = False) -> None:
        self.failure: OSError | None = None
        self._is_closed = stream is None
        self._stream = stream or open(os.devnull, "w", encoding="utf-8", errors="replace")  # noqa: SIM115
        self._needs_reader = needs_reader

    def write(self, text: str) -> int:
        try:
            if self._is_closed:
                raise OSError(errno.EBADF, "it is closed")
            if not self.failure:
                self._stream.write(text)
        except OSError as error:
            self._fail(error)
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self._fail(error)

    def close(self) -> None:
        """A model that closes it must not take the verdict with it."""
        self.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _fail(self, error: OSError) -> None:
        self.failure = self.failure or error
        with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), self._stream.fileno())  # Python flushes once more as it exits
        if self._needs_reader and isinstance(error, BrokenPipeError):
            raise ReaderLeft from None


def fill_closed_descriptors() -> None:
    """Else the next file that is opened becomes a standard stream."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
