"""Text in any encoding as UTF-8."""

import codecs
import re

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
_SAMPLE = 1 << 16


def as_utf8(data: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """The text without a byte-order mark and with plain line ends, and a note if we guessed."""
    notes = []
    encoding = encoding or _marked(data)
    if encoding is None and not _is_utf8(data):
        mended = _with_stray_bytes_mended(data)
        data, encoding = mended or data, None if mended else _guess(data)
        notes.append(
            f"The file is not UTF-8, and was read as {encoding or 'UTF-8 with some cp1252'}. No "
            "number depends on that; "
            "if the output's letters are wrong, name the code page with --encoding."
        )
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except LookupError:
            raise ValueError(f"--encoding {encoding!r} is not a known text encoding") from None
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"line {line} is not valid {encoding}; name the right one with --encoding"
            ) from None
    while data.startswith(codecs.BOM_UTF8):
        data = data[3:]
    if data.endswith((b"\x1a", b"\0")):
        data = data.rstrip(b"\x1a\0")
    head = data[:_SAMPLE]
    if b"\0" in head:
        line = head.count(b"\n", 0, head.index(0)) + 1
        raise ValueError(
            f"line {line} holds a NUL byte, so it is not a table of text, Parquet or xlsx"
        )
    if re.search(rb"\r[^\n]", head):
        data = re.sub(rb"\r+\n|\r", b"\n", data)
    return data, notes


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit.
    head = data[:4096]
    for start, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[start::2].count(0) > len(head) / 4:
            return encoding
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _with_stray_bytes_mended(data: bytes) -> bytes | None:
    """UTF-8 into which a little Western text was pasted, or None for any other file."""
    text, stray = data.decode(errors="surrogateescape"), re.compile("[\udc80-\udcff]")
    if 4 * len(stray.findall(text)) > len(data) - len(text):
        return None
    return stray.sub(
        lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text
    ).encode()


def _guess(data: bytes) -> str:
    from charset_normalizer import from_bytes

    lines = (line for line in data.splitlines() if not line.isascii())
    sample = b"\n".join(line[:_SAMPLE] for line, _ in zip(lines, range(500), strict=False))
    # Western text has accents among plain letters; other scripts have runs of high bytes.
    western = len(re.findall(rb"[\x80-\xff]{3}", sample)) <= sample.count(b"\n") / 10
    ranked = (
        []
        if western
        else [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)]
    )
    for encoding in (*ranked, *_CODE_PAGES):
        try:
            data.decode(encoding)
        except UnicodeDecodeError:
            continue
        return encoding
    return "latin-1"
