"""Putting the output files in place all at once or not at all, and never over other data."""

import contextlib
import itertools
import os
import re
import secrets
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple, Self

from evalfdr._tables.storage.paths import InputPath, identity, is_skipped

#: Linux follows no more symbolic links than this in one path.
_MAX_LINKS = 40


class _Destination(NamedTuple):
    #: The option and its value, for messages.
    display_name: str
    name: str
    #: The open file that the name stands for, as /dev/stdout stands for 1.
    descriptor: int | None
    #: What all the names of this file share. It is None for a device or a pipe.
    identity: object

    @property
    def is_replaced(self) -> bool:
        """Whether a new file takes its place. A descriptor, device or pipe is written directly."""
        return self.descriptor is None and self.identity is not None


class OutputFiles:
    """The files that one run writes, as a context manager.

    Each is written under a temporary name beside its destination. They are all renamed when the
    context ends without an error, and deleted otherwise. The constructor checks that every
    destination can be written, and that no two are the same file.
    """

    def __init__(self, table: str | None, summary: str | None, plot: str | None) -> None:
        if "-" in (summary, plot):
            raise ValueError("only the table can go to standard output; name a file")
        if table and table != "-":
            self._table = _destination("-o", table)
        else:
            self._table = _standard_output()
        options = {"--summary": summary, "--plot": plot}
        self._reports = [_destination(option, name) for option, name in options.items() if name]
        self._all = [self._table, *self._reports]
        for first, second in itertools.combinations(self._all, 2):
            # Writes to open descriptors follow one another, so they may share a file.
            if first.identity == second.identity and (first.is_replaced or second.is_replaced):
                raise ValueError(
                    f"{first.display_name} and {second.display_name} are the same file; -o, "
                    "--summary and --plot must name different files"
                )
        #: For each name, the temporary file and the file that it will replace.
        self._staged: dict[str, tuple[Path, Path]] = {}
        for destination in self._all:
            if destination.is_replaced:
                target = Path(destination.name).resolve()
                temporary = target.with_name(f".evalfdr-{secrets.token_hex(8)}.tmp")
                self._staged[destination.name] = temporary, target

    def protect(self, inputs: list[InputPath], keeps_all_rows: bool) -> None:
        """Refuses to write over an input, unless it is the only one and is written back whole."""
        for path, destination in itertools.product(inputs, self._all):
            if _is_input(destination, path):
                if destination is not self._table or not destination.is_replaced:
                    harm = "which would be overwritten"
                elif len(inputs) > 1:
                    harm = "which would be replaced by the rows of all the inputs"
                elif not keeps_all_rows:
                    harm = "whose other rows --only-rejected would delete"
                else:
                    continue
                raise ValueError(
                    f"{destination.display_name} is also the input ({path.display_name}), "
                    f"{harm}; write to another file"
                )
        self._protect_folders(inputs)

    def protect_wholly(self, inputs: list[InputPath]) -> None:
        """Refuses to write over any input, for a command that does not write its input back."""
        for path, destination in itertools.product(inputs, self._all):
            if _is_input(destination, path):
                raise ValueError(
                    f"{destination.display_name} is also the input ({path.display_name}), which "
                    "would be overwritten; write to another file"
                )
        self._protect_folders(inputs)

    def _protect_folders(self, inputs: list[InputPath]) -> None:
        for folder in {path.folder for path in inputs if path.folder}:
            for destination in self._all:
                if destination.is_replaced and _is_part_of(folder, destination.name):
                    raise ValueError(
                        f"{destination.display_name} lies in the input folder {folder}, and would "
                        "become part of its table; write outside it"
                    )

    def replaces(self, path: InputPath) -> bool:
        """Whether the table will take the place of this input."""
        return _is_input(self._table, path)

    @contextlib.contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        """Opens one of the outputs for writing, under the name that the user gave."""
        try:
            with self._open(name) as file:
                if name in self._staged:
                    _copy_permissions(*self._staged[name])
                yield file
        except OSError as error:
            # An error in writing, such as a full disk, names no file by itself.
            if error.errno and not error.filename:
                error.filename = name
            raise

    def _open(self, name: str) -> IO[bytes]:
        if name in self._staged:
            return self._staged[name][0].open("xb")
        if (descriptor := _descriptor(name)) is not None:
            # Opening it by name would empty a file that the shell opened for appending.
            return open(descriptor, "wb", closefd=False)
        return open(name, "wb")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: Any, *_: Any) -> None:
        try:
            if failure is None:
                for temporary, target in self._staged.values():
                    temporary.replace(target)
        finally:
            for temporary, _target in self._staged.values():
                temporary.unlink(missing_ok=True)


def _destination(option: str, name: str) -> _Destination:
    """Describes the file that an option names, and checks that it can be written."""
    display_name = f"{option} {name}"
    if (descriptor := _descriptor(name)) is not None:
        return _Destination(display_name, name, descriptor, _regular_file(descriptor))
    target = Path(name).resolve()
    if target.is_dir():
        raise ValueError(f"{name} is a folder; name a file")
    exists = os.path.exists(name)
    # Renaming would replace a read-only file, since it needs only the folder's permission.
    if exists and not os.access(name, os.W_OK):
        raise ValueError(f"{name}: you have no permission to write this file")
    destination = _Destination(display_name, name, None, _regular_file(name) if exists else target)
    can_create = target.parent.is_dir() and os.access(target.parent, os.W_OK)
    if destination.is_replaced and not can_create:
        raise ValueError(f"{name}: its folder does not exist or cannot be written to")
    return destination


def _standard_output() -> _Destination:
    return _Destination("standard output", "-", 1, _regular_file(sys.stdout))


def _regular_file(file: str | int | IO[str] | None) -> object:
    """Returns the identity of a regular file, and None for anything else."""
    if file is None:  # The shell closed this standard stream.
        return None
    with contextlib.suppress(OSError):
        file = file if isinstance(file, str | int) else file.fileno()
        if stat.S_ISREG(os.stat(file).st_mode):
            return identity(file)
    return None


def _is_input(destination: _Destination, path: InputPath) -> bool:
    file = _regular_file(sys.stdin if path.name == "-" else path.name)
    return file is not None and file == destination.identity


def _is_part_of(folder: str, name: str) -> bool:
    """Whether reading the folder as a table would read a file of this name."""
    root = Path(folder).resolve()
    path = Path(name).resolve()
    return path.is_relative_to(root) and not any(map(is_skipped, path.relative_to(root).parts))


def _copy_permissions(temporary: Path, target: Path) -> None:
    """Gives the new file the old one's mode, and its group and owner where the system allows."""
    if not target.exists():
        return
    status = target.stat()
    if hasattr(os, "chown"):
        # These are two calls, since a user who may not give a file away may still set its group.
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with contextlib.suppress(OSError):
                os.chown(temporary, owner, group)
    temporary.chmod(stat.S_IMODE(status.st_mode))


def _descriptor(name: str) -> int | None:
    """Returns the open file that a name such as /dev/stdout stands for."""
    path = Path(name).absolute()
    for _ in range(_MAX_LINKS):
        path = path.parent.resolve() / path.name
        if match := re.fullmatch(rf"/(?:dev|proc/{os.getpid()}(?:/task/\d+)?)/fd/(\d+)", str(path)):
            return int(match[1])
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None
