"""A progress bar for each pass over the files, which counts the bytes that have been read."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from evalfdr._jobs import progress_bar
from evalfdr._tables.inputs import InputFile, InputFiles


@contextmanager
def bar(
    files: InputFiles, title: str, is_allowed: bool = True
) -> Iterator[Callable[[InputFile], None]]:
    """Yields a function to call after each block, with the file that the block came from."""
    sizes = [file.content.size for file in files]
    # The size of a pipe is not known.
    total = None if None in sizes else sum(filter(None, sizes))
    bytes_counted: dict[InputFile, int] = {}
    # None leaves it to the bar, which appears on a terminal.
    is_shown = None if is_allowed else False
    with progress_bar(title, total, is_shown, "B") as add_bytes:

        def advance(file: InputFile) -> None:
            add_bytes(file.content.n_bytes_read - bytes_counted.get(file, 0))
            bytes_counted[file] = file.content.n_bytes_read

        yield advance
