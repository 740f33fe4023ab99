"""The hybrids of BH and BC in settings S1 and S2, and their running times."""

from functools import partial

import evalfdr as ef

from benches.harness import duration, seconds
from benches.paper.common import Job, fdr_cell

STRENGTHS = {"S1": (0.3, 0.35, 0.4, 0.45, 0.5), "S2": (0.275, 0.28, 0.285, 0.29, 0.295)}
#: Each method, and the seconds that the paper reports for it in S1.
METHODS = {
    "BH": (ef.bh, 1e-4),
    "Storey": (ef.storey, 1e-4),
    "BC": (ef.bc, 2e-4),
    "eBH_Ave": (partial(ef.hybrid, method="equal"), 2e-4),
    "eBH_Ada": (partial(ef.hybrid, method="adaptive"), 2.9),
    "fast_eBH_Ada": (partial(ef.hybrid, method="fast"), 0.17),
    "auto": (partial(ef.hybrid, method="auto"), None),
    "hybrid": (ef.hybrid, None),
}


def selections(data: ef.simulate.Sample) -> dict[str, ef.Result]:
    return {name: method(data.p) for name, (method, _) in METHODS.items()}


def run(job: Job) -> None:
    panels = {
        name: {
            mu: job.study(ef.simulate.hybrid_setting(name, mu), selections, 4000, 300) for mu in mus
        }
        for name, mus in STRENGTHS.items()
    }
    rows = [
        [
            f"{name}, {mu}",
            *(f"{own.power.value:.3f} / {fdr_cell(own, 0.05)}" for own in study.values()),
        ]
        for name, studies in panels.items()
        for mu, study in studies.items()
    ]
    job.table("hybrid", ["power / FDR", *METHODS], rows)
    job.curves("hybrid", panels, "power", 2)
    job.curves("hybrid", panels, "fdr", 2, 0.05)
    p = ef.simulate.hybrid_setting("S1", 0.4)(0).p
    ours = seconds(*(partial(method, p) for method, _ in METHODS.values()), loops=200)
    printed = (duration(time) if time else "" for _, time in METHODS.values())
    job.table(
        "hybrid-time", ["time", *METHODS], [["ours", *map(duration, ours)], ["printed", *printed]]
    )
