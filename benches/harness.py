"""Timing as a ratio to a peer in the same run, and the tables that report it."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence

Work = Callable[[], object]


def seconds(*works: Work, rounds: int = 9, loops: int = 1) -> list[float]:
    """The median time of each work. They take turns, so a busy moment slows them alike."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds):
        for work, own in zip(works, times, strict=True):
            start = time.perf_counter()
            for _ in range(loops):
                work()
            own.append((time.perf_counter() - start) / loops)
    return [statistics.median(own) for own in times]


def peak_bytes(setup: str, call: str) -> tuple[int, int]:
    """A fresh process's resident memory after `setup`, and its peak during `call`. Linux only."""
    program = f"""
def status(field):
    lines = open("/proc/self/status").read().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(field))
{setup}
open("/proc/self/clear_refs", "w").write("5")
before = status("VmRSS")
kept = {call}
print(before, status("VmHWM"))
"""
    before, peak = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, check=True
    ).stdout.split()
    return int(before), int(peak)


def duration(time_taken: float) -> str:
    for unit, scale in (("s", 1), ("ms", 1e3)):
        if time_taken * scale >= 1:
            return f"{time_taken * scale:.3g} {unit}"
    return f"{time_taken * 1e6:.3g} µs"


def row(cells: Iterable[object]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def table(header: Sequence[str], rows: Iterable[Iterable[object]] = ()) -> str:
    return "\n".join([row(header), "|" + "---|" * len(header), *map(row, rows)])


def marker(name: str) -> str:
    """Names the table that follows, so that `benches.publish` can put it in the manual."""
    return f"<!-- measured: {name} -->"


def section(name: str) -> None:
    print(f"\n{marker(name)}\n")


def start_report(name: str) -> None:
    section(name)
    print(table(["work", "ours", "against", "ratio"]))


def report(work: str, ours: str, against: str, ratio: float) -> None:
    print(row([work, ours, against, f"{ratio:.3g}"]), flush=True)


def compare(work: str, ours: Work, peer_name: str, peer: Work, **timing: int) -> None:
    own, other = seconds(ours, peer, **timing)
    report(work, duration(own), f"{peer_name}, {duration(other)}", own / other)
