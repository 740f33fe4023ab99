"""Columns of text as numbers or labels. A cell that could mean two things is an error."""

import polars as pl

from evalfdr._tables.table import Table

#: In upper case. These alone are missing as labels, where "None" or "-" may be a real one.
MISSING_LABELS = ["", "NA", "N/A", "#N/A", "<NA>", "NAN", "."]
MISSING = [*MISSING_LABELS, "N.A.", "#NA", "#NV", "-NAN", "NULL", "NONE", "\\N", "-", "–", "—"]
_THOUSANDS = r"^[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{decimal}\d*)?$"


def numbers(table: Table, column: int, *, probabilities: bool = False) -> pl.Series:
    """`probabilities` also teach the file's decimal mark: a comma in one cannot group thousands."""
    values, unread = _parse(table, column, probabilities)
    if len(unread):
        raise _unreadable(table, unread[0], column)
    return values


def compact(table: Table, column: int) -> pl.Series | None:
    """Text as numbers, or None if the rest of its column could change how a cell is read."""
    own = _computed(table, column)
    if not is_text(own):
        return own
    values, doubtful = _parse_plainly(own.cast(pl.String))
    return None if doubtful.any() else values


def covariate(table: Table, column: int) -> pl.Series:
    """Numbers, or labels if most cells are not numbers."""
    name, own = table.names[column], _computed(table, column)
    if not is_text(own):
        return own.alias(name)
    values, unread = _parse(table, column, False)
    if not len(unread):
        return values.alias(name)
    digits = own.str.contains(r"^[\s<>≤≥=+−-]*[\d.,\s]*\d[\d.,\s]*([eE][+-]?\d+)?%?\s*$")
    if 2 * digits.sum() < len(unread) + values.count():
        return labels(table, column)
    raise _unreadable(
        table, unread[0], column, ", or pass the column with --category if it holds labels"
    )


def labels(table: Table, column: int) -> pl.Series:
    own = _computed(table, column).alias(table.names[column])
    if not is_text(own):
        return own
    distinct = own.cast(pl.String).unique().drop_nulls()
    clean = distinct.str.replace_all("[\u00a0\u202f]", " ").str.strip_chars().str.normalize("NFC")
    clean = clean.scatter(clean.str.to_uppercase().is_in(MISSING_LABELS).arg_true(), None)
    return own if clean.equals(distinct) else own.cast(pl.String).replace(distinct, clean)


def _computed(table: Table, column: int) -> pl.Series:
    own = table.frame[:, column]
    if cell := table.uncomputed.get(own.name):
        raise ValueError(
            f"cell {cell}, in column {table.names[column]!r}, holds a formula with no stored "
            "value; open the workbook in a spreadsheet and save it"
        )
    return own


def is_text(own: pl.Series) -> bool:
    return own.dtype in (pl.String, pl.Categorical, pl.Enum, pl.Null)


def _parse(table: Table, column: int, probabilities: bool) -> tuple[pl.Series, pl.Series]:
    """The values, and the rows that are neither a number nor missing."""
    own = _computed(table, column)
    if own.dtype.is_numeric():
        return own if own.dtype.is_float() else own.cast(pl.Float64), pl.Series(dtype=pl.UInt32)
    if not is_text(own):
        raise ValueError(f"column {table.names[column]!r} holds {own.dtype}, not numbers")
    own = own.cast(pl.String)
    values, rows = _parse_plainly(own)
    if not probabilities and (rows.any() or table.decimal_comma):
        # A point may group thousands here, so cells that read as numbers need a second look.
        rows |= values.is_finite().fill_null(False)
    rows = rows.arg_true()
    if not len(rows):
        return values, rows
    text = _unadorned(own[rows])
    if probabilities:
        table.decimal_comma = text.str.contains(r"^\d*,\d").any()
    text = (
        text.str.replace(",", ".")
        if probabilities
        else _without_grouping(text, table.decimal_comma)
    )
    percent = text.str.ends_with("%")
    parsed = text.str.strip_suffix("%").str.strip_chars().cast(pl.Float64, strict=False)
    return values.scatter(rows, parsed / (1 + 99 * percent.cast(pl.Float64))), rows.filter(
        parsed.is_null()
    )


def _parse_plainly(own: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The values, and which cells are neither a plain number nor missing."""
    cast = own.to_frame().lazy().select(pl.all().cast(pl.Float64, strict=False))
    values = cast.collect(engine="streaming").to_series()
    rows = own.is_not_null() & values.is_null()
    if rows.any():
        missing = own.filter(rows).str.strip_chars().str.to_uppercase().is_in(MISSING)
        rows = rows.scatter(rows.arg_true(), ~missing)
    return values, rows


def _unadorned(text: pl.Series) -> pl.Series:
    # Spreadsheets guard text with ' or ="…", and group thousands with spaces or apostrophes.
    text = text.str.strip_chars().str.replace(r"""^'|^="(.*)"$""", "$1")
    text = text.str.replace_many(list("−０１２３４５６７８９．"), list("-0123456789."))
    text = text.str.replace(r"(\d)[dD]([+-]?\d+)$", "${1}e$2")
    return text.str.replace_all(r"\b[\s'’](\d{3})\b", "$1")


def _without_grouping(text: pl.Series, decimal_comma: bool) -> pl.Series:
    """Cells with a decimal point and no grouping. One that contradicts the rest becomes null.

    The decimal mark is the one that the column shows, as 1,5 does and 1,500 does not. Failing
    that, it is the p-values'.
    """
    point, comma = (
        (
            text.str.contains(rf"\{mark}\d*([eE].*)?%?$")
            & ~text.str.contains(_THOUSANDS.format(group=mark, decimal=other))
        ).any()
        for mark, other in (".,", ",.")
    )
    group, decimal = (".", ",") if (decimal_comma if point == comma else comma) else (",", ".")
    cell = pl.col(text.name)
    grouped = cell.str.contains(_THOUSANDS.format(group=group, decimal=decimal))
    plain = cell.str.replace_all(group, "", literal=True).str.replace(decimal, ".", literal=True)
    return (
        text.to_frame()
        .select(pl.when(grouped | ~cell.str.contains(group, literal=True)).then(plain))
        .to_series()
    )


def _unreadable(table: Table, row: int, column: int, otherwise: str = "") -> ValueError:
    place, cell = table.cell(row, column)
    bound = cell.strip().startswith(("<", ">", "≤", "≥"))
    cause = "is a bound, not a number" if bound else "cannot be read as a number"
    return ValueError(
        f"{place}: {cell[:40]!r} {cause}; give the exact value, or NA if there is none{otherwise}"
    )
