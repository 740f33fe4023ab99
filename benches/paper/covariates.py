"""The covariate methods on the paper's grid."""

import itertools

import evalfdr as ef
import numpy as np
from evalfdr.simulate import Sample, Setting, covariate_setting

from benches import peers
from benches.paper.common import Job, Method, Study, clearly_exceeds

ALPHA = 0.1
#: The values of (a₀, a₁, a_f, μ) that get many runs, and a row each in the table of power.
FEATURED_PARAMETERS = [(3.5, 1.5, 1, 2.5), (3.5, 2.5, 1, 3), (1.5, 2, 1, 3), (3.5, 0, 0, 3)]
#: SABHA takes only the first covariate, as does IHW below.
METHODS = {
    "BH": Method(lambda sample: ef.bh(sample.p, ALPHA), paper_seconds=3e-4),
    "SABHA": Method(
        lambda sample: peers.sabha(sample.p, sample.x[:, 0], ALPHA), paper_seconds=6e-4
    ),
    "eBH_FBC": Method(
        lambda sample: ef.covariate(sample.p, sample.x, ALPHA, method="crossfit"),
        paper_seconds=0.45,
    ),
    "covariate": Method(lambda sample: ef.covariate(sample.p, sample.x, ALPHA)),
}


def study_ihw(setting: Setting, runs: int) -> Study:
    """Studies IHW, which gets all the data sets at once because R takes seconds to start.

    A first study only collects the data sets. A second one draws the same data sets in the same
    order, and scores IHW's answers on them.
    """
    samples: list[Sample] = []

    def collect(sample: Sample) -> np.ndarray:
        samples.append(sample)
        return np.zeros_like(sample.signal)

    ef.simulate.study(setting, collect, runs)
    result = peers.ihw([(sample.p, sample.x[:, 0]) for sample in samples], ALPHA)
    answers = iter(result.rejected)
    return ef.simulate.study(setting, {"IHW": lambda _: next(answers)}, runs)


def study_methods(job: Job, setting: Setting, *, runs: int, ihw_runs: int) -> Study:
    """Studies every method. IHW is left out if it is not installed, or if it gets no runs."""
    procedures = {name: method.procedure for name, method in METHODS.items()}
    study = job.study(setting, procedures, runs=runs, quick_runs=8)
    if ihw_runs > 0 and peers.has_ihw():
        study |= study_ihw(setting, ihw_runs)
    return study


def study_grid(job: Job, af: float) -> list[Study]:
    """Studies and plots the grid of a₀, a₁ and μ at one value of a_f."""
    ihw_runs = 0 if job.is_quick else 6
    panels = {}
    for a0, a1 in itertools.product((3.5, 2.5, 1.5), (1.5, 2, 2.5)):
        panels[f"a0 = {a0}, a1 = {a1}"] = {
            mu: study_methods(job, covariate_setting(a0, a1, af, mu), runs=50, ihw_runs=ihw_runs)
            for mu in (2.5, 2.95, 3.4)
        }
    for measure in ("power", "fdr", "fdp_variance"):
        job.plot_curves(f"covariates-af{af:g}", panels, measure, n_columns=3, alpha=ALPHA)
    return [study for studies in panels.values() for study in studies.values()]


def write_power_table(job: Job) -> None:
    ihw_runs = 8 if job.is_quick else 100
    rows = []
    for parameters in FEATURED_PARAMETERS:
        study = study_methods(job, covariate_setting(*parameters), runs=1000, ihw_runs=ihw_runs)
        rows.append([parameters, *(performance.power for performance in study.values())])
    job.write_table("covariates-power", ["(a₀, a₁, a_f, μ)", *study], rows)


def write_grid_table(job: Job) -> None:
    """Writes each method's power and FDR, averaged over each grid."""
    rows = []
    for af in (1, 0.5, 0):
        studies = study_grid(job, af)
        for method in studies[0]:
            mean_power = np.mean([study[method].power.value for study in studies])
            mean_fdr = np.mean([study[method].fdr.value for study in studies])
            n_above = sum(clearly_exceeds(study[method].fdr, ALPHA) for study in studies)
            rows.append(
                [af, method, f"{mean_power:.3f}", f"{mean_fdr:.3f}", f"{n_above} of {len(studies)}"]
            )
    header = ["a_f", "method", "mean power", "mean FDR", "FDR above α + 2 s.e."]
    job.write_table("covariates-grid", header, rows)


def run(job: Job) -> None:
    write_power_table(job)
    write_grid_table(job)
    sample = covariate_setting(a0=1.5, a1=2, af=1, mu=3)(0)
    job.write_times("covariates-time", METHODS, sample)
