"""Making the command line's input, and reading its output."""

import csv
import io
import zipfile

import openpyxl


def saved(book):
    book.save(file := io.BytesIO())
    return file.getvalue()


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    return saved(book)


def rewritten(data, *changes):
    """A workbook with these replacements in its XML."""
    with (
        zipfile.ZipFile(io.BytesIO(data)) as old,
        zipfile.ZipFile(file := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            part = old.read(name)
            for before, after in changes:
                part = part.replace(before, after)
            new.writestr(name, part)
    return file.getvalue()


def parquet(frame):
    frame.write_parquet(file := io.BytesIO())
    return file.getvalue()


def table(text):
    separator = text[text.index("rejected") - 1]
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=separator))
