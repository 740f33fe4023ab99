"""The cells of an xlsx workbook as text.

openpyxl's public readers pad every row and column up to the last formatted cell, hide formulas that
were never computed, and lose escapes in text. So its parser is used directly.
"""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.cell.text import Text
from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import get_column_letter
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS
from openpyxl.xml.functions import iterparse

from evalfdr._tables.header import Row
from evalfdr._tables.limits import Budget
from evalfdr._tables.table import NEGATIVE_NUMBER

_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")


class Sheet:
    """A sheet's rows. Reading them also fills `uncomputed` and `negative_text`, as in `Table`."""

    def __init__(self, sheet: Any, zeros_are_placeholders: bool) -> None:
        self.title: str = sheet.title
        self._sheet, self._zeros_are_placeholders = sheet, zeros_are_placeholders
        self.uncomputed: dict[str, str] = {}
        self.negative_text: dict[str, list[int]] = {}

    def rows(self, below: int = 0) -> Iterator[Row]:
        """The rows below that number which hold anything, each up to its last cell that does."""
        sheet, book = self._sheet, self._sheet.parent
        self.uncomputed, self.negative_text = {}, {}
        with sheet._get_source() as source:
            parser = _Parser(
                source,
                sheet._shared_strings,
                data_only=True,
                epoch=book.epoch,
                date_formats=book._date_formats,
                timedelta_formats=book._timedelta_formats,
            )
            for number, cells in parser.parse():
                texts = {own["column"]: self._text(own) for own in cells if number > below}
                width = max((column for column, text in texts.items() if text), default=0)
                if width:
                    yield Row(number, [texts.get(column, "") for column in range(1, width + 1)])

    def _text(self, cell: dict[str, Any]) -> str:
        value, formula, column = cell["value"], cell.pop("formula"), str(cell["column"] - 1)
        placeholder = self._zeros_are_placeholders and type(value) is int and value == 0
        if formula is not None and cell["data_type"] != "str" and (value is None or placeholder):
            self.uncomputed.setdefault(column, f"{get_column_letter(cell['column'])}{cell['row']}")
            return f"={formula}"
        if isinstance(value, str):
            if value.startswith("-") and re.match(NEGATIVE_NUMBER, value):
                self.negative_text.setdefault(column, []).append(cell["row"])
            return _unescaped(value)
        if isinstance(value, bool):
            return str(value).upper()
        if isinstance(value, datetime.datetime) and value.time() == datetime.time():
            return str(value.date())
        # An identifier such as 007 may be the number 7 under the format 000.
        if isinstance(value, int) and cell["style_id"]:
            digits = ReadOnlyCell(self._sheet, **cell).number_format or ""
            if re.fullmatch("00+", digits):
                return str(value).zfill(len(digits))
        return "" if value is None else str(value)


def open_sheets(data: bytes, budget: Budget) -> list[Sheet]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        budget.check(sum(part.file_size for part in archive.infolist()))
        if _STRICT.search(archive.read("_rels/.rels")):
            data = _transitional(archive)
        reader = _Reader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        reader.read()
        settings = reader.archive.read(reader.parser.workbook_part_name)
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError):
        raise ValueError(
            "it is a damaged workbook, or a zip archive that must be unpacked first"
        ) from None
    # Libraries that cannot compute a formula store a 0, and ask the spreadsheet to compute it.
    asks = bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))
    return [Sheet(sheet, asks) for sheet in reader.wb.worksheets]


class _Reader(ExcelReader):  # type: ignore[misc]
    def read_strings(self) -> None:
        if (part := self.package.find(SHARED_STRINGS)) is None:
            return
        with self.archive.open(part.PartName[1:]) as source:
            for _, node in iterparse(source):
                if node.tag == f"{{{SHEET_MAIN_NS}}}si":
                    self.shared_strings.append(Text.from_tree(node).content)
                    node.clear()


class _Parser(WorkSheetParser):  # type: ignore[misc]
    def parse_cell(self, element: Any) -> dict[str, Any]:
        formula = element.find(FORMULA_TAG)
        cell: dict[str, Any] = super().parse_cell(element)
        cell["formula"] = None if formula is None else formula.text or ""
        return cell


def _transitional(archive: zipfile.ZipFile) -> bytes:
    """Strict Open XML under the usual namespaces, which are all that differs in a table."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            usual = _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(name))
            copy.writestr(name, usual)
    return packed.getvalue()


def _unescaped(text: str) -> str:
    """A workbook writes what XML cannot hold as _xHHHH_, in UTF-16."""
    if "_x" not in text:
        return text
    units = re.sub("_x([0-9A-Fa-f]{4})_", lambda found: chr(int(found[1], 16)), text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
