"""Monte Carlo estimates of FDR and power."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from evalfdr import Result
from evalfdr._input import options
from evalfdr._input.categories import read_categories
from evalfdr._jobs import ParallelJobs, Rng, spawn_seeds
from evalfdr._types import Floats, Mask
from evalfdr.simulate._settings import Sample

#: A procedure's rejections, as a result or as a boolean mask.
Rejections = Result | ArrayLike
Procedure = Callable[[Sample], Rejections | Mapping[str, Rejections]]


class _Rates(NamedTuple):
    """The false discovery proportion, and the share of signals found (NaN if there are none)."""

    fdp: float
    power: float


class _RunRates(NamedTuple):
    """How one procedure did on one data set."""

    overall: _Rates
    by_group: dict[Hashable, _Rates]


#: A group that a data set lacks has no false discoveries there, and no signals to find.
_ABSENT_GROUP = _Rates(fdp=0, power=np.nan)


class Estimate(NamedTuple):
    """A Monte Carlo estimate with its standard error.

    Attributes:
        value: The mean over the runs.
        standard_error: The standard error of that mean, or NaN if fewer than two runs gave a value.
    """

    value: float
    standard_error: float

    def __repr__(self) -> str:
        return f"{self.value:.3f} ± {self.standard_error:.3f}"


@dataclass(frozen=True, kw_only=True)
class Performance:
    """How a procedure did in a study.

    Attributes:
        fdr: The mean false discovery proportion.
        power: The mean share of signals found, over the runs that have any (else NaN).
        fdp_variance: The variance of the false discovery proportion from run to run.
        group_fdr: The FDR within each group, by label.
        group_power: The power within each group, by label.
        runs: The number of data sets.
    """

    fdr: Estimate
    power: Estimate
    fdp_variance: Estimate
    group_fdr: dict[Hashable, Estimate]
    group_power: dict[Hashable, Estimate]
    runs: int


def study(
    setting: Callable[[np.random.Generator], Sample],
    procedures: Procedure | Mapping[str, Procedure],
    runs: int = 1000,
    *,
    rng: Rng = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> dict[str, Performance]:
    """Runs procedures on the same simulated data sets, and estimates their FDR and power.

    Args:
        setting: One of this module's settings, or any function from a generator to a `Sample`.
        procedures: A dict of functions by name, or one function. Each takes a `Sample` and returns
            a `Result`, a boolean mask, or a dict of those by name if it yields several at once.
        runs: The number of data sets, at least 2.
        rng: An integer seed or a NumPy generator, from which every data set is drawn.
        n_jobs: The number of parallel jobs, as joblib counts them: -1 uses every core. The answer
            does not depend on it.
        progress: Whether to show a progress bar. None shows one on a terminal.

    Returns:
        The performance under each name. A single function's name is "procedure".

    Raises:
        TypeError: If `setting` or a procedure is not a function, or if a procedure returns neither
            a `Result` nor one boolean for each hypothesis.
        ValueError: If `runs` is less than 2.

    References:
        Yoav Benjamini and Yosef Hochberg (1995), "Controlling the False Discovery Rate: A Practical
        and Powerful Approach to Multiple Testing", which defines the FDR.

    Examples:
        >>> import evalfdr as ef
        >>> setting = ef.simulate.hybrid_setting("S1", 0.5)
        >>> performance = ef.simulate.study(setting, {"bh": lambda s: ef.bh(s.p)}, runs=200)
        >>> round(performance["bh"].power.value, 1)
        0.7
    """
    runs = options.read_count(runs, "runs", 2)
    jobs = ParallelJobs(n_jobs, progress)
    by_name = dict(procedures) if isinstance(procedures, Mapping) else {"procedure": procedures}
    if not callable(setting) or not by_name or not all(map(callable, by_name.values())):
        raise TypeError("setting must be a function, and procedures a function or a dict of them")
    run_once = partial(_run_once, setting, by_name)
    all_runs = jobs.map(run_once, spawn_seeds(rng, "study", runs), "simulating")
    return {name: _summarise([run[name] for run in all_runs]) for name in all_runs[0]}


def _run_once(
    setting: Callable[[np.random.Generator], Sample],
    procedures: dict[str, Procedure],
    seed: np.random.SeedSequence,
) -> dict[str, _RunRates]:
    """Draws one data set, and scores every procedure on it."""
    sample = setting(np.random.default_rng(seed))
    rejections: dict[str, Rejections] = {}
    for name, procedure in procedures.items():
        returned = procedure(sample)
        if isinstance(returned, Mapping):
            rejections.update(returned)
        else:
            rejections[name] = returned

    signal = np.asarray(sample.signal, bool)
    group_masks = _group_masks(sample)
    rates = {}
    for name, returned in rejections.items():
        rejected = _read_rejections(returned, name, signal.shape)
        by_group = {
            label: _rates(rejected[in_group], signal[in_group])
            for label, in_group in group_masks.items()
        }
        rates[name] = _RunRates(_rates(rejected, signal), by_group)
    return rates


def _group_masks(sample: Sample) -> dict[Hashable, Mask]:
    """Which hypotheses belong to each group, by label. It is empty for a sample without groups."""
    if sample.groups is None:
        return {}
    codes, labels, _ = read_categories(sample.groups, "groups")
    return {label: codes == code for code, label in enumerate(labels.tolist())}


def _read_rejections(returned: Rejections, name: str, shape: tuple[int, ...]) -> Mask:
    """Turns what the procedure called `name` returned into a boolean mask of this shape."""
    mask: Mask = np.asarray(returned.rejected if isinstance(returned, Result) else returned)
    if mask.dtype != bool or mask.shape != shape:
        raise TypeError(
            f"{name!r} must return a Result or booleans of shape {shape}; "
            f"got {mask.dtype} of shape {mask.shape}"
        )
    return mask


def _rates(rejected: Mask, signal: Mask) -> _Rates:
    n_rejected = int(rejected.sum())
    n_true_discoveries = int((rejected & signal).sum())
    n_signals = int(signal.sum())
    return _Rates(
        fdp=(n_rejected - n_true_discoveries) / max(n_rejected, 1),
        power=n_true_discoveries / n_signals if n_signals else np.nan,
    )


def _summarise(runs: list[_RunRates]) -> Performance:
    """Averages one procedure's rates over the runs."""
    n_runs = len(runs)
    fdp, power = np.array([run.overall for run in runs]).T
    # The mean of these terms is the unbiased sample variance.
    variance_terms = (fdp - fdp.mean()) ** 2 * n_runs / (n_runs - 1)

    group_fdr = {}
    group_power = {}
    labels = dict.fromkeys(label for run in runs for label in run.by_group)
    for label in labels:
        group_rates = [run.by_group.get(label, _ABSENT_GROUP) for run in runs]
        group_fdr[label] = _estimate_mean(np.array([rates.fdp for rates in group_rates]))
        group_power[label] = _estimate_mean(np.array([rates.power for rates in group_rates]))
    return Performance(
        fdr=_estimate_mean(fdp),
        power=_estimate_mean(power),
        fdp_variance=_estimate_mean(variance_terms),
        group_fdr=group_fdr,
        group_power=group_power,
        runs=n_runs,
    )


def _estimate_mean(values: Floats) -> Estimate:
    """The mean of the values that are not NaN, with its standard error."""
    values = values[~np.isnan(values)]
    mean = values.mean() if values.size else np.nan
    standard_error = values.std(ddof=1) / np.sqrt(values.size) if values.size > 1 else np.nan
    return Estimate(float(mean), float(standard_error))
