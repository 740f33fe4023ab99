"""What the command reports beside the table: the printed summary, its JSON form, and the figure."""

import datetime
import json
import math
from pathlib import Path
from typing import IO, Any

import numpy as np

import evalfdr as ef
from evalfdr._cli.families import TestedTable
from evalfdr._cli.procedures import Family
from evalfdr._results import display

_SUMMARY_FIELDS = (
    *("n_rejected", "n_tests", "n_missing"),
    *("alpha", "method", "threshold", "guarantee"),
)
_FIGURE_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "eps", "tif", "tiff")


def as_text(p_name: str, tested: TestedTable) -> str:
    return f"p-values: column {p_name!r}\n{display.as_text(tested.result, tested.warnings)}"


def write_summary(tested: TestedTable, file: IO[bytes]) -> None:
    summary = _summary_fields(tested.result)
    summary["notes"] += tested.warnings
    if tested.family_results:
        summary["families"] = [
            {"family": label, **_summary_fields(result)} for label, result in tested.family_results
        ]
    file.write(json.dumps(_for_json(summary), indent=2, allow_nan=False).encode() + b"\n")


def _summary_fields(result: ef.Result) -> dict[str, Any]:
    fields = {name: getattr(result, name) for name in _SUMMARY_FIELDS}
    fields["notes"] = list(result.notes)
    if result.null_share is not None:
        fields["null_share"] = result.null_share
    if isinstance(result, ef.MirrorResult):
        fields |= {"mirrors": result.mirrors, "leave_one_out": result.leave_one_out}
    if isinstance(result, ef.GroupResult):
        fields["groups"] = result.groups
    if isinstance(result, ef.ControlResult):
        fields["n_controls"] = result.n_controls
    if isinstance(result, ef.AssociationResult):
        fields |= {
            name: getattr(result, name) for name in ("confidence", "n_permutations", "n_factors")
        }
    return fields


def _for_json(value: Any) -> Any:
    """The value in types that JSON has. It has no infinity, so an infinite threshold is null."""
    if isinstance(value, dict):
        return {name: _for_json(item) for name, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_for_json(item) for item in value]
    if isinstance(value, np.generic):
        is_time = value.dtype.kind in "mM"
        value = str(value) if is_time else value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return value if value is None or isinstance(value, int | str) else str(value)


def check_figure(name: str) -> None:
    """Refuses a figure that could not be written, before any work is done."""
    # The import fails with advice if matplotlib is missing.
    import evalfdr.plot  # noqa: F401

    if figure_format(name) not in _FIGURE_FORMATS:
        raise ValueError(
            f"--plot needs a name that ends in .png, .pdf, .svg, .jpg, .eps or .tif; got {name!r}"
        )


def write_figure(columns: Family, result: ef.Result, name: str, file: IO[bytes]) -> None:
    """Draws the histogram, and beside it the first covariate or the groups, if there are any."""
    from matplotlib.figure import Figure

    p = columns.p.linear()
    n_panels = 2 if columns.covariates is not None or isinstance(result, ef.GroupResult) else 1
    figure = Figure((6.4 * n_panels, 4.4), layout="constrained")
    axes = figure.subplots(1, n_panels, squeeze=False)[0]
    ef.plot.histogram(p, result, ax=axes[0])
    if columns.covariates is not None:
        ef.plot.boundary(p, columns.covariates[:, 0], result, ax=axes[1])
    elif isinstance(result, ef.GroupResult):
        ef.plot.groups(result, ax=axes[1])
    figure.savefig(file, format=figure_format(name), dpi=120)


def figure_format(name: str) -> str:
    return Path(name).suffix[1:].lower()
