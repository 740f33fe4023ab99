"""The defaults on correlated features: real expression matrices, one factor, and exact copies.

A real matrix is a file `NAME.npz` in the data folder, with `X` and `labels`. The samples of its
largest class are split at random, so that every gene is null until a shift is added to it.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import evalfdr as ef
import numpy as np
from evalfdr.simulate import Estimate, Sample
from joblib import Parallel, delayed

from benches.paper.common import Job, format_fdr

ALPHA = 0.1
CONFIDENCE = 0.9
#: The name in the tables of `associations` when it bounds the FDP rather than the FDR.
WITH_CONFIDENCE = f"with `confidence={CONFIDENCE}`"
#: The methods that the table of power shows.
POWER_METHODS = ("`associations`", WITH_CONFIDENCE, "`by`", "`bh`")
#: The number of rows of a simulated matrix.
N_SAMPLES = 47


class Scenario(NamedTuple):
    """A source of matrices whose features are all null, and the share of them to be shifted."""

    draw_matrix: Callable[[np.random.Generator], np.ndarray]
    signal_share: float


class Rates(NamedTuple):
    """A method's false discovery proportion and power, with one entry for each run."""

    fdp: np.ndarray
    power: np.ndarray

    @property
    def fdr(self) -> Estimate:
        return Estimate(self.fdp.mean(), self.fdp.std(ddof=1) / np.sqrt(self.fdp.size))


def real_matrices(folder: Path | None) -> Iterator[tuple[str, np.ndarray]]:
    """Yields each matrix's name, and the samples of its largest class without constant genes."""
    if folder is None:
        return
    for file in sorted(folder.glob("*.npz")):
        with np.load(file) as data:
            labels, counts = np.unique(data["labels"], return_counts=True)
            largest_class = labels[counts.argmax()]
            x = data["X"][data["labels"] == largest_class].astype(float)
        yield file.stem.split("_")[0], x[:, x.std(axis=0) > 0]


def same_matrix(x: np.ndarray, _rng: np.random.Generator) -> np.ndarray:
    """The source for a real matrix, which is the same in every run."""
    return x


def draw_one_factor(rng: np.random.Generator) -> np.ndarray:
    """Every pair of features has a correlation of 0.5."""
    return rng.standard_normal((N_SAMPLES, 1)) + rng.standard_normal((N_SAMPLES, 2000))


def draw_copies(rng: np.random.Generator) -> np.ndarray:
    """Half of the features are copies of one, and the other half are independent."""
    n_repeats = [1000] + [1] * 1000
    return rng.standard_normal((N_SAMPLES, len(n_repeats))).repeat(n_repeats, axis=1)


def plant_shifts(x: np.ndarray, signal_share: float, rng: np.random.Generator) -> Sample:
    """Splits the samples into two classes at random, and shifts some features in one class.

    Each of those features moves up or down by its standard deviation.
    """
    n_samples, n_features = x.shape
    y = rng.permutation(n_samples) < n_samples // 2
    signal = rng.permutation(n_features) < signal_share * n_features
    shifts = signal * rng.choice([-1, 1], n_features) * x.std(axis=0, ddof=1)
    return Sample(x=x + np.outer(y, shifts), y=y, signal=signal)


def score_methods(scenario: Scenario, seed: int) -> dict[str, tuple[float, float]]:
    """Each method's FDP and power in one run. The covariate is each feature's overall mean."""
    warnings.simplefilter("ignore", ef.DataWarning)
    rng = np.random.default_rng(seed)
    sample = plant_shifts(scenario.draw_matrix(rng), scenario.signal_share, rng)
    associations = partial(ef.associations, sample.x, sample.y, ALPHA, rng=seed)
    default_result = associations()
    p = default_result.pvalues
    feature_means = sample.x.mean(axis=0)
    quartile_groups = np.digitize(feature_means, np.quantile(feature_means, [0.25, 0.5, 0.75]))
    results = {
        "`associations`": default_result,
        WITH_CONFIDENCE: associations(confidence=CONFIDENCE),
        "`by`": ef.by(p, ALPHA),
        "`bh`": ef.bh(p, ALPHA),
        "`hybrid`": ef.hybrid(p, ALPHA),
        "`groupwise`": ef.groupwise(p, quartile_groups, ALPHA),
        "`covariate`": ef.covariate(p, feature_means, ALPHA, rng=seed),
    }
    scores = {}
    for method, result in results.items():
        fdp = result.rejected[~sample.signal].sum() / max(result.n_rejected, 1)
        power = result.rejected[sample.signal].sum() / max(sample.signal.sum(), 1)
        scores[method] = (fdp, power)
    return scores


def simulate(scenario: Scenario, n_runs: int) -> dict[str, Rates]:
    """Each method's rates in every run. The tables need the tail of the FDP, not just its mean."""
    runs = Parallel(n_jobs=-1)(delayed(score_methods)(scenario, seed) for seed in range(n_runs))
    rates = {}
    for method in runs[0]:
        fdp, power = np.array([scores[method] for scores in runs]).T
        rates[method] = Rates(fdp, power)
    return rates


def write_fdr_table(job: Job, studies: dict[str, dict[str, Rates]]) -> None:
    columns = []
    for study in studies.values():
        cells = [
            f"{format_fdr(rates.fdr, ALPHA)}; {np.mean(rates.fdp > 2 * ALPHA):.0%}"
            for rates in study.values()
        ]
        largest_error = max(rates.fdr.standard_error for rates in study.values())
        columns.append([*cells, f"{largest_error:.3f}"])
    methods = next(iter(studies.values()))
    rows = zip([*methods, "largest standard error"], *columns, strict=True)
    job.write_table("correlation", ["FDR; chance above 2α", *studies], rows)


def write_power_table(
    job: Job, scenarios: dict[str, Scenario], studies: dict[str, dict[str, Rates]]
) -> None:
    columns = []
    for name, study in studies.items():
        has_signals = scenarios[name].signal_share > 0
        cells = [
            f"{study[method].power.mean():.2f}" if has_signals else "" for method in POWER_METHODS
        ]
        share_above_alpha = np.mean(study[WITH_CONFIDENCE].fdp > ALPHA)
        columns.append([*cells, f"{share_above_alpha:.1%}"])
    rows = zip([*POWER_METHODS, f"{WITH_CONFIDENCE}: lists above α"], *columns, strict=True)
    job.write_table("correlation-power", ["power", *studies], rows)


def run(job: Job) -> None:
    scenarios = {}
    for name, x in real_matrices(job.data_folder):
        for signal_share in (0, 0.02, 0.15):
            scenarios[f"{name}, {signal_share:.0%}"] = Scenario(
                partial(same_matrix, x), signal_share
            )
    scenarios["one factor, 0%"] = Scenario(draw_one_factor, signal_share=0)
    scenarios["one factor, 15%"] = Scenario(draw_one_factor, signal_share=0.15)
    scenarios["copies, 15%"] = Scenario(draw_copies, signal_share=0.15)
    n_runs = 20 if job.is_quick else 400
    studies = {name: simulate(scenario, n_runs) for name, scenario in scenarios.items()}
    write_fdr_table(job, studies)
    write_power_table(job, scenarios, studies)
