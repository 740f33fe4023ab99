"""Finding columns by name, whatever the letter case, spaces and punctuation."""

import unicodedata

from evalfdr._cli.table import Table

_RAW_STEMS = ("p", "pval", "pvals", "pvalue", "pvalues")
_RAW = {
    *(
        form
        for stem in _RAW_STEMS
        for form in (stem, f"raw{stem}", f"{stem}raw", f"nominal{stem}", f"{stem}nominal")
    ),
    *("unadj", "punadj", "pwald", "plrt", "pscore", "pboltlmm", "prt", "prz", "prf", "prchisq"),
}
_ADJUSTED_PARTS = ("adj", "fdr", "bonf", "holm", "qval", "corrected")
_MOST_LISTED = 30


def key(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def is_p(name: str, wanted: str | None) -> bool:
    """Whether this is the column asked for, or without one, a usual name of raw p-values."""
    if wanted is None:
        return key(name) in _RAW
    return name == wanted or key(name) == key(wanted) != ""


def find(table: Table, wanted: str, flag: str) -> int:
    exact = [k for k, name in enumerate(table.names) if name == wanted]
    found = exact or [k for k, name in enumerate(table.names) if is_p(name, wanted)]
    if not found:
        raise ValueError(
            f"{flag}: there is no column {wanted!r}; the columns are {_listed(table.names)}"
        )
    if len(found) > 1:
        raise ValueError(
            f"{flag}: {wanted!r} fits columns {_listed([k + 1 for k in found])}; rename all but one"
        )
    return found[0]


def p_column(table: Table, wanted: str | None) -> int:
    if wanted is not None:
        found = find(table, wanted, "--p")
        if _is_adjusted(table.names[found]):
            table.notes.append(
                f"{table.names[found]!r} looks like adjusted p-values. The procedures need raw "
                "ones, "
                "and find much less on these."
            )
        return found
    raw = [name for name in table.names if is_p(name, None)]
    if len(raw) == 1:
        return table.names.index(raw[0])
    if raw:
        raise ValueError(
            f"several columns may hold the p-values: {_listed(raw)}; choose one with --p"
        )
    adjusted = list(filter(_is_adjusted, table.names))
    others = [name for name in table.names if name not in adjusted]
    raise ValueError(
        f"no column has a usual name for raw p-values; choose one with --p from {_listed(others)}"
        + (f" (not {_listed(adjusted)}: those are adjusted already)" if adjusted else "")
    )


def _is_adjusted(name: str) -> bool:
    own = key(name)
    return (
        "unadj" not in own
        and "uncorrected" not in own
        and any(part in own for part in _ADJUSTED_PARTS)
    )


def _listed(names: list[str] | list[int]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(map(repr, names[:_MOST_LISTED])) + (f" and {more} more" if more > 0 else "")
