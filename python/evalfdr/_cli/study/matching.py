"""Matches the samples of a matrix with the rows of the sample sheet, by their ids."""

from argparse import Namespace
from collections import Counter
from typing import NamedTuple

import numpy as np
import polars as pl

from evalfdr._cli.table_checks import names_a_total
from evalfdr._tables.columns import cells
from evalfdr._tables.columns.names import find_column, listed
from evalfdr._tables.matrix import read_number_columns
from evalfdr._tables.table import Table, TableColumn
from evalfdr._types import Array

#: The ids in a matrix are looked for among this many columns at its start, and in its last column,
#: where pandas puts an index.
_N_LEADING_COLUMNS = 10


class MatchedStudy(NamedTuple):
    #: A row for each sample that both files have, and a column for each feature.
    values: Array
    #: The sheet's rows for those samples, in the same order.
    sheet: Table
    #: The columns that identify the features, with a row for each. The first holds their names.
    features: Table
    sample_ids: list[str]
    warnings: list[str]


class _Match(NamedTuple):
    """One way in which the two files may name the same samples."""

    n_shared: int
    sheet_position: int
    #: The column of the matrix that holds the ids, or None if they are its header.
    matrix_position: int | None


def match_samples(options: Namespace, matrix_blocks: list[Table], sheet: Table) -> MatchedStudy:
    head = matrix_blocks[0]
    width = len(head.names)
    ids_by_place: dict[int | None, list[str | None]] = {}
    if options.features_in != "columns":
        ids_by_place[None] = _as_ids(pl.Series(head.names))
    if options.features_in != "rows":
        for position in sorted({*range(min(width, _N_LEADING_COLUMNS)), width - 1}):
            column = pl.concat(block.frame[:, position] for block in matrix_blocks)
            ids_by_place[position] = _as_ids(column)
    match = _best_match(options, ids_by_place, sheet)
    matrix_ids = ids_by_place[match.matrix_position]
    sheet_ids = _as_ids(sheet.frame[:, match.sheet_position])
    shared = (set(matrix_ids) & set(sheet_ids)) - {None}
    _refuse_repeats(matrix_ids, shared, options.matrix)
    _refuse_repeats(sheet_ids, shared, options.samples)

    sample_positions = [position for position, name in enumerate(matrix_ids) if name in shared]
    if match.matrix_position is None:
        values = np.vstack(
            [read_number_columns(block, sample_positions) for block in matrix_blocks]
        ).T
        features, unmatched = _annotation_columns(matrix_blocks, sample_positions)
    else:
        feature_positions = _feature_columns(head, match.matrix_position, sheet)
        blocks = [read_number_columns(block, feature_positions) for block in matrix_blocks]
        values = np.vstack(blocks)[sample_positions]
        names = pl.DataFrame({"0": [head.names[k] for k in feature_positions]}, {"0": pl.String})
        features = _like(head, ["feature"], names)
        unmatched = [name for name in matrix_ids if name not in shared]

    sample_ids = [str(matrix_ids[position]) for position in sample_positions]
    row_of_id = {name: row for row, name in enumerate(sheet_ids)}
    rows = [row_of_id[name] for name in sample_ids]
    only_in_sheet = [name for name in sheet_ids if name not in shared]
    warnings = _name_unmatched(unmatched, options.matrix, options.samples)
    warnings += _name_unmatched(only_in_sheet, options.samples, options.matrix)
    if features.frame.height and names_a_total(last_name := features.frame[-1, 0]):
        warnings.append(
            f"The last feature, {last_name!r}, looks like a total but was tested. If it is one, "
            "remove it."
        )
    matched_sheet = sheet.with_rows(sheet.frame[rows], sheet.line_numbers[rows])
    return MatchedStudy(values, matched_sheet, features, sample_ids, warnings)


def _as_ids(column: pl.Series) -> list[str | None]:
    """The cells as text. A list or a struct in a Parquet file is no id."""
    if column.dtype.is_nested():
        return [None] * len(column)
    ids: list[str | None] = column.cast(pl.String, strict=False).str.strip_chars().to_list()
    return [name or None for name in ids]


def _best_match(
    options: Namespace, ids_by_place: dict[int | None, list[str | None]], sheet: Table
) -> _Match:
    """Finds the column of the sheet, and the place in the matrix, that share the most ids."""
    sheet_positions = list(range(len(sheet.names)))
    if options.id is not None:
        sheet_positions = [find_column(sheet, options.id, "--id")]
    id_sets = {place: set(ids) for place, ids in ids_by_place.items()}
    matches = []
    for position in sheet_positions:
        sheet_ids = set(_as_ids(sheet.frame[:, position])) - {None}
        for place, ids in id_sets.items():
            n_shared = len(sheet_ids & ids)
            # Values that agree by chance, as counts do with ages, are few of either file's.
            if n_shared >= max(2, min(sheet.frame.height, len(ids_by_place[place])) / 2):
                matches.append(_Match(n_shared, position, place))
    if not matches:
        first_ids = _as_ids(sheet.frame[:, sheet_positions[0]])
        raise ValueError(
            f"no column of {options.samples} holds the sample ids of {options.matrix}, in its "
            f"header or in a column; the sheet has ids such as {listed(first_ids[:3])}"
        )

    def is_named(match: _Match) -> bool:
        """Whether the ids are more than whole numbers, which may just count the rows."""
        return not all(
            map(str.isdigit, filter(None, _as_ids(sheet.frame[:, match.sheet_position])))
        )

    named_matches = list(filter(is_named, matches))
    matches = named_matches or matches
    if len({match.matrix_position is None for match in matches}) > 1:
        raise ValueError(
            f"the sample ids fit both the header and a column of {options.matrix}; pass "
            "--features-in rows, or --features-in columns"
        )
    return max(matches, key=lambda match: match.n_shared)


def _refuse_repeats(ids: list[str | None], shared: set[str | None], file_name: str) -> None:
    repeated = [name for name, count in Counter(ids).items() if count > 1 and name in shared]
    if repeated:
        raise ValueError(
            f"{file_name} repeats the samples {listed(repeated)}; give each its own id, and name "
            "the individuals with --subjects"
        )


def _annotation_columns(
    blocks: list[Table], sample_positions: list[int]
) -> tuple[Table, list[str | None]]:
    """Returns the columns that describe the features, and the names of the other columns.

    Those others hold numbers, so they may be samples that the sheet lacks.
    """
    head = blocks[0]
    kept = []
    unmatched: list[str | None] = []
    columns: list[pl.Series] = []
    for position in sorted(set(range(len(head.names))) - set(sample_positions)):
        column = pl.concat(block.frame[:, position] for block in blocks)
        name = head.names[position]
        is_index = position == 0 or name.startswith("__index_level_")
        if not is_index and _holds_numbers(column):
            unmatched.append(name)
            continue
        # The first column may be a sample too, if the features have no names.
        if position == 0 and _holds_numbers(column) and column.is_duplicated().any():
            unmatched.append(name)
        kept.append(name)
        columns.append(column.alias(str(len(columns))))
    if not columns:
        n_rows = sum(block.frame.height for block in blocks)
        kept = ["row"]
        columns = [pl.int_range(1, n_rows + 1, eager=True).alias("0")]
    return _like(head, kept, pl.DataFrame(columns)), unmatched


def _holds_numbers(column: pl.Series) -> bool:
    labels = cells.read_labels(TableColumn("", column, lambda row: ("", "")))
    return 2 * cells.numbers_or_nulls(column).count() >= labels.count()


def _feature_columns(head: Table, id_position: int, sheet: Table) -> list[int]:
    """The positions of the features. A column that the sheet has too describes the samples."""
    sheet_names = set(sheet.names)
    positions = [
        position
        for position, name in enumerate(head.names)
        if position != id_position and name not in sheet_names
    ]
    if not positions:
        raise ValueError("the matrix has no column that the sample sheet lacks, so no feature")
    return positions


def _like(head: Table, names: list[str], frame: pl.DataFrame) -> Table:
    """A table of these columns, to be written in the style of the matrix."""
    return Table(
        names,
        frame,
        pl.int_range(frame.height, eager=True),
        separator=head.separator,
        has_text_cells=head.has_text_cells,
        is_from_text_file=head.is_from_text_file,
    )


def _name_unmatched(ids: list[str | None], file_name: str, other_name: str) -> list[str]:
    if not ids:
        return []
    return [f"Left out, because {file_name} has them and {other_name} does not: {listed(ids)}."]
