"""Up to 10¹⁰ generated p-values on Dask's default scheduler: `python -m benches.distributed`."""

import resource
import time

import dask.array as da
import evalfdr as ef
import numpy as np

from benches.harness import format_duration, format_row, print_table

CHUNK_SIZE = 10**7


def draw_chunk(block_id: tuple[int, ...] | None = None) -> np.ndarray:
    """Uniform p-values, of which every tenth is a signal. Dask's `block_id` seeds the chunk."""
    p = np.random.default_rng(block_id).random(CHUNK_SIZE)
    p[::10] **= 8
    return p


def measure(n: int) -> list[str]:
    """The row for n p-values. The peer is one pass that counts those below a known threshold."""
    chunk_sizes = (CHUNK_SIZE,) * (n // CHUNK_SIZE)
    p = da.map_blocks(draw_chunk, chunks=(chunk_sizes,), meta=np.empty(0))

    start = time.perf_counter()
    result = ef.distributed.run(p)
    our_seconds = time.perf_counter() - start

    lazy_count = (p <= result.threshold).sum()
    start = time.perf_counter()
    n_rejected = lazy_count.compute()
    peer_seconds = time.perf_counter() - start
    assert n_rejected == result.n_rejected

    # Linux reports the peak resident memory in kilobytes.
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return [
        f"{n:,}",
        f"{n_rejected:,}",
        format_duration(our_seconds),
        format_duration(peer_seconds),
        f"{our_seconds / peer_seconds:.2f}",
        f"{peak_bytes / 1e9:.2f} GB",
    ]


if __name__ == "__main__":
    header = ["p-values", "rejected", "`run`", "`(p <= t).sum()`", "ratio", "peak memory"]
    print_table("distributed-speed", header)
    for size in (10**8, 10**9, 10**10):
        print(format_row(measure(size)), flush=True)
