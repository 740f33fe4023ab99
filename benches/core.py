"""The p-value procedures on two threads: `python -m benches.core [PART...]`."""

import compileall
import os
import subprocess
import sys
import warnings
from functools import partial

import evalfdr as ef
import numpy as np
from scipy.special import ndtr

from benches.harness import compare, duration, peak_bytes, report, start_report

N = 10**7


def p_values(n: int) -> np.ndarray:
    """One-sided z-tests, of which a random 10% have a mean of 3."""
    rng = np.random.default_rng(0)
    return ndtr(rng.standard_normal(n) - 3 * (rng.random(n) < 0.1))


def against_sort() -> None:
    p, rng = p_values(N), np.random.default_rng(1)
    few, many = rng.integers(20, size=N), rng.integers(20_000, size=N)
    works = [
        ("bh", partial(ef.bh, p)),
        ("hybrid", partial(ef.hybrid, p)),
        ("hybrid, auto", partial(ef.hybrid, p, method="auto")),
        ("hybrid, adaptive", partial(ef.hybrid, p, method="adaptive")),
    ]
    for method in ("storey", "bc"):
        for name, groups in (("20", few), ("20,000", many)):
            work = partial(ef.groupwise, p, groups, method=method)
            works.append((f"groupwise, {method}, {name} groups", work))
    for name, work in works:
        compare(name, work, "`np.sort`", partial(np.sort, work.args[0]))


def against_floor() -> None:
    p = p_values(N)
    works = {name: partial(getattr(ef, name), p) for name in ("bh", "storey", "hybrid", "bc")}
    for name, work in (works | {"ebh": partial(ef.ebh, 0.2 * p**-0.8)}).items():
        compare(name, work, "`p <= t`", lambda: p <= 0.01, rounds=31)


def against_libraries() -> None:
    from scipy.stats import false_discovery_control as scipy_adjust
    from statsmodels.stats.multitest import multipletests

    p = p_values(N)
    small, batch = p[:1000].copy(), p.reshape(10_000, 1000)
    compare("adjust", partial(ef.adjust, p), "scipy", partial(scipy_adjust, p), rounds=5)
    peer = partial(multipletests, small, method="fdr_bh")
    compare("bh, n = 1,000", partial(ef.bh, small), "statsmodels", peer, loops=1000)
    for procedure in (ef.bh, ef.bc, ef.hybrid, ef.adjust):
        name, work = (
            f"{procedure.__name__}, 10,000 families of 1,000",
            partial(procedure, batch, axis=1),
        )
        compare(name, work, "scipy", partial(scipy_adjust, batch, axis=1), rounds=5)


def adjustment() -> None:
    import adjustpy
    import polars as pl
    from polars_statistics import p_adjust

    p = p_values(N)
    sort, frame = partial(np.sort, p), pl.DataFrame({"p": p})
    methods = ("bh", "hybrid", "two_stage", "holm", "hochberg", "hommel", "bonferroni")
    works = {method: partial(ef.adjust, p, method) for method in methods}
    groups = np.random.default_rng(1).integers(20, size=N)
    works["bh, 20 groups"] = partial(ef.adjust, p, groups=groups)
    works["bh, neglog10"] = partial(ef.adjust, -np.log10(p), scale="neglog10")
    for name, work in works.items():
        compare(f"adjust, {name}", work, "`np.sort`", sort, rounds=5)
    compare("adjust, bh", works["bh"], "adjustpy", partial(adjustpy.adjust, p, "bh"), rounds=3)
    for method in ("bh", "holm"):
        peer = partial(frame.select, p_adjust("p", method))
        compare(f"adjust, {method}", works[method], "polars-statistics", peer, rounds=3)
    # Its Hommel takes quadratic time.
    ours, peer = partial(ef.adjust, p[:10_000], "hommel"), frame.head(10_000).select
    peer = partial(peer, p_adjust("p", "hommel"))
    compare("adjust, hommel, n = 10⁴", ours, "polars-statistics", peer, rounds=3)


def threads() -> None:
    p = p_values(N)
    for procedure in (ef.bh, ef.bc, ef.hybrid):
        two, one = (partial(procedure, p, threads=count) for count in (2, 1))
        compare(f"{procedure.__name__}, two threads", two, "one thread", one, loops=5)


def growth() -> None:
    p = p_values(10 * N)
    for name in ("bh", "bc"):
        large, small = (partial(getattr(ef, name), p[:n]) for n in (10 * N, N))
        compare(f"{name}, n = 10⁸", large, "n = 10⁷", small)
        setup = f"import evalfdr as ef, benches.core as b; p = b.p_values({p.size})"
        before, peak = peak_bytes(setup, f"ef.{name}(p)")
        added = f"{(peak - before) / 1e6:.0f} MB"
        report(f"{name}, n = 10⁸, memory added", added, "a byte each", (peak - before) / p.size)


def hostile() -> None:
    rng = np.random.default_rng(2)
    ranks = rng.permutation(N) + 1.0
    shapes = {
        "sorted": np.sort(p_values(N)),
        "all equal": np.full(N, 0.01),
        "all on the BH line": 0.05 * ranks / N,
        "all just above the BH line": 0.05 * (ranks + 0.5) / N,
        "all tiny": rng.random(N) * 1e-300,
    }
    for name, p in shapes.items():
        for procedure in (ef.bh, ef.bc):
            work = partial(procedure, p)
            compare(
                f"{procedure.__name__}, {name}", work, "`np.sort`", partial(np.sort, p), rounds=5
            )


def import_time() -> None:
    # pip compiles what it installs, as it did NumPy, but not an editable checkout.
    compileall.compile_dir(ef.__path__[0], quiet=1)
    program = "import time; t = time.perf_counter(); import numpy; print(time.perf_counter() - t)"
    numpy = min(float(subprocess.check_output([sys.executable, "-c", program])) for _ in range(5))
    for name, work in {
        "`import evalfdr`": "",
        "the same, and a first `bh`": "ef.bh([0.5])",
    }.items():
        program = f"t = time.perf_counter(); import evalfdr as ef; {work or 'pass'}"
        program = f"import numpy, time; {program}; print(time.perf_counter() - t)"
        times = (subprocess.check_output([sys.executable, "-c", program]) for _ in range(15))
        added = float(np.median(list(map(float, times))))
        report(f"{name}, after NumPy", duration(added), f"NumPy, {duration(numpy)}", added / numpy)


PARTS = [
    against_sort,
    against_floor,
    against_libraries,
    adjustment,
    threads,
    growth,
    hostile,
    import_time,
]

if __name__ == "__main__":
    os.environ["RAYON_NUM_THREADS"] = os.environ["POLARS_MAX_THREADS"] = "2"
    # The hostile shapes look like cut tables.
    warnings.simplefilter("ignore", ef.DataWarning)
    start_report("core-speed")
    for part in PARTS:
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
