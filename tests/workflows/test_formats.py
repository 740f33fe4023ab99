"""Compressed files are read to their end, and other formats are refused by name."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import struct
import zipfile
import zlib

import numpy as np
import pytest
from evalfdr._tables.storage import compression

TEXTS = [b"id,p\na,0.001\n", b"b,0.5\n" * 50, b"c,0.9\n"]
ZSTD = compression._zstd()
COMPRESSORS = {
    ".gz": gzip.compress,
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
    ".zst": ZSTD.compress,
}


def unpacked(data, suffix):
    return b"".join(compression.unpack(io.BytesIO(data), compression.CODECS[suffix]))


@pytest.mark.parametrize("suffix", COMPRESSORS)
@pytest.mark.parametrize("padding", [0, 4, 100_000])
@pytest.mark.slow
def test_every_stream_is_read(cli, monkeypatch, suffix, padding):
    streams = [COMPRESSORS[suffix](text) for text in [TEXTS[0], b"", *TEXTS[1:]]]
    data = b"".join(stream + bytes(padding) for stream in streams)
    assert cli(data)[:2] == cli(b"".join(TEXTS))[:2]
    for length in (1, 2, 7, 50):
        monkeypatch.setattr(compression, "_BYTES_READ", length)
        monkeypatch.setattr(compression, "_MAX_BYTES_UNPACKED", 51 - length)
        assert unpacked(data, suffix) == b"".join(TEXTS)


@pytest.mark.parametrize("suffix", COMPRESSORS)
def test_a_cut_or_damaged_later_stream_is_an_error(cli, suffix):
    first, second = map(COMPRESSORS[suffix], TEXTS[:2])
    for length in range(1, len(second)):
        with pytest.raises(ValueError, match="damaged or cut short"):
            unpacked(first + second[:length], suffix)
    assert "damaged or cut short" in cli(first + b"?" + second[1:])[2]


def bgzf_block(data):
    body = zlib.compress(data, wbits=-15)
    header = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0" + struct.pack("<H", len(body) + 25)
    return header + body + struct.pack("<II", zlib.crc32(data), len(data))


def test_bgzf_needs_its_end_marker(cli):
    first, second, third, end = map(bgzf_block, [*TEXTS, b""])
    expected = cli(b"".join(TEXTS))[:2]
    assert cli(first + second + third + end)[:2] == expected
    assert cli(first + end + second + end + gzip.compress(TEXTS[2]))[:2] == expected
    for cut in (first + second, first + end + second, first + gzip.compress(TEXTS[2])):
        assert "BGZF's end marker is missing" in cli(cut)[2]


def test_zstd_with_the_longest_window(cli):
    text = b"".join(TEXTS)
    # This frame declares a window of 2³¹ bytes, and holds one block that is not compressed.
    frame = b"\x28\xb5\x2f\xfd\0\xa8" + (8 * len(text) + 1).to_bytes(3, "little") + text
    assert cli(frame)[:2] == cli(text)[:2]


def zip_with(member_name):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(member_name, "")
    return file.getvalue()


def npy_file():
    file = io.BytesIO()
    np.save(file, [0.5])
    return file.getvalue()


RECORDS = [{"gene": f"g{k}", "p": 0.5} for k in range(5000)]
VCF_HEADER = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO"
VCF_ROW = "1\t5\trs1\tA\tG\t0.002\tPASS\tP=0.1"
VCF_START = '##fileformat=VCFv4.2\n##INFO=<ID=P,Number=1,Description="The p-value of a test">\n'
VCF = f"{VCF_START}{VCF_HEADER}\n{VCF_ROW}\n"
OTHER_FORMATS = [
    ("a JSON file", json.dumps(RECORDS[:2]).encode()),
    ("a JSON file", json.dumps(RECORDS).encode()),
    ("a JSON file", json.dumps(RECORDS, indent=2).encode("utf-16")),
    ("a JSON file", json.dumps({"p": [0.1, 0.2]}, indent=1).encode("utf-8-sig")),
    ("JSON lines", "\n".join(map(json.dumps, RECORDS)).encode()),
    ("VCF", VCF.encode()),
    ("VCF", f"{VCF_HEADER}\n{VCF_ROW}\n".encode()),
    ("HDF5", b"\x89HDF\r\n\x1a\n" + bytes(50)),
    ("HDF5", bytes(512) + b"\x89HDF\r\n\x1a\n"),
    ("BCF", b"BCF\x02\x02"),
    ("RDS", b"X\n\0\0\0\x03\0\x04\x03\x01"),
    ("SQLite", b"SQLite format 3\0"),
    ("PDF", b"%PDF-1.7\n"),
    ("HTML", b"<!DOCTYPE html>\n<p>\nA table\n</p>"),
    ("pickle", pickle.dumps(RECORDS[:2])),
    ("NumPy", npy_file()),
    ("ods", zip_with("content.xml")),
    ("xlsb", zip_with("xl/workbook.bin")),
]


@pytest.mark.parametrize(("name", "data"), OTHER_FORMATS, ids=[name for name, _ in OTHER_FORMATS])
def test_another_format_is_named(cli, name, data):
    for content in (data, gzip.compress(data)):
        status, _, err = cli(content)
        assert status == 2
        assert name in err
        assert "which is not read" in err


@pytest.mark.parametrize(
    "start",
    [
        "[id]",
        "{id}",
        "[1]",
        '{"run": 1}\nid',
        "BCF",
        "RDX2",
        "ORC1",
        "CDF",
        "%PDF",
        "<id>",
        "X\nid",
    ],
)
def test_a_table_that_begins_alike_is_read(cli, start):
    assert "1 of 2 rejected" in cli(f"{start}\tp\na\t0.001\nb\t0.9\n")[2]


def test_a_vcf_with_a_column_of_p_values_is_read(cli):
    assert "1 of 1 rejected" in cli(f"{VCF_START}{VCF_HEADER}\tP\n{VCF_ROW}\t0.001\n")[2]
    assert "1 of 1 rejected" in cli(VCF, "--p", "QUAL")[2]
