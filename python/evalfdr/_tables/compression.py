"""The compressed formats, by their first bytes when read and by their suffix when written."""

import bz2
import gzip
import importlib
import lzma
import re
import sys
from collections.abc import Callable
from typing import IO, Any, NamedTuple

from evalfdr import _extras


class Codec(NamedTuple):
    #: Long enough that no header of a table begins so.
    mark: re.Pattern[bytes]
    #: From a binary file and "rb" or "wb", to a stream.
    open: Callable[[IO[bytes], str], Any]


def _gzip(file: IO[bytes], mode: str) -> Any:
    # Without a name or a time, so that the same table gives the same bytes.
    return gzip.GzipFile("", mode, 6, file, mtime=0)


def _zstd(file: IO[bytes], mode: str) -> Any:
    package = "compression" if sys.version_info >= (3, 14) else "backports"
    _extras.require("cli", package, f"{package}.zstd")
    return importlib.import_module(f"{package}.zstd").open(file, mode)


CODECS = {
    ".gz": Codec(re.compile(rb"\x1f\x8b"), _gzip),
    ".bz2": Codec(re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"), bz2.open),
    ".xz": Codec(re.compile(rb"\xfd7zXZ"), lzma.open),
    ".zst": Codec(re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"), _zstd),
}
