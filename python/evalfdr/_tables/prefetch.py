"""Reading, parsing and writing side by side."""

from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import TypeVar

import polars as pl

T = TypeVar("T")
Stream = Generator[T, None, None]


@contextmanager
def prefetched(items: Stream[T], wanted: bool = True) -> Iterator[Iterator[T]]:
    """Makes the next item on another thread while this one is in use. No item may be None.

    Leaving waits for that thread, so it is not `wanted` for a pipe, whose next item may never come.
    """
    with closing(items):
        if not wanted or pl.thread_pool_size() == 1:
            yield items
            return
        with ThreadPoolExecutor(1) as thread:
            yield _taken(items, thread)


def _taken(items: Stream[T], thread: ThreadPoolExecutor) -> Iterator[T]:
    def make() -> T | None:
        return next(items, None)

    coming = thread.submit(make)
    while (item := coming.result()) is not None:
        coming = thread.submit(make)
        yield item
