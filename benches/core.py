"""The p-value procedures on two threads: `python -m benches.core [PART...]`.

A part is the name of a function in `PARTS`. With none named, all of them run.
"""

import compileall
import copy
import os
import subprocess
import sys
import warnings
from functools import partial

import evalfdr as ef
import numpy as np
from scipy.special import ndtr, ndtri

from benches.harness import compare, measure_memory, report, report_times, start_report

#: The number of p-values, unless a row says otherwise.
N = 10**7


def p_values(n: int) -> np.ndarray:
    """One-sided z-tests, of which a random 10% have a mean of 3."""
    rng = np.random.default_rng(0)
    return ndtr(rng.standard_normal(n) - 3 * (rng.random(n) < 0.1))


def against_sort() -> None:
    """Compares the procedures with one sort, which the usual implementations start with."""
    p = p_values(N)
    rng = np.random.default_rng(1)
    groupings = {"20": rng.integers(20, size=N), "20,000": rng.integers(20_000, size=N)}
    tasks = {
        "bh": partial(ef.bh, p),
        "hybrid": partial(ef.hybrid, p),
        "hybrid, auto": partial(ef.hybrid, p, method="auto"),
        "hybrid, adaptive": partial(ef.hybrid, p, method="adaptive"),
    }
    for method in ("storey", "bc"):
        for n_groups, groups in groupings.items():
            label = f"groupwise, {method}, {n_groups} groups"
            tasks[label] = partial(ef.groupwise, p, groups, method=method)
    tasks["hierarchical, 20,000 groups"] = partial(ef.hierarchical, p, groupings["20,000"])
    for label, task in tasks.items():
        compare(label, task, "`np.sort`", partial(np.sort, p))


def against_floor() -> None:
    """Compares the procedures with applying a known threshold, the least that any must do."""
    p = p_values(N)
    tasks = {name: partial(getattr(ef, name), p) for name in ("bh", "storey", "hybrid", "bc")}
    # The calibrator κ·p^(κ − 1), here with κ = 0.2, turns a p-value into an e-value.
    tasks["ebh"] = partial(ef.ebh, 0.2 * p**-0.8)
    for label, task in tasks.items():
        compare(label, task, "`p <= t`", lambda: p <= 0.01, rounds=31)


def against_libraries() -> None:
    """Compares with SciPy and statsmodels on one large family, one small one, and many small."""
    from scipy.stats import false_discovery_control as scipy_adjust
    from statsmodels.stats.multitest import multipletests

    p = p_values(N)
    compare("adjust", partial(ef.adjust, p), "scipy", partial(scipy_adjust, p), rounds=5)

    small_family = p[:1000].copy()
    peer = partial(multipletests, small_family, method="fdr_bh")
    compare("bh, n = 1,000", partial(ef.bh, small_family), "statsmodels", peer, loops=1000)

    families = p.reshape(-1, 1000)
    peer = partial(scipy_adjust, families, axis=1)
    for procedure in (ef.bh, ef.bc, ef.hybrid, ef.adjust):
        label = f"{procedure.__name__}, 10,000 families of 1,000"
        compare(label, partial(procedure, families, axis=1), "scipy", peer, rounds=5)


def adjustment() -> None:
    """Compares `adjust` with a sort, and with two other compiled libraries."""
    import adjustpy
    import polars as pl
    from polars_statistics import p_adjust

    p = p_values(N)
    methods = ("bh", "hybrid", "two_stage", "holm", "hochberg", "hommel", "bonferroni")
    tasks = {method: partial(ef.adjust, p, method) for method in methods}
    groups = np.random.default_rng(1).integers(20, size=N)
    tasks["bh, 20 groups"] = partial(ef.adjust, p, groups=groups)
    tasks["bh, neglog10"] = partial(ef.adjust, -np.log10(p), scale="neglog10")
    for label, task in tasks.items():
        compare(f"adjust, {label}", task, "`np.sort`", partial(np.sort, p), rounds=5)

    compare("adjust, bh", tasks["bh"], "adjustpy", partial(adjustpy.adjust, p, "bh"), rounds=3)

    frame = pl.DataFrame({"p": p})
    for method in ("bh", "holm"):
        peer = partial(frame.select, p_adjust("p", method))
        compare(f"adjust, {method}", tasks[method], "polars-statistics", peer, rounds=3)
    # Hommel's method takes quadratic time in polars-statistics, so it gets fewer p-values.
    ours = partial(ef.adjust, p[:10_000], "hommel")
    peer = partial(frame.head(10_000).select, p_adjust("p", "hommel"))
    compare("adjust, hommel, n = 10⁴", ours, "polars-statistics", peer, rounds=3)


def adjusted_column() -> None:
    """Times the first reading of a result's `adjusted`, without the run that made the result."""
    p = p_values(N)
    rng = np.random.default_rng(1)
    results = {
        "bh": ef.bh(p),
        "hybrid": ef.hybrid(p),
        "bc": ef.bc(p),
        "ebh": ef.ebh(0.2 * p**-0.8),
        "knockoff_filter": ef.knockoff_filter(-ndtri(p)),
        "groupwise, 20 groups": ef.groupwise(p, rng.integers(20, size=N)),
        "groupwise, 20,000 groups": ef.groupwise(p, rng.integers(20_000, size=N)),
    }
    for label, result in results.items():
        # The result keeps the column once it is built, so each round reads that of a fresh copy.
        def read(result: ef.Result = result) -> object:
            return copy.copy(result).adjusted

        compare(f"`adjusted` of {label}", read, "`np.sort`", partial(np.sort, p), rounds=5)


def bounds() -> None:
    """Times `true_discoveries` on as many sets of labels as a database of pathways has."""
    import pandas as pd

    rng = np.random.default_rng(1)
    p = pd.Series(p_values(20_000)).add_prefix("gene")
    names = p.index.to_numpy()
    sets = {k: rng.choice(names, rng.integers(10, 300)).tolist() for k in range(10_000)}
    ours = partial(ef.true_discoveries, p, sets)
    label = "true_discoveries, 10,000 sets of 10 to 300 among 20,000"
    compare(label, ours, "making Python sets", lambda: list(map(set, sets.values())), rounds=5)


def threads() -> None:
    """Compares two threads with one."""
    p = p_values(N)
    for procedure in (ef.bh, ef.bc, ef.hybrid):
        two_threads = partial(procedure, p, threads=2)
        one_thread = partial(procedure, p, threads=1)
        compare(
            f"{procedure.__name__}, two threads", two_threads, "one thread", one_thread, loops=5
        )


def growth() -> None:
    """Measures time and memory with ten times as many p-values."""
    p = p_values(10 * N)
    setup = f"import evalfdr as ef; from benches.core import p_values; p = p_values({p.size})"
    for name in ("bh", "bc"):
        procedure = getattr(ef, name)
        compare(f"{name}, n = 10⁸", partial(procedure, p), "n = 10⁷", partial(procedure, p[:N]))
        added = measure_memory(setup, f"ef.{name}(p)").added
        label = f"{name}, n = 10⁸, memory added"
        report(label, f"{added / 1e6:.0f} MB", "a byte each", added / p.size)


def hostile() -> None:
    """Times inputs that are chosen to make the search for a threshold as slow as it can be."""
    rng = np.random.default_rng(2)
    ranks = rng.permutation(N) + 1.0
    inputs = {
        "sorted": np.sort(p_values(N)),
        "all equal": np.full(N, 0.01),
        "all on the BH line": 0.05 * ranks / N,
        "all just above the BH line": 0.05 * (ranks + 0.5) / N,
        "all tiny": rng.random(N) * 1e-300,
    }
    for description, p in inputs.items():
        for procedure in (ef.bh, ef.bc):
            label = f"{procedure.__name__}, {description}"
            compare(label, partial(procedure, p), "`np.sort`", partial(np.sort, p), rounds=5)


def seconds_in_fresh_python(statements: str, setup: str = "") -> float:
    """The time that `statements` take in a new interpreter, which first runs `setup`."""
    program = f"""
import time
{setup}
start = time.perf_counter()
{statements}
print(time.perf_counter() - start)
"""
    return float(subprocess.check_output([sys.executable, "-c", program]))


def import_time() -> None:
    """Compares the time that evalfdr adds to a program's start with NumPy's import time."""
    # pip compiled NumPy to bytecode, but it does not compile an editable checkout.
    compileall.compile_dir(ef.__path__[0], quiet=1)
    numpy_seconds = min(seconds_in_fresh_python("import numpy") for _ in range(5))
    programs = {
        "`import evalfdr`": "import evalfdr",
        "the same, and a first `bh`": "import evalfdr; evalfdr.bh([0.5])",
    }
    for label, program in programs.items():
        timings = [seconds_in_fresh_python(program, setup="import numpy") for _ in range(15)]
        report_times(f"{label}, after NumPy", float(np.median(timings)), "NumPy", numpy_seconds)


PARTS = [
    against_sort,
    against_floor,
    against_libraries,
    adjustment,
    adjusted_column,
    bounds,
    threads,
    growth,
    hostile,
    import_time,
]

if __name__ == "__main__":
    os.environ["RAYON_NUM_THREADS"] = os.environ["POLARS_MAX_THREADS"] = "2"
    # The hostile inputs would draw a warning, as they look like tables filtered by p-value.
    warnings.simplefilter("ignore", ef.DataWarning)
    start_report("core-speed")
    requested = sys.argv[1:]
    for part in PARTS:
        if not requested or part.__name__ in requested:
            part()
