"""Workbooks in and out, and text that a spreadsheet could take for a formula."""

import datetime
import io
import zipfile
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from evalfdr._tables.limits import MemoryBudget
from evalfdr._tables.workbook import sheets
from files import parquet, rewritten, saved, table, workbook
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.styles import Font
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH
from openpyxl.utils.escape import unescape
from openpyxl.xml.constants import SHEET_MAIN_NS

ROWS = [["gene", "p"], ["a", 0.001], ["b", 0.5]]


def test_strict_open_xml(cli):
    usual = b"schemas.openxmlformats.org/%s/2006/"
    strict = b"purl.oclc.org/ooxml/%s/"
    changes = ((usual % name, strict % name) for name in (b"spreadsheetml", b"officeDocument"))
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
    assert status == 2
    assert "in sheet 'Sheet1'; --sheet chooses among" in err
    assert "1 of 2 rejected" in cli(content, "--sheet", " SHEET2 ")[2]


@pytest.mark.parametrize("stored", [b"<v />", b"<v>0</v>"])
def test_formulas_without_values(cli, stored):
    content = workbook([["x", "p"], [1, 0.2], [2, "=A3/10"]])
    content = rewritten(content, (b"<v></v>", b"<v />"), (b"<v/>", b"<v />"))
    uncomputed = rewritten(content, (b"<v />", stored))
    assert "cell B3, in column 'p', holds a formula" in cli(uncomputed)[2]
    computed = rewritten(content, (b"<v />", b"<v>0.01</v>"))
    assert table(cli(computed)[1])[2][:3] == ["2", "0.01", "true"]
    formula_in_x = workbook([["x", "p"], [1, 0.2], ["=B3", 0.3]])
    assert cli(formula_in_x)[0] == 0
    assert "cell A3" in cli(formula_in_x, "--covariate", "x")[2]


@pytest.mark.parametrize("cell", ["XFD2", "A1048576"])
def test_a_far_formatted_cell_adds_nothing_to_read(cell):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.active[cell].font = Font(bold=True)
    (sheet,) = sheets.open_sheets(saved(book), MemoryBudget())
    assert [row.cells for row in sheet.rows()] == [["gene", "p"], ["a", "0.001"], ["b", "0.5"]]


def test_text_stays_text_in_csv(cli):
    texts = ["=1+1", "+a", "-5", "@x", "-", "a=b"]
    guarded = ["'=id", *(f"'{text}" for text in texts[:-1]), "a=b"]
    frame = pl.DataFrame({"=id": texts, "n": -1.5, "p": 0.5})
    # openpyxl would store text that begins with = as a formula, so the sign is put in afterwards.
    book = rewritten(
        workbook([["EQid", "n", "p"], *([text.replace("=", "EQ"), -1.5, 0.5] for text in texts)]),
        (b"EQ", b"="),
    )
    for content in (book, parquet(frame), parquet(frame.cast({"=id": pl.Categorical}))):
        rows = table(cli(content)[1])
        assert [row[0] for row in rows] == guarded
        assert rows[1][1] == "-1.5"
    assert [row[0] for row in table(cli(frame.write_csv())[1])] == ["=id", *texts]


def test_any_text_survives_a_workbook(cli):
    texts = ["a\x07b", "_x0041_", "_x005F_x0041_", "c\rd", "\uffff", "_x0041\x01", " e "]
    assert cli(parquet(pl.DataFrame({"id": texts, "p": 0.5})), "-o", "out.xlsx")[0] == 0
    column = openpyxl.load_workbook("out.xlsx").active["A"][1:]
    assert [unescape(cell.value) for cell in column[:2]] == texts[:2]
    assert cli(Path("out.xlsx").read_bytes(), "-o", "out.parquet")[0] == 0
    assert pl.read_parquet("out.parquet")["id"].to_list() == texts


def test_cells_are_read_as_a_spreadsheet_shows_them():
    cells = {
        "007": 7,
        "12345678901234": 12345678901234,
        "1e-300": 1e-300,
        "TRUE": True,
        "#DIV/0!": "#DIV/0!",
        "2024-03-01": datetime.datetime(2024, 3, 1),
        "2024-03-01 12:30:00": datetime.datetime(2024, 3, 1, 12, 30),
        "06:15:00": datetime.time(6, 15),
        "1 day, 2:00:00": datetime.timedelta(hours=26),
        "in two runs": CellRichText("in two ", TextBlock(InlineFont(b=True), "runs")),
    }
    for epoch, iso_dates in ((WINDOWS_EPOCH, False), (MAC_EPOCH, False), (WINDOWS_EPOCH, True)):
        book = openpyxl.Workbook(iso_dates=iso_dates)
        book.epoch = epoch
        book.active.append(list(cells.values()))
        book.active["A1"].number_format = "000"
        (sheet,) = sheets.open_sheets(saved(book), MemoryBudget())
        assert [row.cells for row in sheet.rows()] == [list(cells)]


def test_rows_and_cells_that_do_not_state_their_place(cli):
    places = [b"1", b"2", b"3", b"A1", b"B1", b"A2", b"B2", b"A3", b"B3"]
    content = rewritten(workbook(ROWS), *((b' r="%s"' % place, b"") for place in places))
    assert cli(content)[:2] == cli(workbook(ROWS))[:2]


def test_shared_strings_without_their_phonetic_guides(cli):
    link = b'<Relationship Id="s" Type="x/sharedStrings" Target="strings.xml"/></Relationships>'
    inline = (b't="inlineStr"><is><t>a</t></is>', b't="s"><v>1</v>')
    file = io.BytesIO(rewritten(workbook(ROWS), inline, (b"</Relationships>", link)))
    items = "<si><t/></si><si><r><t>x</t></r><r><t>_x005F_x0041_</t></r><rPh><t>y</t></rPh></si>"
    with zipfile.ZipFile(file, "a") as archive:
        archive.writestr("xl/strings.xml", f'<sst xmlns="{SHEET_MAIN_NS}">{items}</sst>')
    assert table(cli(file.getvalue())[1])[1][0] == "x_x0041_"
