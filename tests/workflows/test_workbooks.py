"""Workbooks in and out, and text that a spreadsheet could take for a formula."""

from pathlib import Path

import openpyxl
import polars as pl
import pytest
from evalfdr._tables import sheets
from evalfdr._tables.limits import Budget
from files import parquet, rewritten, saved, table, workbook
from openpyxl.styles import Font
from openpyxl.utils.escape import unescape

ROWS = [["gene", "p"], ["a", 0.001], ["b", 0.5]]


def test_strict_open_xml(cli):
    usual, strict = b"schemas.openxmlformats.org/%s/2006/", b"purl.oclc.org/ooxml/%s/"
    changes = ((usual % own, strict % own) for own in (b"spreadsheetml", b"officeDocument"))
    assert cli(rewritten(workbook(ROWS), *changes))[:2] == cli(workbook(ROWS))[:2]


@pytest.mark.parametrize(
    ("rows", "arguments"),
    [
        ([*ROWS, ["c", "tall"]], []),
        ([*ROWS, ["c", 7]], []),
        (ROWS, ["--covariate", "absent"]),
        (ROWS, ["--n-tests", "1"]),
        ([["gene", "odd"], ["a", 0.5]], ["--sheet", "sheet1"]),
        ([], ["--sheet", "Sheet1"]),
    ],
)
def test_errors_name_the_sheet(cli, rows, arguments):
    content = workbook(rows, ROWS)
    status, _, err = cli(content, *arguments)
    assert (status, "in sheet 'Sheet1'; --sheet chooses among" in err) == (2, True)
    assert "1 of 2 rejected" in cli(content, "--sheet", " SHEET2 ")[2]


@pytest.mark.parametrize("stored", [b"<v />", b"<v>0</v>"])
def test_formulas_without_values(cli, stored):
    content = workbook([["x", "p"], [1, 0.2], [2, "=A3/10"]])
    content = rewritten(content, (b"<v></v>", b"<v />"), (b"<v/>", b"<v />"))
    assert (
        "cell B3, in column 'p', holds a formula" in cli(rewritten(content, (b"<v />", stored)))[2]
    )
    assert table(cli(rewritten(content, (b"<v />", b"<v>0.01</v>")))[1])[2][:3] == [
        "2",
        "0.01",
        "true",
    ]
    other = workbook([["x", "p"], [1, 0.2], ["=B3", 0.3]])
    assert cli(other)[0] == 0
    assert "cell A3" in cli(other, "--covariate", "x")[2]


@pytest.mark.parametrize("cell", ["XFD2", "A1048576"])
def test_a_far_formatted_cell_adds_nothing_to_read(cell):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.active[cell].font = Font(bold=True)
    (sheet,) = sheets.open_sheets(saved(book), Budget())
    assert [row.cells for row in sheet.rows()] == [["gene", "p"], ["a", "0.001"], ["b", "0.5"]]


def test_text_stays_text_in_csv(cli):
    texts = ["=1+1", "+a", "-5", "@x", "-", "a=b"]
    guarded = ["'=id", *(f"'{own}" for own in texts[:-1]), "a=b"]
    frame = pl.DataFrame({"=id": texts, "n": -1.5, "p": 0.5})
    book = rewritten(
        workbook([["EQid", "n", "p"], *([own.replace("=", "EQ"), -1.5, 0.5] for own in texts)]),
        (b"EQ", b"="),
    )
    for content in (book, parquet(frame), parquet(frame.cast({"=id": pl.Categorical}))):
        rows = table(cli(content)[1])
        assert ([row[0] for row in rows], rows[1][1]) == (guarded, "-1.5")
    assert [row[0] for row in table(cli(frame.write_csv())[1])] == ["=id", *texts]


def test_any_text_survives_a_workbook(cli):
    texts = ["a\x07b", "_x0041_", "_x005F_x0041_", "c\rd", "\uffff", "_x0041\x01", " e "]
    assert cli(parquet(pl.DataFrame({"id": texts, "p": 0.5})), "-o", "out.xlsx")[0] == 0
    column = openpyxl.load_workbook("out.xlsx").active["A"][1:]
    assert [unescape(cell.value) for cell in column[:2]] == texts[:2]
    assert cli(Path("out.xlsx").read_bytes(), "-o", "out.parquet")[0] == 0
    assert pl.read_parquet("out.parquet")["id"].to_list() == texts
