"""A result as people read it. Only its public fields are used."""

import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np

from evalfdr._results.checks import Alarm

_MOST_SHOWN = 10
WRAPPER = textwrap.TextWrapper(100, "  ", "    ", break_on_hyphens=False)


def text(result: Any) -> str:
    lines = [WRAPPER.fill(f"{title}: {body}") for title, body in _details(result)]
    return "\n".join([_headline(result), *lines])


def html(result: Any, selected: Any) -> str:
    """Everything is escaped, since labels come from users' files."""
    from html import escape

    def row(tag: str, cells: Iterable[Any]) -> str:
        return (
            "<tr>"
            + "".join(f'<{tag} style="text-align:left">{escape(str(c))}</{tag}>' for c in cells)
            + "</tr>"
        )

    details = _details(result)
    if selected is not None:
        shown = ", ".join(map(str, selected[:_MOST_SHOWN].tolist())) or "nothing"
        details.append(("selected", shown + ", …" * (len(selected) > _MOST_SHOWN)))
    tables = ["".join(row("td", detail) for detail in details)]
    if groups := getattr(result, "groups", None):
        names, more = ("group", "n_tests", "n_rejected"), len(groups["group"]) - _MOST_SHOWN
        rows = zip(*(groups[name][:_MOST_SHOWN] for name in names), strict=True)
        rest = row("td", [f"and {more:,} more"]) if more > 0 else ""
        tables.append(row("th", names) + "".join(row("td", own) for own in rows) + rest)
    body = "".join(f"<table>{table}</table>" for table in tables)
    # The classes keep notebooks from reading $…$ in a label as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(_headline(result))}</b>{body}</div>'
    )


def _headline(result: Any) -> str:
    found, tests = np.sum(result.n_rejected), np.sum(result.n_tests)
    line = f"{result.method}: {found:,} of {tests:,} rejected at α = {result.alpha:g}"
    if np.ndim(result.n_tests):
        line += f", in {np.size(result.n_tests):,} families"
    missing, fate = np.sum(result.n_missing), "" if hasattr(result, "curves") else " left out"
    return f"{line} ({missing:,} missing{fate})" if missing else line


def _details(result: Any) -> list[tuple[str, str]]:
    threshold, share = result.threshold, result.null_share
    shown = isinstance(threshold, float) and np.isfinite(threshold)
    return [
        *([("threshold", f"{threshold:.4g}")] if shown else []),
        *([("null share", f"{share:.3g}")] if isinstance(share, float) else []),
        ("guarantee", result.guarantee),
        *(("warning" if isinstance(note, Alarm) else "note", note) for note in result.notes),
    ]
