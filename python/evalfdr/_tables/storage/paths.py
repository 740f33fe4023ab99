"""From the names, patterns and folders that the user gave to a list of files."""

import glob
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

#: These tables keep the files of deleted rows, and a log that says which files still count.
_TABLE_LOGS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi"}


class InputPath(NamedTuple):
    #: The file's name, or "-" for standard input.
    name: str
    #: The folder that the user named, if the file was found in one.
    folder: str | None = None

    @property
    def display_name(self) -> str:
        return "standard input" if self.name == "-" else self.name


def find_inputs(names: list[str]) -> list[InputPath]:
    """Expands the patterns and folders, and refuses a file that comes twice."""
    paths = [path for name in names for path in _expand(name)]
    first_names: dict[object, str] = {}
    for path in paths:
        key = path.name if path.name == "-" else identity(path.name)
        if key in first_names:
            raise ValueError(
                f"{path.name} is given twice (first as {first_names[key]}), which would repeat "
                "its tests"
            )
        first_names[key] = path.name
    return paths


def identity(file: str | int) -> object:
    """Returns a value that all the names, links and descriptors of one existing file share."""
    status = os.stat(file)
    if status.st_ino:
        return status.st_dev, status.st_ino
    # Some file systems do not number their files.
    return os.path.realpath(file) if isinstance(file, str) else file


def is_skipped(name: str) -> bool:
    """Whether an entry of a folder is bookkeeping, such as _SUCCESS, and not part of its table."""
    is_hidden = name.startswith(".") or (name.startswith("_") and "=" not in name)
    return is_hidden or name.endswith((".crc", "_$folder$"))


def _expand(name: str) -> list[InputPath]:
    if name != "-" and os.path.isdir(name):
        if files := [InputPath(str(file), name) for file in _files_below(Path(name))]:
            return files
        raise ValueError(f"{name}: the folder holds no Parquet files")
    if os.path.lexists(name) or glob.escape(name) == name:
        return [InputPath(name)]
    # The shell left this pattern alone. Its files come in the order that the shell would give.
    if matches := sorted(filter(os.path.isfile, glob.glob(name, recursive=True))):
        return [InputPath(match) for match in matches]
    raise ValueError(f"{name}: no file has this name, or matches it as a pattern")


def _files_below(folder: Path) -> Iterator[Path]:
    for entry in sorted(folder.iterdir(), key=_natural_order):
        if entry.name in _TABLE_LOGS:
            raise ValueError(
                f"{folder}: it is a {_TABLE_LOGS[entry.name]} table, whose files may hold deleted "
                "rows; export it as Parquet"
            )
        if not is_skipped(entry.name):
            yield from _files_below(entry) if entry.is_dir() else [entry]


def _natural_order(path: Path) -> tuple[list[str], str]:
    """Sorts part.2 before part.10, which is the order in which Dask wrote their rows."""
    parts = re.split(r"([0-9]+)", path.name)
    return [part.zfill(20) if part.isdigit() else part for part in parts], path.name
