"""FDR and power by group in settings E1 to F3, beside the printed tables."""

import evalfdr as ef
import numpy as np
from evalfdr.simulate import Estimate, Sample

from benches.paper.common import Job

PRINTED_RUNS = 1000
METHODS = ["BC_Com", "BC_Sep", "eBH_1", "eBH_2", "eBH_Ada"]
#: The paper's tables, a line for each method: power overall and by group, then FDR likewise.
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


def selections(data: Sample, alpha: float) -> dict[str, object]:
    def grouped(method: str, weights: str) -> ef.Result:
        return ef.groupwise(data.p, data.groups, alpha, method=method, weights=weights)

    separate = np.zeros(data.p.size, bool)
    for group in np.unique(data.groups):
        separate[data.groups == group] = ef.bc(data.p[data.groups == group], alpha).rejected
    return {
        "BH": ef.bh(data.p, alpha),
        "Storey": ef.storey(data.p, alpha),
        "BC_Com": ef.bc(data.p, alpha),
        "BC_Sep": separate,
        "eBH_1": grouped("bc", "size"),
        "eBH_2": grouped("bc", "equal"),
        "eBH_Ada": grouped("bc", "adaptive"),
        "`groupwise`": grouped("storey", "size"),
        "`groupwise`, equal": grouped("storey", "equal"),
    }


def cell(ours: Estimate, printed: str | None, runs: int) -> str:
    """Ours (printed), in bold beyond three standard errors of the difference, after rounding."""
    if printed is None:
        return f"{ours.value:.3f}"
    error = ours.standard_error * np.sqrt(1 + runs / PRINTED_RUNS)
    rounding = 0.005 if len(printed) == len(".21") else 0.0005
    text = f"{ours.value:.3f} ({float(printed):g})"
    return f"**{text}**" if abs(ours.value - float(printed)) > 3 * error + rounding else text


def run(job: Job) -> None:
    for name, lines in PRINTED.items():
        setting = ef.simulate.group_setting(name)
        study = job.study(setting, lambda data, a=setting.alpha: selections(data, a), 10_000, 1000)
        printed, rows = dict(zip(METHODS, map(str.split, lines.splitlines()), strict=True)), []
        for method, found in study.items():
            ours = [found.power, *found.group_power.values(), found.fdr, *found.group_fdr.values()]
            theirs = printed.get(method, [None] * len(ours))
            rows.append(
                [method, *(cell(*pair, found.runs) for pair in zip(ours, theirs, strict=True))]
            )
        parts = ["", *(f" {group}" for group in found.group_fdr)]
        job.table(
            f"groups-{name}",
            [name, *(kind + part for kind in ("power", "FDR") for part in parts)],
            rows,
        )
