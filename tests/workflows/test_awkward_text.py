"""Text files that are easy to misread in silence."""

import json
from pathlib import Path

import evalfdr as ef
import numpy as np
import polars as pl
import pytest
from evalfdr._cli.main import main
from files import read_with_csv, table, workbook
from samples import informative

P, _, X = informative(400)


def on_one_line(messages):
    return " ".join(messages.split())


def rejected_column(out):
    rows = table(out)
    position = rows[0].index("rejected")
    return [row[position] == "true" for row in rows[1:]]


@pytest.mark.parametrize("separator", ",\t; ")
@pytest.mark.parametrize("arguments", [[], ["--p", "pvalue"]])
@pytest.mark.parametrize("name", ["allele\nfrequency", "x\r\np\r\n", "\n" * 300 + "x"])
def test_a_line_break_in_the_header(cli, separator, arguments, name):
    rows = [["a", "0.001", "0.9", "7"], ["b", "0.002", "0.8", "7"], ["c", "0.7", "0.001", "7"]]
    lines = [["gene", "pvalue", f'"{name}"', "n"], *rows]
    out = cli("".join(separator.join(line) + "\n" for line in lines), *arguments)[1]
    assert [row[:4] for row in table(out)] == [["gene", "pvalue", name, "n"], *rows]
    assert rejected_column(out) == [True, True, False]


@pytest.mark.parametrize(
    ("separator", "content"),
    [
        # With another separator, a piece of the header passes for the name of the p-values.
        ("|", 'a|" b\n""x"|" \r c, ""d,"|pvalue\r |""","|e|"NA"'),
        ("\t", 'a","\tpvalue\n,\t0.9\n'),
        (";", '"\na""\t";pvalue\n#,;0.002\n'),
        (",", '"a,\nb ""\t",pvalue\n\t"\t"NA,"0.01"'),
        # With commas the name is whole, but the only row is a comment.
        ("\t", "a,b,\tpvalue\n#\t0.7\n"),
        # Split at spaces, the second line of the header looks like a header of its own.
        ("\t", '"# a\n\'"\t""" \nb"\t""""""",|,c"""\tpvalue\n","\t7\t7\tNA\n'),
    ],
)
def test_a_header_that_nearly_fits_another_separator(cli, separator, content):
    assert cli(content, "--method", "bh", "-o", "out.txt")[0] == 0
    output = read_with_csv(Path("out.txt").read_bytes().decode(), separator)
    assert [row[:-2] for row in output] == read_with_csv(content, separator)


@pytest.mark.parametrize(
    ("content", "arguments"),
    [
        ("tag,pvalue\n#a,0.01\n#b,0.5\n", []),
        ('"n" "pvalue"\n"#a" 10 0.01\n"#b" 3 0.5\n', []),
        ("n\tpvalue\n#a\t10\t0.01\n#b\t3\t0.5\n", []),
        ("#1\t0.01\n#2\t0.5\n", ["--no-header", "--p", "2"]),
        ("# a\t1\n#tag\tscore\n#a\t0.01\nb\t0.5\n", ["--no-header", "--p", "2"]),
    ],
)
def test_rows_whose_labels_begin_like_comments_are_tested(cli, content, arguments):
    assert rejected_column(cli(content, "--method", "bh", *arguments)[1]) == [True, False]


def test_a_comment_is_not_taken_for_the_header_above_many_missing_p_values(cli):
    content = "# sorted by,p-value,\nid,n,pvalue\n" + "a,1,\n" * 200 + "b,1,0.001\n"
    assert rejected_column(cli(content, "--method", "bh")[1]) == [False] * 200 + [True]


@pytest.mark.parametrize("title", ['"An open quote', 'Results,"of 2024', '# 5","6'])
def test_a_stray_quote_in_a_title(cli, title):
    assert rejected_column(cli(f'{title}\n"gene","p"\n"a",0.001\n"b",0.9\n')[1]) == [True, False]


@pytest.mark.parametrize(
    ("separator", "cells"),
    [
        ("\t", ['"Big" and "small"', '"whole"', ' "spaced"']),
        ("\t", ['"5 inch', "plain", '6 inch"']),
        ("\t", ['"', "ditto marks", '"']),
        (",", ['"Big" and "small"', ' "spaced"', "  two spaces"]),
    ],
)
def test_quotes_that_enclose_nothing_stay_as_typed(cli, separator, cells):
    content = f"name{separator}p\n" + "".join(f"{cell}{separator}0.5\n" for cell in cells)
    assert [row[0] for row in table(cli(content)[1])[1:]] == cells


def test_stray_quotes_that_swallow_rows_between_commas_draw_a_warning(cli):
    _, out, err = cli('id,size,p\na,"5 inch,0.01\nb,2,0.2\nc,6 inch",0.5\nd,1,0.9\n')
    assert [row[0] for row in table(out)[1:]] == ["a", "d"]
    assert "warning: A quoted cell at line 2 runs over several lines" in err


def test_spaces_around_quotes_in_a_file_that_pads_every_cell(cli):
    out = cli('"gene", "note", "p"\n"a", "x, y" , "0.001"\n"b", "z", "0.9"\n')[1]
    assert [row[:3] for row in table(out)[1:]] == [["a", "x, y", "0.001"], ["b", "z", "0.9"]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("header", ["p,id", '"id","p"'])
def test_files_joined_with_cat(cli, encoding, header):
    content = f"{header}\n0.01,0.01\n".encode(encoding) * 2
    assert [row[:2] for row in table(cli(content)[1])[1:]] == [["0.01", "0.01"]] * 2


def headerless_text(separator, decimal_mark="."):
    lines = (separator.join([f"f{k}", "3", f"{p:.6g}"]) + "\n" for k, p in enumerate(P))
    return "".join(lines).replace(".", decimal_mark)


@pytest.mark.parametrize(
    "content",
    [
        *(headerless_text(separator) for separator in ("\t", ",", ";", "  ")),
        headerless_text(";", ","),
        "# comment\ntrack name=peaks\n" + headerless_text("\t"),
        workbook([[f"f{k}", 3, p] for k, p in enumerate(P)]),
    ],
    ids=["tabs", "commas", "semicolons", "spaces", "decimal commas", "title", "workbook"],
)
def test_a_table_without_a_header(cli, content):
    for arguments in ([], ["--p", "pvalue"]):
        status, _, err = cli(content, *arguments)
        assert status == 2
        assert "no header" in err
        assert "--no-header" in err
    out = cli(content, "--no-header", "--p", "3", "--method", "bh", "--where", "2=3")[1]
    assert table(out)[0] == ["column_1", "column_2", "column_3", "rejected", "evalue"]
    assert rejected_column(out) == ef.bh(P).rejected.tolist()
    assert "by its number, from 1 to 3" in cli(content, "--no-header")[2]


def test_a_row_of_data_is_not_taken_for_the_header_in_silence(cli):
    assert "no header" in cli("a\t1\t0.5\nb\t0.2\t3\nc\t0.3\t0.4\n", "--p", "3")[2]
    status, _, err = cli("gene\t1\t3\na\t0.2\t0.3\n", "--p", "3")
    assert status == 0
    assert "warning: The first row was taken for the header" in err


def test_one_column_without_a_header(cli):
    for content in ("0.001\n0.9\n", "0,001\n0,9\n"):
        assert rejected_column(cli(content, "--no-header")[1]) == [True, False]


@pytest.mark.parametrize(
    ("name", "cell", "value"),
    [
        *(("p", cell, 0.001) for cell in ("< .001", "<0.001", "≤ 1e-3", "p<.001", "<=0,001")),
        ("p", ">0.999", 0.999),
        # At its bound, this would be rejected.
        ("p", ">0.01", 1),
        ("-log10(p)", ">3", 3),
        ("-log10(p)", "<2", 0),
        ("log10(p)", "<-3", -3),
    ],
)
def test_a_bound_is_tested_at_its_safe_end(cli, name, cell, value):
    _, out, err = cli(f"id;{name}\na;{cell}\n", "--method", "bonferroni", "--adjusted")
    row = table(out)[1]
    assert row[1] == cell
    assert float(row[-1].replace(",", ".")) == pytest.approx(value)
    assert "which is conservative" in on_one_line(err)


def test_bounds_keep_their_rows_across_files(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text("arm,p\nx,0.001\ny,0.5\n")
    Path("b.csv").write_text("arm,p\ny,>0.001\nx,>0.001\nx,<0.001\n")
    assert main(["test", "a.csv", "b.csv", "--where", "arm=x", "--method", "bh"]) == 0
    assert rejected_column(capfd.readouterr().out) == [True, False, False, False, True]


def test_a_bound_of_zero_is_refused(cli):
    assert "line 3, column 'p': '<.000' is a bound of 0" in cli("p\n0.5\n<.000\n")[2]


def test_each_file_has_its_own_decimal_mark(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text("p,w,n\n0.02,1.500,1.501\n0.9,1.500,2\n")
    Path("b.csv").write_text("p;w;n\n0,02;1,500;1.501\n0,9;1,500;2\n")
    arguments = ["test", "a.csv", "b.csv", "--method", "bh", "--weights", "w", "--adjusted"]
    assert main([*arguments, "-o", "out.parquet"]) == 0
    assert "Each was read with its own mark" in on_one_line(capfd.readouterr().err)
    out = pl.read_parquet("out.parquet")
    np.testing.assert_allclose(out["adjusted"], [0.04, 0.9, 0.04, 0.9])
    assert out["p"].to_list() == [0.02, 0.9, 0.02, 0.9]
    # As numbers, one 1.501 would have to be a thousand times the other.
    assert out["n"].to_list() == ["1.501", "2", "1.501", "2"]


def test_a_cut_file_among_whole_ones_is_named(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    uniform = np.random.default_rng(0).random(2400)
    pl.DataFrame({"p": uniform[:400]}).write_csv("whole.csv")
    pl.DataFrame({"p": uniform[400:]}).filter(pl.col("p") < 0.05).write_csv("cut.csv")
    assert main(["test", "whole.csv", "cut.csv", "--summary", "s.json"]) == 0
    notes = json.loads(Path("s.json").read_text())["notes"]
    (warning,) = [note for note in notes if "stop" in note]
    assert "'cut.csv'" in warning
    assert "whole.csv" not in warning
    capfd.readouterr()
    assert main(["test", "whole.csv", "cut.csv", "--n-tests", "2400"]) == 0
    assert "warning" not in capfd.readouterr().err


def test_too_many_columns_are_counted(cli):
    content = "c," * 50_000 + "p\n" + ("1," * 50_000 + "0.5\n") * 3
    assert "has 50,001 columns, but may have 20,000" in cli(content)[2]
    assert cli("text,p\n" + "word " * 50_000 + ",0.5\n")[0] == 0


@pytest.mark.parametrize(("cell", "warns"), [("1e-400", False), ("0", True)])
def test_zeros_from_underflow_draw_no_warning(cli, cell, warns):
    content = "p\n" + f"{cell}\n" * 5 + "".join(f"{x}\n" for x in X)
    assert ("exactly 0" in on_one_line(cli(content)[2])) == warns
