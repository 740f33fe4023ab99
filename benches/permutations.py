"""`associations` beside its matrix product and sanssouci, if that is installed.

`python -m benches.permutations [DATA_FOLDER]`
"""

import os
import sys
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import evalfdr as ef
import numpy as np
from threadpoolctl import threadpool_limits

from benches.harness import duration, peak_bytes, report, seconds, section, start_report, table
from benches.paper.correlation import ALPHA, CONFIDENCE, fixed, planted, real_matrices


def data() -> tuple[np.ndarray, np.ndarray]:
    return np.random.default_rng(0).standard_normal((100, 20_000)), np.arange(100) % 2


def sanssouci(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The longest list of smallest p-values whose false share its calibrated Simes bound keeps."""
    import sanssouci as peer

    p = peer.row_welch_tests(x, y.astype(int))["p_value"].ravel()
    null = peer.get_permuted_p_values(x, y.astype(int), 999, peer.row_welch_tests)
    level = np.quantile(peer.get_pivotal_stats(null), 1 - CONFIDENCE)
    true_shares = peer.curve_min_tdp(p, peer.linear_template(level, p.size, p.size))
    return p <= np.sort(p)[true_shares >= 1 - ALPHA].max(initial=-1)


def speed() -> None:
    x, y = data()
    narrow, responses = x.astype(np.float32), np.ones((999, 100), np.float32)
    # Not in turns: after a product, the library's threads spin on both cores for a while.
    works = {f"`{own}`": partial(ef.associations, x, y, statistic=own) for own in ("t", "rank")}
    ours = seconds(*works.values(), rounds=21)
    with threadpool_limits(2):
        (product,) = seconds(lambda: responses @ narrow, rounds=21)
    for name, own in zip(works, ours, strict=True):
        report(name, duration(own), f"the float32 product, {duration(product)}", own / product)
    if find_spec("sanssouci"):
        (peer,) = seconds(partial(sanssouci, x, y), rounds=1)
        report("`t`", duration(ours[0]), f"sanssouci, {duration(peer)}", ours[0] / peer)
    setup = "import evalfdr as ef, benches.permutations as b; x, y = b.data()"
    setup += "; ef.associations(x[:, :9], y)"
    calls = (f"ef.associations(x, y, permutations={count})" for count in (99_999, 999))
    many, few = (np.diff(peak_bytes(setup, call)).item() for call in calls)
    report(
        "memory added, 99,999 permutations",
        f"{many / 1e6:.0f} MB",
        f"999, {few / 1e6:.0f} MB",
        many / few,
    )


def discoveries(folder: Path, runs: int = 12) -> None:
    rows = []
    for name, matrix in real_matrices(folder):
        found = []
        for seed in range(runs):
            x, y, signal = planted(partial(fixed, matrix), 0.15, seed)
            ours = ef.associations(x, y, ALPHA, confidence=CONFIDENCE, rng=seed).rejected
            found.append(
                [[own[signal].sum(), own[~signal].sum()] for own in (ours, sanssouci(x, y))]
            )
        for method, (true, false) in zip(
            ("evalfdr", "sanssouci"), np.moveaxis(found, 0, 2), strict=True
        ):
            mean = f"{true.mean():.0f} ± {true.std(ddof=1) / np.sqrt(runs):.0f}"
            rows.append([name, method, mean, f"{np.sum(false > ALPHA * (true + false))} of {runs}"])
    section("sanssouci")
    print(table(["data", "method", "true discoveries", "lists above α"], rows))


if __name__ == "__main__":
    os.environ["RAYON_NUM_THREADS"] = "2"
    start_report("permutation-speed")
    speed()
    if sys.argv[1:] and find_spec("sanssouci"):
        discoveries(Path(sys.argv[1]))
