"""What the parts share: their options, and how tables and figures are written."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import evalfdr as ef
from evalfdr.simulate import Estimate, Performance
from matplotlib.figure import Figure

from benches.harness import format_duration, format_marker, format_table, median_seconds

#: Each method's performance in one setting.
Study = dict[str, Performance]
#: For each panel's title, a study at each signal strength.
Panels = Mapping[str, Mapping[float, Study]]

_AXIS_LABELS = {"fdr": "FDR", "power": "power", "fdp_variance": "variance of the FDP"}


class Method(NamedTuple):
    """A procedure, and the running time that the paper reports for it, if there is one."""

    procedure: Callable
    paper_seconds: float | None = None


@dataclass(frozen=True)
class Job:
    """The options of one reproduction, and the writing of its output.

    Attributes:
        output_folder: Where the tables and figures go.
        data_folder: Where the real data sets are, if there are any.
        is_quick: Whether to make fewer runs, in fewer settings.
    """

    output_folder: Path
    data_folder: Path | None
    is_quick: bool

    def study(
        self,
        setting: Callable,
        procedures: Callable | Mapping[str, Callable],
        *,
        runs: int,
        quick_runs: int,
    ) -> Study:
        """Runs a study on every core."""
        n_runs = quick_runs if self.is_quick else runs
        return ef.simulate.study(setting, procedures, n_runs, n_jobs=-1)

    def write_table(
        self, name: str, header: Sequence[str], rows: Iterable[Iterable[object]]
    ) -> None:
        """Saves a table under its marker, and prints it."""
        text = f"{format_marker(name)}\n\n{format_table(header, rows)}\n"
        (self.output_folder / f"{name}.md").write_text(text, "utf-8")
        print(text, flush=True)

    def write_times(
        self, name: str, methods: Mapping[str, Method], data: object, loops: int = 1
    ) -> None:
        """Writes each method's running time on `data` above the time printed in the paper."""
        tasks = [partial(method.procedure, data) for method in methods.values()]
        ours = [format_duration(seconds) for seconds in median_seconds(*tasks, loops=loops)]
        printed = [
            format_duration(method.paper_seconds) if method.paper_seconds else ""
            for method in methods.values()
        ]
        self.write_table(name, ["time", *methods], [["ours", *ours], ["printed", *printed]])

    def save_figure(self, name: str, figure: Figure) -> None:
        figure.savefig(self.output_folder / f"{name}.png", dpi=90)

    def plot_curves(
        self, name: str, panels: Panels, measure: str, *, n_columns: int, alpha: float
    ) -> None:
        """Plots a field of `Performance` against μ, with bars of two standard errors.

        A plot of the FDR also gets a dotted line at `alpha`.
        """
        n_rows = math.ceil(len(panels) / n_columns)
        figure = Figure(figsize=(3.6 * n_columns + 2, 3 * n_rows), layout="constrained")
        axes = figure.subplots(n_rows, n_columns, squeeze=False).flat
        for ax, (title, studies) in zip(axes, panels.items(), strict=False):
            strengths = list(studies)
            for method in studies[strengths[0]]:
                estimates = [getattr(study[method], measure) for study in studies.values()]
                values = [estimate.value for estimate in estimates]
                bars = [2 * estimate.standard_error for estimate in estimates]
                ax.errorbar(strengths, values, bars, marker=".", label=method)
            if measure == "fdr":
                ax.axhline(alpha, color="black", linestyle=":")
            ax.set(title=title, xlabel="μ", ylabel=_AXIS_LABELS[measure])
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right upper")
        self.save_figure(f"{name}-{measure}", figure)


def clearly_exceeds(fdr: Estimate, alpha: float) -> bool:
    """Whether an estimated FDR is more than two standard errors above α."""
    return fdr.value > alpha + 2 * fdr.standard_error


def format_fdr(fdr: Estimate, alpha: float) -> str:
    """An estimated FDR, in bold if it clearly exceeds α."""
    text = f"{fdr.value:.3f}"
    return f"**{text}**" if clearly_exceeds(fdr, alpha) else text
