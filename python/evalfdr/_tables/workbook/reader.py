"""Reading a table from one sheet of an xlsx workbook."""

import itertools
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from evalfdr._tables.columns.header import Header, HeaderOptions, Row, check_header, find_header
from evalfdr._tables.columns.names import listed
from evalfdr._tables.limits import MemoryBudget
from evalfdr._tables.prefetch import ClosableIterator
from evalfdr._tables.rows import collect_rows
from evalfdr._tables.table import Table, TableFormat, TableReader, errors_from
from evalfdr._tables.workbook.sheets import DAMAGE_ERRORS, Sheet, open_sheets

#: The header is sought among this many rows.
_SAMPLE_ROWS = 200


class WorkbookReader(TableReader):
    """One sheet's table. It has about a million rows at most, and is held whole."""

    format = TableFormat.WORKBOOK

    def __init__(
        self, data: bytes, options: HeaderOptions, sheet_name: str | None, budget: MemoryBudget
    ) -> None:
        all_sheets = open_sheets(data, budget)
        sheets = [sheet for sheet in all_sheets if sheet.has_cells]
        candidates = _sheets_with_tables(sheets, sheet_name, options)
        sheet, header = candidates[0]
        with _reading(sheet, sheets):
            self._warnings = check_header(header, _first_rows(sheet), options)
            frame, row_numbers = collect_rows(header, sheet.rows(header.line), budget)
        table = Table(
            header.names,
            frame,
            row_numbers,
            line_word="row",
            is_from_text_file=False,
            origin=_origin(sheet, sheets),
            uncomputed=sheet.uncomputed,
            negative_text=sheet.negative_text,
            has_header=options.has_header,
        )
        if len(candidates) > 1:
            table.notes.append(
                f"{len(candidates)} sheets hold p-values, and only {sheet.title!r} was read; "
                "--sheet chooses another."
            )
        self._table = table
        self.head = table.with_rows(table.frame.clear(), table.line_numbers.clear())
        self.other_sheets = [other.title for other in all_sheets if other is not sheet]

    def read_blocks(
        self, positions: Collection[int] | None = None, *, join_with: str | None = None
    ) -> ClosableIterator[Table]:
        yield self._table

    def warnings(self) -> list[str]:
        return self._warnings


def _sheets_with_tables(
    sheets: list[Sheet], sheet_name: str | None, options: HeaderOptions
) -> list[tuple[Sheet, Header]]:
    """Returns the sheets that have a column of p-values, or else the first that has a header."""
    allowed = _sheets_named(sheets, sheet_name)
    tables = []
    for sheet in allowed:
        with _reading(sheet, sheets):
            if header := find_header(_first_rows(sheet), options):
                tables.append((sheet, header))
    if not tables:
        raise ValueError(f"it is empty{_origin(allowed[0], sheets)}")
    with_p_values = [(sheet, header) for sheet, header in tables if header.p_column is not None]
    return with_p_values or tables[:1]


def _sheets_named(sheets: list[Sheet], sheet_name: str | None) -> list[Sheet]:
    """An exact title wins over one that differs in letter case or outer spaces."""
    chosen = [sheet for sheet in sheets if sheet_name in (None, sheet.title)]
    if sheet_name and not chosen:
        loose = sheet_name.strip().casefold()
        chosen = [sheet for sheet in sheets if sheet.title.strip().casefold() == loose]
    if not chosen:
        titles = listed([sheet.title for sheet in sheets])
        raise ValueError(f"--sheet: there is no {sheet_name!r} among {titles or 'no sheets'}")
    return chosen


def _origin(sheet: Sheet, sheets: list[Sheet]) -> str:
    titles = listed([other.title for other in sheets])
    return f" (in sheet {sheet.title!r}; --sheet chooses among {titles})"


@contextmanager
def _reading(sheet: Sheet, sheets: list[Sheet]) -> Iterator[None]:
    """Adds the sheet's title to the errors within."""
    with errors_from(_origin(sheet, sheets)):
        try:
            yield
        except DAMAGE_ERRORS as error:
            raise ValueError(f"it is a damaged workbook: {error}") from None


def _first_rows(sheet: Sheet) -> list[Row]:
    rows = list(itertools.islice(sheet.rows(), _SAMPLE_ROWS))
    # The rows are made equally wide, so that a missing last cell cannot shift the names.
    width = max((len(row.cells) for row in rows), default=0)
    return [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows]
