"""The size limits. A table is held in memory, so they follow the memory at hand."""

import contextlib
import os
from functools import cache
from pathlib import Path

#: A polars frame counts its rows in 32 bits.
_MOST_ROWS = 2**32 - 2
_BYTES_PER_CELL, _BYTES_PER_ROW, _COPIES = 16, 40, 3


@cache
def memory() -> int:
    """The machine's memory, or the container's if that is less. 16 GB where neither is known."""
    sizes = []
    with contextlib.suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(ValueError, OSError):
            sizes.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(sizes, default=16 * 10**9)


def check(size: int, rows: int = 0, columns: int = 0) -> None:
    """Refuses a table of `size` uncompressed bytes that would not fit."""
    needed = _COPIES * size + rows * (_BYTES_PER_ROW + _BYTES_PER_CELL * columns)
    if needed > memory() or rows > _MOST_ROWS:
        raise ValueError(
            f"the table is too large: it needs at least {needed / 1e9:.3g} GB of memory, of "
            f"{memory() / 1e9:.3g} GB here, and may have {_MOST_ROWS:,} rows; keep fewer columns, "
            "or use the Python functions on a memory-mapped array"
        )
