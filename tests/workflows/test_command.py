"""Options, output files, and the command as a process."""

import io
import json
import os
import subprocess
import sys
from pathlib import Path

import evalfdr as ef
import numpy as np
import openpyxl
import polars as pl
import pytest
from evalfdr import _extras
from evalfdr._cli.main import main
from evalfdr._tables.writing import output
from samples import z_tests

X = np.random.default_rng(1).random(1500)
DATA = pl.DataFrame(
    {"pvalue": z_tests(1500, 0.6 * X)[0], "depth": X, "kind": np.where(X > 0.5, "a", "b")}
)
TEXT = DATA.write_csv()
P = DATA["pvalue"]
COMMAND = [sys.executable, "-m", "evalfdr"]


@pytest.mark.parametrize(
    ("arguments", "call"),
    [
        ("", lambda: ef.hybrid(P)),
        ("--p PValue --alpha 0.2 --method adaptive", lambda: ef.hybrid(P, 0.2, method="adaptive")),
        ("--n-tests 4000", lambda: ef.hybrid(P, n_tests=4000)),
        ("--method bc", lambda: ef.bc(P)),
        ("--method bh --weights depth", lambda: ef.bh(P, weights=X)),
        ("--group kind --weights equal", lambda: ef.groupwise(P, DATA["kind"], weights="equal")),
        ("--covariate depth --covariate kind", lambda: ef.covariate(P, DATA["depth", "kind"])),
        (
            "--category kind --method weighted --seed 3",
            lambda: ef.covariate(P, DATA["kind"], method="weighted", rng=3),
        ),
    ],
)
@pytest.mark.slow
def test_options_reach_the_procedures(cli, arguments, call):
    expected = call()
    status, out, err = cli(TEXT, *arguments.split(), "--summary", "s.json", "--plot", "p.png")
    assert status == 0
    assert str(expected) in err
    np.testing.assert_array_equal(pl.read_csv(io.StringIO(out))["evalue"], expected.evalues)
    summary = json.loads(Path("s.json").read_text())
    for name in ("n_rejected", "n_tests", "n_missing", "alpha", "method", "threshold", "guarantee"):
        assert summary[name] == getattr(expected, name)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--alpha 5", "alpha must be strictly between"),
        ("--alpha x", "invalid float value"),
        ("--method best", "--method must be one of"),
        ("--group kind --method auto", "method must be one of 'storey'"),
        ("--group kind --covariate depth", "cannot be combined"),
        ("--covariate pvalue", "is the p-value column"),
        ("--n-tests 4000 --method storey", "--n-tests applies only"),
        ("--method auto --adjusted", "auto has no adjusted p-values"),
        ("--group kind --method bc --adjusted", "These have: storey, bh"),
        ("--covariate depth --method weighted --adjusted", "These have: stepup, masked"),
        ("--covariate depth --method holm", "method must be one of 'stepup'"),
        ("--method holm --alpha 5", "alpha must be strictly between"),
        ("--where kind", "COLUMN=VALUE"),
        ("--where kind=c", "no row has 'c' in column 'kind', which holds 'a', 'b'"),
        ("--scale ln", "wrong sign"),
        ("-o out.json", ".json files are not written"),
        ("-o out.xls.gz", ".xls files are not written"),
        ("--weights equal", "--weights applies only"),
        ("--plot out.txt", "--plot needs a name"),
        ("-o nowhere/out.csv", "its folder does not exist"),
        ("-o a --summary a", "different files"),
        ("--sheet one", "only to a workbook"),
    ],
)
def test_wrong_options(cli, arguments, message):
    status, _, err = cli(TEXT, *arguments.split())
    assert status == 2
    assert err.count("\n") == 1
    assert message in err


@pytest.mark.parametrize(
    "name",
    [
        "out.csv",
        "out.tsv",
        "out.csv.gz",
        "o.tsv.bz2",
        "o.xz",
        "o.csv.zst",
        "out.parquet",
        "out.xlsx",
    ],
)
def test_every_output_format_reads_back(cli, name):
    content = "id,code,n,p\n007,2310009E13,5,0.001\n=1+1,1.10,NA,0.5\n"
    assert cli(content, "-o", name)[:2] == (0, "")
    text = cli(Path(name).read_bytes(), "--p", "p")[1]
    # The formats differ in their separator, and in how they spell true and a missing value.
    lines = text.replace("\t", ",").lower().replace("na,", ",").splitlines()
    assert lines[0] == "id,code,n,p,rejected,evalue,rejected_2,evalue_2"
    assert lines[1].startswith("007,2310009e13,5,0.001,true,40")
    assert lines[2].lstrip("'").startswith("=1+1,1.10,,0.5,false,0")


def test_a_cut_table_draws_one_warning_that_names_the_remedy(cli):
    text = "p\n" + "".join(f"{(k + 1) / 2000}\n" for k in range(200))
    status, out, err = cli(text)
    assert status == 0
    assert err.count("warning: The p-values stop") == 1
    assert "--n-tests" in err
    status, out, err = cli(text, "--n-tests", "2000")
    assert status == 0
    assert "true" not in out
    assert "warning" not in err


def test_what_a_workbook_cannot_hold_is_refused(cli):
    status, _, err = cli(f"id,p\n{'a' * 40_000},0.5\n", "-o", "out.xlsx")
    assert status == 2
    assert err.count("\n") == 1
    assert os.listdir() == ["in"]
    assert "row 2, column 'id'" in err


def test_text_never_becomes_a_formula(cli):
    cli("=name,p\n=1+1,0.5\n#N/A,0.25\n", "-o", "out.xlsx")
    sheet = openpyxl.load_workbook("out.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"]] == [
        ("=name", "s"),
        ("=1+1", "s"),
        ("#N/A", "s"),
    ]
    assert sheet["B2"].value == 0.5


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_run_leaves_existing_files_whole(tmp_path, monkeypatch, failure):
    def fail(table, name, file):
        file.write(b"half")
        raise failure

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(output, "write_table", fail)
    before = {"in.csv": TEXT, "out.csv": "old", "s.json": "old"}
    for name, text in before.items():
        Path(name).write_text(text)
    assert main(["test", "in.csv", "-o", "out.csv", "--summary", "s.json"]) in (2, 130)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == before


@pytest.mark.skipif(os.name != "posix", reason="links and modes")
def test_output_keeps_links_and_modes(cli):
    Path("real.csv").touch(0o600)
    Path("link.csv").symlink_to("real.csv")
    cli(TEXT, "-o", "link.csv")
    assert Path("link.csv").is_symlink()
    assert Path("real.csv").stat().st_mode & 0o777 == 0o600
    assert len(pl.read_csv("real.csv")) == 1500


@pytest.mark.slow
def test_a_pipe_in_and_a_closed_pipe_out():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*COMMAND, "test", "--threads", "1"], **pipes) as process:
        process.stdin.write(b"p\n" + b"0.01\n" * 500_000)
        process.stdin.close()
        assert process.stdout.readline() == b"p,rejected,evalue\n"
        process.stdout.close()
        assert b"rror" not in process.stderr.read()
    assert process.returncode == 0


@pytest.mark.slow
def test_a_missing_file_and_the_demo():
    failed = subprocess.run([*COMMAND, "test", "absent.csv"], capture_output=True, text=True)
    assert failed.returncode == 2
    assert failed.stderr == "evalfdr: error: absent.csv: No such file or directory\n"
    demo = subprocess.check_output([*COMMAND, "demo"])
    assert b"covariate stepup" in demo
    assert b"associations t" in demo


def test_a_missing_extra_is_named(cli, monkeypatch):
    monkeypatch.setattr(_extras, "find_spec", lambda module: None)
    assert "evalfdr[cli]" in cli(TEXT)[2]
