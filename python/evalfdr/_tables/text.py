"""A text file as blocks of whole rows."""

import io
from collections.abc import Collection, Iterator
from dataclasses import replace

from evalfdr._tables import delimited
from evalfdr._tables.ahead import Stream, ahead
from evalfdr._tables.content import PIECE, Content
from evalfdr._tables.encoding import Decoder
from evalfdr._tables.layout import WHITESPACE, find_layout
from evalfdr._tables.limits import Budget
from evalfdr._tables.rows import likely_p, tidied
from evalfdr._tables.table import Reread, Source, Table

#: Each column of a block has a cost of its own, so wide tables get larger blocks.
_BYTES_PER_COLUMN = 1 << 12
_MANY_LINES = 10**6


class TextSource(Source):
    kind = "text"

    def __init__(
        self, content: Content, p: str | None, encoding: str | None, budget: Budget
    ) -> None:
        self._p, self._budget, self._quoting = p, budget, True
        self._decoder, self._content = Decoder(content, encoding, budget), content
        try:
            self._begin()
        except Reread:
            self._begin()

    def notes(self) -> list[str]:
        if not self._short:
            return self._decoder.notes
        return [
            *self._decoder.notes,
            f"{sum(self._short.values()):,} rows have fewer cells than the header, first at line "
            f"{min(self._short)}. Their last cells were taken as empty; check that the file is not "
            "damaged.",
        ]

    def blocks(self, wanted: Collection[int] | None, joined: str | None = None) -> Stream[Table]:
        if self._begun_with != (self._decoder.notes, self._quoting):
            self._begin()
        with ahead(self._body(), self._content.size is not None) as texts:
            yield from self._blocks(texts, wanted, joined == self._layout.separator)

    def _begin(self) -> None:
        lines = (line for text in self._decoder.texts() for line in io.BytesIO(text))
        self._layout = find_layout(lines, self._p)
        names, separator = self._layout.header.names, self._layout.separator
        self._budget.check(0, 0, len(names))
        self.head = tidied(Table.empty(names, separator=separator.strip(" ") or "\t"), self._p)
        self._begun_with = list(self._decoder.notes), self._quoting
        #: Under the first short row of each block that has any, their number.
        self._short: dict[int, int] = {}
        #: The lines of each plain block, under the line before it.
        self._plain: dict[int, int] = {}

    def _blocks(
        self, texts: Iterator[bytes], wanted: Collection[int] | None, join: bool
    ) -> Iterator[Table]:
        layout, column = self._layout, likely_p(self.head.names, self._p)
        line = layout.header.line
        yield self.head
        for text in texts:
            narrow = wanted if self._quoting or b'"' not in text else None
            if join and (lines := self._plain.get(line)):
                block = delimited.as_lines(text, line, lines)
            elif narrow is not None and (
                plain := delimited.read_plain(text, layout, line, column, narrow)
            ):
                block = plain
                lines = self._plain[line] = block.frame.height
                self._budget.check(len(text), lines)
            else:
                block, lines = self._parsed(text, texts, line)
            yield replace(self.head, frame=block.frame, lines=block.lines, text=block.text)
            line += lines
            self._budget.check_family(self._least_lines(line))

    def _least_lines(self, seen: int) -> int:
        """A quarter of what the lines so far promise, so that a hopeless file is refused early."""
        size, done = self._content.size, self._content.done
        return (
            max(seen, seen * size // (4 * done)) if size and done and seen > _MANY_LINES else seen
        )

    def _body(self) -> Stream[bytes]:
        skipped = self._layout.start
        for text in self._decoder.texts(max(PIECE, _BYTES_PER_COLUMN * len(self.head.names))):
            if len(text) > skipped:
                yield text[skipped:]
            skipped = max(skipped - len(text), 0)

    def _parsed(self, text: bytes, later: Iterator[bytes], before: int) -> tuple[Table, int]:
        """A block, and its lines. It takes in `later` text while a quoted cell is still open."""
        layout = self._layout
        # Splitting at spaces holds the text as lines, as lists of words, and as columns.
        copies = 3 if layout.separator == WHITESPACE else 1
        while True:
            lines = delimited.count_of(text, "\n") + (text[-1:] != b"\n")
            self._budget.check(copies * len(text), copies * lines, len(layout.header.names))
            try:
                block = delimited.read_block(
                    text, layout, before, lines, self._quoting, self._budget
                )
                break
            except delimited.QuoteError as error:
                # Doubling keeps the time linear, if the quote is never closed.
                more = _about(len(text), later) if error.at_end else b""
                if more:
                    text += more
                elif layout.separator == "\t" and self._quoting:
                    # Many programs write tab-separated text without any quoting.
                    self._quoting = False
                    raise Reread from None
                else:
                    raise
        if block.short:
            self._short[block.short[0]] = len(block.short)
        return tidied(block, self._p), lines


def _about(size: int, texts: Iterator[bytes]) -> bytes:
    held = io.BytesIO()
    while held.tell() < size and held.write(next(texts, b"")):
        pass
    return held.getvalue()
