"""A bar for each pass over the files, by the bytes that have been read."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from evalfdr import _jobs
from evalfdr._tables.source import File, Files


@contextmanager
def bar(files: Files, title: str, wanted: bool = True) -> Iterator[Callable[[File], None]]:
    """Yields a function to call after each block, with its file."""
    sizes = [own.content.size for own in files.each]
    total = None if None in sizes else sum(filter(None, sizes))
    done: dict[File, int] = {}
    with _jobs.bar(title, total, None if wanted else False, "B") as update:

        def advance(file: File) -> None:
            update(file.content.done - done.get(file, 0))
            done[file] = file.content.done

        yield advance
