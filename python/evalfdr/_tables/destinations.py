"""Putting files in place all at once, or not at all."""

import contextlib
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, Self

_MOST_LINKS = 40


class Outputs:
    """Files are written beside their destinations, and renamed once all of them are whole."""

    def __init__(self, *names: str | None) -> None:
        self._names = [name for name in names if name not in (None, "-") and name]
        self._staged: dict[str, tuple[Path, Path]] = {}

    def __enter__(self) -> Self:
        # A device or a pipe cannot be replaced, and is written directly.
        paths = {name: Path(name) for name in self._names if _descriptor(name) is None}
        files = [
            n for n in self._names if n in paths and (paths[n].is_file() or not paths[n].exists())
        ]
        if len({Path(name).resolve() for name in files}) < len(files):
            raise ValueError("-o, --summary and --plot must name different files")
        for name in self._names:
            target = Path(name).resolve()
            if target.is_dir():
                raise ValueError(f"{name} is a folder; name a file")
            if name in files:
                if not os.access(target.parent, os.W_OK) or not target.parent.is_dir():
                    raise ValueError(f"{name}: its folder does not exist or cannot be written to")
                self._staged[name] = (
                    target.with_name(f".evalfdr-{secrets.token_hex(8)}.tmp"),
                    target,
                )
        return self

    @contextlib.contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        if name == "-":
            raise ValueError("only the table can go to standard output; name a file")
        if (descriptor := _descriptor(name)) is not None:
            # Opening it by name would empty a file that the shell opened for appending.
            with open(descriptor, "wb", closefd=False) as shared:
                yield shared
            return
        partial, target = self._staged.get(name, (Path(name), None))
        with partial.open("xb" if target else "wb") as file:
            if target and target.exists():
                shutil.copymode(target, partial)
            yield file

    def __exit__(self, failure: Any, *_: Any) -> None:
        try:
            for partial, target in self._staged.values() if failure is None else ():
                partial.replace(target)
        finally:
            for partial, _target in self._staged.values():
                partial.unlink(missing_ok=True)


def _descriptor(name: str) -> int | None:
    """The open file that a name such as /dev/stdout stands for."""
    path = Path(name).absolute()
    for _ in range(_MOST_LINKS):
        path = path.parent.resolve() / path.name
        if found := re.fullmatch(rf"/(?:dev|proc/{os.getpid()}(?:/task/\d+)?)/fd/(\d+)", str(path)):
            return int(found[1])
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None
