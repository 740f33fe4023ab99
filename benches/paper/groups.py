"""FDR and power by group in settings E1 to F3, beside the printed tables."""

from functools import partial

import evalfdr as ef
import numpy as np
from evalfdr.simulate import Estimate, Sample

from benches.paper.common import Job

#: The number of runs behind each number in the paper's tables.
PRINTED_RUNS = 1000
PRINTED_METHODS = ["BC_Com", "BC_Sep", "eBH_1", "eBH_2", "eBH_Ada"]
#: The paper's tables, with a line for each of those methods. A line holds the power overall and in
#: each group, and then the FDR overall and in each group.
PRINTED = {
    "E1": """.21 .01 .41 .036 .043 .034
             .378 .336 .420 .060 .035 .035
             .075 0 .149 .021 0 .021
             .127 .128 .126 .012 .013 .010
             .212 .185 .238 .027 .019 .019""",
    "E2": """.49 .49 .49 .036 .006 .062
             .416 .727 .105 .056 .048 .017
             .024 0 .049 .010 0 .010
             .079 .082 .077 .009 .005 .012
             .289 .499 .079 .038 .034 .013""",
    "F1": """.954 .955 .956 .952 .953 .045 .007 .006 .078 .077
             .649 .895 .865 .411 .428 .064 .049 .042 .035 .04
             .029 0 0 .057 .057 .008 0 0 .007 .008
             .14 .142 .142 .139 .138 .01 .007 .007 .011 .013
             .222 .256 .258 .179 .194 .017 .013 .012 .015 .018""",
    "F2": """.988 .999 .994 .987 .983 .046 .318 .034 .033 .032
             .793 0 .863 .784 .771 .055 0 .045 .043 .042
             0 0 0 0 0 0 0 0 0 0
             0 0 0 0 0 0 0 0 0 0
             .53 0 .544 .537 .536 .031 0 .028 .03 .03""",
    "F3": """.983 .992 .991 .984 .975 .181 .154 .249 .089 .161
             .393 .149 .141 .517 .517 .343 .1 .094 .164 .176
             .002 0 .003 0 .003 .002 0 .002 0 .001
             .004 .005 0 .005 .005 .003 .003 0 .001 .002
             .035 .013 .006 .049 .047 .019 .008 .004 .016 .015""",
}


def apply_methods(sample: Sample, alpha: float) -> dict[str, ef.Result | np.ndarray]:
    """Each method's rejections. BC_Com pools the groups, and BC_Sep runs BC within each."""
    separate_bc = np.zeros(sample.p.size, bool)
    for group in np.unique(sample.groups):
        in_group = sample.groups == group
        separate_bc[in_group] = ef.bc(sample.p[in_group], alpha).rejected
    groupwise = partial(ef.groupwise, sample.p, sample.groups, alpha)
    return {
        "BH": ef.bh(sample.p, alpha),
        "Storey": ef.storey(sample.p, alpha),
        "BC_Com": ef.bc(sample.p, alpha),
        "BC_Sep": separate_bc,
        "eBH_1": groupwise(method="bc", weights="size"),
        "eBH_2": groupwise(method="bc", weights="equal"),
        "eBH_Ada": groupwise(method="bc", weights="adaptive"),
        "`groupwise`": groupwise(method="storey", weights="size"),
        "`groupwise`, equal": groupwise(method="storey", weights="equal"),
    }


def format_cell(ours: Estimate, printed: str | None, runs: int) -> str:
    """Our estimate, followed in brackets by the paper's number if there is one.

    The cell is bold if the two differ by more than three standard errors of their difference, plus
    what the paper's rounding can explain.
    """
    if printed is None:
        return f"{ours.value:.3f}"
    difference_error = ours.standard_error * np.sqrt(1 + runs / PRINTED_RUNS)
    n_decimals = len(printed.partition(".")[2])
    rounding = 0.005 if n_decimals == 2 else 0.0005
    disagrees = abs(ours.value - float(printed)) > 3 * difference_error + rounding
    text = f"{ours.value:.3f} ({float(printed):g})"
    return f"**{text}**" if disagrees else text


def run(job: Job) -> None:
    for name, printed_table in PRINTED.items():
        setting = ef.simulate.group_setting(name)
        procedures = partial(apply_methods, alpha=setting.alpha)
        study = job.study(setting, procedures, runs=10_000, quick_runs=1000)
        printed_lines = [line.split() for line in printed_table.splitlines()]
        printed_by_method = dict(zip(PRINTED_METHODS, printed_lines, strict=True))

        rows = []
        for method, performance in study.items():
            estimates = [performance.power, *performance.group_power.values()]
            estimates += [performance.fdr, *performance.group_fdr.values()]
            printed_numbers = printed_by_method.get(method, [None] * len(estimates))
            cells = [
                format_cell(estimate, printed, performance.runs)
                for estimate, printed in zip(estimates, printed_numbers, strict=True)
            ]
            rows.append([method, *cells])

        groups = list(study["BH"].group_fdr)
        header = [name]
        for measure in ("power", "FDR"):
            header += [measure, *(f"{measure} {group}" for group in groups)]
        job.write_table(f"groups-{name}", header, rows)
