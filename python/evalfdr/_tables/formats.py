"""Telling a file's format from its first bytes, so that an error can name it."""

import codecs
import json
import re

from evalfdr._tables.storage.content import FileContent

#: The letters alone are not enough, since PAR1 is also a gene.
PARQUET = re.compile(rb"PAR1[\x00-\x08\x0e-\x1f]")
ZIP = re.compile(rb"PK\x03\x04")
_SAMPLE_LENGTH = 1 << 16
#: No table begins with one of these signatures.
_BINARY_FORMATS = {
    "an old or encrypted Excel file": rb"\xd0\xcf\x11\xe0",
    "an Arrow or Feather file": rb"ARROW1\0\0|FEA1\0|\xff\xff\xff\xff..\0\0",
    "a MATLAB file": rb"MATLAB \d\.\d MAT-file",
    "an HDF5 file": rb"(|.{512}|.{1024}|.{2048}|.{4096})\x89HDF\r\n\x1a\n",
    "an HDF4 file": rb"\x0e\x03\x13\x01",
    "a netCDF file": rb"CDF[\x01\x02\x05]",
    "a BCF file (binary VCF)": rb"BCF[\x02\x04]",
    "a BAM or CRAM file": rb"BAM\x01|CRAM[\x01-\x04]",
    "an RDS file from R": rb"X\n\0\0\0[\x02\x03]|A\n[23]\n\d{6}\n\d{6}\n",
    "an RData file from R": rb"RD[ABX][23]\n[ABX]\n",
    "an SQLite database": rb"SQLite format 3\0",
    "a DuckDB database": rb".{8}DUCK.\0\0\0",
    "a NumPy file": rb"\x93NUMPY",
    "a Python pickle": rb"\x80[\x02\x03][]}(c]|\x80[\x04\x05]\x95",
    "an Avro file": rb"Obj\x01",
    "an ORC file": rb"ORC.{0,8}\0",
    "an SPSS file": rb"\$FL[23]@\(#\)",
    "a Stata file": rb"<stata_dta>",
    "a SAS file": rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB",
    "a PDF file": rb"%PDF-\d\.\d",
    "an image": rb"\x89PNG\r\n|\xff\xd8\xff",
    "a tar archive": rb".{257}ustar(\0|  \0)",
    "a 7z archive": rb"7z\xbc\xaf\x27\x1c",
    "a RAR archive": rb"Rar!\x1a\x07",
    "an LZ4 file": rb"\x04\x22\x4d\x18",
}
#: A table may also begin with one of these.
_TEXT_FORMATS = {
    "a VCF file": r"##fileformat=VCF|(##.*\n)*#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\b",
    "an HTML file": r"(?i)<(!doctype html|html|table)[\s>]",
    "an XML file": r"<\?xml\s",
}
#: The end of the sample may cut a JSON number, word or escape of up to this length.
_MAX_JSON_TOKEN_LENGTH = 32


def unsupported_format_error(format_name: str) -> ValueError:
    return ValueError(
        f"it is {format_name}, which is not read; save the table as CSV, Parquet or xlsx"
    )


def refuse_other_formats(content: FileContent) -> None:
    """Raises an error that names the format, if the content is certainly not a text table."""
    sample = _sample(content)
    for format_name, signature in _BINARY_FORMATS.items():
        if re.match(signature, sample, re.DOTALL):
            raise unsupported_format_error(format_name)
    try:
        n_values = _count_json_values(_decoded(sample), is_cut=len(sample) == _SAMPLE_LENGTH)
    except RecursionError:
        n_values = 1
    if n_values:
        raise unsupported_format_error("a JSON file" if n_values == 1 else "a JSON lines file")


def suspected_format(content: FileContent) -> str | None:
    """Names the text format that the content begins like. It may still hold a table."""
    text = _decoded(_sample(content))
    return next(
        (format_name for format_name, start in _TEXT_FORMATS.items() if re.match(start, text)), None
    )


def _sample(content: FileContent) -> bytes:
    return next(content.pieces(_SAMPLE_LENGTH), b"")


def _decoded(sample: bytes) -> str:
    is_utf16 = sample.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return sample.decode("utf-16" if is_utf16 else "utf-8-sig", "replace").strip()


def _count_json_values(text: str, is_cut: bool) -> int:
    """Counts the JSON objects and arrays in the text. It returns 0 if there is anything else."""
    decoder = json.JSONDecoder()
    n_values = 0
    while text:
        if text[0] not in "[{":
            return 0
        n_values += 1
        try:
            _, end = decoder.raw_decode(text)
        except json.JSONDecodeError as error:
            is_in_string = error.msg.startswith("Unterminated string")
            reached_end = is_in_string or error.pos >= len(text) - _MAX_JSON_TOKEN_LENGTH
            return n_values if is_cut and reached_end else 0
        text = text[end:].lstrip()
    return n_values
