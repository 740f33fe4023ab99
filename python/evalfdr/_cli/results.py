"""The second pass over the files, which puts the results beside each block of rows."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from evalfdr._cli import progress
from evalfdr._cli.columns import Shape
from evalfdr._cli.methods import Found
from evalfdr._tables.output import Output
from evalfdr._tables.source import Files
from evalfdr._tables.table import Table
from evalfdr._types import Array, Mask


def with_results(
    files: Files, shape: Shape, found: Found, unit: float, only_rejected: bool, shown: bool
) -> Output:
    """`unit` is that of the column of p-values. Its notes are added to those of `files.head`."""
    head, result, used, chosen = files.head, found.result, shape.used, shape.chosen
    columns: dict[str, Array] = {"rejected": result.rejected, "evalue": result.evalues}
    if found.adjusted is not None:
        columns["adjusted"] = found.adjusted
    if chosen is not None:
        fate = "" if only_rejected else "; they are written back"
        head.notes.append(
            f"--where left {shape.rows - result.rejected.size:,} rows untested{fate}."
        )
    added = _unused_names(list(columns), head)
    whole = len(used) == len(head.names)

    def blocks(joined: str | None) -> Iterator[Table]:
        row = test = 0
        with progress.bar(files, "writing", shown) as advance:
            for file in files.each:
                for block in file.blocks(None, joined if whole else None):
                    tested = np.ones(block.frame.height, bool)
                    tested = tested if chosen is None else chosen[row : row + tested.size]
                    tests = slice(test, test + int(np.count_nonzero(tested)))
                    row, test = row + tested.size, tests.stop
                    parts = [_spread(own[tests], tested) for own in columns.values()]
                    # Adding 0 turns −0 into 0.
                    parts[2:] = [adjusted * unit + 0.0 for adjusted in parts[2:]]
                    pairs = zip(added, parts, strict=True)
                    new = [pl.Series(name, own, nan_to_null=True) for name, own in pairs]
                    frame = block.frame if whole else block.frame[:, used]
                    block = block.holding(frame.hstack(new), block.lines)
                    yield block.rows(parts[0]) if only_rejected else block
                    advance(file)
        if row != shape.rows:
            raise ValueError("the input changed while it was being read")

    names = [head.names[k] for k in used] + added
    height = result.n_rejected if only_rejected else shape.rows
    return Output(replace(head, names=names), height, used.index(shape.p), blocks)


def _spread(part: Array, tested: Mask) -> Array:
    if part.size == tested.size:
        return part
    blank: Any = False if part.dtype == np.bool_ else np.nan
    whole = np.full(tested.size, blank)
    whole[tested] = part
    return whole


def _unused_names(wanted: list[str], head: Table) -> list[str]:
    """Under a common suffix, if any of them is taken."""
    suffixes = ("", *(f"_{k}" for k in range(2, len(head.names) + 3)))
    choices = ([name + suffix for name in wanted] for suffix in suffixes)
    added = next(own for own in choices if not set(own) & set(head.names))
    if added != wanted:
        head.notes.append(f"The usual names are taken, so the new columns are {added}.")
    return added
