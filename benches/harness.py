"""Timing as a ratio to a peer in the same run, and the tables that report it."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

#: A call to be timed, with its arguments already bound.
Task = Callable[[], object]


def median_seconds(*tasks: Task, rounds: int = 9, loops: int = 1) -> list[float]:
    """The median time of one call of each task, over `rounds` timings of `loops` calls.

    The tasks take turns, so that a busy moment on the machine slows them alike.
    """
    timings: list[list[float]] = [[] for _ in tasks]
    for _ in range(rounds):
        for task, task_timings in zip(tasks, timings, strict=True):
            start = time.perf_counter()
            for _ in range(loops):
                task()
            task_timings.append((time.perf_counter() - start) / loops)
    return [statistics.median(task_timings) for task_timings in timings]


class MemoryUse(NamedTuple):
    """A process's resident bytes just before a call, and at their peak during it."""

    before: int
    peak: int

    @property
    def added(self) -> int:
        return self.peak - self.before


def measure_memory(setup: str, call: str) -> MemoryUse:
    """Runs the statements `setup` and then the expression `call` in a fresh Python. Linux only."""
    # Writing 5 to clear_refs resets the peak (VmHWM), so that the peak of the setup is not counted.
    program = f"""
def status_bytes(field):
    lines = open("/proc/self/status").read().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(field))
{setup}
open("/proc/self/clear_refs", "w").write("5")
before = status_bytes("VmRSS")
result = {call}
print(before, status_bytes("VmHWM"))
"""
    process = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    before, peak = process.stdout.split()
    return MemoryUse(int(before), int(peak))


def format_duration(seconds: float) -> str:
    """A time to three significant digits, in s, ms or µs."""
    for unit, per_second in (("s", 1), ("ms", 1e3)):
        if seconds * per_second >= 1:
            return f"{seconds * per_second:.3g} {unit}"
    return f"{seconds * 1e6:.3g} µs"


def format_row(cells: Iterable[object]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def format_table(header: Sequence[str], rows: Iterable[Iterable[object]] = ()) -> str:
    rule = "|" + "---|" * len(header)
    return "\n".join([format_row(header), rule, *map(format_row, rows)])


def format_marker(name: str) -> str:
    """The line that names the table below it, so that `benches.publish` can find the table."""
    return f"<!-- measured: {name} -->"


def print_table(name: str, header: Sequence[str], rows: Iterable[Iterable[object]] = ()) -> None:
    """Prints a table under its marker. More rows can be printed after it as they are measured."""
    print(f"\n{format_marker(name)}\n\n{format_table(header, rows)}", flush=True)


def start_report(name: str) -> None:
    """Prints the head of a table whose rows come from `report` and `compare`."""
    print_table(name, ["work", "ours", "against", "ratio"])


def report(label: str, ours: str, against: str, ratio: float) -> None:
    """Prints one row: our measurement, what it is compared with, and the ratio of the two."""
    print(format_row([label, ours, against, f"{ratio:.3g}"]), flush=True)


def report_times(label: str, our_seconds: float, peer_name: str, peer_seconds: float) -> None:
    """Prints the row for two times that have already been measured."""
    against = f"{peer_name}, {format_duration(peer_seconds)}"
    report(label, format_duration(our_seconds), against, our_seconds / peer_seconds)


def compare(
    label: str, ours: Task, peer_name: str, peer: Task, *, rounds: int = 9, loops: int = 1
) -> None:
    """Times our task and a peer's in turns, and prints their row."""
    our_seconds, peer_seconds = median_seconds(ours, peer, rounds=rounds, loops=loops)
    report_times(label, our_seconds, peer_name, peer_seconds)
