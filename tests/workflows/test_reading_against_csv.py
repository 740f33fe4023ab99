"""The whole command against Python's csv module, on random files.

The files have quotes, separators and line breaks in every position, the header included, and are
read in blocks so small that a border falls at every kind of place. For a long run, set the
variable EVALFDR_RANDOM_FILES to the number of files.
"""

import os
import random
from pathlib import Path
from typing import NamedTuple

import evalfdr as ef
import polars as pl
import pytest
from evalfdr._tables.text import reader as text_reader
from files import read_with_csv

N_FILES = int(os.environ.get("EVALFDR_RANDOM_FILES", 300))
N_BATCHES = 6
PIECES = [*'"""', '""', *",,;\t\t|   ", "\n", "\r", "\r\n", *"abé遺#'\\7", "0.5", "NA", "\u2028"]


class RandomFile(NamedTuple):
    content: bytes
    separator: str
    #: The header and the rows, as Python's csv module reads them.
    records: list[list[str]]
    p_position: int


def random_cell(rng):
    return "".join(rng.choices(PIECES, k=rng.choice([0, 1, 1, 2, 3, 6])))


def random_p_value(rng):
    return rng.choice(["NA", f"{rng.random():.4f}", f"{rng.random() / 200:.3e}"])


def as_csv_cell(cell, separator, rng, *, always_quote):
    """The cell in quotes, or without them where the csv module does not need any."""
    needs_quotes = cell.startswith('"') or any(mark in cell for mark in (separator, "\r", "\n"))
    if always_quote or needs_quotes or rng.random() < 0.2:
        return '"' + cell.replace('"', '""') + '"'
    return cell


def random_file(rng):
    separator = rng.choice(",,\t\t;|")
    width = rng.randint(2, 5)
    p_position = rng.randrange(width)
    # A letter in each name keeps the column from being dropped as unnamed and empty.
    header = [f"{random_cell(rng)}n{position}{random_cell(rng)}" for position in range(width)]
    header[p_position] = "pvalue"
    rows = [[random_cell(rng) for _ in range(width)] for _ in range(rng.choice([1, 3, 12, 130]))]
    for row in rows:
        row[p_position] = random_p_value(rng)
        # Beside a missing p-value, a leading # would make the row a comment.
        if row[p_position] == "NA" and row[0].strip().startswith("#"):
            row[0] = "a" + row[0]

    always_quote = rng.random() < 0.2
    # Names without quotes lose the spaces around them.
    lines = [
        [
            as_csv_cell(name, separator, rng, always_quote=always_quote or name != name.strip())
            for name in header
        ],
        *(
            [as_csv_cell(cell, separator, rng, always_quote=always_quote) for cell in row]
            for row in rows
        ),
    ]
    line_end = rng.choice(["\n", "\r\n", "\r"])
    content = line_end.join(map(separator.join, lines)) + rng.choice(["", line_end])
    records = read_with_csv(content, separator)
    assert records == [header, *rows]
    encoding = rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16"])
    return RandomFile(content.encode(encoding), separator, records, p_position)


def read_output(name, input_separator):
    if name.endswith(".parquet"):
        frame = pl.read_parquet(name)
        return [frame.columns, *frame.cast(pl.String).fill_null("").iter_rows()]
    separator = "\t" if name.endswith(".tsv") else input_separator
    return read_with_csv(Path(name).read_bytes().decode(), separator)


def check_file(cli, file, output_name):
    status, _, messages = cli(file.content, "--method", "bh", "-o", output_name)
    assert status == 0, messages
    output = read_output(output_name, file.separator)
    p_texts = [row[file.p_position] for row in file.records[1:]]
    adjusted = adjusted_by_bh(p_texts)
    assert [row[-2] == "true" for row in output[1:]] == [value <= 0.05 for value in adjusted]
    if output_name.endswith(".parquet"):
        # Parquet turns a column of numbers into numbers, so only the others are compared.
        for position, dtype in enumerate(pl.read_parquet(output_name).dtypes[:-2]):
            if dtype == pl.String:
                assert [row[position] for row in output] == [row[position] for row in file.records]
    else:
        assert [row[:-2] for row in output] == file.records


def adjusted_by_bh(p_texts):
    p = [None if cell == "NA" else float(cell) for cell in p_texts]
    return ef.adjust(p)


@pytest.mark.filterwarnings("ignore::evalfdr.DataWarning")
@pytest.mark.parametrize("batch", range(N_BATCHES))
@pytest.mark.slow
def test_every_cell_comes_back_as_typed(cli, monkeypatch, batch):
    monkeypatch.setattr(text_reader, "_BYTES_PER_COLUMN", 0)
    for seed in range(batch, N_FILES, N_BATCHES):
        rng = random.Random(seed)
        file = random_file(rng)
        n_blocks = rng.choice([1, 2, 5, 20])
        monkeypatch.setattr(
            text_reader, "PIECE_BYTES", len(file.content) // n_blocks + rng.randint(4, 9)
        )
        try:
            check_file(cli, file, rng.choice(["out.txt", "out.txt", "out.tsv", "out.parquet"]))
        except AssertionError as error:
            error.add_note(f"seed {seed}: {file.content!r}")
            raise
