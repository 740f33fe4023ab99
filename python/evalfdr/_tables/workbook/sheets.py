"""The cells of an xlsx workbook as text, read from its XML.

No library's public reader keeps what the test needs. python-calamine and fastexcel return an empty
cell, which would count as a missing p-value, for #DIV/0! and for a formula with no stored value.
They also return 7 for an identifier that is shown as 007. openpyxl pads every row and column up to
the last formatted cell, shows either a formula or its value but not both, and changes text that
holds _x005F_. The tests of workbooks have a file for each of these.
"""

import datetime
import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from xml.etree.ElementTree import Element, fromstring, iterparse

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils import column_index_from_string, get_column_letter
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601

from evalfdr._tables.columns.header import Row
from evalfdr._tables.formats import unsupported_format_error
from evalfdr._tables.limits import MemoryBudget
from evalfdr._tables.table import NEGATIVE_NUMBER

#: What a damaged archive, or damaged XML in it, raises.
DAMAGE_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, SyntaxError, LookupError)
#: Other formats that are zip archives, each under a pattern for one of its parts.
_OTHER_ARCHIVES = {
    r"content\.xml": "an OpenDocument file (ods)",
    r"xl/workbook\.bin": "a binary Excel file (xlsb)",
    r"word/document\.xml": "a Word file (docx)",
    r"Index/Document\.iwa": "a Numbers file",
    r".*\.npy": "a NumPy file (npz)",
}


class _Workbook:
    """The parts of a workbook that all its sheets share.

    Tags are matched in any namespace, since that is all that differs in Strict Open XML.
    """

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        main_part = dict(self._relationships("").values())["officeDocument"]
        self.relationships = self._relationships(main_part)
        self.root = fromstring(archive.read(main_part))
        self.epoch = MAC_EPOCH if self._setting("workbookPr", "date1904") else WINDOWS_EPOCH
        # Libraries that cannot compute a formula store a 0, and ask the spreadsheet to compute it.
        self.zeros_are_placeholders = self._setting("calcPr", "fullCalcOnLoad")
        stored = set(archive.namelist())
        parts = {
            part_type: part for part_type, part in self.relationships.values() if part in stored
        }
        self.strings: list[str] = []
        if "sharedStrings" in parts:
            self.strings = [_rich_text(item) for item in self.stream(parts["sharedStrings"], "si")]
        formats = self._number_formats(parts["styles"]) if "styles" in parts else {}
        self._dates = {style for style, code in formats.items() if is_date_format(code)}
        self._durations = {style for style, code in formats.items() if is_timedelta_format(code)}
        # An identifier such as 007 may be the number 7 under the format 000.
        self._digits = {
            style: len(code) for style, code in formats.items() if re.fullmatch("00+", code)
        }

    def stream(self, part: str, tag: str) -> Iterator[Element]:
        """Yields the elements with this tag, and empties each one after its use."""
        suffix = "}" + tag
        with self.archive.open(part) as file:
            for _, element in iterparse(file):
                if element.tag.endswith(suffix):
                    yield element
                    element.clear()

    def number_text(self, stored: str, style: int) -> str:
        """Writes a stored number as the date, identifier or number that its style makes it."""
        is_whole = not ("." in stored or "e" in stored or "E" in stored)
        number = int(stored) if is_whole else float(stored)
        if style in self._dates:
            try:
                return _date_text(from_excel(number, self.epoch, style in self._durations))
            except (OverflowError, ValueError):
                return "#VALUE!"
        return str(number).zfill(self._digits.get(style, 0) if is_whole else 0)

    def _relationships(self, part: str) -> dict[str, tuple[str, str]]:
        """Returns the type and the name of each part that this one refers to, under its id."""
        folder, name = posixpath.split(part)
        links = fromstring(self.archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
        relationships = {}
        for link in links:
            part_type = posixpath.basename(link.attrib["Type"])
            target = posixpath.normpath(posixpath.join(folder, link.attrib["Target"]))
            relationships[link.attrib["Id"]] = part_type, target.lstrip("/")
        return relationships

    def _setting(self, tag: str, name: str) -> bool:
        return any(node.get(name) in ("1", "true") for node in self.root.iterfind("{*}" + tag))

    def _number_formats(self, part: str) -> dict[int, str]:
        """Returns the number format of each style, under the style's position."""
        styles = fromstring(self.archive.read(part))
        codes = dict(BUILTIN_FORMATS)
        for custom in styles.iterfind("{*}numFmts/{*}numFmt"):
            codes[int(custom.attrib["numFmtId"])] = custom.get("formatCode", "")
        return {
            position: codes.get(int(style.get("numFmtId", 0)), "")
            for position, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        }


class Sheet:
    """A sheet's rows. Reading them also fills `uncomputed` and `negative_text`, as in `Table`."""

    def __init__(self, book: _Workbook, entry: Element) -> None:
        self.title = entry.attrib["name"]
        link = next((value for key, value in entry.items() if key.endswith("}id")), "")
        part_type, self._part = book.relationships.get(link, ("", ""))
        #: A chart sheet has no cells, and neither has an entry whose part is missing.
        self.has_cells = part_type != "chartsheet" and self._part in book.archive.namelist()
        self._book = book
        self.uncomputed: dict[str, str] = {}
        self.negative_text: dict[str, list[int]] = {}

    def rows(self, below: int = 0) -> Iterator[Row]:
        """Yields the rows below that number which hold anything, each up to its last full cell."""
        self.uncomputed = {}
        self.negative_text = {}
        number = 0
        for row in self._book.stream(self._part, "row"):
            # A row or a cell that does not state its place follows the one before it.
            number = int(float(row.get("r", number + 1)))
            if number > below and (cells := self._cells(row, number)):
                yield Row(number, cells)

    def _cells(self, row: Element, number: int) -> list[str]:
        namespace = row.tag.removesuffix("row")
        texts = {}
        column = 0
        for cell in row.findall(namespace + "c"):
            letters = cell.get("r", "").rstrip("0123456789")
            column = column_index_from_string(letters) if letters else column + 1
            if text := self._text(cell, namespace, number, column):
                texts[column] = text
        return [texts.get(column, "") for column in range(1, max(texts, default=0) + 1)]

    def _text(self, cell: Element, namespace: str, row: int, column: int) -> str:
        """Returns a cell's text. A formula with no stored value is given as the formula."""
        cell_type = cell.get("t", "n")
        stored = cell.findtext(namespace + "v", "")
        if cell_type == "inlineStr":
            stored = "".join(map(_rich_text, cell.findall(namespace + "is")))
        formula = cell.findtext(namespace + "f")
        if formula is not None and cell_type != "str":
            is_placeholder = (
                self._book.zeros_are_placeholders and cell_type == "n" and stored == "0"
            )
            if is_placeholder or not stored:
                self.uncomputed.setdefault(str(column - 1), f"{get_column_letter(column)}{row}")
                return f"={formula}"
        if not stored:
            return ""
        if cell_type == "n":
            return self._book.number_text(stored, int(cell.get("s") or 0))
        if cell_type == "b":
            return "TRUE" if int(stored) else "FALSE"
        if cell_type == "d":
            return _date_text(from_ISO8601(stored))
        text = self._book.strings[int(stored)] if cell_type == "s" else stored
        if text.startswith("-") and re.match(NEGATIVE_NUMBER, text):
            self.negative_text.setdefault(str(column - 1), []).append(row)
        return _unescaped(text)


def open_sheets(data: bytes, budget: MemoryBudget) -> list[Sheet]:
    """Returns all the sheets in order, including hidden sheets and chart sheets."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        parts = archive.namelist()
        for pattern, format_name in _OTHER_ARCHIVES.items():
            if any(re.fullmatch(pattern, part) for part in parts):
                raise unsupported_format_error(format_name)
        budget.check_block(sum(part.file_size for part in archive.infolist()))
        book = _Workbook(archive)
        return [Sheet(book, entry) for entry in book.root.iterfind("{*}sheets/{*}sheet")]
    except (*DAMAGE_ERRORS, OSError):
        raise ValueError(
            "it is a damaged workbook, or a zip archive that must be unpacked first"
        ) from None


def _rich_text(item: Element) -> str:
    """Joins a string's runs of text, and leaves out its phonetic guides."""
    pieces = []
    for child in item:
        if child.tag.endswith("}t"):
            pieces.append(child.text or "")
        elif child.tag.endswith("}r"):
            pieces.append(_rich_text(child))
    return "".join(pieces)


def _date_text(value: object) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    return str(value)


def _unescaped(text: str) -> str:
    """Decodes _xHHHH_, which is how a workbook stores a UTF-16 unit that XML cannot hold."""
    if "_x" not in text:
        return text
    units = re.sub("_x([0-9A-Fa-f]{4})_", lambda match: chr(int(match[1], 16)), text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
