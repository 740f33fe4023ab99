"""Monte Carlo estimates of FDR and power."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from evalfdr import Result
from evalfdr._input import options
from evalfdr._input.categories import read_categories
from evalfdr._jobs import Jobs, Rng, seeds
from evalfdr._types import Floats, Mask
from evalfdr.simulate._settings import Sample

Procedure = Callable[[Sample], Any]
#: The false discovery proportion and the share of signals found, overall and then by group.
_Shares = tuple[tuple[float, float], dict[Any, tuple[float, float]]]


class Estimate(NamedTuple):
    """A Monte Carlo estimate with its standard error."""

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
    group_fdr: dict[Any, Estimate]
    group_power: dict[Any, Estimate]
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
        runs: The number of data sets.
        rng: An integer or a NumPy generator.
        n_jobs: Parallel jobs, as in joblib. The answer does not depend on it.
        progress: Whether to show a bar. None shows one on a terminal.

    Returns:
        The performance under each name. A single function's name is "procedure".

    Examples:
        >>> import evalfdr as ef
        >>> setting = ef.simulate.hybrid_setting("S1", 0.5)
        >>> found = ef.simulate.study(setting, {"bh": lambda s: ef.bh(s.p)}, runs=200)
        >>> round(found["bh"].power.value, 1)
        0.7
    """
    runs, jobs = options.count(runs, "runs", 2), Jobs(n_jobs, progress)
    named = dict(procedures) if isinstance(procedures, Mapping) else {"procedure": procedures}
    if not callable(setting) or not named or not all(map(callable, named.values())):
        raise TypeError("setting must be a function, and procedures a function or a dict of them")
    outcomes = jobs.map(partial(_run, setting, named), seeds(rng, "study", runs), "simulating")
    return {name: _summarise([outcome[name] for outcome in outcomes]) for name in outcomes[0]}


def _run(
    setting: Callable[[np.random.Generator], Sample],
    procedures: dict[str, Procedure],
    seed: np.random.SeedSequence,
) -> dict[str, _Shares]:
    sample = setting(np.random.default_rng(seed))
    returned: dict[str, Any] = {}
    for name, procedure in procedures.items():
        own = procedure(sample)
        returned |= dict(own) if isinstance(own, Mapping) else {name: own}
    signal, members = np.asarray(sample.signal, bool), {}
    if sample.groups is not None:
        codes, labels, _ = read_categories(sample.groups, "groups")
        members = {label: codes == code for code, label in enumerate(labels.tolist())}
    outcome = {}
    for name, own in returned.items():
        mask = own.rejected if isinstance(own, Result) else np.asarray(own)
        if mask.dtype != bool or mask.shape != signal.shape:
            raise TypeError(
                f"{name!r} must return a Result or booleans of shape {signal.shape}; "
                f"got {mask.dtype} of shape {mask.shape}"
            )
        by_group = {label: _shares(mask[rows], signal[rows]) for label, rows in members.items()}
        outcome[name] = (_shares(mask, signal), by_group)
    return outcome


def _shares(rejected: Mask, signal: Mask) -> tuple[float, float]:
    found, true, signals = int(rejected.sum()), int((rejected & signal).sum()), int(signal.sum())
    return (found - true) / max(found, 1), true / signals if signals else np.nan


def _summarise(runs: list[_Shares]) -> Performance:
    fdp, power = np.array([overall for overall, _ in runs]).T
    labels = dict.fromkeys(label for _, groups in runs for label in groups)
    by_group = {k: np.array([groups.get(k, (0, np.nan)) for _, groups in runs]) for k in labels}
    return Performance(
        fdr=_mean(fdp),
        power=_mean(power),
        fdp_variance=_mean((fdp - fdp.mean()) ** 2 * len(runs) / (len(runs) - 1)),
        group_fdr={label: _mean(shares[:, 0]) for label, shares in by_group.items()},
        group_power={label: _mean(shares[:, 1]) for label, shares in by_group.items()},
        runs=len(runs),
    )


def _mean(values: Floats) -> Estimate:
    values = values[~np.isnan(values)]
    error = values.std(ddof=1) / np.sqrt(values.size) if values.size > 1 else np.nan
    return Estimate(float(values.mean()) if values.size else np.nan, float(error))
