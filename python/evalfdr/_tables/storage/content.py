"""The unpacked bytes of a file or a pipe, which can be read any number of times."""

import io
import os
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO, Any

from evalfdr._tables.limits import MemoryBudget, temporary_space
from evalfdr._tables.storage.compression import CODECS, Codec, unpack

#: The number of bytes read at a time. Memory follows this, and not the size of the file.
PIECE_BYTES = 1 << 22
#: The copy of a pipe stays in memory up to this size, and then moves to a temporary file.
_MAX_PIPED_BYTES_IN_MEMORY = 1 << 24
_PIPE_PIECE_BYTES = 1 << 16
_START_LENGTH = 16


class FileContent:
    """The bytes of one input, unpacked if they are compressed.

    A file is opened again for each pass. A pipe is copied as it is read, and then replayed.

    Attributes:
        size: The number of bytes as stored, or None for a pipe.
        n_bytes_read: How many of the stored bytes the latest pass has read.
        start: The first few bytes, unpacked.
    """

    def __init__(self, name: str, cleanup: ExitStack) -> None:
        self.name = name
        self.size: int | None = None
        self.n_bytes_read = 0
        self._codecs: list[Codec] = []
        self._pipe: _Pipe | None = None
        if name == "-":
            if sys.stdin.isatty():
                raise ValueError("it is a terminal; name a file, or pipe one in")
            self._pipe = _Pipe(sys.stdin.buffer, cleanup)
        else:
            status = os.stat(name)
            # Some special files claim to be regular and empty, so an empty file is read as a pipe.
            if stat.S_ISREG(status.st_mode) and status.st_size:
                self.size = status.st_size
                self._version = _version(status)
            else:
                self._pipe = _Pipe(cleanup.enter_context(open(name, "rb")), cleanup)  # noqa: SIM115
        self.start = self._read_start()
        for codec in CODECS.values():
            if codec.signature.match(self.start):
                self._codecs.append(codec)
                self.start = self._read_start()
        if any(codec.signature.match(self.start) for codec in CODECS.values()):
            raise ValueError("it is compressed twice; unpack it once first")

    @property
    def is_pipe(self) -> bool:
        return self._pipe is not None

    @property
    def is_plain_file(self) -> bool:
        """Whether a library can read the content by opening the file's name."""
        return self._pipe is None and not self._codecs

    def pieces(self, length: int | None = None) -> Iterator[bytes]:
        """Yields the content from its start, `length` bytes at a time."""
        with _ChunkReader.of(self._pipe.replay()) if self._pipe else open(self.name, "rb") as file:
            stream = file
            for codec in self._codecs:
                stream = _ChunkReader.of(unpack(stream, codec))
            while piece := stream.read(length or PIECE_BYTES):
                self.check_unchanged()
                self.n_bytes_read = file.tell()
                yield piece
            self.check_unchanged()

    def read_all(self, budget: MemoryBudget) -> bytes:
        """Returns all the content, or refuses it as soon as it passes the budget."""
        buffer = io.BytesIO()
        for piece in self.pieces():
            buffer.write(piece)
            budget.check_block(buffer.tell())
        return buffer.getvalue()

    def check_unchanged(self) -> None:
        """Refuses a file that has changed, since the rows written must be the rows tested."""
        if self._pipe is None and _version(os.stat(self.name)) != self._version:
            raise ValueError("it changed while it was being read")

    def _read_start(self) -> bytes:
        return next(self.pieces(_START_LENGTH), b"")


def _version(status: os.stat_result) -> tuple[int, ...]:
    """Returns what changes when a file is replaced or written to."""
    return status.st_ino, status.st_size, status.st_mtime_ns


class _Pipe:
    """A stream that can be read only once, with a copy of what has been read from it."""

    def __init__(self, stream: IO[bytes], cleanup: ExitStack) -> None:
        self._stream = stream
        copy = tempfile.SpooledTemporaryFile(_MAX_PIPED_BYTES_IN_MEMORY)  # noqa: SIM115
        self._copy = cleanup.enter_context(copy)

    def replay(self) -> Iterator[bytes]:
        """Yields the copy, and then the rest of the stream."""
        position = 0
        while piece := self._read_at(position):
            position += len(piece)
            yield piece

    def _read_at(self, position: int) -> bytes:
        self._copy.seek(position)
        if piece := self._copy.read(_PIPE_PIECE_BYTES):
            return piece
        piece = self._stream.read(_PIPE_PIECE_BYTES)
        with temporary_space():
            self._copy.write(piece)
            self._copy.flush()
        return piece


class _ChunkReader(io.RawIOBase):
    """Presents a series of chunks, none of them empty, as a binary file."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._unread = memoryview(b"")
        self._position = 0

    @classmethod
    def of(cls, chunks: Iterator[bytes]) -> IO[bytes]:
        return io.BufferedReader(cls(chunks))

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        if not self._unread:
            self._unread = memoryview(next(self._chunks, b""))
        length = min(len(buffer), len(self._unread))
        buffer[:length] = self._unread[:length]
        self._unread = self._unread[length:]
        self._position += length
        return length
