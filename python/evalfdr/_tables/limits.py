"""The size limits, which follow the memory at hand."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

MOST_COLUMNS = 20_000
LONGEST_LINE = 1 << 24
#: A polars frame counts its rows in 32 bits.
_MOST_ROWS = 2**32 - 2
_BYTES_PER_CELL = 16
_BYTES_PER_ROW = 64
_BYTES_PER_COLUMN = 40_000
#: How many copies of a block exist at once while it is parsed.
_COPIES = 3
#: What a test holds for each row: the p-value, a copy or an e-value, an adjusted one, and masks.
_BYTES_PER_TEST = 32
#: The address space that polars' threads take.
_RESERVED_ADDRESSES = 150 * 10**6
#: The share of the remaining address space that its allocator can fill.
_USABLE_SHARE = 0.7
_CGROUPS = Path("/sys/fs/cgroup")


def memory() -> int:
    """The least of the machine's memory, the process's cgroups' and its free address space.

    It is 16 GB where none is known.
    """
    sizes = list(_cgroup_limits(Path("/proc/self/cgroup")))
    with contextlib.suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    if limit := address_limit():
        free = limit - _address_space()
        sizes.append(max(int(_USABLE_SHARE * (free - _RESERVED_ADDRESSES)), 10**6))
    return min(sizes, default=16 * 10**9)


@contextlib.contextmanager
def temporary_space() -> Iterator[None]:
    """Names the temporary folder in an error from writing there, such as a full disk."""
    try:
        yield
    except OSError as error:
        if error.filename:
            raise
        cause = f"{error.strerror or error}; TMPDIR chooses another temporary folder"
        raise OSError(error.errno, cause, tempfile.gettempdir()) from None


class Budget:
    """The memory at hand when reading began, against which each part read is judged."""

    def __init__(self) -> None:
        self._memory = memory()

    def check(self, size: int, rows: int = 0, columns: int = 0) -> None:
        """Refuses a workbook or a block of `size` uncompressed bytes that would not fit."""
        if columns > MOST_COLUMNS:
            raise ValueError(
                f"the table has {columns:,} columns, but may have {MOST_COLUMNS:,}; keep the "
                "p-values and what identifies them, with one row for each hypothesis"
            )
        needed = _COPIES * size + _BYTES_PER_ROW * rows
        cell_bytes = columns * (_BYTES_PER_COLUMN + _BYTES_PER_CELL * rows)
        if rows > 0 and cell_bytes > 10**6:
            needed += cell_bytes
        self._require(needed, rows)

    def check_family(self, rows: int, others: int = 0) -> None:
        """Refuses a test of this many rows, whose columns besides p take `others` bytes."""
        self._require(_BYTES_PER_TEST * rows + _COPIES * others, rows)

    def _require(self, needed: int, rows: int) -> None:
        if needed > self._memory or rows > _MOST_ROWS:
            raise ValueError(
                f"the table is too large: it needs at least {needed / 1e9:.3g} GB of memory, of "
                f"{self._memory / 1e9:.3g} GB here, and may have {_MOST_ROWS:,} rows; in Python, "
                "evalfdr.distributed.run has no such limit"
            )


def _cgroup_limits(membership: Path) -> Iterator[int]:
    """A scheduler puts a job in a cgroup of its own, and any ancestor may hold the limit."""
    files = {(_CGROUPS, "/", "memory.max"), (_CGROUPS / "memory", "/", "memory.limit_in_bytes")}
    with contextlib.suppress(OSError, ValueError):
        for line in membership.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers:
                files.add((_CGROUPS, path, "memory.max"))
            elif "memory" in controllers.split(","):
                files.add((_CGROUPS / "memory", path, "memory.limit_in_bytes"))
    for root, path, name in files:
        cgroup = Path(path.lstrip("/"))
        for folder in (cgroup, *cgroup.parents):
            with contextlib.suppress(OSError, ValueError):
                yield int((root / folder / name).read_text())


def address_limit() -> int | None:
    """Returns the limit that `ulimit -v` set, in bytes, if there is one."""
    try:
        import resource
    except ImportError:
        return None
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if limit == resource.RLIM_INFINITY else limit


def _address_space() -> int:
    with contextlib.suppress(OSError):
        return int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE")
    return 0
