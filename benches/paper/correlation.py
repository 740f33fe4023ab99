"""The defaults on correlated features: real expression matrices, one factor, and exact copies.

A real matrix is a file `NAME.npz` in the data folder, with `X` and `labels`. The samples of its
largest class are split at random, so that every gene is null until a shift is added to it.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import evalfdr as ef
import numpy as np
from joblib import Parallel, delayed

from benches.paper.common import Job

ALPHA, CONFIDENCE = 0.1, 0.9
Matrix = Callable[[np.random.Generator], np.ndarray]


def real_matrices(folder: Path | None) -> Iterator[tuple[str, np.ndarray]]:
    for file in sorted(folder.glob("*.npz")) if folder else ():
        with np.load(file) as data:
            labels, counts = np.unique(data["labels"], return_counts=True)
            x = data["X"][data["labels"] == labels[counts.argmax()]].astype(float)
        yield file.stem.split("_")[0], x[:, x.std(axis=0) > 0]


def fixed(x: np.ndarray, _: np.random.Generator) -> np.ndarray:
    return x


def one_factor(rng: np.random.Generator) -> np.ndarray:
    """Every pair of features has a correlation of 0.5."""
    return rng.standard_normal((47, 1)) + rng.standard_normal((47, 2000))


def copies(rng: np.random.Generator) -> np.ndarray:
    """Half of the features are copies of one."""
    return rng.standard_normal((47, 1001)).repeat([1000] + [1] * 1000, axis=1)


def planted(matrix: Matrix, share: float, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """X, two classes, and which features were shifted up or down by their standard deviation."""
    rng = np.random.default_rng(seed)
    x = matrix(rng)
    y, signal = (
        rng.permutation(len(x)) < len(x) // 2,
        rng.permutation(x.shape[1]) < share * x.shape[1],
    )
    shifts = signal * rng.choice([-1, 1], signal.size) * x.std(axis=0, ddof=1)
    return x + np.outer(y, shifts), y, signal


def shares(matrix: Matrix, share: float, seed: int) -> dict[str, tuple[float, float]]:
    """Each method's false share and power. The covariate is a feature's mean over all samples."""
    warnings.simplefilter("ignore", ef.DataWarning)
    x, y, signal = planted(matrix, share, seed)
    ours = ef.associations(x, y, ALPHA, rng=seed)
    p, mean = ours.pvalues, x.mean(axis=0)
    found = {
        "`associations`": ours,
        f"with `confidence={CONFIDENCE}`": ef.associations(
            x, y, ALPHA, confidence=CONFIDENCE, rng=seed
        ),
        **{f"`{name}`": getattr(ef, name)(p, ALPHA) for name in ("by", "bh", "hybrid")},
        "`groupwise`": ef.groupwise(
            p, np.digitize(mean, np.quantile(mean, [0.25, 0.5, 0.75])), ALPHA
        ),
        "`covariate`": ef.covariate(p, mean, ALPHA, rng=seed),
    }
    return {
        name: (
            own.rejected[~signal].sum() / max(own.n_rejected, 1),
            own.rejected[signal].sum() / max(signal.sum(), 1),
        )
        for name, own in found.items()
    }


def run(job: Job) -> None:
    settings = {
        f"{name}, {share:.0%}": (partial(fixed, x), share)
        for name, x in real_matrices(job.data)
        for share in (0, 0.02, 0.15)
    }
    settings |= {"one factor, 0%": (one_factor, 0), "one factor, 15%": (one_factor, 0.15)}
    settings |= {"copies, 15%": (copies, 0.15)}
    runs, errors, fdr, power, exceeding = 20 if job.quick else 400, [], [], [], []
    for matrix, share in settings.values():
        each = Parallel(-1)(delayed(shares)(matrix, share, seed) for seed in range(runs))
        names, (false, found) = list(each[0]), np.array([list(own.values()) for own in each]).T
        error = false.std(axis=1, ddof=1) / np.sqrt(runs)
        means = zip(false.mean(axis=1), error, (false > 2 * ALPHA).mean(axis=1), strict=True)
        fdr.append(
            [
                f"{'**' * int(m > ALPHA + 2 * e)}{m:.3f}{'**' * int(m > ALPHA + 2 * e)}; {far:.0%}"
                for m, e, far in means
            ]
        )
        errors.append(f"{error.max():.3f}")
        power.append([f"{own:.2f}" if share else "" for own in found.mean(axis=1)])
        exceeding.append(f"{np.mean(false[1] > ALPHA):.1%}")
    header = ["FDR; chance above 2α", *settings]
    job.table(
        "correlation", header, [*zip(names, *fdr, strict=True), ["largest standard error", *errors]]
    )
    last = [f"with `confidence={CONFIDENCE}`: lists above α", *exceeding]
    job.table(
        "correlation-power",
        ["power", *settings],
        [*list(zip(names, *power, strict=True))[:4], last],
    )
