"""Several files as one family, and blocks that give what the whole file gives."""

import gzip
import io
import json
import os
import sys
from pathlib import Path

import evalfdr as ef
import numpy as np
import polars as pl
import pytest
from evalfdr import _jobs
from evalfdr._cli import families
from evalfdr._cli.main import main
from evalfdr._tables.parquet import reader as parquet_reader
from evalfdr._tables.text import reader as text_reader
from samples import informative

P, _, X = informative(600)
FRAME = pl.DataFrame(
    {"id": [f"x^{k}" for k in range(600)], "x": X, "arm": ["a", "b"] * 300, "p": P}
)
LINES = FRAME.write_csv().splitlines()


def with_line(row, line):
    """Returns the table's text with one more line, before the line at this position."""
    return "\n".join([*LINES[:row], line, *LINES[row:]]) + "\n"


LONG_ROWS = "".join(f"{'a' * 200},1,a,0.9\n" for _ in range(400))
CONTENTS = {
    "plain": "\n".join(LINES),
    "quoted": FRAME.write_csv(quote_style="non_numeric"),
    "windows": "\r\n".join(LINES) + "\r\n",
    "old mac": "\r".join(LINES),
    "utf-16": "\r\n".join(LINES).encode("utf-16"),
    "late code page": (with_line(1, "a,1,a,0.5") + LONG_ROWS + "café,1,a,0.5\n").encode("cp1252"),
    "cell over many lines": with_line(300, '"' + "a,b\n" * 700 + '",1,a,0.5'),
    "stray quote": with_line(500, '"5 inch,1,a,0.5').replace(",", "\t"),
    "short row": with_line(300, "short,1"),
    "second header": with_line(300, LINES[0]),
    "comments and blanks": with_line(300, "# note\n\n,,,\n , , ,"),
    "late decimal comma": with_line(600, "z,1.500,a,0|5").replace(",", ";").replace("|", ","),
    "late thousands": with_line(590, 'z,"1,500.5",a,0.5'),
    "late text": with_line(590, "z,many,a,0.5"),
    "late unnamed cell": with_line(590, "z,1,a,0.5")
    .replace("\n", ",\n")
    .replace("0.5,\n", "0.5,k\n"),
    "late bad p": with_line(590, "z,1,a,7.5"),
    "long row": with_line(590, "z,1,a,0.5,1"),
    "total": "\n".join([*LINES, "Total,1,a,0.5"]),
    "spaces": "\n".join(LINES).replace(",", "  "),
    "gzip": gzip.compress("\n".join(LINES).encode()),
}


@pytest.fixture
def shrink_blocks(monkeypatch):
    """Returns a function after which even these small files are read in many blocks."""

    def shrink():
        monkeypatch.setattr(text_reader, "PIECE_BYTES", 4000)
        monkeypatch.setattr(text_reader, "_BYTES_PER_COLUMN", 1)
        monkeypatch.setattr(parquet_reader, "_FIRST_ROWS", 7)

    return shrink


@pytest.mark.parametrize("name", CONTENTS)
@pytest.mark.slow
def test_blocks_change_nothing(cli, shrink_blocks, name):
    option_sets = [[], ["--method", "bh", "--weights", "x", "--where", "arm=a", "--only-rejected"]]
    in_one_block = [cli(CONTENTS[name], *options) for options in option_sets]
    expected_status = 2 if name in ("late bad p", "long row") else 0
    assert in_one_block[0][0] == expected_status
    shrink_blocks()
    assert [cli(CONTENTS[name], *options) for options in option_sets] == in_one_block


def test_parquet_types_follow_all_the_blocks(cli, shrink_blocks):
    rows = [f"{k},{k},{k},0.5" for k in range(900)]
    shrink_blocks()
    cli("\n".join(["a,b,c,p", *rows, "NA,0.5,007,1"]), "-o", "out.parquet")
    out = pl.read_parquet("out.parquet")
    assert out.dtypes[:4] == [pl.Int64, pl.Float64, pl.String, pl.Float64]
    assert out.height == 901
    assert out.row(-1)[:3] == (None, 0.5, "007")
    cli(Path("out.parquet").read_bytes(), "-o", "again.parquet")
    assert pl.read_parquet("again.parquet")[:, :6].equals(out)


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """Writes the table as four unlike files, and returns a function that runs the command."""
    monkeypatch.chdir(tmp_path)
    FRAME[:200].write_csv("chr1.csv")
    Path("chr2.csv").write_bytes(
        gzip.compress(FRAME[200:450, ::-1].write_csv(separator="\t").encode())
    )
    FRAME[450:].write_csv("chr3.csv")
    FRAME[:0].write_csv("chr4.csv")
    return lambda *arguments: (main(["test", *arguments]), *capfd.readouterr())


@pytest.mark.parametrize("options", [[], ["--covariate", "x"], ["--group", "arm"], ["--by", "arm"]])
def test_files_are_one_family(run, options):
    FRAME.write_csv("whole")
    expected = run("whole", *options)[1]
    assert run("chr1.csv", "chr2.csv", "chr3.csv", *options)[1] == expected
    status, out, err = run("chr*.csv", *options)
    assert status == 0
    assert out == expected
    assert "4 files were read as one table" in err


def test_only_the_discoveries_are_written(run):
    status = run("chr?.csv", "--only-rejected", "--adjusted", "--summary", "s", "-o", "o.xlsx")[0]
    assert status == 0
    out = pl.read_csv(run("chr?.csv", "--only-rejected", "--adjusted")[1].encode())
    rejected = ef.hybrid(P).rejected
    assert out[:, :4].equals(FRAME.filter(rejected))
    np.testing.assert_array_equal(out["adjusted"], ef.adjust(P, "hybrid")[rejected])
    assert json.loads(Path("s").read_text())["n_tests"] == 600
    no_discoveries = run("chr1.csv", "--only-rejected", "--alpha", "1e-30")[1]
    assert no_discoveries == "id,x,arm,p,rejected,evalue\n"


def test_parquet_files_may_differ_in_types_but_not_in_the_precision_of_p(run):
    FRAME[:300].with_columns(arm=1).write_parquet("a.parquet")
    FRAME[300:].write_parquet("b.parquet")
    assert run("?.parquet", "--group", "arm", "-o", "out.pq")[0] == 0
    out = pl.read_parquet("out.pq")
    np.testing.assert_array_equal(out["rejected"], ef.groupwise(P, out["arm"]).rejected)
    FRAME.cast({"p": pl.Float32}).write_parquet("c.parquet")
    assert "float32 here, but float64 before" in run("?.parquet")[2]


@pytest.mark.parametrize(
    ("content", "names", "message"),
    [
        ("id,x,p\na,1,0.5", "bad", "bad lacks 'arm', unlike chr1.csv"),
        ("id,x,arm,p,q\na,1,a,0.5,1", "bad", "bad also has 'q'"),
        ("id,x,arm,p\n\na,1,a,2", "bad", "bad, line 3, column 'p': 2 is not a p-value"),
        ("id,x,arm,p\na,1,a,n.s.", "bad", "(in bad)"),
        ("", "chr*.csv", "chr1.csv is given twice"),
        ("", "none*", "none*: no file has this name, or matches it"),
    ],
)
def test_an_error_names_its_file(run, content, names, message):
    Path("bad").write_text(content)
    status, _, err = run("chr1.csv", names, "-o", "out.csv")
    assert status == 2
    assert message in err
    assert not os.path.exists("out.csv")


@pytest.mark.parametrize("content", ["", FRAME[:150].write_csv()], ids=["emptied", "other rows"])
def test_a_file_that_changes_between_the_passes_is_refused(run, monkeypatch, content):
    run_test = families.run_test

    def change_file_and_test(options, family):
        if family.p.values.size:
            Path("chr3.csv").write_text(content)
        return run_test(options, family)

    monkeypatch.setattr(families, "run_test", change_file_and_test)
    assert "chr3.csv: it changed while it was being read" in run("chr*.csv", "-o", "out")[2]
    assert not [name for name in os.listdir() if not name.startswith("chr")]


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_progress_shows_on_a_terminal_alone(run, monkeypatch):
    monkeypatch.setattr(_jobs, "_PROGRESS_DELAY_SECONDS", 0)
    assert "reading" not in run("chr*.csv", "-o", "out")[2]
    terminal = Terminal()
    monkeypatch.setattr(sys, "stderr", terminal)
    run("chr*.csv", "-o", "out")
    assert all(f"{title}:" in terminal.getvalue() for title in ("reading", "writing"))
