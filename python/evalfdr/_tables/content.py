"""The bytes of a file or a pipe, unpacked, as often as they are asked for."""

import io
import os
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO, Any

from evalfdr._tables.compression import CODECS, Codec
from evalfdr._tables.limits import Budget

#: The bytes read at a time. Memory follows this, and not the size of the file.
PIECE = 1 << 22
#: A pipe is copied as it is read: this much to memory, and the rest to a temporary file.
_HELD = 1 << 24
_START = 16


class Content:
    """A file is opened again for each pass, and a pipe is copied as it is read.

    Attributes:
        size: The bytes as stored, or None for a pipe.
        done: How many of them the latest pass has read.
        start: The first few bytes, unpacked.
    """

    def __init__(self, name: str, cleanup: ExitStack) -> None:
        self.name, self.done = name, 0
        self.size: int | None = None
        self._codecs: list[Codec] = []
        self._pipe: _Pipe | None = None
        if name == "-" and sys.stdin.isatty():
            raise ValueError("it is a terminal; name a file, or pipe one in")
        status = None if name == "-" else os.stat(name)
        if status and stat.S_ISREG(status.st_mode) and status.st_size:
            self.size, self._version = status.st_size, _version(status)
        else:
            stream = cleanup.enter_context(open(name, "rb")) if status else sys.stdin.buffer  # noqa: SIM115
            self._pipe = _Pipe(stream, cleanup.enter_context(tempfile.SpooledTemporaryFile(_HELD)))  # noqa: SIM115
        self.start = self._start()
        for codec in CODECS.values():
            if codec.mark.match(self.start):
                self._codecs.append(codec)
                self.start = self._start()
        if any(codec.mark.match(self.start) for codec in CODECS.values()):
            raise ValueError("it is compressed twice; unpack it once first")

    @property
    def is_plain_file(self) -> bool:
        return self._pipe is None and not self._codecs

    def pieces(self, length: int | None = None) -> Iterator[bytes]:
        with ExitStack() as streams:
            stored: Any = io.BufferedReader(_Replay(self._pipe)) if self._pipe else None
            stream = stored = streams.enter_context(stored or open(self.name, "rb"))  # noqa: SIM115
            for codec in self._codecs:
                stream = streams.enter_context(codec.open(stream, "rb"))
            while piece := self._read(stream, length or PIECE):
                self.check_unchanged()
                self.done = stored.tell()
                yield piece
            self.check_unchanged()

    def whole(self, budget: Budget) -> bytes:
        """It is refused as soon as it passes the limit."""
        held = io.BytesIO()
        for piece in self.pieces():
            held.write(piece)
            budget.check(held.tell())
        return held.getvalue()

    def check_unchanged(self) -> None:
        """The rows that are written must be those that were tested."""
        if self._pipe is None and _version(os.stat(self.name)) != self._version:
            raise ValueError("it changed while it was being read")

    def _start(self) -> bytes:
        return next(self.pieces(_START), b"")

    def _read(self, stream: IO[bytes], length: int) -> bytes:
        try:
            return stream.read(length)
        except Exception as error:  # Each library has an error of its own.
            if isinstance(error, MemoryError) or getattr(error, "errno", None) or not self._codecs:
                raise
            raise ValueError(f"the compressed data is damaged or cut short ({error})") from None


def _version(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns


class _Pipe:
    def __init__(self, stream: IO[bytes], copy: IO[bytes]) -> None:
        self._stream, self._copy = stream, copy

    def read_at(self, position: int, length: int) -> bytes:
        self._copy.seek(position)
        if not (piece := self._copy.read(length)):
            self._copy.write(piece := self._stream.read(length))
        return piece


class _Replay(io.RawIOBase):
    """A pipe from its start."""

    def __init__(self, pipe: _Pipe) -> None:
        self._pipe, self._position = pipe, 0

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        piece = self._pipe.read_at(self._position, len(buffer))
        buffer[: len(piece)] = piece
        self._position += len(piece)
        return len(piece)
