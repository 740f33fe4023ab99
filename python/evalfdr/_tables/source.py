"""From the names of files to one table. The content decides the format, not the name."""

import glob
import os
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import polars as pl

from evalfdr._tables.ahead import Stream, ahead
from evalfdr._tables.content import Content
from evalfdr._tables.limits import Budget
from evalfdr._tables.names import listed
from evalfdr._tables.parquet import ParquetSource
from evalfdr._tables.table import Source, Table
from evalfdr._tables.text import TextSource

#: Not the letters alone, since PAR1 is also a gene.
_PARQUET = re.compile(rb"PAR1[\x00-\x08\x0e-\x1f]")
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file",
    b"ARROW1\0\0": "an Arrow or Feather file",
}


class File:
    """One of the files, with its columns in the order of the whole table's."""

    def __init__(self, content: Content, source: Source, shown: str) -> None:
        self.content, self.source, self.shown = content, source, shown
        #: For each column of the whole table, its position in this file, if it has one.
        self.order: list[int | None] = []

    def blocks(self, wanted: Collection[int] | None, joined: str | None = None) -> Stream[Table]:
        """As `Source.blocks`."""
        same = self.order == list(range(len(self.source.head.names)))
        own = wanted and [k for at, k in enumerate(self.order) if at in wanted and k is not None]
        blocks = self.source.blocks(own, joined if same else None)
        with _named(self.shown), ahead(blocks, self.content.size is not None) as made:
            for block in made:
                yield block if same else self._reordered(block)

    def _reordered(self, block: Table) -> Table:
        blank = pl.repeat(None, block.frame.height, dtype=pl.String, eager=True)
        columns = [
            blank.alias(f"absent {at}") if k is None else block.frame[:, k]
            for at, k in enumerate(self.order)
        ]
        names = ["" if k is None else block.names[k] for k in self.order]
        return replace(block, names=names, frame=pl.DataFrame(columns))


class Files:
    """Files with the same columns, in any order, as one table.

    Attributes:
        head: Its names and kind, without rows.
    """

    def __init__(
        self,
        names: list[str],
        p: str | None,
        encoding: str | None,
        sheet: str | None,
        cleanup: ExitStack,
    ) -> None:
        """`p` is the p-value column's name if the user gave one; it helps to find the header."""
        self.budget, self.each = Budget(), []
        for name in _distinct([found for own in names for found in _matches(own)]):
            with _named(shown := "standard input" if name == "-" else name):
                content = Content(name, cleanup)
                source = _source(content, p, encoding, sheet, self.budget)
            self.each.append(File(content, source, shown))
        first, self.several = self.each[0], len(self.each) > 1
        keyed = [_keys(own.source.head.names) for own in self.each]
        columns = list(dict.fromkeys(key for own in keyed for key in own))
        for own, keys in zip(self.each, keyed, strict=True):
            _check_alike(own, first, set(keys), set(keyed[0]))
            own.order = [keys.get(column) for column in columns]
        head = first.source.head
        origin = "" if self.several else head.origin
        self.head = replace(head, names=[name for name, _ in columns], notes=[], origin=origin)

    def notes(self) -> list[str]:
        """What reading has shown so far. One that several files share is given once."""
        said: dict[str, list[str]] = {}
        for own in self.each:
            for note in own.source.notes():
                said.setdefault(note, []).append(own.shown)
        if not self.several:
            return list(said)
        shown = listed([own.shown for own in self.each])
        together = f"{len(self.each):,} files were read as one table: {shown}."
        return [together, *(f"In {listed(names)}: {note}" for note, names in said.items())]

    def cell(self, row: int, column: int) -> tuple[str, str]:
        """As `Table.cell`. It reads the files again, so it is for errors alone."""
        for own in self.each:
            for block in own.blocks({column}):
                if row < block.frame.height:
                    place, text = block.cell(row, column)
                    return f"{own.shown}, " * self.several + place, text
                row -= block.frame.height
        raise ValueError("the input changed while it was being read")


def _matches(name: str) -> list[str]:
    """A pattern that the shell left alone, in the order that it would have given."""
    if os.path.lexists(name) or glob.escape(name) == name:
        return [name]
    if found := sorted(filter(os.path.isfile, glob.glob(name, recursive=True))):
        return found
    raise ValueError(f"{name}: no file has this name, or matches it as a pattern")


def _distinct(names: list[str]) -> list[str]:
    seen: dict[object, str] = {}
    for name in names:
        status = None if name == "-" else os.stat(name)
        key = (status.st_dev, status.st_ino) if status and status.st_ino else name
        if key in seen:
            raise ValueError(
                f"{name} is given twice (first as {seen[key]}), which would repeat its tests"
            )
        seen[key] = name
    return names


@contextmanager
def _named(shown: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, pl.exceptions.PolarsError) as error:
        raise ValueError(f"{shown}: {error}") from None


def _source(
    content: Content, p: str | None, encoding: str | None, sheet: str | None, budget: Budget
) -> Source:
    for mark, kind in _UNREAD.items():
        if content.start.startswith(mark):
            raise ValueError(f"it is {kind}, which is not read; save it as CSV, Parquet or xlsx")
    if content.start.startswith(b"PK\x03\x04"):
        from evalfdr._tables.workbook import WorkbookSource

        return WorkbookSource(content.whole(budget), p, sheet, budget)
    if sheet is not None:
        raise ValueError("--sheet applies only to a workbook")
    if _PARQUET.match(content.start):
        return ParquetSource(content, budget)
    return TextSource(content, p, encoding, budget)


def _keys(names: list[str]) -> dict[tuple[str, int], int]:
    """Each column's position, under its name and how often that has come before."""
    seen: Counter[str] = Counter()
    keys = {}
    for position, name in enumerate(names):
        keys[name, seen[name]] = position
        seen[name] += 1
    return keys


def _check_alike(
    own: File, first: File, columns: set[tuple[str, int]], wanted: set[tuple[str, int]]
) -> None:
    if own.source.kind != first.source.kind:
        raise ValueError(
            f"{own.shown} is {own.source.kind}, but {first.shown} is {first.source.kind}; the "
            "files of one family need one format"
        )
    for verb, keys in (("lacks", wanted - columns), ("also has", columns - wanted)):
        if names := sorted(name for name, _ in keys if name):
            raise ValueError(
                f"{own.shown} {verb} {listed(names)}, unlike {first.shown}; the files of one "
                "family need the same columns"
            )
