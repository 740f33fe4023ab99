"""No output destroys an input, another output, or a file that the user may not write."""

import os
import subprocess
import sys
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from evalfdr._cli.main import main
from files import saved, workbook
from openpyxl.chart import BarChart, Reference

pytestmark = pytest.mark.skipif(os.name != "posix", reason="links, owners and a shell")
TEXT = "id,p\na,0.001\nb,0.9\n"
ROWS = [["id", "p"], ["a", 0.001], ["b", 0.9]]


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text(TEXT)
    Path("b.csv").write_text(TEXT)
    Path("book.xlsx").write_bytes(workbook(ROWS, [["notes"]]))
    Path("soft.xlsx").symlink_to("book.xlsx")
    Path("hard.xlsx").hardlink_to("book.xlsx")
    Path("hard.png").hardlink_to("a.csv")
    Path("log").touch()
    Path("same_log").hardlink_to("log")
    Path("parts").mkdir()
    pl.read_csv("a.csv").write_parquet("parts/0.parquet")


def file_contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("book.xlsx -o book.xlsx", "other sheets ('Sheet', 'Sheet2')"),
        ("book.xlsx -o soft.xlsx", "other sheets"),
        ("soft.xlsx -o hard.xlsx", "other sheets"),
        ("boo*.xlsx -o ./book.xlsx", "other sheets"),
        ("a.csv --summary a.csv", "--summary a.csv is also the input"),
        ("?.csv --summary b.csv", "is also the input"),
        ("a.csv --plot hard.png", "--plot hard.png is also the input (a.csv)"),
        ("a.csv -o log --summary same_log", "are the same file"),
        ("a.csv --summary new.png --plot parts/../new.png", "are the same file"),
        ("a.csv b.csv -o a.csv", "rows of all the inputs"),
        ("a.csv --only-rejected -o a.csv", "--only-rejected would delete"),
        ("parts -o parts/out.parquet", "lies in the input folder"),
    ],
)
def test_an_output_that_would_lose_data_is_refused(capfd, arguments, message):
    before = file_contents()
    assert main(["test", *arguments.split()]) == 2
    assert message in capfd.readouterr().err
    assert file_contents() == before


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("{} -o book.xlsx < book.xlsx", "other sheets"),
        ("cat book.xlsx | {} -o book.xlsx", "other sheets"),
        ("{} --summary a.csv < a.csv", "is also the input"),
        ("{} a.csv >> a.csv", "standard output is also the input"),
        ("{} a.csv --summary log >> log", "are the same file"),
        ("{} a.csv -o log --summary /dev/stdout >> log", "are the same file"),
    ],
)
@pytest.mark.slow
def test_redirections_count_as_names(line, message):
    before = file_contents()
    command = ["sh", "-c", line.format('"$0" -m evalfdr test'), sys.executable]
    process = subprocess.run(command, capture_output=True, text=True)
    assert process.returncode == 2
    assert message in process.stderr
    assert file_contents() == before


@pytest.mark.parametrize("other_sheet", ["none", "hidden", "chart"])
def test_a_workbook_is_replaced_only_if_it_has_one_sheet(other_sheet):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    if other_sheet == "hidden":
        book.create_sheet().sheet_state = "veryHidden"
    if other_sheet == "chart":
        chart = BarChart()
        chart.add_data(Reference(book.active, 2, 2, 2, 3))
        book.create_chartsheet().add_chart(chart)
    Path("one.xlsx").write_bytes(saved(book))
    assert main(["test", "one.xlsx", "-o", "out.xlsx"]) == 0
    assert main(["test", "one.xlsx", "-o", "one.xlsx"]) == (0 if other_sheet == "none" else 2)


def test_outputs_that_lose_nothing_are_allowed():
    assert main(["test", "a.csv", "-o", "/dev/null", "--summary", "/dev/null"]) == 0
    assert main(["test", "?.csv", "-o", "c.csv"]) == 0
    assert main(["test", "parts", "--summary", "parts/_summary.json"]) == 0
    assert main(["test", "a.csv", "--where", "id=a", "-o", "a.csv"]) == 0
    assert pl.read_csv("a.csv")["id", "rejected"].rows() == [("a", True), ("b", False)]


def test_a_read_only_output_is_refused(capfd, monkeypatch):
    Path("b.csv").chmod(0o444)
    if os.geteuid() == 0:
        # The superuser may write any file, so this gives the answer that the file's owner gets.
        monkeypatch.setattr(os, "access", lambda path, _: bool(os.stat(path).st_mode & 0o200))
    assert main(["test", "a.csv", "-o", "b.csv"]) == 2
    assert "b.csv: you have no permission" in capfd.readouterr().err
    assert Path("b.csv").read_text() == TEXT


def test_the_owner_and_the_group_are_kept():
    is_superuser = os.geteuid() == 0
    owner = 1234 if is_superuser else os.geteuid()
    group = 5678 if is_superuser else max(os.getgroups(), default=os.getegid())
    os.chown("b.csv", owner, group)
    assert main(["test", "a.csv", "-o", "b.csv"]) == 0
    status = os.stat("b.csv")
    assert status.st_uid == owner
    assert status.st_gid == group
    assert "rejected" in Path("b.csv").read_text()
