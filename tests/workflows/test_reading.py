"""A file as people save it gives the clean file's result, or a message that names the place."""

import bz2
import gzip
import json
import lzma
from pathlib import Path

import polars as pl
import pyarrow as pa
import pytest
from files import parquet, table, workbook

CLEAN = "gene,mean,pvalue\n007,1500.5,0.0001\nSEPT2,20,0.6\nCafé,3,NA\nNA,4,1e-3\n"
EXPECTED = [
    ["007", "true", "30.0"],
    ["SEPT2", "false", "0.0"],
    ["Café", "false", ""],
    ["NA", "true", "30.0"],
]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


CELLS = [["007", 1500.5, 1e-14], ["SEPT2", 20, "0.6"], ["Café", 3, "#N/A"], ["NA", 4, 1e-3]]
FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "a stray byte": ("# ééééé\n" + CLEAN).encode().replace("fé".encode(), b"f\xe9"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    **{f"bzip2 -{level}": bz2.compress(CLEAN.encode(), level) for level in (1, 9)},
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": b"".join(
        pa.compress(text.encode(), "zstd", asbytes=True) for text in (CLEAN[:20], CLEAN[20:])
    ),
    **{f"header {name}": CLEAN.replace("gene", name) for name in ("x^2", "PAR1", "BZh9", "PK")},
    "annotations": CLEAN.replace("007", "#!{Type}T,E,N\n#!{C:Arm}a,,\n#short\n" + "007"),
    "annotations between spaces": CLEAN.replace(",", " ").replace("007", "#units\n#a b c\n007"),
    **{
        f"line end {end!r}": CLEAN.replace("\n", end)
        for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n")
    },
    **{
        f"separator {mark!r}": CLEAN.replace(",", mark)
        for mark in ("\t", ";", "|", " ", "   ", ", ")
    },
    "spaces and a trailing tab": CLEAN.replace(",", " ").replace("\n", "\t\n"),
    "no last line end": CLEAN.rstrip(),
    "decimal commas": EUROPEAN,
    "declared separator": "sep=;\n" + EUROPEAN,
    "quoted decimal commas": CLEAN.replace("0.0001", '"0,0001"').replace("0.6", '"0,6"'),
    "title": 'P-value results, 2024: "final\n\n' + CLEAN,
    "padded title": "pvalue,,\n,,\n" + CLEAN + ",,\n",
    "comments": "# gene,mean,pvalue\n" * 300
    + CLEAN.replace("SEPT2", "# a, b, c, d\nSEPT2")
    + "# end\n",
    "PLINK": "".join(
        f"  {line}  \n" for line in CLEAN.replace(",", "  ").replace("pvalue", "P").splitlines()
    ),
    "PLINK 2": "##a\n#" + CLEAN.replace(",", "\t").replace("pvalue", "P"),
    "limma": CLEAN.replace("mean,pvalue", "adj.P.Val, P.Value "),
    "R's write.csv": CLEAN.replace("gene,", '"",'),
    "R's row names": CLEAN.replace("gene,", "").replace(",", "\t"),
    "R's write.table": CLEAN.replace("gene,", "").replace(",", " ").replace("SEPT2", '"SEPT2"'),
    "repeated header": CLEAN.replace("SEPT2", "gene,mean,pvalue\nSEPT2"),
    "repeated names": CLEAN.replace("mean", "gene"),
    "short row": CLEAN.replace(",NA\n", "\n"),
    "stray quotes": CLEAN.replace(",20,", ',2",').replace(",4,", ',4",'),
    "open quote between tabs": CLEAN.replace(",", "\t").replace("20", '"20'),
    "line break in a cell": CLEAN.replace("20", '"2\n0"'),
    **{
        f"missing {word!r}": CLEAN.replace(",NA\n", f",{word}\n")
        for word in ("", ".", "#N/A", "nan", " NA ")
    },
    **{
        f"number {spelling}": CLEAN.replace("1e-3", spelling)
        for spelling in ("1e-400", "1.0E−03", "1D-3", "0.1%", "'.001")
    },
    "workbook": workbook([["notes"]], [["A title"], [], ["gene", "mean", "P value"], *CELLS]),
    "Parquet": parquet(
        pl.read_csv(CLEAN.encode(), schema_overrides={"gene": pl.String, "pvalue": pl.String})
    ),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
@pytest.mark.slow
def test_every_form_gives_the_clean_result(cli, content):
    status, out, err = cli(content)
    assert status == 0, err
    assert [[row[0], row[-2], row[-1].replace(",", ".")] for row in table(out)[1:]] == EXPECTED


def test_the_input_is_written_back_as_typed(cli):
    for content, separator in ((CLEAN, ","), (EUROPEAN, ";")):
        typed_rows = [line.split(separator) for line in content.splitlines()]
        assert [row[:3] for row in table(cli(content)[1])] == typed_rows


def test_one_column_of_decimal_commas(cli):
    assert table(cli("pvalue\n0,001\n0,9\n")[1])[1:] == [
        ["0,001", "true", "40,0"],
        ["0,9", "false", "0,0"],
    ]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Ген привет", "cp1251"), ("遺伝子の名前です", "cp932")]
)
def test_other_code_pages(cli, name, encoding):
    content = CLEAN.replace("Café", name).encode(encoding)
    assert "--encoding" in cli(content)[2]
    assert name in cli(content, "--encoding", encoding)[1]


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        (
            "title\n\n" + CLEAN.replace("0.6", "<0.00l"),
            [],
            "line 5, column 'pvalue': '<0.00l'",
        ),
        (CLEAN.replace("1500.5", '"a\nb"').replace("0.6", "n.s."), [], "line 4, column 'pvalue'"),
        (
            CLEAN.replace("\n", "\n\n").replace("0.6", "1.2"),
            [],
            "line 5, column 'pvalue': 1.2 is not",
        ),
        (workbook([["p"], [0.1], ["#DIV/0!"]]), [], "row 3, column 'p': '#DIV/0!'"),
        (CLEAN.replace("SEPT2", "SEPT,2"), [], "line 3 has 4 cells, but the header has 3"),
        (CLEAN.replace("SEPT2", '"SEPT2'), [], "line 3 has a quote that is not closed"),
        (CLEAN.replace(",", "  ").replace("20", ""), [], "line 3 has 2 cells"),
        (CLEAN.replace("pvalue", "padj"), [], "from 'gene', 'mean' (not 'padj'"),
        (CLEAN.replace("mean", "P"), [], "several columns may hold the p-values: 'P', 'pvalue'"),
        (CLEAN, ["--p", "q"], "no column 'q'; the columns are 'gene', 'mean', 'pvalue'"),
        (
            CLEAN.replace(",20,", ",<5,"),
            ["--covariate", "mean"],
            "line 3, column 'mean': '<5' is a bound",
        ),
        (EUROPEAN.replace(";20;", ";2.5;"), ["--covariate", "mean"], "line 3, column 'mean'"),
        ("0.1\n0.2\n", [], "no header"),
        ("\n", [], "empty"),
        (gzip.compress(CLEAN.encode())[:-9], [], "damaged or cut short"),
        (b"PK\x03\x04 and no more", [], "damaged workbook"),
        (b"PAR1\x15 and no more", [], "in: "),
        (bytes(range(256)), [], "not a table"),
    ],
    # Archives hold the time, and parallel workers must agree on each test's name.
    ids=lambda value: "bytes" if isinstance(value, bytes) else None,
)
def test_faults_are_one_line_with_their_place(cli, content, arguments, message):
    status, _, err = cli(content, *arguments)
    assert status == 2
    assert err.count("\n") == 1
    assert message in err


def test_labels_that_look_alike_are_one_group(cli):
    content = "p,g\n0.1,é b\n0.2, é\u00a0b\n0.3,e\u0301 b\n"
    assert cli(content, "--group", "g", "--summary", "s.json")[0] == 0
    assert json.loads(Path("s.json").read_text())["groups"]["n_tests"] == [3]


def test_a_header_alone(cli):
    assert cli("gene,pvalue\n")[:2] == (0, "gene,pvalue,rejected,evalue\n")


def test_grouped_thousands_follow_the_decimal_mark_of_the_p_values(cli):
    def run(p, weight):
        return table(cli(f"p;w\n{p};{weight}\n{p};2\n", "--method", "bh", "--weights", "w")[1])

    for p, weight in [
        ("0.04", "1,500"),
        ("0,04", "1.500"),
        ("0,04", "1 500,5"),
        ("0.04", "1.500,5"),
        ("0,04", "９.5"),
    ]:
        assert [row[2] for row in run(p, weight)[1:]] == ["true", "false"]
    assert [row[2] for row in run("0,04", "1,900")[1:]] == ["true", "true"]


def test_rows_that_only_look_like_comments_are_kept(cli):
    content = "id,p\n#1,0.01\n#N/A,0.2\n#2,\n#a,NA\n#b,0.3\n# c,NA\n"
    assert [row[0] for row in table(cli(content)[1])[1:]] == ["#1", "#N/A", "#2", "#a", "#b"]


@pytest.mark.parametrize("separator", "\t,;")
@pytest.mark.parametrize("names", [["cell cycle", "repair"], ["cell cycle a b", "dna repair c d"]])
def test_spaces_within_cells_do_not_part_them(cli, separator, names):
    rows = [["NAME", "SET SIZE", "my p"], [names[0], "20", "0.001"], [names[1], "21", "0.6"]]
    content = "".join(separator.join(row) + "\n" for row in rows)
    assert "choose one with --p from 'NAME', 'SET SIZE', 'my p'" in cli(content)[2]
    assert [row[:3] for row in table(cli(content, "--p", "my p")[1])] == rows
