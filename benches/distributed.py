"""Up to 10¹⁰ generated p-values on Dask's default scheduler: `python -m benches.distributed`."""

import resource
import time
from typing import Any

import dask.array as da
import evalfdr as ef
import numpy as np

from benches.harness import duration, row, section, table

CHUNK = 10**7


def block(block_id: Any = None) -> np.ndarray:
    """Uniform p-values, of which every tenth is a signal."""
    p = np.random.default_rng(block_id).random(CHUNK)
    p[::10] **= 8
    return p


def timed(work: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def measure(n: int) -> list[str]:
    p = da.map_blocks(block, chunks=((CHUNK,) * (n // CHUNK),), meta=np.empty(0))
    result, ours = timed(lambda: ef.distributed.run(p))
    passing, peer = timed((p <= result.threshold).sum().compute)
    assert passing == result.n_rejected
    # Linux counts it in kilobytes.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    cells = [duration(ours), duration(peer), f"{ours / peer:.2f}", f"{peak / 1e9:.2f} GB"]
    return [f"{n:,}", f"{passing:,}", *cells]


if __name__ == "__main__":
    section("distributed-speed")
    print(table(["p-values", "rejected", "`run`", "`(p <= t).sum()`", "ratio", "peak memory"]))
    for size in (10**8, 10**9, 10**10):
        print(row(measure(size)), flush=True)
