"""One or more input files, read as a single table."""

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from evalfdr._tables import formats
from evalfdr._tables.columns.header import HeaderOptions
from evalfdr._tables.columns.names import listed
from evalfdr._tables.limits import MemoryBudget
from evalfdr._tables.prefetch import ClosableIterator, prefetched
from evalfdr._tables.readers import open_reader
from evalfdr._tables.storage.content import FileContent
from evalfdr._tables.storage.paths import InputPath
from evalfdr._tables.table import Table, TableFormat, TableReader


class InputFile:
    """One of the files. It gives its columns in the order of the combined table.

    Attributes:
        content: The file's bytes.
        reader: The reader for the file's format, which gives the columns in the file's order.
        display_name: What messages call the file.
        column_order: For each column of the combined table, its position in this file. That is None
            for a column without a name that only other files have.
    """

    def __init__(self, content: FileContent, reader: TableReader, display_name: str) -> None:
        self.content = content
        self.reader = reader
        self.display_name = display_name
        self.column_order: list[int | None] = []

    def read_blocks(
        self, positions: Collection[int] | None = None, *, join_with: str | None = None
    ) -> ClosableIterator[Table]:
        """Reads as `TableReader.read_blocks` does, with the positions of the combined table."""
        is_in_order = self.column_order == list(range(len(self.reader.head.names)))
        if positions:
            positions = [
                file_position
                for position, file_position in enumerate(self.column_order)
                if position in positions and file_position is not None
            ]
        # The cells of a joined row could not be reordered.
        blocks = self.reader.read_blocks(positions, join_with=join_with if is_in_order else None)
        with (
            _errors_naming(self.display_name),
            prefetched(blocks, is_enabled=not self.content.is_pipe) as ready_blocks,
        ):
            for block in ready_blocks:
                yield block if is_in_order else self._reorder(block)

    def _reorder(self, block: Table) -> Table:
        blank = pl.repeat(None, block.frame.height, dtype=pl.String, eager=True)
        names = []
        columns = []
        for position, file_position in enumerate(self.column_order):
            if file_position is None:
                names.append("")
                columns.append(blank.alias(f"absent {position}"))
            else:
                names.append(block.names[file_position])
                columns.append(block.frame[:, file_position])
        return replace(block, names=names, frame=pl.DataFrame(columns))


class InputFiles:
    """Files of one format that have the same columns, in any order. Iterating yields each file.

    Attributes:
        first: The first file, which sets the order of the columns.
        has_several: Whether there is more than one file, so that messages must say which is meant.
        head: The combined table without its rows.
        budget: The memory that all the files share.
    """

    def __init__(
        self,
        paths: list[InputPath],
        header: HeaderOptions,
        encoding: str | None,
        sheet: str | None,
        cleanup: ExitStack,
    ) -> None:
        self.budget = MemoryBudget(has_p_values=header.has_p_values)
        self._files: list[InputFile] = []
        for path in paths:
            with _errors_naming(path.display_name):
                content = FileContent(path.name, cleanup)
                if path.folder and not formats.PARQUET.match(content.start):
                    raise ValueError(
                        "it is not Parquet, and only Parquet is read from a folder; name the "
                        "files, or give a pattern in quotes"
                    )
                reader = open_reader(content, header, encoding, sheet, self.budget)
            self._files.append(InputFile(content, reader, path.display_name))
        self.first = self._files[0]
        self.has_several = len(self._files) > 1

        if all(file.reader.format is TableFormat.PARQUET for file in self):
            _reconcile_parquet(self._files, paths)
        names = _match_columns(self._files)
        first_head = self.first.reader.head
        origin = "" if self.has_several else first_head.origin
        self.head = replace(first_head, names=names, notes=[], origin=origin)

    def __iter__(self) -> Iterator[InputFile]:
        return iter(self._files)

    def notes(self) -> list[str]:
        """Returns what reading has shown so far. A note that several files share comes once."""
        files_by_note: dict[str, list[str]] = {}
        for file in self:
            for note in file.reader.notes():
                files_by_note.setdefault(note, []).append(file.display_name)
        if not self.has_several:
            return list(files_by_note)
        all_names = listed([file.display_name for file in self])
        notes = [f"{len(self._files):,} files were read as one table: {all_names}."]
        notes += [f"In {listed(names)}: {note}" for note, names in files_by_note.items()]
        return notes

    def locate_cell(self, row: int, column: int) -> tuple[str, str]:
        """Returns the place and the text of a cell of the combined table.

        It reads the files again, so it is only for error messages.
        """
        for file in self:
            for block in file.read_blocks({column}):
                if row < block.frame.height:
                    place, text = block.locate_cell(row, column)
                    if self.has_several:
                        place = f"{file.display_name}, {place}"
                    return place, text
                row -= block.frame.height
        raise ValueError("the input changed while it was being read")


class _ColumnKey(NamedTuple):
    """Identifies a column across files, even if its name is repeated."""

    name: str
    #: How many earlier columns of the file have the same name.
    n_earlier: int


@contextmanager
def _errors_naming(file_name: str) -> Iterator[None]:
    """Puts the file's name before the message of an error in reading it."""
    try:
        yield
    except (ValueError, pl.exceptions.PolarsError) as error:
        raise ValueError(f"{file_name}: {error}") from None
    except OSError as error:
        if error.filename:
            raise
        raise ValueError(f"{file_name}: {error}") from None


def _reconcile_parquet(files: list[InputFile], paths: list[InputPath]) -> None:
    # These are imported late, since pyarrow loads slowly.
    from evalfdr._tables.parquet.dataset import reconcile
    from evalfdr._tables.parquet.reader import ParquetReader

    reconcile([file.reader for file in files if isinstance(file.reader, ParquetReader)], paths)


def _match_columns(files: list[InputFile]) -> list[str]:
    """Sets each file's `column_order`, and returns the names of the combined table's columns."""
    positions_by_file = [_column_positions(file) for file in files]
    all_keys = list(dict.fromkeys(key for positions in positions_by_file for key in positions))
    for file, positions in zip(files, positions_by_file, strict=True):
        _check_alike(file, files[0], set(positions), set(positions_by_file[0]))
        file.column_order = [positions.get(key) for key in all_keys]
    return [key.name for key in all_keys]


def _column_positions(file: InputFile) -> dict[_ColumnKey, int]:
    name_counts: Counter[str] = Counter()
    positions = {}
    for position, name in enumerate(file.reader.head.names):
        positions[_ColumnKey(name, name_counts[name])] = position
        name_counts[name] += 1
    return positions


def _check_alike(
    file: InputFile, first: InputFile, keys: set[_ColumnKey], first_keys: set[_ColumnKey]
) -> None:
    """Refuses a file whose format or named columns differ from those of the first file."""
    if file.reader.format is not first.reader.format:
        raise ValueError(
            f"{file.display_name} is {file.reader.format.value}, but {first.display_name} is "
            f"{first.reader.format.value}; the files of one family need one format"
        )
    differences = {"lacks": first_keys - keys, "also has": keys - first_keys}
    for verb, different_keys in differences.items():
        names = sorted(key.name for key in different_keys if key.name)
        if names:
            raise ValueError(
                f"{file.display_name} {verb} {listed(names)}, unlike {first.display_name}; the "
                "files of one family need the same columns"
            )
