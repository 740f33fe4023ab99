"""Preparing the next block on another thread, so that reading, parsing and writing overlap."""

from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import TypeVar

import polars as pl

T = TypeVar("T")
#: An iterator that has a `close` method, which releases its files and threads.
ClosableIterator = Generator[T, None, None]


@contextmanager
def prefetched(items: ClosableIterator[T], *, is_enabled: bool = True) -> Iterator[Iterator[T]]:
    """Gives the same items, each one made on another thread while the one before is in use.

    Args:
        items: The items, none of which may be None. They are closed when the context ends.
        is_enabled: Whether to use the thread. Pass False for a pipe: leaving the context waits for
            the thread, and a pipe's next item may never come.
    """
    with closing(items):
        if not is_enabled or pl.thread_pool_size() == 1:
            yield items
            return
        with ThreadPoolExecutor(max_workers=1) as executor:
            yield _one_ahead(items, executor)


def _one_ahead(items: ClosableIterator[T], executor: ThreadPoolExecutor) -> Iterator[T]:
    def next_or_none() -> T | None:
        return next(items, None)

    next_item = executor.submit(next_or_none)
    while (item := next_item.result()) is not None:
        next_item = executor.submit(next_or_none)
        yield item
