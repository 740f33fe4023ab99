"""A result as people read it."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from evalfdr._results.result import Result


def text(result: "Result") -> str:
    lines = [
        textwrap.fill(f"{title}: {body}", 100, initial_indent="  ", subsequent_indent="    ")
        for title, body in _details(result)
    ]
    return "\n".join([_headline(result), *lines])


def _headline(result: "Result") -> str:
    found, tests = np.sum(result.n_rejected), np.sum(result.n_tests)
    line = f"{result.method}: {found:,} of {tests:,} rejected at α = {result.alpha:g}"
    if np.ndim(result.n_tests):
        line += f", in {np.size(result.n_tests):,} families"
    missing = np.sum(result.n_missing)
    return f"{line} ({missing:,} missing left out)" if missing else line


def _details(result: "Result") -> list[tuple[str, str]]:
    threshold = result.threshold
    shown = isinstance(threshold, float) and np.isfinite(threshold)
    return [
        *([("threshold", f"{threshold:.4g}")] if shown else []),
        ("guarantee", result.guarantee),
        *(("note", note) for note in result.notes),
    ]
