"""The hybrids of BH and BC in settings S1 and S2, and their running times."""

from functools import partial

import evalfdr as ef

from benches.paper.common import Job, Method, format_fdr

ALPHA = 0.05
#: The values of μ in each setting.
STRENGTHS = {"S1": (0.3, 0.35, 0.4, 0.45, 0.5), "S2": (0.275, 0.28, 0.285, 0.29, 0.295)}
#: The paper's times are for setting S1.
METHODS = {
    "BH": Method(ef.bh, paper_seconds=1e-4),
    "Storey": Method(ef.storey, paper_seconds=1e-4),
    "BC": Method(ef.bc, paper_seconds=2e-4),
    "eBH_Ave": Method(partial(ef.hybrid, method="equal"), paper_seconds=2e-4),
    "eBH_Ada": Method(partial(ef.hybrid, method="adaptive"), paper_seconds=2.9),
    "fast_eBH_Ada": Method(partial(ef.hybrid, method="fast"), paper_seconds=0.17),
    "auto": Method(partial(ef.hybrid, method="auto")),
    "hybrid": Method(ef.hybrid),
}


def apply_methods(sample: ef.simulate.Sample) -> dict[str, ef.Result]:
    return {name: method.procedure(sample.p, ALPHA) for name, method in METHODS.items()}


def run(job: Job) -> None:
    panels = {}
    rows = []
    for name, strengths in STRENGTHS.items():
        panels[name] = {}
        for mu in strengths:
            setting = ef.simulate.hybrid_setting(name, mu)
            study = job.study(setting, apply_methods, runs=4000, quick_runs=300)
            panels[name][mu] = study
            cells = [
                f"{performance.power.value:.3f} / {format_fdr(performance.fdr, ALPHA)}"
                for performance in study.values()
            ]
            rows.append([f"{name}, {mu}", *cells])
    job.write_table("hybrid", ["power / FDR", *METHODS], rows)
    for measure in ("power", "fdr"):
        job.plot_curves("hybrid", panels, measure, n_columns=2, alpha=ALPHA)
    sample = ef.simulate.hybrid_setting("S1", mu=0.4)(0)
    job.write_times("hybrid-time", METHODS, sample.p, loops=200)
