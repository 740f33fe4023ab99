"""The covariate methods on the paper's grid."""

import itertools
from functools import partial

import evalfdr as ef
import numpy as np
from evalfdr.simulate import Sample, Setting, covariate_setting

from benches import peers
from benches.harness import duration, seconds
from benches.paper.common import Job, Study

ALPHA = 0.1
NAMED = [(3.5, 1.5, 1, 2.5), (3.5, 2.5, 1, 3), (1.5, 2, 1, 3), (3.5, 0, 0, 3)]
#: Each method, and the seconds that the paper reports for it. SABHA takes the first covariate.
METHODS = {
    "BH": (lambda data: ef.bh(data.p, ALPHA), 3e-4),
    "SABHA": (lambda data: peers.sabha(data.p, data.x[:, 0], ALPHA), 6e-4),
    "eBH_FBC": (lambda data: ef.covariate(data.p, data.x, ALPHA, method="crossfit"), 0.45),
    "covariate": (lambda data: ef.covariate(data.p, data.x, ALPHA), None),
}


def study(job: Job, setting: Setting, runs: int, ihw_runs: int) -> Study:
    found = job.study(setting, {name: method for name, (method, _) in METHODS.items()}, runs, 8)
    if not ihw_runs or not peers.has_ihw():
        return found
    # R takes seconds to start, so it gets all the data sets at once.
    samples: list[Sample] = []
    ef.simulate.study(setting, lambda data: samples.append(data) or data.signal, ihw_runs)
    masks = iter(peers.ihw([(data.p, data.x[:, 0]) for data in samples], ALPHA)[0])
    return found | ef.simulate.study(setting, {"IHW": lambda _: next(masks)}, ihw_runs)


def grid(job: Job, af: float) -> list[Study]:
    panels = {}
    for a0, a1 in itertools.product((3.5, 2.5, 1.5), (1.5, 2, 2.5)):
        settings = {mu: covariate_setting(a0, a1, af, mu) for mu in (2.5, 2.95, 3.4)}
        panels[f"a0 = {a0}, a1 = {a1}"] = {
            mu: study(job, own, 50, 0 if job.quick else 6) for mu, own in settings.items()
        }
    for measure in ("power", "fdr", "fdp_variance"):
        job.curves(f"covariates-af{af:g}", panels, measure, 3, ALPHA if measure == "fdr" else None)
    return [own for studies in panels.values() for own in studies.values()]


def run(job: Job) -> None:
    named = {
        str(own): study(job, covariate_setting(*own), 1000, 8 if job.quick else 100)
        for own in NAMED
    }
    rows = [[name, *(own.power for own in found.values())] for name, found in named.items()]
    job.table("covariates-power", ["(a₀, a₁, a_f, μ)", *named[str(NAMED[0])]], rows)

    grids(job)
    times(job)


def grids(job: Job) -> None:
    rows = []
    for af in (1, 0.5, 0):
        studies = grid(job, af)
        for method in studies[0]:
            power = np.mean([own[method].power.value for own in studies])
            fdr, error = np.array([own[method].fdr for own in studies]).T
            above = f"{np.sum(fdr > ALPHA + 2 * error)} of {len(studies)}"
            rows.append([af, method, f"{power:.3f}", f"{fdr.mean():.3f}", above])
    job.table(
        "covariates-grid", ["a_f", "method", "mean power", "mean FDR", "FDR above α + 2 s.e."], rows
    )


def times(job: Job) -> None:
    data = covariate_setting(1.5, 2, 1, 3)(0)
    ours = seconds(*(partial(method, data) for method, _ in METHODS.values()))
    printed = (duration(time) if time else "" for _, time in METHODS.values())
    job.table(
        "covariates-time",
        ["time", *METHODS],
        [["ours", *map(duration, ours)], ["printed", *printed]],
    )
