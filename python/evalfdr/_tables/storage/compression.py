"""Compressed files. The first bytes choose the format for reading, and the suffix for writing.

A compressed file may hold several streams, one after another. They are walked here, because
`bz2.open` and `lzma.open` stop in silence at padding or at a damaged later stream, and `gzip.open`
cannot tell that a BGZF file was cut between two blocks.
"""

import bz2
import gzip
import importlib
import lzma
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import IO, Any, NamedTuple

from evalfdr import _extras

_BYTES_READ = 1 << 16
_MAX_BYTES_UNPACKED = 1 << 20
#: BGZF, which bgzip writes, is a series of gzip streams that ends with an empty one.
_BGZF_HEADER = re.compile(rb"\x1f\x8b\x08\x04.{8}BC\x02\x00", re.DOTALL)
_BGZF_HEADER_LENGTH = 16


class Codec(NamedTuple):
    #: The first bytes of a file. They are long enough that no table's header begins with them.
    signature: re.Pattern[bytes]
    #: Makes an object like `bz2.BZ2Decompressor`, which unpacks one stream.
    decompressor: Callable[[], Any]
    #: Wraps a binary file in one that compresses what is written to it.
    writer: Callable[[IO[bytes]], Any]


def unpack(file: IO[bytes], codec: Codec) -> Iterator[bytes]:
    """Yields the content of all the file's streams, in pieces that are never empty."""
    packed = b""
    needs_end_marker = False
    while packed := _start_of_stream(packed, file):
        is_bgzf = _BGZF_HEADER.match(packed) is not None
        if needs_end_marker and not is_bgzf:
            break
        needs_end_marker = False
        decompressor = codec.decompressor()
        while not decompressor.eof:
            if decompressor.needs_input and not packed:
                packed = file.read(_BYTES_READ)
                if not packed:
                    raise _damaged("it ends within a stream")
            if piece := _decompress(decompressor, packed):
                needs_end_marker = is_bgzf
                yield piece
            packed = b""
        packed = decompressor.unused_data
    if needs_end_marker:
        raise _damaged("BGZF's end marker is missing")


def _start_of_stream(unused: bytes, file: IO[bytes]) -> bytes:
    """Skips the zeros that may pad a stream, and returns the next one's first bytes, if any."""
    start = unused.lstrip(b"\0")
    while len(start) < _BGZF_HEADER_LENGTH and (more := file.read(_BYTES_READ)):
        start = (start + more).lstrip(b"\0")
    return start


def _decompress(decompressor: Any, packed: bytes) -> bytes:
    try:
        piece: bytes = decompressor.decompress(packed, _MAX_BYTES_UNPACKED)
    except MemoryError:
        raise
    except Exception as error:  # Each library has its own class of error.
        if "not enough memory" in str(error):  # zstd reports this like any other fault.
            raise MemoryError from None
        raise _damaged(str(error)) from None
    return piece


def _damaged(cause: str) -> ValueError:
    return ValueError(f"the compressed data is damaged or cut short ({cause})")


class _GzipDecompressor:
    """Gives zlib's decompressor the interface that the other three share."""

    def __init__(self) -> None:
        self._zlib = zlib.decompressobj(wbits=16 + zlib.MAX_WBITS)
        self.eof = False
        self.needs_input = True
        self.unused_data = b""

    def decompress(self, packed: bytes, max_length: int) -> bytes:
        piece = self._zlib.decompress(self._zlib.unconsumed_tail + packed, max_length)
        self.eof = self._zlib.eof
        self.needs_input = len(piece) < max_length
        self.unused_data = self._zlib.unused_data
        return piece


def _gzip_writer(file: IO[bytes]) -> gzip.GzipFile:
    # The name and the time are left out, so that the same table gives the same bytes.
    return gzip.GzipFile(filename="", mode="wb", compresslevel=6, fileobj=file, mtime=0)


def _zstd() -> ModuleType:
    package = "compression" if sys.version_info >= (3, 14) else "backports"
    _extras.require("cli", package, f"{package}.zstd")
    return importlib.import_module(f"{package}.zstd")


def _zstd_decompressor() -> Any:
    """Allows the largest window, which `zstd --long=31` uses and the library refuses by default."""
    zstd = _zstd()
    window = zstd.DecompressionParameter.window_log_max
    _, largest = window.bounds()
    return zstd.ZstdDecompressor(options={window: largest})


CODECS = {
    ".gz": Codec(re.compile(rb"\x1f\x8b"), _GzipDecompressor, _gzip_writer),
    ".bz2": Codec(
        re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"),
        bz2.BZ2Decompressor,
        lambda file: bz2.open(file, "wb"),  # noqa: SIM115
    ),
    ".xz": Codec(
        re.compile(rb"\xfd7zXZ"),
        lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ),
        lambda file: lzma.open(file, "wb"),  # noqa: SIM115
    ),
    ".zst": Codec(
        re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),
        _zstd_decompressor,
        lambda file: _zstd().open(file, "wb"),
    ),
}
