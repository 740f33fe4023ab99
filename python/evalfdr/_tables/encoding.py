"""Text in any encoding as UTF-8."""

import codecs
import io
import itertools
import re
from collections.abc import Iterable, Iterator

from evalfdr._tables.content import PIECE, Content
from evalfdr._tables.limits import Budget
from evalfdr._tables.table import Reread

#: UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
#: The code pages that spreadsheets save in, likeliest first.
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
    "cp1253",
    "mac_roman",
]
_SAMPLE, _SAMPLE_LINES = 1 << 16, 500
_STRAY = re.compile("[\udc80-\udcff]")


class Decoder:
    """It takes a file for UTF-8 until a byte shows otherwise, and then raises `Reread`."""

    def __init__(self, content: Content, encoding: str | None, budget: Budget) -> None:
        self._content, self._budget, self._mends = content, budget, False
        self._encoding = encoding or _marked(next(content.pieces(4096), b""))
        self._lone_returns: bool | None = None
        self.notes: list[str] = []
        try:
            b"\0\0\0\0".decode(self._encoding or "utf-8", "ignore")
        except LookupError:
            raise ValueError(f"--encoding {encoding!r} is not a known text encoding") from None

    def texts(self, length: int = _SAMPLE) -> Iterator[bytes]:
        """Whole lines of UTF-8, about `length` bytes at a time, with plain line ends."""
        for text in self._lines(length):
            if self._mends:
                yield _STRAY.sub(_as_western, text.decode(errors="surrogateescape")).encode()
            elif text.isascii() or _decodes([text], "utf-8"):
                yield text
            else:
                self._guess()
                raise Reread

    def _lines(self, length: int) -> Iterator[bytes]:
        pieces = self._content.pieces(length)
        if self._encoding:
            pieces = _transcoded(pieces, self._encoding)
        first = next(pieces, b"")
        while first.startswith(codecs.BOM_UTF8):
            first = first[3:]
        head = first[:_SAMPLE].rstrip(b"\x1a\0")
        if b"\0" in head:
            line = head.count(b"\n", 0, head.index(0)) + 1
            raise ValueError(
                f"line {line} holds a NUL byte, so it is not a table of text, Parquet or xlsx"
            )
        pieces = itertools.chain([first], pieces)
        # The first pass decides it, so that every later one has the same lines.
        if self._lone_returns is None:
            self._lone_returns = bool(re.search(rb"\r[^\n]", head))
        return _whole_lines(_with_newlines(pieces) if self._lone_returns else pieces, self._budget)

    def _guess(self) -> None:
        strays, high, sample = 0, 0, list[bytes]()
        for data in self._lines(PIECE):
            if not data.isascii():
                text = data.decode(errors="surrogateescape")
                strays, high = strays + len(_STRAY.findall(text)), high + len(data) - len(text)
                lines = (line[:_SAMPLE] for line in io.BytesIO(data) if not line.isascii())
                sample += itertools.islice(lines, _SAMPLE_LINES - len(sample))
        # UTF-8 into which a little Western text was pasted.
        self._mends = 4 * strays <= high
        if not self._mends:
            fitting = (own for own in _likeliest(sample) if _decodes(self._lines(PIECE), own))
            self._encoding = next(fitting, "latin-1")
        self.notes.append(
            f"The file is not UTF-8, and was read as {self._encoding or 'UTF-8 with some cp1252'}. "
            "No number depends on that; if the output's letters are wrong, name the code page with "
            "--encoding."
        )


def _marked(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit.
    for start, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[start::2].count(0) > len(head) / 4:
            return encoding
    return None


def _transcoded(pieces: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    for piece in itertools.chain(pieces, [b""]):
        try:
            text = decoder.decode(piece, not piece)
        except UnicodeError as error:
            line += piece.count(b"\n", 0, getattr(error, "start", 0))
            raise ValueError(
                f"line {line} is not valid {encoding}; name the right one with --encoding"
            ) from None
        line += text.count("\n")
        yield text.encode()


def _with_newlines(pieces: Iterator[bytes]) -> Iterator[bytes]:
    returns = 0
    for piece in pieces:
        # What a return at the end means depends on the next piece.
        text = b"\r" * returns + piece
        returns = min(len(text) - len(text.rstrip(b"\r")), _SAMPLE)
        yield re.sub(rb"\r+\n|\r", b"\n", text[: len(text) - returns])
    yield b"\n" * returns


def _whole_lines(pieces: Iterator[bytes], budget: Budget) -> Iterator[bytes]:
    held: list[bytes | memoryview] = []
    size = 0
    for piece in pieces:
        if end := piece.rfind(b"\n") + 1:
            yield b"".join([*held, memoryview(piece)[:end]])
            held, size = [], 0
        held.append(piece[end:])
        budget.check(size := size + len(held[-1]))
    # Old programs end a file with Ctrl-Z, or pad it.
    if last := b"".join(held).rstrip(b"\x1a\0"):
        yield last


def _decodes(texts: Iterable[bytes], encoding: str) -> bool:
    try:
        for text in texts:
            text.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _as_western(stray: re.Match[str]) -> str:
    return bytes([ord(stray[0]) & 0xFF]).decode("cp1252", "replace")


def _likeliest(lines: list[bytes]) -> list[str]:
    from charset_normalizer import from_bytes

    sample = b"\n".join(line.rstrip(b"\r\n") for line in lines)
    # Western text has accents among plain letters; other scripts have runs of high bytes.
    if len(re.findall(rb"[\x80-\xff]{3}", sample)) <= sample.count(b"\n") / 10:
        return _CODE_PAGES
    return [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)] + _CODE_PAGES
