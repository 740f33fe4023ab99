"""Parquet keeps its identifiers and its types, from one file, several, or a folder."""

import datetime
import io
import tempfile
from decimal import Decimal
from pathlib import Path

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from evalfdr._cli.main import main
from evalfdr._tables.parquet import reader as parquet_reader
from files import table


@pytest.fixture(params=["whole", "slices", "large row groups"])
def run(request, tmp_path, monkeypatch, capfd):
    """Runs the command in each of the ways in which Parquet is read, and returns its messages."""
    monkeypatch.chdir(tmp_path)
    if request.param != "whole":
        monkeypatch.setattr(parquet_reader, "_FIRST_ROWS", 1)
        monkeypatch.setattr(parquet_reader, "_SLICE_BYTES", 1)
    if request.param == "large row groups":
        monkeypatch.setattr(parquet_reader, "_LARGE_ROW_GROUP", 0)

    def run(arguments, status=0):
        actual = main(["test", *arguments.split()])
        messages = capfd.readouterr().err
        assert actual == status, messages
        return messages

    return run


def write(name, **columns):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    height = len(next(iter(columns.values())))
    pq.write_table(pa.table({**columns, "p": [0.01] * height}), name)


LONG_DECIMAL = "-" + "1234567890" * 4 + ".25"
INDIA = pa.timestamp("us", "+05:30")
#: Columns of awkward types, each with the start of the text that its first value must become.
COLUMNS = {
    "list": (pa.array([[1, None], None]), "[1, null]"),
    "struct": (pa.array([{"a": "é", "b": [b"\xff"]}, None]), '{"a": "é", "b": ["0xff"]}'),
    "bytes": (pa.array([b"\0\xff", None]), "0x00ff"),
    "text as bytes": (pa.array([b"rs1", None]), "rs1"),
    "duration": (pa.array([datetime.timedelta(seconds=90), None]), "PT1M30S"),
    "wide": (pa.array([Decimal(LONG_DECIMAL), None], pa.decimal256(50, 2)), LONG_DECIMAL),
    "wide list": (
        pa.array([[Decimal(LONG_DECIMAL)], None], pa.list_(pa.decimal256(50, 2))),
        f'["{LONG_DECIMAL}"]',
    ),
    "zone": (pa.array([0, None], INDIA), "1970-01-01"),
    "far zone": (pa.array([0, None], pa.timestamp("ms", "-13:00")), "1970-01-01"),
    "": (pa.array(["unnamed", None]), "unnamed"),
    "zone struct": (pa.array([{"t": 0}, None], pa.struct({"t": INDIA})), '{"t": "1970-01-01'),
}


def test_any_column_passes_through_or_is_written_as_text(run):
    write("in", **{name: values for name, (values, _) in COLUMNS.items()})
    for name in ("out.parquet", "out.csv", "out.xlsx"):
        run(f"in -o {name}")
    typed = pq.read_table("out.parquet")
    _, text, blank = table(Path("out.csv").read_text(encoding="utf-8"))
    cells = openpyxl.load_workbook("out.xlsx").active[2]
    for k, (name, (values, start)) in enumerate(COLUMNS.items()):
        assert typed[name].to_pylist() == values.to_pylist()
        assert text[k][: len(start)] == start
        assert cells[k].value[: len(start)] == start
        assert blank[k] == ""
    assert typed["zone"].type == INDIA
    assert typed["wide"].type == pa.decimal256(50, 2)


def test_the_types_of_polars_pass_through(run):
    frame = pl.DataFrame({"id": ["b", "a"], "kind": ["x", "y"], "p": 0.5})
    frame = frame.cast({"id": pl.Enum(["b", "c", "a"]), "kind": pl.Categorical})
    for original in (frame, frame.with_columns(large=pl.lit(2**100, pl.Int128)), frame[:0]):
        original.write_parquet("in")
        run("in -o out.parquet")
        result = pl.read_parquet("out.parquet").select(original.columns)
        assert result.schema == original.schema
        assert result.rows() == original.rows()


@pytest.mark.skipif(not hasattr(pa, "json_"), reason="this pyarrow has no JSON type")
def test_maps_and_extension_types_are_written_as_text(run):
    pairs = pa.array([[(b"\xff", 1)]], pa.map_(pa.binary(), pa.int8()))
    write("in", note=pa.array(["{}"], pa.json_()), pairs=pairs)
    run("in -o out.csv")
    note, pairs, *_ = table(Path("out.csv").read_text())[1]
    assert note == "{}"
    assert '"0xff"' in pairs


def test_a_folder_is_one_table_with_its_hive_keys(run):
    write("run=1/set/chr=2/arm=a%2Fb/part.10.parquet", id=["b"])
    write("run=1/set/chr=2/arm=a%2Fb/part.9.parquet", id=["a"])
    write("run=1/set/chr=10/arm=__HIVE_DEFAULT_PARTITION__/0", id=["c", "d"])
    write("run=1/set/_temporary/0.parquet", id=["unfinished"])
    for name in ("_SUCCESS", "_metadata", "chr=2/.part.9.parquet.crc"):
        Path("run=1/set", name).write_text("no table")
    run("run=1/set --group chr -o out.parquet")
    result = pl.read_parquet("out.parquet").drop("p", "rejected", "evalue")
    assert result.rows() == [("a", 2, "a/b"), ("b", 2, "a/b"), ("c", 10, None), ("d", 10, None)]
    run("run=1/set/chr*/*/* -o out.parquet")
    assert pl.read_parquet("out.parquet").columns[:-2] == ["id", "p", "chr", "arm"]
    assert "to keep 'chr'" in run("run=1/set/chr=2/*/*9.parquet -o out.parquet")
    assert pl.read_parquet("out.parquet").columns[:-2] == ["id", "p"]


def test_a_folder_that_is_not_just_parquet_is_refused(run):
    Path("set").mkdir()
    assert "holds no Parquet files" in run("set", 2)
    write("set/0.parquet", id=[1])
    Path("set/1.csv").write_text("id,p\n2,0.5\n")
    assert "1.csv: it is not Parquet" in run("set", 2)
    Path("set/_delta_log").mkdir()
    assert "Delta Lake" in run("set", 2)


@pytest.mark.parametrize(
    ("indexes", "name"),
    [
        ([pd.RangeIndex(3)], None),
        ([pd.RangeIndex(3), pd.RangeIndex(2)], None),
        ([pd.RangeIndex(3, name="probe")], "probe"),
        ([pd.RangeIndex(100, 91, -3)], "__index_level_0__"),
        ([pd.RangeIndex(3), pd.RangeIndex(3, 5)], "__index_level_0__"),
        ([pd.RangeIndex(2), pd.Index([7, 3, 4])], "__index_level_0__"),
    ],
)
def test_a_pandas_index_is_kept_unless_it_only_counts_rows(run, indexes, name):
    for k, index in enumerate(indexes):
        pd.DataFrame({"p": 0.5}, index=index).to_parquet(f"{k}.parquet")
    run("?.parquet -o out.csv")
    result = pl.read_csv("out.csv").drop("p", "rejected", "evalue")
    ids = [value for index in indexes for value in index]
    assert result.to_dict(as_series=False) == ({name: ids} if name else {})


def test_files_of_different_types_lose_no_digit(run):
    write("0.parquet", id=[-(2**53) - 1], count=[3])
    write("1.parquet", id=[1.5], count=[0.5])
    assert "'id' is kept as text" in run("?.parquet -o out.parquet")
    rows = pl.read_parquet("out.parquet")["id", "count"].rows()
    assert rows == [("-9007199254740993", 3.0), ("1.5", 0.5)]
    run("?.parquet -o out.csv")
    assert table(Path("out.csv").read_text())[1][:2] == ["-9007199254740993", "3"]


def test_a_temporary_folder_with_brackets(run, monkeypatch):
    Path("job[1]").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(Path("job[1]").absolute()))
    write("job[1]/in", id=[1, 2, 3])
    run("job[1]/in -o out.parquet")
    assert pl.read_parquet("out.parquet")["id"].to_list() == [1, 2, 3]


def test_a_large_row_group_is_not_decoded_again_for_each_slice(cli, monkeypatch):
    monkeypatch.setattr(parquet_reader, "_LARGE_ROW_GROUP", 10_000)
    monkeypatch.delattr(pl, "scan_parquet")
    file = io.BytesIO()
    pq.write_table(pa.table({"p": [0.001] * 5000}), file)
    assert "5,000 of 5,000 rejected" in cli(file.getvalue())[2]
