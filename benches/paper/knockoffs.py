"""The hybrid knockoff procedure in the linear and the nonlinear scenario."""

from functools import partial

import evalfdr as ef

from benches.paper.common import Job

ALPHA = 0.2
#: The weak, middle and strong values of μ in each scenario.
STRENGTHS = {"linear": (2.5, 3.25, 4), "nonlinear": (5, 12.5, 20)}


def apply_methods(sample: ef.simulate.Sample) -> dict[str, ef.Result]:
    select = partial(ef.knockoffs.select, sample.x, sample.y, ALPHA)
    best = select(covariance=sample.covariance, combine="best")
    # That call has fitted two statistics. Three more columns reuse them, alone and averaged.
    statistics = best._candidates
    return {
        **{name: ef.knockoff_filter(w, ALPHA) for name, w in statistics.items()},
        "average": ef.knockoff_filter(statistics, ALPHA),
        "best": best,
        "mlr": select(covariance=sample.covariance, statistics="mlr"),
        "lasso, estimated covariance": select(statistics="lasso"),
    }


def run(job: Job) -> None:
    panels = {}
    studies = {}
    for scenario, (weak, middle, strong) in STRENGTHS.items():
        # The runs are slow, so only 40 signals in a full job get all three strengths.
        if job.is_quick:
            strengths_by_n_signals = {40: [middle]}
        else:
            strengths_by_n_signals = {40: [weak, middle, strong], 80: [middle]}
        for n_signals, strengths in strengths_by_n_signals.items():
            panel = {}
            for mu in strengths:
                setting = ef.simulate.knockoff_setting(scenario, mu, signals=n_signals)
                panel[mu] = job.study(setting, apply_methods, runs=28, quick_runs=4)
                studies[setting.name] = panel[mu]
            panels[f"{scenario}, {n_signals} signals"] = panel

    methods = list(next(iter(studies.values())))
    for measure in ("power", "fdr"):
        rows = [
            [name, *(getattr(study[method], measure) for method in methods)]
            for name, study in studies.items()
        ]
        job.write_table(f"knockoffs-{measure}", ["setting", *methods], rows)
        job.plot_curves("knockoffs", panels, measure, n_columns=2, alpha=ALPHA)
