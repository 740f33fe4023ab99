"""`associations` beside its matrix product, and beside nilearn and sanssouci if they are installed.

`python -m benches.permutations [DATA_FOLDER]`. The folder may hold expression matrices, in the form
that `benches.paper.correlation` describes.
"""

import os
import sys
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import evalfdr as ef
import numpy as np
from threadpoolctl import threadpool_limits

from benches.harness import (
    compare,
    measure_memory,
    median_seconds,
    print_table,
    report,
    report_times,
    start_report,
)
from benches.paper.correlation import ALPHA, CONFIDENCE, plant_shifts, real_matrices

N_PERMUTATIONS = 999
WITH_NUISANCE = "`t`, five nuisance columns"


def null_data() -> tuple[np.ndarray, np.ndarray]:
    """100 samples of 20,000 independent features, and two classes that none depends on."""
    x = np.random.default_rng(0).standard_normal((100, 20_000))
    y = np.arange(100) % 2
    return x, y


def sanssouci_select(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The longest list of smallest p-values whose FDP sanssouci's Simes bound keeps within α.

    The bound is calibrated on permutations, so that it holds with probability `CONFIDENCE`.
    """
    import sanssouci

    classes = y.astype(int)
    p = sanssouci.row_welch_tests(x, classes)["p_value"].ravel()
    null_p = sanssouci.get_permuted_p_values(x, classes, N_PERMUTATIONS, sanssouci.row_welch_tests)
    level = np.quantile(sanssouci.get_pivotal_stats(null_p), 1 - CONFIDENCE)
    min_true_shares = sanssouci.curve_min_tdp(p, sanssouci.linear_template(level, p.size, p.size))
    return p <= np.sort(p)[min_true_shares >= 1 - ALPHA].max(initial=-1)


def measure_speed() -> None:
    """Compares with the matrix product that gives every permuted statistic, and with sanssouci."""
    x, y = null_data()
    rng = np.random.default_rng(1)
    nuisance = rng.standard_normal((len(x), 5))
    with_gaps = np.where(rng.random(x.shape) < 0.1, np.nan, x)
    tasks = {
        "`t`": partial(ef.associations, x, y),
        "`rank`": partial(ef.associations, x, y, statistic="rank"),
        "`welch`": partial(ef.associations, x, y, statistic="welch"),
        WITH_NUISANCE: partial(ef.associations, x, y, nuisance=nuisance),
        "`t`, 10% missing": partial(ef.associations, with_gaps, y),
    }
    our_seconds = dict(zip(tasks, median_seconds(*tasks.values(), rounds=11), strict=True))

    # The product does not take turns with our calls, because BLAS's threads keep both cores busy
    # for a while after it ends.
    x_float32 = x.astype(np.float32)
    responses = np.ones((N_PERMUTATIONS, len(x)), np.float32)
    with threadpool_limits(2):
        (product_seconds,) = median_seconds(lambda: responses @ x_float32, rounds=21)
    for label, seconds in our_seconds.items():
        report_times(label, seconds, "the float32 product", product_seconds)

    if find_spec("nilearn"):
        from nilearn.mass_univariate import permuted_ols

        tested = y[:, None].astype(float)
        peer = partial(permuted_ols, tested, x, nuisance, n_perm=N_PERMUTATIONS, n_jobs=2)
        (peer_seconds,) = median_seconds(peer, rounds=1)
        report_times(WITH_NUISANCE, our_seconds[WITH_NUISANCE], "nilearn", peer_seconds)

    if find_spec("sanssouci"):
        (peer_seconds,) = median_seconds(partial(sanssouci_select, x, y), rounds=1)
        report_times("`t`", our_seconds["`t`"], "sanssouci", peer_seconds)


def measure_memory_growth() -> None:
    """Compares the memory that 99,999 permutations add with that of 999."""
    # A small first call loads the modules, so that their memory is not counted.
    setup = """
import evalfdr as ef
from benches.permutations import null_data
x, y = null_data()
ef.associations(x[:, :9], y)
"""
    added_by_many = measure_memory(setup, "ef.associations(x, y, permutations=99_999)").added
    added_by_few = measure_memory(setup, "ef.associations(x, y, permutations=999)").added
    report(
        "memory added, 99,999 permutations",
        f"{added_by_many / 1e6:.0f} MB",
        f"999, {added_by_few / 1e6:.0f} MB",
        added_by_many / added_by_few,
    )


def measure_memory_map(n_samples: int = 500, n_features: int = 850_000) -> None:
    """Tests a float32 matrix of the size of a methylation study, which stays in its file."""
    rng = np.random.default_rng(0)
    y = np.arange(n_samples) % 2
    nuisance = rng.standard_normal((n_samples, 5))
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "x.npy"
        x = np.lib.format.open_memmap(file, "w+", np.float32, (n_samples, n_features))
        for row in x:
            rng.standard_normal(dtype=np.float32, out=row)
        x.flush()
        whole = partial(ef.associations, x, y, nuisance=nuisance)
        tenth = partial(ef.associations, x[:, : n_features // 10], y, nuisance=nuisance)
        label = f"{n_samples} × {n_features:,} in a memory map, five nuisance columns"
        compare(label, whole, "a tenth of the features", tenth, rounds=1)
        # Reading the map in advance counts its pages as the memory that was in use before.
        setup = f"""
import evalfdr as ef, numpy as np
x = np.load({str(file)!r}, mmap_mode="r")
x.max()
y = np.arange(len(x)) % 2
nuisance = np.random.default_rng(0).standard_normal((len(x), 5))
"""
        added = measure_memory(setup, "ef.associations(x, y, nuisance=nuisance)").added
        report("its memory", f"{added / 1e6:.0f} MB added", "the map", added / x.nbytes)


def count_discoveries(folder: Path, runs: int = 12) -> None:
    """Prints what both libraries find when 15% of the genes of a real matrix are shifted."""
    rows = []
    for name, matrix in real_matrices(folder):
        counts = {"evalfdr": [], "sanssouci": []}
        for seed in range(runs):
            sample = plant_shifts(matrix, signal_share=0.15, rng=np.random.default_rng(seed))
            ours = ef.associations(sample.x, sample.y, ALPHA, confidence=CONFIDENCE, rng=seed)
            selections = {
                "evalfdr": ours.rejected,
                "sanssouci": sanssouci_select(sample.x, sample.y),
            }
            for method, rejected in selections.items():
                counts[method].append(
                    (rejected[sample.signal].sum(), rejected[~sample.signal].sum())
                )
        for method, method_counts in counts.items():
            n_true, n_false = np.array(method_counts).T
            mean = f"{n_true.mean():.0f} ± {n_true.std(ddof=1) / np.sqrt(runs):.0f}"
            n_lists_above = np.sum(n_false > ALPHA * (n_true + n_false))
            rows.append([name, method, mean, f"{n_lists_above} of {runs}"])
    print_table("sanssouci", ["data", "method", "true discoveries", "lists above α"], rows)


if __name__ == "__main__":
    os.environ["RAYON_NUM_THREADS"] = "2"
    start_report("permutation-speed")
    measure_speed()
    measure_memory_growth()
    measure_memory_map()
    if sys.argv[1:] and find_spec("sanssouci"):
        count_discoveries(Path(sys.argv[1]))
