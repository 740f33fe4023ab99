"""Converts text in any encoding to UTF-8."""

import codecs
import itertools
import re
from collections.abc import Iterable, Iterator

from evalfdr._tables.limits import MemoryBudget
from evalfdr._tables.storage.content import PIECE_BYTES, FileContent
from evalfdr._tables.table import RestartReading

#: UTF-32's marks begin with UTF-16's, so they come first.
_BYTE_ORDER_MARKS = {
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
_SAMPLE_BYTES = 1 << 16
_SAMPLE_LINES = 500
#: What the error handler "surrogateescape" makes of a byte that is not valid UTF-8.
_INVALID_BYTE = re.compile("[\udc80-\udcff]")
#: Old programs end a file with Ctrl-Z, or pad it with NUL bytes.
_END_PADDING = b"\x1a\0"


class Decoder:
    """Reads a file as UTF-8 text.

    The file is taken for UTF-8 until a byte shows otherwise. The decoder then guesses the encoding
    and raises `RestartReading`, since the text that it has already given may be wrong.
    """

    def __init__(self, content: FileContent, encoding: str | None, budget: MemoryBudget) -> None:
        self._content = content
        self._budget = budget
        self._encoding = encoding or _evident_encoding(next(content.pieces(4096), b""))
        #: Whether the file is UTF-8 into which a little text in cp1252 was pasted.
        self._is_mixed = False
        self.notes: list[str] = []
        # Decoding a few bytes shows whether Python knows the encoding's name.
        try:
            b"\0\0\0\0".decode(self._encoding or "utf-8", "ignore")
        except LookupError:
            raise ValueError(f"--encoding {encoding!r} is not a known text encoding") from None

    def texts(self, size: int = _SAMPLE_BYTES) -> Iterator[bytes]:
        """Whole lines of UTF-8, about `size` bytes at a time."""
        for text in self._unchecked_texts(size):
            if self._is_mixed:
                yield _INVALID_BYTE.sub(_as_cp1252, text.decode(errors="surrogateescape")).encode()
            elif text.isascii() or _is_valid([text], "utf-8"):
                yield text
            else:
                self._guess_encoding()
                raise RestartReading

    def _unchecked_texts(self, size: int) -> Iterator[bytes]:
        pieces = self._content.pieces(size)
        if self._encoding:
            pieces = _transcoded(pieces, self._encoding)
        first_piece = next(pieces, b"").removeprefix(codecs.BOM_UTF8)
        start = first_piece[:_SAMPLE_BYTES].rstrip(_END_PADDING)
        if b"\0" in start:
            line = start.count(b"\n", 0, start.index(0)) + 1
            raise ValueError(
                f"line {line} holds a NUL byte, so it is not a table of text, Parquet or xlsx"
            )
        return _whole_lines(itertools.chain([first_piece], pieces), self._budget)

    def _guess_encoding(self) -> None:
        """Reads the whole file to choose its encoding, and notes the choice."""
        n_invalid_bytes = 0
        n_continuation_bytes = 0
        sample: list[bytes] = []
        for data in self._unchecked_texts(PIECE_BYTES):
            if data.isascii():
                continue
            text = data.decode(errors="surrogateescape")
            n_invalid_bytes += len(_INVALID_BYTE.findall(text))
            n_continuation_bytes += len(data) - len(text)
            lines = (line[:_SAMPLE_BYTES] for line in data.splitlines() if not line.isascii())
            sample += itertools.islice(lines, _SAMPLE_LINES - len(sample))
        # A file with far more valid UTF-8 characters than invalid bytes is still mostly UTF-8.
        self._is_mixed = 4 * n_invalid_bytes <= n_continuation_bytes
        if not self._is_mixed:
            valid_pages = (
                page
                for page in _likeliest_code_pages(sample)
                if _is_valid(self._unchecked_texts(PIECE_BYTES), page)
            )
            self._encoding = next(valid_pages, "latin-1")
        self.notes.append(
            f"The file is not UTF-8, and was read as {self._encoding or 'UTF-8 with some cp1252'}. "
            "No number depends on that; if the output's letters are wrong, name the code page with "
            "--encoding."
        )


def _evident_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if the first bytes show it."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 still shows in the zero byte that each digit has.
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > len(start) / 4:
            return encoding
    return None


def _transcoded(pieces: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    for piece in itertools.chain(pieces, [b""]):
        try:
            text = decoder.decode(piece, final=not piece)
        except UnicodeError as error:
            line += piece.count(b"\n", 0, getattr(error, "start", 0))
            raise ValueError(
                f"line {line} is not valid {encoding}; name the right one with --encoding"
            ) from None
        line += text.count("\n")
        yield text.encode()


def _whole_lines(pieces: Iterator[bytes], budget: MemoryBudget) -> Iterator[bytes]:
    """The same bytes, cut only at the ends of lines, so that no character is cut in two."""
    unfinished: list[bytes | memoryview] = []
    unfinished_size = 0
    for piece in pieces:
        # The position after the last line end, or 0 if the piece has none.
        end = piece.rfind(b"\n") + 1 or piece.rfind(b"\r") + 1
        if end:
            yield b"".join([*unfinished, memoryview(piece)[:end]])
            unfinished = []
            unfinished_size = 0
        unfinished.append(piece[end:])
        unfinished_size += len(piece) - end
        budget.check_block(unfinished_size)
    if last_line := b"".join(unfinished).rstrip(_END_PADDING):
        yield last_line


def _is_valid(texts: Iterable[bytes], encoding: str) -> bool:
    try:
        for text in texts:
            text.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _as_cp1252(invalid_byte: re.Match[str]) -> str:
    return bytes([ord(invalid_byte[0]) & 0xFF]).decode("cp1252", "replace")


def _likeliest_code_pages(lines: list[bytes]) -> list[str]:
    from charset_normalizer import from_bytes

    sample = b"\n".join(lines)
    # Western text has accents among plain letters, while other scripts have runs of high bytes.
    if len(re.findall(rb"[\x80-\xff]{3}", sample)) <= sample.count(b"\n") / 10:
        return _CODE_PAGES
    return [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)] + _CODE_PAGES
