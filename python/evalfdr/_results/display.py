"""A result as people read it, in a terminal or a notebook."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from evalfdr._checks.warnings import is_warning
from evalfdr._types import Array

if TYPE_CHECKING:
    from evalfdr._results.result import Result

_MAX_SHOWN = 10
_WIDTH = 100
_WRAPPER = textwrap.TextWrapper(
    width=_WIDTH, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False
)


def as_text(result: "Result[Any, Any]", more_warnings: Sequence[str] = ()) -> str:
    """`more_warnings` are those that are not among the result's notes."""
    statement = _plain_statement(result, bool(more_warnings))
    details = _details(result) + [("warning", warning) for warning in more_warnings]
    lines = [textwrap.fill(statement, _WIDTH, break_on_hyphens=False), f"  {_run_line(result)}"]
    return "\n".join(lines + [_WRAPPER.fill(f"{title}: {text}") for title, text in details])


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
    opening = f"<p><b>{_escaped(_plain_statement(result))}</b></p>{_escaped(_run_line(result))}"
    return f'<div class="tex2jax_ignore mathjax_ignore">{opening}{tables}</div>'


def _plain_statement(result: "Result[Any, Any]", has_more_warnings: bool = False) -> str:
    """The number of discoveries and what is promised of them, in everyday words."""
    guarantee = result._guarantee
    if np.ndim(result.n_tests):
        guarantee = replace(guarantee, is_per_family=True)
    statement = f"{result._count_in_words()}. {guarantee.in_plain_words(result.alpha)}"
    if guarantee.is_proved and (has_more_warnings or any(map(is_warning, result.notes))):
        statement += " A warning below puts that in doubt."
    return statement


def _run_line(result: "Result[Any, Any]") -> str:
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
    """The lines below the counts, each as a title and a text."""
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
