"""The summary and the figure."""

import datetime
import json
import math
from pathlib import Path
from typing import IO, Any

import numpy as np

import evalfdr as ef
from evalfdr._cli.methods import Family
from evalfdr._results.display import WRAPPER

_FIELDS = ("n_rejected", "n_tests", "n_missing", "alpha", "method", "threshold", "guarantee")
_FIGURES = ("png", "pdf", "svg", "jpg", "jpeg", "eps", "tif", "tiff")


def text(column: str, result: ef.Result, alarms: list[str]) -> str:
    lines = [WRAPPER.fill(f"warning: {own}") for own in alarms]
    return "\n".join([f"p-values: column {column!r}", str(result), *lines])


def write_summary(
    result: ef.Result, alarms: list[str], each: list[tuple[Any, ef.Result]], file: IO[bytes]
) -> None:
    summary = _fields(result)
    summary["notes"] += alarms
    if each:
        summary["families"] = [{"family": label, **_fields(own)} for label, own in each]
    file.write(json.dumps(_plain(summary), indent=2, allow_nan=False).encode() + b"\n")


def _fields(result: ef.Result) -> dict[str, Any]:
    fields = {name: getattr(result, name) for name in _FIELDS} | {"notes": list(result.notes)}
    if result.null_share is not None:
        fields["null_share"] = result.null_share
    if isinstance(result, ef.MirrorResult):
        fields |= {"mirrors": result.mirrors, "leave_one_out": result.leave_one_out}
    if isinstance(result, ef.GroupResult):
        fields["groups"] = result.groups
    return fields


def _plain(value: Any) -> Any:
    """What JSON can hold. It has no infinity, so "no threshold" is null."""
    if isinstance(value, dict):
        return {name: _plain(own) for name, own in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(own) for own in value]
    if isinstance(value, np.generic):
        value = str(value) if value.dtype.kind in "mM" else value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return value if value is None or isinstance(value, int | str) else str(value)


def check_figure(name: str) -> None:
    import evalfdr.plot  # noqa: F401

    if _suffix(name) not in _FIGURES:
        raise ValueError(
            f"--plot needs a name that ends in .png, .pdf, .svg, .jpg, .eps or .tif; got {name!r}"
        )


def write_figure(family: Family, result: ef.Result, name: str, file: IO[bytes]) -> None:
    from matplotlib.figure import Figure

    p, panels = (
        family.p.linear(),
        2 if family.x is not None or isinstance(result, ef.GroupResult) else 1,
    )
    figure = Figure((6.4 * panels, 4.4), layout="constrained")
    axes = figure.subplots(1, panels, squeeze=False)[0]
    ef.plot.histogram(p, result, ax=axes[0])
    if family.x is not None:
        ef.plot.boundary(p, family.x[:, 0], result, ax=axes[1])
    elif isinstance(result, ef.GroupResult):
        ef.plot.groups(result, ax=axes[1])
    figure.savefig(file, format=_suffix(name), dpi=120)


def _suffix(name: str) -> str:
    return Path(name).suffix[1:].lower()
