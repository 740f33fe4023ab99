"""A result as people read it, in a terminal or a notebook."""

import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from evalfdr._checks.warnings import is_warning
from evalfdr._types import Array

if TYPE_CHECKING:
    from evalfdr._results.result import Result

_MAX_SHOWN = 10
_WRAPPER = textwrap.TextWrapper(
    width=100, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False
)


def as_text(result: "Result[Any, Any]") -> str:
    details = [detail_line(title, text) for title, text in _details(result)]
    return "\n".join([_headline(result), *details])


def detail_line(title: str, text: str) -> str:
    return _WRAPPER.fill(f"{title}: {text}")


def as_html(result: "Result[Any, Any]", selected: Array | None) -> str:
    """Everything is escaped, since labels come from users' files."""
    details = _details(result)
    if selected is not None:
        labels = ", ".join(map(str, selected[:_MAX_SHOWN].tolist())) or "nothing"
        details.append(("selected", f"{labels}, …" if len(selected) > _MAX_SHOWN else labels))
    tables = "<table>" + "".join(_html_row("td", detail) for detail in details) + "</table>"
    if groups := getattr(result, "groups", None):
        tables += _html_groups(groups)
    # The classes keep notebooks from reading $…$ in a label as mathematics.
    headline = _escaped(_headline(result))
    return f'<div class="tex2jax_ignore mathjax_ignore"><b>{headline}</b>{tables}</div>'


def _headline(result: "Result[Any, Any]") -> str:
    n_rejected = np.sum(result.n_rejected)
    n_tests = np.sum(result.n_tests)
    line = f"{result.method}: {n_rejected:,} of {n_tests:,} rejected at α = {result.alpha:g}"
    if np.ndim(result.n_tests):
        line += f", in {np.size(result.n_tests):,} families"
    if n_missing := np.sum(result.n_missing):
        fate = "" if result._keeps_missing_in_family else " left out"
        line += f" ({n_missing:,} missing{fate})"
    return line


def _details(result: "Result[Any, Any]") -> list[tuple[str, str]]:
    """The lines below the headline, each as a title and a text."""
    details = []
    if isinstance(result.threshold, float) and np.isfinite(result.threshold):
        details.append(("threshold", f"{result.threshold:.4g}"))
    if isinstance(result.null_share, float):
        details.append(("null share", f"{result.null_share:.3g}"))
    details.append(("guarantee", result.guarantee))
    details += [("warning" if is_warning(note) else "note", note) for note in result.notes]
    return details


def _html_groups(groups: dict[str, Array]) -> str:
    names = ("group", "n_tests", "n_rejected")
    rows = [_html_row("th", names)]
    for cells in zip(*(groups[name][:_MAX_SHOWN] for name in names), strict=True):
        rows.append(_html_row("td", cells))
    if (n_hidden := len(groups["group"]) - _MAX_SHOWN) > 0:
        rows.append(_html_row("td", [f"and {n_hidden:,} more"]))
    return f"<table>{''.join(rows)}</table>"


def _html_row(tag: str, cells: Iterable[object]) -> str:
    markup = (f'<{tag} style="text-align:left">{_escaped(cell)}</{tag}>' for cell in cells)
    return f"<tr>{''.join(markup)}</tr>"


def _escaped(value: object) -> str:
    # Only notebooks need this module, so other programs are spared loading it.
    import html

    return html.escape(str(value))
