"""`associations` on real features: where its guarantee holds, where it fails, and its power.

A real matrix is a file `NAME.npz` with `X`, in the data folder or in its subfolder `studies`. Only
the samples of one class are used, and y is simulated, so that it is known which features are null.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import evalfdr as ef
import numpy as np
import pandas as pd
from evalfdr.simulate import Estimate
from joblib import Parallel, delayed

from benches.paper.common import Job, format_fdr

ALPHA = 0.1
N_SAMPLES = 40
#: The features of a run for the map of validity, and of one for the table of power.
N_FEATURES_FOR_MAP = 1000
N_FEATURES_FOR_POWER = 4000
N_PERMUTATIONS_FOR_MAP = 99
#: The planted effects average this many standard errors.
MEAN_EFFECT = 3.5


class Study(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    is_signal: np.ndarray
    #: The further arguments of `associations`.
    options: dict[str, Any]


#: Makes a study from a matrix of null features, the share of signals, and a generator.
Design = Callable[[np.ndarray, float, np.random.Generator], Study]


def real_matrices(folder: Path | None) -> Iterator[tuple[str, np.ndarray]]:
    """Yields each matrix that has a class of at least `N_SAMPLES`, on a scale fit for t-tests."""
    files = [] if folder is None else [*folder.glob("*.npz"), *folder.glob("studies/*.npz")]
    for file in sorted(files, key=lambda file: file.stem):
        with np.load(file) as data:
            x = data["X"].astype(float)
            labels = data.get("labels")
        sheet = file.with_suffix(".samples.csv")
        if labels is not None:
            # These intensities are raw, so they are normalised and brought near a logarithm.
            x = np.arcsinh(x / np.median(np.abs(x), axis=1, keepdims=True))
        elif "cancer" in (columns := pd.read_csv(sheet)):
            labels = columns["cancer"].to_numpy(str)
        elif "depth" in columns:
            # These are counts of microbes, which are taken as shares.
            x /= x.sum(axis=1, keepdims=True)
            labels = np.zeros(len(x))
        else:
            continue
        names, sizes = np.unique(labels, return_counts=True)
        x = x[labels == names[sizes.argmax()]]
        if len(x) >= N_SAMPLES:
            yield file.stem.split("_")[0], x[:, x.std(axis=0) > 0]


def subsample(matrix: np.ndarray, n_features: int, rng: np.random.Generator) -> np.ndarray:
    x = matrix[rng.permutation(len(matrix))[:N_SAMPLES]]
    x = x[:, x.std(axis=0) > 0]
    return x[:, rng.permutation(x.shape[1])[:n_features]]


def plant(
    x: np.ndarray, y: np.ndarray, share: float, rng: np.random.Generator, **options: Any
) -> Study:
    """Adds an effect of y to a share of the features, which is likelier at a high mean."""
    n_features = x.shape[1]
    chances = 1.0 + x.mean(axis=0).argsort().argsort()
    signals = rng.choice(n_features, round(share * n_features), False, chances / chances.sum())
    is_signal = np.isin(np.arange(n_features), signals)
    standard_errors = x.std(axis=0, ddof=1) / (np.std(y) * np.sqrt(len(y)))
    sizes = rng.gamma(8, MEAN_EFFECT / 8, n_features) * rng.choice([-1, 1], n_features)
    return Study(x + np.outer(y, is_signal * sizes * standard_errors), y, is_signal, options)


def with_controls(study: Study, n_controls: int, rng: np.random.Generator) -> Study:
    controls = rng.choice(np.flatnonzero(~study.is_signal), n_controls, replace=False)
    return study._replace(options=study.options | {"controls": controls})


def principal_components(x: np.ndarray, count: int) -> np.ndarray:
    """The leading components of the standardised features, each with a variance of 1."""
    standardised = (x - x.mean(axis=0)) / x.std(axis=0)
    return np.linalg.eigh(standardised @ standardised.T)[1][:, -count:] * np.sqrt(len(x))


def random_halves(n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.permutation(n) < n // 2


def confounded(
    shape_y: Callable[[np.ndarray], np.ndarray],
    x: np.ndarray,
    share: float,
    rng: np.random.Generator,
) -> Study:
    """y is made from two measured variables, which are real features that are then not tested."""
    least_sparse = np.argsort((x != 0).sum(axis=0), kind="stable")[-2:]
    nuisance = x[:, least_sparse]
    nuisance = (nuisance - nuisance.mean(axis=0)) / nuisance.std(axis=0)
    y = shape_y(0.5 * nuisance.sum(axis=1) + rng.standard_normal(len(x)))
    return plant(np.delete(x, least_sparse, axis=1), y, share, rng, nuisance=nuisance)


def repeated_measures(x: np.ndarray, share: float, rng: np.random.Generator) -> Study:
    """Each real sample is a subject with a random label, and is measured three times with noise."""
    study = plant(x, random_halves(len(x), rng), share, rng)
    subjects = np.arange(len(x)).repeat(3)
    noise = 0.5 * x.std(axis=0) * rng.standard_normal((subjects.size, x.shape[1]))
    return Study(
        study.x[subjects] + noise, study.y[subjects], study.is_signal, {"subjects": subjects}
    )


def wider_batch(x: np.ndarray, share: float, rng: np.random.Generator) -> Study:
    """A small batch has three times the spread, and holds most of the variation in y."""
    in_batch = np.arange(len(x)) < 12
    y = np.concatenate([random_halves(12, rng), rng.permutation(len(x) - 12) < 2])
    x = x.mean(axis=0) + (x - x.mean(axis=0)) * np.where(in_batch, 3, 1)[:, None]
    return plant(x, y, share, rng, nuisance=in_batch)


def missing_values(x: np.ndarray, share: float, rng: np.random.Generator) -> Study:
    study = plant(x, random_halves(len(x), rng), share, rng)
    return study._replace(x=np.where(rng.random(x.shape) < 0.1, np.nan, study.x))


def random_controls(x: np.ndarray, share: float, rng: np.random.Generator) -> Study:
    return with_controls(plant(x, random_halves(len(x), rng), share, rng), 100, rng)


def components_as_nuisance(x: np.ndarray, share: float, rng: np.random.Generator) -> Study:
    study = plant(x, random_halves(len(x), rng), share, rng)
    return study._replace(options={"nuisance": principal_components(study.x, 5)})


def curved_confounder(x: np.ndarray, share: float, rng: np.random.Generator) -> Study:
    """The features and y are both curved in a confounder that the model takes as linear."""
    age = rng.standard_normal(len(x))
    x = x + np.outer(age**2, 0.4 * x.std(axis=0) * rng.standard_normal(x.shape[1]))
    return plant(x, age**2 + rng.standard_normal(len(x)), share, rng, nuisance=age)


def confounded_ranks(x: np.ndarray, share: float, rng: np.random.Generator) -> Study:
    """The features are linear in a skewed confounder, but their ranks are not."""
    dose = rng.lognormal(size=len(x))
    x = x + np.outer(dose, x.std(axis=0) * rng.standard_normal(x.shape[1]))
    y = dose + 0.5 * rng.standard_normal(len(x))
    return plant(x, y, share, rng, nuisance=dose, statistic="rank")


def hidden_confounder(x: np.ndarray, share: float, rng: np.random.Generator) -> Study:
    """y goes with the features' first component, which ten controls estimate poorly."""
    score = principal_components(x, 1)[:, 0] + rng.standard_normal(len(x))
    return with_controls(plant(x, score > np.median(score), share, rng), 10, rng)


def skewed_slopes(x: np.ndarray, share: float, rng: np.random.Generator) -> Study:
    """Each real sample is a subject, with one treated row and seven others, and skewed noise."""
    subjects = np.arange(len(x)).repeat(8)
    noise = x.std(axis=0) * rng.lognormal(size=(subjects.size, x.shape[1]))
    y = np.arange(subjects.size) % 8 == 0
    return plant(x[subjects] + noise, y, share, rng, subjects=subjects)


DESIGNS: dict[str, Design] = {
    "confounded, balanced classes": partial(confounded, lambda score: score > np.median(score)),
    "confounded, a rare class": partial(confounded, lambda score: score > np.quantile(score, 0.88)),
    "confounded, log-normal y": partial(confounded, np.exp),
    "random labels for subjects": repeated_measures,
    "a batch with a larger spread": wider_batch,
    "10% missing": missing_values,
    "100 controls": random_controls,
    "*no proof:* components of X as nuisance": components_as_nuisance,
    "*no proof:* curved in a confounder": curved_confounder,
    "*no proof:* ranks with a confounder": confounded_ranks,
    "*no proof:* a hidden confounder, 10 controls": hidden_confounder,
    "*no proof:* slopes of one row against seven": skewed_slopes,
}


def false_share(rejected: np.ndarray, is_signal: np.ndarray) -> float:
    return rejected[~is_signal].sum() / max(rejected.sum(), 1)


def score_design(design: Design, matrix: np.ndarray, share: float, seed: int) -> list[float]:
    """The false share of `associations`, and of least squares with BH, in one run."""
    warnings.simplefilter("ignore", ef.DataWarning)
    rng = np.random.default_rng(seed)
    study = design(subsample(matrix, N_FEATURES_FOR_MAP, rng), share, rng)
    run = partial(ef.associations, study.x, study.y, ALPHA, rng=seed, threads=1)
    result = run(permutations=N_PERMUTATIONS_FOR_MAP, **study.options)
    # The usual analysis takes repeated measures as independent.
    p = run(permutations=19).pvalues if "subjects" in study.options else result.pvalues
    return [false_share(r.rejected, study.is_signal) for r in (result, ef.bh(p, ALPHA))]


def write_map(job: Job, matrices: dict[str, np.ndarray]) -> None:
    n_runs = 10 if job.is_quick else 150
    settings = [(name, share) for name in matrices for share in (0, 0.15)]
    rows = []
    for label, design in DESIGNS.items():
        cells = []
        for name, share in settings:
            score = partial(delayed(score_design), design, matrices[name], share)
            shares = np.array(Parallel(n_jobs=-1)(map(score, range(n_runs))))
            errors = shares.std(axis=0, ddof=1) / np.sqrt(n_runs)
            estimates = map(Estimate, shares.mean(axis=0), errors)
            cells.append(" / ".join(format_fdr(estimate, ALPHA) for estimate in estimates))
        rows.append([label, *cells])
    header = ["design", *(f"{name}, {share:.0%}" for name, share in settings)]
    job.write_table("study-designs", header, rows)


def score_power(matrix: np.ndarray, share: float, seed: int) -> list[float]:
    """The power of t-tests with BH, and of `associations` with 0, 30 and 300 controls."""
    warnings.simplefilter("ignore", ef.DataWarning)
    rng = np.random.default_rng(seed)
    x = subsample(matrix, N_FEATURES_FOR_POWER, rng)
    study = plant(x, random_halves(len(x), rng), share, rng)
    run = partial(ef.associations, study.x, study.y, ALPHA, rng=seed, threads=1)
    results = [run(), *(run(**with_controls(study, count, rng).options) for count in (30, 300))]
    results.insert(0, ef.bh(results[0].pvalues, ALPHA))
    return [result.rejected[study.is_signal].mean() for result in results]


def write_power(job: Job, matrices: dict[str, np.ndarray]) -> None:
    n_runs = 4 if job.is_quick else 40
    independent = np.random.default_rng(0).standard_normal((N_SAMPLES, 20_000))
    large = {name: x for name, x in matrices.items() if x.shape[1] >= N_FEATURES_FOR_POWER}
    rows = []
    for name, matrix in (large | {"independent": independent}).items():
        for share in (0.02, 0.15):
            score = partial(delayed(score_power), matrix, share)
            powers = np.array(Parallel(n_jobs=-1)(map(score, range(n_runs))))
            gain_error = np.std(powers[:, -1] - powers[:, 0], ddof=1) / np.sqrt(n_runs)
            means = powers.mean(axis=0)
            ratio = f"{means[-1] / means[0]:.2f} ± {gain_error / means[0]:.2f}"
            rows.append([f"{name}, {share:.0%}", *(f"{mean:.2f}" for mean in means), ratio])
    header = ["power", "t-tests and BH", "no controls", "30 controls", "300 controls", "over BH"]
    job.write_table("study-power", header, rows)


def run(job: Job) -> None:
    matrices = dict(real_matrices(job.data_folder))
    write_power(job, matrices)
    if matrices:
        write_map(job, matrices)
