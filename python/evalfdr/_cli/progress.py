"""A bar for each pass over the files, once it has run for a second on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from evalfdr._tables.source import File, Files

_DELAY = 1.0


@contextmanager
def bar(files: Files, title: str, wanted: bool = True) -> Iterator[Callable[[File], None]]:
    """Yields a function to call after each block, with its file."""
    if not (wanted and sys.stderr.isatty()):
        yield lambda _: None
        return
    from tqdm import tqdm

    sizes = [own.content.size for own in files.each]
    total = None if None in sizes else sum(filter(None, sizes))
    done: dict[File, int] = {}
    with tqdm(None, title, total, leave=False, unit="B", unit_scale=True, delay=_DELAY) as shown:

        def advance(file: File) -> None:
            shown.update(file.content.done - done.get(file, 0))
            done[file] = file.content.done

        yield advance
