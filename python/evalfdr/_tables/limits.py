"""The limits on the size of a table, which follow the memory that is available."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

MAX_COLUMNS = 20_000
#: A matrix may have a column for each feature.
_MAX_MATRIX_COLUMNS = 250_000
MAX_LINE_BYTES = 1 << 24
#: A polars frame counts its rows in 32 bits.
_MAX_ROWS = 2**32 - 2
#: Estimates of the memory that parsing a block takes, besides its text.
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


def available_memory() -> int:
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


class MemoryBudget:
    """The memory that was available when reading began. Its checks refuse what would not fit."""

    def __init__(self, *, has_p_values: bool = True) -> None:
        self._memory = available_memory()
        self._has_p_values = has_p_values
        self.max_columns = MAX_COLUMNS if has_p_values else _MAX_MATRIX_COLUMNS

    def check_width(self, n_columns: int) -> None:
        """Refuses a table that has too many columns."""
        if n_columns <= self.max_columns:
            return
        remedy = "give it a row for each feature"
        if self._has_p_values:
            remedy = "keep the p-values and what identifies them, with one row for each hypothesis"
        raise ValueError(
            f"the table has {n_columns:,} columns, but may have {self.max_columns:,}; {remedy}"
        )

    def check_block(self, n_bytes: int, n_rows: int = 0, n_columns: int = 0) -> None:
        """Refuses a block, or a workbook, of this many unpacked bytes if it would not fit."""
        self.check_width(n_columns)
        needed = _COPIES * n_bytes + _BYTES_PER_ROW * n_rows
        frame_bytes = n_columns * (_BYTES_PER_COLUMN + _BYTES_PER_CELL * n_rows)
        if n_rows > 0 and frame_bytes > 10**6:
            needed += frame_bytes
        self._require(needed, n_rows)

    def check_family(self, n_rows: int, other_bytes: int = 0) -> None:
        """Refuses a test of this many rows, whose columns besides p take `other_bytes`."""
        self._require(_BYTES_PER_TEST * n_rows + _COPIES * other_bytes, n_rows)

    def _require(self, needed: int, n_rows: int) -> None:
        if needed > self._memory or n_rows > _MAX_ROWS:
            raise ValueError(
                f"the table is too large: it needs at least {needed / 1e9:.3g} GB of memory, of "
                f"{self._memory / 1e9:.3g} GB here, and may have {_MAX_ROWS:,} rows; in Python, "
                "evalfdr.distributed.run has no such limit"
            )


def _cgroup_limits(membership: Path) -> Iterator[int]:
    """Yields the memory limits of the process's cgroups, which the file `membership` lists.

    A scheduler gives each job a cgroup, and any ancestor of that may hold the limit.
    """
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
    """Returns the bytes of address space that the process uses, or 0 where that is not known."""
    with contextlib.suppress(OSError):
        return int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE")
    return 0
