"""`evalfdr associations` gives the answer of the Python function, from files in any layout."""

import io
import json
from pathlib import Path

import evalfdr as ef
import numpy as np
import pandas as pd
import pytest
from evalfdr._cli.main import main

RNG = np.random.default_rng(0)
SHEET = pd.DataFrame(
    {
        "disease": np.tile(["disease", "healthy"], 12),
        "age": RNG.normal(50, 10, 24).round(1),
        "batch": np.arange(24) // 8,
        "donor": np.arange(24) // 2,
        "smokes": np.arange(24) % 4 < 2,
    },
    index=pd.Index([f"s-{k}" for k in range(24)], name="sample"),
)
X = pd.DataFrame(RNG.standard_normal((24, 60)), SHEET.index).add_prefix("gene")
X.iloc[::2, :25] += 3
X = X.mask(RNG.random(X.shape) < 0.02).round(4)
EXPECTED = ef.associations(X, "disease", samples=SHEET, nuisance="age").to_frame()
USUAL = ("--y", "disease", "--nuisance", "age")


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    """Runs the command in a folder with the usual files, and returns its table and messages."""
    monkeypatch.chdir(tmp_path)
    X.T.to_csv("matrix.csv", index_label="gene")
    SHEET.iloc[::-1].to_csv("sheet.csv")

    def run(*options, matrix="matrix.csv", sheet="sheet.csv", status=0):
        returned = main(["associations", matrix, "--samples", sheet, *options])
        output, messages = capfd.readouterr()
        assert returned == status, messages
        table = pd.read_csv(io.StringIO(output), sep=None, engine="python") if output else None
        return table, " ".join(messages.split())

    return run


def assert_same(table, expected=EXPECTED):
    assert table.iloc[:, 0].tolist() == expected.index.tolist()
    np.testing.assert_allclose(table[list(expected)].astype(float), expected.astype(float))


WRITERS = {
    "csv": lambda table, name: table.to_csv(name),
    "tsv.gz": lambda table, name: table.to_csv(name, sep="\t", na_rep="NA", index_label=False),
    "txt": lambda table, name: table.to_csv(name, sep=";", decimal=","),
    "parquet": lambda table, name: table.to_parquet(name),
    "xlsx": lambda table, name: table.to_excel(name),
}


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize("matrix", [X, X.T], ids=["features in columns", "features in rows"])
def test_every_format_and_orientation(command, suffix, matrix):
    WRITERS[suffix](matrix, f"x.{suffix}")
    WRITERS[suffix](SHEET.iloc[::-1], f"s.{suffix}")
    table, _ = command(*USUAL, matrix=f"x.{suffix}", sheet=f"s.{suffix}")
    assert_same(table)


@pytest.mark.parametrize(
    ("name", "read"),
    [("o.tsv", pd.read_table), ("o.parquet", pd.read_parquet), ("o.xlsx", pd.read_excel)],
)
@pytest.mark.slow
def test_output_files(command, name, read):
    command(*USUAL, "-o", name, "--only-rejected", "--summary", "s.json", "--plot", "v.png")
    assert_same(read(name), EXPECTED[EXPECTED["rejected"]])
    assert json.loads(Path("s.json").read_text())["n_rejected"] == EXPECTED["rejected"].sum() > 10
    assert Path("v.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "arguments"),
    [
        ("--y batch --category batch", {"y": SHEET["batch"].astype(str)}),
        (
            "--y age --nuisance smokes,disease --category batch --statistic rank",
            {
                "y": SHEET["age"],
                "nuisance": SHEET[["smokes", "disease", "batch"]].astype(str),
                "statistic": "rank",
            },
        ),
        (
            "--y disease --reference healthy --alternative greater --subjects donor",
            {
                "y": SHEET["disease"] == "disease",
                "alternative": "greater",
                "subjects": SHEET["donor"],
            },
        ),
        (
            "--y smokes --alternative less --strata batch --statistic welch --seed 3",
            {
                "y": SHEET["smokes"],
                "alternative": "less",
                "strata": SHEET["batch"],
                "statistic": "welch",
                "rng": 3,
            },
        ),
        (
            "--paired --confidence 0.9 --permutations 99 --controls controls.txt gene50,gene51",
            {"y": None, "confidence": 0.9, "permutations": 99, "controls": range(50, 60)},
        ),
    ],
)
def test_options(command, options, arguments):
    Path("controls.txt").write_text("gene\n" + "".join(f"gene{k}\n" for k in range(52, 60)))
    table, _ = command(*options.split())
    assert_same(table, ef.associations(X, **arguments).to_frame())


@pytest.mark.parametrize("transpose", [True, False])
def test_samples_that_only_one_file_has_are_named(command, transpose):
    matrix = X.drop("s-3")
    (matrix.T if transpose else matrix).to_csv("matrix.csv")
    SHEET.drop("s-8").to_csv("sheet.csv")
    table, messages = command(*USUAL)
    assert "matrix.csv has them and sheet.csv does not: 's-8'." in messages
    assert "sheet.csv has them and matrix.csv does not: 's-3'." in messages
    expected = ef.associations(X.drop(["s-3", "s-8"]), "disease", samples=SHEET, nuisance="age")
    assert_same(table, expected.to_frame())


def test_comments_titles_and_annotation(command):
    matrix = X.T.assign(symbol="a b").to_csv(sep="\t", index_label="id")
    Path("matrix.csv").write_text(f"#1.2\n60\t24\n{matrix}")
    table, _ = command(*USUAL)
    assert_same(table)
    assert table["symbol"].eq("a b").all()


def test_numbers_as_ids_may_need_the_orientation(command):
    X.reset_index(drop=True).set_axis(range(60), axis=1).to_csv("matrix.csv")
    SHEET.reset_index(drop=True).to_csv("sheet.csv")
    assert "--features-in" in command(*USUAL, status=2)[1]
    table, _ = command(*USUAL, "--features-in", "columns")
    assert_same(table, EXPECTED.reset_index(drop=True))


@pytest.mark.slow
def test_a_matrix_may_be_wider_than_a_table_of_p_values(command):
    wide = pd.DataFrame(RNG.random((24, 25_000)).round(3), SHEET.index).add_prefix("g")
    wide.to_csv("matrix.csv")
    table, _ = command("--y", "age", "--permutations", "20")
    assert_same(table, ef.associations(wide, SHEET["age"], permutations=20).to_frame())


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        (X.astype(str).replace(str(X.iloc[2, 5]), "high"), USUAL, "line 4, column 'gene5': 'high'"),
        (X.replace(X.iloc[2, 5], np.inf), USUAL, "X['s-2', 'gene5']"),
        (X.rename(index={"s-1": "s-0"}), USUAL, "repeats the samples 's-0'"),
        (X.add_prefix("X", axis=0), USUAL, "no column of sheet.csv holds the sample ids"),
        (X, ("--y", "illness"), "--y: there is no column 'illness'"),
        (X, ("--y", "disease", "--alternative", "less"), "name it with --reference"),
        (X, (*USUAL, "--controls", "gene1,nope"), "--controls: 'nope'"),
        (X, (*USUAL, "-o", "matrix.csv"), "is also the input"),
        (X, (*USUAL, "-o", "sheet.csv"), "is also the input"),
    ],
)
def test_errors(command, matrix, options, message):
    matrix.to_csv("matrix.csv")
    assert message in command(*options, status=2)[1]


@pytest.mark.parametrize("features_in_rows", [True, False])
def test_a_total_among_the_features_draws_a_warning(command, features_in_rows):
    assert "looks like a total" not in command(*USUAL)[1]
    with_total = X.assign(Total=X.sum(axis=1))
    (with_total.T if features_in_rows else with_total).to_csv("matrix.csv")
    assert "warning: The last feature, 'Total', looks like a total" in command(*USUAL)[1]
