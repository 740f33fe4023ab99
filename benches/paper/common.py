"""What the parts share: their options, and how tables and figures are written."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import evalfdr as ef
from evalfdr.simulate import Performance
from matplotlib.figure import Figure

from benches.harness import marker, table

Study = dict[str, Performance]
#: For each panel's title, a study at each signal strength.
Panels = Mapping[str, Mapping[float, Study]]


@dataclass(frozen=True)
class Job:
    out: Path
    data: Path | None
    quick: bool

    def study(self, setting: Callable, procedures: object, runs: int, quick_runs: int) -> Study:
        return ef.simulate.study(setting, procedures, quick_runs if self.quick else runs, n_jobs=-1)

    def table(self, name: str, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
        text = f"{marker(name)}\n\n{table(header, rows)}\n"
        (self.out / f"{name}.md").write_text(text, "utf-8")
        print(text, flush=True)

    def save(self, name: str, figure: Figure) -> None:
        figure.savefig(self.out / f"{name}.png", dpi=90)

    def curves(
        self, name: str, panels: Panels, measure: str, columns: int, alpha: float | None = None
    ) -> None:
        """A measure against μ, with bars of two standard errors."""
        rows = -(-len(panels) // columns)
        figure = Figure((3.6 * columns + 2, 3 * rows), layout="constrained")
        axes = figure.subplots(rows, columns, squeeze=False).flat
        for ax, (title, studies) in zip(axes, panels.items(), strict=False):
            for method in next(iter(studies.values())):
                values, errors = zip(
                    *(getattr(own[method], measure) for own in studies.values()), strict=True
                )
                ax.errorbar(
                    list(studies), values, [2 * e for e in errors], marker=".", label=method
                )
            if alpha:
                ax.axhline(alpha, color="black", linestyle=":")
            ax.set(
                title=title,
                xlabel="μ",
                ylabel={"fdr": "FDR", "power": "power"}.get(measure, "variance of the FDP"),
            )
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right upper")
        self.save(f"{name}-{measure}", figure)


def fdr_cell(found: Performance, alpha: float) -> str:
    """Bold where the FDR is more than two standard errors above α."""
    above = found.fdr.value > alpha + 2 * found.fdr.standard_error
    return f"**{found.fdr.value:.3f}**" if above else f"{found.fdr.value:.3f}"
