"""Choosing the reader for a file. The content decides the format, not the name."""

from evalfdr import _extras
from evalfdr._tables import formats
from evalfdr._tables.columns.header import HeaderOptions
from evalfdr._tables.columns.names import first_p_column
from evalfdr._tables.limits import MemoryBudget
from evalfdr._tables.storage.content import FileContent
from evalfdr._tables.table import TableReader
from evalfdr._tables.text.reader import TextReader


def open_reader(
    content: FileContent,
    header: HeaderOptions,
    encoding: str | None,
    sheet: str | None,
    budget: MemoryBudget,
) -> TableReader:
    """Returns the reader for the content, or raises an error that names a format it cannot read."""
    # The readers of workbooks and Parquet are imported late, since their libraries load slowly.
    if formats.ZIP.match(content.start):
        from evalfdr._tables.workbook.reader import WorkbookReader

        return WorkbookReader(content.read_all(budget), header, sheet, budget)
    formats.refuse_other_formats(content)
    if sheet is not None:
        raise ValueError("--sheet applies only to a workbook")
    if formats.PARQUET.match(content.start):
        if not header.has_header:
            raise ValueError("--no-header does not apply to Parquet, whose columns have names")
        _extras.require("cli", "pyarrow")
        from evalfdr._tables.parquet.reader import ParquetReader

        return ParquetReader(content, budget)
    return _open_text(content, header, encoding, budget)


def _open_text(
    content: FileContent, header: HeaderOptions, encoding: str | None, budget: MemoryBudget
) -> TextReader:
    """Text that begins like VCF, HTML or XML is read only if it has a column of p-values."""
    suspected_format = formats.suspected_format(content)
    try:
        reader = TextReader(content, header, encoding, budget)
    except ValueError:
        if suspected_format:
            raise formats.unsupported_format_error(suspected_format) from None
        raise
    if suspected_format and not _is_header_with_p_values(reader.head.names, header.p_name):
        raise formats.unsupported_format_error(suspected_format)
    return reader


def _is_header_with_p_values(names: list[str], p_name: str | None) -> bool:
    """A line of VCF's metadata or of markup may mention p-values, but it is not a header."""
    return not names[0].startswith(("##", "<")) and first_p_column(names, p_name) is not None
