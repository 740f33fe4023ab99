"""From the names of files to one table. The content decides the format, not the name."""

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import polars as pl

from evalfdr import _extras
from evalfdr._tables import formats
from evalfdr._tables.content import Content
from evalfdr._tables.header import HeaderOptions
from evalfdr._tables.limits import Budget
from evalfdr._tables.names import first_p_column, listed
from evalfdr._tables.paths import InputPath
from evalfdr._tables.prefetch import Stream, prefetched
from evalfdr._tables.table import Table, TableReader
from evalfdr._tables.text import TextReader


class File:
    """One of the files, with its columns in the order of the whole table's."""

    def __init__(self, content: Content, source: TableReader, shown: str) -> None:
        self.content = content
        self.source = source
        self.shown = shown
        #: For each column of the whole table, its position in this file, if it has one.
        self.order: list[int | None] = []

    def blocks(self, wanted: Collection[int] | None, joined: str | None = None) -> Stream[Table]:
        """Reads as `Source.blocks` does, with `wanted` as positions in the whole table."""
        in_order = self.order == list(range(len(self.source.head.names)))
        if wanted:
            wanted = [k for at, k in enumerate(self.order) if at in wanted and k is not None]
        blocks = self.source.blocks(wanted, joined if in_order else None)
        with _named(self.shown), prefetched(blocks, self.content.size is not None) as ready_blocks:
            for block in ready_blocks:
                yield block if in_order else self._reordered(block)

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
        paths: list[InputPath],
        header: HeaderOptions,
        encoding: str | None,
        sheet: str | None,
        cleanup: ExitStack,
    ) -> None:
        self.budget = Budget()
        self.each: list[File] = []
        for path in paths:
            with _named(path.shown):
                content = Content(path.name, cleanup)
                if path.folder and not formats.PARQUET.match(content.start):
                    raise ValueError(
                        "it is not Parquet, and only Parquet is read from a folder; name the "
                        "files, or give a pattern in quotes"
                    )
                source = _source(content, header, encoding, sheet, self.budget)
            self.each.append(File(content, source, path.shown))
        self.several = len(self.each) > 1
        _reconcile_parquet(self.each, paths)
        first = self.each[0]
        keys_by_file = [_keys(file.source.head.names) for file in self.each]
        columns = list(dict.fromkeys(key for keys in keys_by_file for key in keys))
        for file, keys in zip(self.each, keys_by_file, strict=True):
            _check_alike(file, first, set(keys), set(keys_by_file[0]))
            file.order = [keys.get(column) for column in columns]
        head = first.source.head
        origin = "" if self.several else head.origin
        self.head = replace(head, names=[name for name, _ in columns], notes=[], origin=origin)

    def notes(self) -> list[str]:
        """Returns what reading has shown so far. A note that several files share comes once."""
        files_by_note: dict[str, list[str]] = {}
        for file in self.each:
            for note in file.source.notes():
                files_by_note.setdefault(note, []).append(file.shown)
        if not self.several:
            return list(files_by_note)
        shown = listed([file.shown for file in self.each])
        together = f"{len(self.each):,} files were read as one table: {shown}."
        return [together, *(f"In {listed(names)}: {note}" for note, names in files_by_note.items())]

    def cell(self, row: int, column: int) -> tuple[str, str]:
        """Answers as `Table.cell` does. It reads the files again, so it is for errors alone."""
        for file in self.each:
            for block in file.blocks({column}):
                if row < block.frame.height:
                    place, text = block.cell(row, column)
                    return f"{file.shown}, {place}" if self.several else place, text
                row -= block.frame.height
        raise ValueError("the input changed while it was being read")


@contextmanager
def _named(shown: str) -> Iterator[None]:
    """Puts the file's name before the errors within."""
    try:
        yield
    except (ValueError, pl.exceptions.PolarsError) as error:
        raise ValueError(f"{shown}: {error}") from None
    except OSError as error:
        if error.filename:
            raise
        raise ValueError(f"{shown}: {error}") from None


def _source(
    content: Content, header: HeaderOptions, encoding: str | None, sheet: str | None, budget: Budget
) -> TableReader:
    # The readers of workbooks and Parquet are imported late, since their libraries load slowly.
    if formats.ZIP.match(content.start):
        from evalfdr._tables.workbook import WorkbookReader

        return WorkbookReader(content.whole(budget), header, sheet, budget)
    formats.refuse_other_formats(content)
    if sheet is not None:
        raise ValueError("--sheet applies only to a workbook")
    if formats.PARQUET.match(content.start):
        if not header.has_header:
            raise ValueError("--no-header does not apply to Parquet, whose columns have names")
        _extras.require("cli", "pyarrow")
        from evalfdr._tables.parquet import ParquetReader

        return ParquetReader(content, budget)
    suspected = formats.suspected_format(content)
    try:
        source = TextReader(content, header, encoding, budget)
    except ValueError:
        if suspected:
            raise formats.not_read(suspected) from None
        raise
    if suspected and not _names_p_values(source.head.names, header.p_name):
        raise formats.not_read(suspected)
    return source


def _names_p_values(names: list[str], p_name: str | None) -> bool:
    """A line of VCF's metadata or of markup may mention p-values, but it is not a header."""
    return not names[0].startswith(("##", "<")) and first_p_column(names, p_name) is not None


def _reconcile_parquet(files: list[File], paths: list[InputPath]) -> None:
    if all(file.source.kind == "Parquet" for file in files):
        from evalfdr._tables.dataset import reconcile
        from evalfdr._tables.parquet import ParquetReader

        reconcile([file.source for file in files if isinstance(file.source, ParquetReader)], paths)


def _keys(names: list[str]) -> dict[tuple[str, int], int]:
    """Each column's position, under its name and how often that has come before."""
    seen: Counter[str] = Counter()
    keys = {}
    for position, name in enumerate(names):
        keys[name, seen[name]] = position
        seen[name] += 1
    return keys


def _check_alike(
    file: File, first: File, columns: set[tuple[str, int]], wanted: set[tuple[str, int]]
) -> None:
    if file.source.kind != first.source.kind:
        raise ValueError(
            f"{file.shown} is {file.source.kind}, but {first.shown} is {first.source.kind}; the "
            "files of one family need one format"
        )
    for verb, keys in (("lacks", wanted - columns), ("also has", columns - wanted)):
        if names := sorted(name for name, _ in keys if name):
            raise ValueError(
                f"{file.shown} {verb} {listed(names)}, unlike {first.shown}; the files of one "
                "family need the same columns"
            )
