"""From the options and the files to the columns of the test."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from evalfdr._cli import cautions
from evalfdr._cli.gather import Wanted, gather
from evalfdr._cli.methods import Family
from evalfdr._cli.where import Where
from evalfdr._tables import cells, names
from evalfdr._tables.p_values import on_scale
from evalfdr._tables.source import Files
from evalfdr._tables.table import Table
from evalfdr._types import Mask


class Shape(NamedTuple):
    """What writing the table back needs to know of it."""

    p: int
    rows: int
    #: With `--where`, the rows that are tested.
    chosen: Mask | None
    #: The columns that have a name or any content.
    used: list[int]


@dataclass
class _Kept(Table):
    """One column of the tested rows. The files are read again to place a cell."""

    locate: Callable[[int], tuple[str, str]] | None = None

    def cell(self, row: int, column: int) -> tuple[str, str]:
        assert self.locate is not None
        return self.locate(row)


def read_columns(options: Namespace, files: Files) -> tuple[Family, pl.DataFrame, Shape, list[str]]:
    """The columns of the test, those that part its families, and warnings about them."""
    head = files.head
    position, where = names.p_column(head, options.p), Where(head, options.where)

    def find(flag: str, *wanted: str | None) -> list[int]:
        found = [names.find(head, name, flag) for name in wanted if name]
        if position in found:
            raise ValueError(
                f"{flag} {wanted[found.index(position)]} is the p-value column; side information "
                "must not depend on it"
            )
        return found

    by, group = find("--by", *options.by), find("--group", options.group)
    numeric = find("--covariate", *options.covariate)
    labelled = find("--category", *options.category)
    weights = [] if group or numeric or labelled else find("--weights", options.weights)
    terms = {k for k, name in enumerate(head.names) if cautions.may_hold_terms(name)}
    terms -= {*by, *group, *where.allowed}
    held = gather(
        files, Wanted(position, {*by, *group, *labelled}, {*numeric, *weights}, terms), where
    )
    head.decimal_comma, chosen = held.decimal_comma, held.chosen

    def named(role: str, column: int) -> pl.Series:
        return held.column(role, column).alias(head.names[column])

    def kept(column: int, values: pl.Series) -> Table:
        def locate(row: int) -> tuple[str, str]:
            return files.cell(row if chosen is None else int(np.flatnonzero(chosen)[row]), column)

        name, frame, comma = head.names[column], values.to_frame("0"), head.decimal_comma
        return _Kept(
            [name], frame, head.lines, decimal_comma=comma, notes=head.notes, locate=locate
        )

    def frame(columns: list[pl.Series]) -> Any:
        return pl.DataFrame({column.name: column for column in columns})

    p = on_scale(held.p, kept(position, pl.Series()), 0, options.scale)
    x = [cells.covariate(kept(k, held.column("numbers", k)), 0) for k in numeric]
    x += [named("labels", k).cast(pl.String) for k in labelled]
    family = Family(
        p,
        named("labels", *group) if group else None,
        frame(x) if x else None,
        cells.numbers(kept(weights[0], held.column("numbers", weights[0])), 0) if weights else None,
    )
    alarms = cautions.model_terms([named(*key) for key in sorted(held.pieces) if key[0] == "terms"])
    alarms += cautions.outcomes(head, numeric + weights) + held.alarms
    used = [k for k, name in enumerate(head.names) if name or k in held.filled]
    shape = Shape(position, held.rows, chosen, used)
    return family, frame([named("labels", k) for k in by]), shape, alarms
