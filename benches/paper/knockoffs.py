"""The hybrid knockoff procedure in the linear and the nonlinear scenario."""

from functools import partial

import evalfdr as ef

from benches.paper.common import Job

ALPHA = 0.2
STRENGTHS = {"linear": (2.5, 3.25, 4), "nonlinear": (5, 12.5, 20)}


def selections(data: ef.simulate.Sample) -> dict[str, object]:
    select = partial(ef.knockoffs.select, data.x, data.y, ALPHA)
    best = select(covariance=data.covariance, combine="best")
    # The same two fits serve every column.
    both = best._candidates
    return {
        **{name: ef.knockoff_filter(w, ALPHA) for name, w in both.items()},
        "average": ef.knockoff_filter(both, ALPHA),
        "best": best,
        "mlr": select(covariance=data.covariance, statistics="mlr"),
        "lasso, estimated covariance": select(statistics="lasso"),
    }


def run(job: Job) -> None:
    panels, rows = {}, []
    for name, strengths in STRENGTHS.items():
        for signals in (40,) if job.quick else (40, 80):
            studies = panels[f"{name}, {signals} signals"] = {}
            for mu in strengths[1:2] if job.quick or signals == 80 else strengths:
                setting = ef.simulate.knockoff_setting(name, mu, signals=signals)
                studies[mu] = job.study(setting, selections, 28, 4)
                rows.append((setting.name, studies[mu]))
    for measure in ("power", "fdr"):
        cells = [[name, *(getattr(own, measure) for own in study.values())] for name, study in rows]
        job.table(f"knockoffs-{measure}", ["setting", *rows[0][1]], cells)
        job.curves("knockoffs", panels, measure, 2, ALPHA if measure == "fdr" else None)
