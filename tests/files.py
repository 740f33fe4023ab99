"""Making the command line's input, and reading its output."""

import csv
import io
import zipfile

import openpyxl


def saved(book):
    """Returns the bytes of an openpyxl workbook."""
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def workbook(*sheets):
    """Returns an xlsx file with an empty first sheet, and then a sheet for each list of rows."""
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    return saved(book)


def rewritten(data, *changes):
    """Returns the xlsx file with each (before, after) pair of bytes replaced in its XML."""
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(data)) as old,
        zipfile.ZipFile(file, "w") as new,
    ):
        for name in old.namelist():
            xml = old.read(name)
            for before, after in changes:
                xml = xml.replace(before, after)
            new.writestr(name, xml)
    return file.getvalue()


def parquet(frame):
    """Returns a polars frame as the bytes of a Parquet file."""
    file = io.BytesIO()
    frame.write_parquet(file)
    return file.getvalue()


def read_with_csv(content, separator):
    return list(csv.reader(io.StringIO(content, newline=""), delimiter=separator, strict=True))


def table(text):
    """Splits the command's output into rows. Its separator stands before the name `rejected`."""
    separator = text[text.index("rejected") - 1]
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=separator))
