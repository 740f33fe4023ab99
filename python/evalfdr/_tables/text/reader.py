"""Reads a text file in blocks of whole rows. Every cell stays the text that was typed."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import polars as pl

from evalfdr import _kernels
from evalfdr._tables.columns.header import HeaderOptions
from evalfdr._tables.limits import MemoryBudget
from evalfdr._tables.prefetch import ClosableIterator, prefetched
from evalfdr._tables.rows import frame_of, row_rules
from evalfdr._tables.storage.content import PIECE_BYTES, FileContent
from evalfdr._tables.table import RestartReading, Table, TableFormat, TableReader
from evalfdr._tables.text.encoding import Decoder
from evalfdr._tables.text.layout import WHITESPACE, find_layout

#: Each column of a block has a cost of its own, so wide tables get larger blocks.
_BYTES_PER_COLUMN = 1 << 12
#: After this many lines, the size of the whole file is estimated from them.
_LINES_FOR_ESTIMATE = 10**6


class TextReader(TableReader):
    """One file of delimited text, which may be compressed and in any encoding."""

    format = TableFormat.TEXT

    def __init__(
        self,
        content: FileContent,
        options: HeaderOptions,
        encoding: str | None,
        budget: MemoryBudget,
    ) -> None:
        self._content = content
        self._options = options
        self._budget = budget
        self._decoder = Decoder(content, encoding, budget)
        self._ignores_quotes = False
        try:
            self._find_layout()
        except RestartReading:
            # The first lines were not UTF-8, and the decoder has chosen another encoding.
            self._find_layout()

    def notes(self) -> list[str]:
        notes = list(self._decoder.notes)
        if self._short_rows:
            notes.append(
                f"{sum(self._short_rows.values()):,} rows have fewer cells than the header, first "
                f"at line {min(self._short_rows)}. Their last cells were taken as empty; check "
                "that the file is not damaged."
            )
        return notes

    def warnings(self) -> list[str]:
        if self._swallowing_line is None:
            return self._layout.warnings
        return [
            *self._layout.warnings,
            f"A quoted cell at line {self._swallowing_line} runs over several lines, each of which "
            "looks like a whole row. They were read as one row. If its quotes are stray ones, such "
            "as inch marks, remove them, or those rows are not tested.",
        ]

    def read_blocks(
        self, positions: Collection[int] | None = None, *, join_with: str | None = None
    ) -> ClosableIterator[Table]:
        width = len(self.head.names)
        columns = list(range(width)) if positions is None else sorted({0, *positions})
        # This empty block makes sure that a file without rows has one too.
        yield self.head
        # One thread reads the text and another parses it, while the caller uses an earlier block.
        parsed = self._parse_blocks(join_with or columns)
        try:
            with prefetched(parsed, is_enabled=not self._content.is_pipe) as blocks:
                for block in blocks:
                    if join_with:
                        frame = frame_of(block, columns_read=[0], width=1)
                    else:
                        frame = frame_of(block, columns, width)
                    yield replace(
                        self.head,
                        frame=frame,
                        line_numbers=pl.Series(block.lines),
                        is_joined=bool(join_with),
                    )
        except RestartReading:
            self._find_layout()
            raise

    def _find_layout(self) -> None:
        """Finds the layout, and forgets what an earlier attempt at reading the file had noticed."""
        layout = find_layout(self._decoder.texts(), self._options, self._budget)
        self._budget.check_width(len(layout.header.names))
        self._layout = layout
        quoting = "off" if self._ignores_quotes else layout.quoting
        self._dialect = _kernels.Dialect(layout.separator, quoting, layout.padded)
        self._rules = row_rules(layout.header)
        self.head = Table.empty(
            layout.header.names,
            separator="\t" if layout.separator in (WHITESPACE, " ") else layout.separator,
            has_header=self._options.has_header,
        )
        #: Each block's number of short rows, under the line of its first. A second pass over the
        #: file then counts none of them twice.
        self._short_rows: dict[int, int] = {}
        #: The first line at which a quoted cell seems to have swallowed whole rows.
        self._swallowing_line: int | None = None
        self._uses_quotes = layout.quoting == "lenient"

    def _body(self) -> ClosableIterator[bytes]:
        """The text below the header."""
        to_skip = self._layout.body_start
        for text in self._decoder.texts(max(PIECE_BYTES, _BYTES_PER_COLUMN * len(self.head.names))):
            if len(text) > to_skip:
                yield text[to_skip:]
            to_skip = max(to_skip - len(text), 0)

    def _parse_blocks(self, selection: str | list[int]) -> ClosableIterator[_kernels.TextBlock]:
        """Parses the body. `selection` holds the columns' positions, or a separator to join by."""
        line = self._layout.body_line
        # The start of a record that the last block did not finish.
        unfinished = b""
        is_last = False
        with prefetched(self._body(), is_enabled=not self._content.is_pipe) as texts:
            while not is_last:
                # Adding as much text again keeps the time linear, even if a quote is never closed.
                more_text = _at_least(len(unfinished), texts)
                is_last = not more_text
                text = unfinished + more_text
                self._budget.check_block(len(text))
                block = self._parse_block(text, line, is_last, selection)
                yield block
                unfinished = text[block.consumed :]
                line = block.next_line
                self._budget.check_family(self._min_total_lines(line))
        if self._swallowing_line and not self._uses_quotes:
            self._reread_tabs_without_quoting()

    def _parse_block(
        self, text: bytes, line: int, is_last: bool, selection: str | list[int]
    ) -> _kernels.TextBlock:
        try:
            block = _kernels.read_text_block(
                text, line, is_last, self._dialect, self._rules, selection
            )
        except _kernels.BadQuote:
            self._reread_tabs_without_quoting()
            raise
        self._swallowing_line = self._swallowing_line or block.swallowing_line
        self._uses_quotes |= block.uses_quotes
        n_columns = len(block.columns)
        if block.short_lines.size:
            self._short_rows[int(block.short_lines[0])] = block.short_lines.size
            # Short rows grow to the table's whole width when they are written back.
            n_columns = len(self.head.names)
        self._budget.check_block(len(text), block.lines.size, n_columns)
        return block

    def _reread_tabs_without_quoting(self) -> None:
        """Many programs write tabs and never quote, so a stray quote among tabs is only text."""
        if self._layout.separator == "\t":
            self._ignores_quotes = True
            raise RestartReading from None

    def _min_total_lines(self, lines_read: int) -> int:
        """A low estimate of the file's lines, by which a hopeless file is refused early."""
        size = self._content.size
        bytes_read = self._content.n_bytes_read
        if not size or not bytes_read or lines_read <= _LINES_FOR_ESTIMATE:
            return lines_read
        return max(lines_read, lines_read * size // (4 * bytes_read))


def _at_least(size: int, texts: Iterator[bytes]) -> bytes:
    """The next text, joined with later ones up to this size. It is empty at the end of the file."""
    taken = []
    for text in texts:
        taken.append(text)
        size -= len(text)
        if size <= 0:
            break
    return b"".join(taken)
