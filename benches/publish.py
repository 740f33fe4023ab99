"""Puts measured tables into the manual: `python -m benches.publish OUTPUT...`.

A benchmark prints each table under a line `<!-- measured: NAME -->`. The table under the same line
in a page of the manual is replaced. Any other output replaces the figure of the same name.
"""

import re
import shutil
import sys
from pathlib import Path

#: A marker, whose name is captured, and the table below it if there is one yet.
TABLE = re.compile(r"<!-- measured: (?P<name>\S+) -->\n(?:\n(?:\|.*\n)+)?")
FIGURES = Path("docs/figures")


def publish(outputs: list[Path]) -> None:
    """Replaces each table or figure in the manual that these benchmark outputs also have."""
    measured = {}
    for output in outputs:
        if output.suffix == ".md":
            for match in TABLE.finditer(output.read_text("utf-8")):
                measured[match["name"]] = match.group()
        elif (FIGURES / output.name).exists():
            shutil.copy(output, FIGURES)

    def latest_table(match: re.Match[str]) -> str:
        return measured.get(match["name"], match.group())

    for page in Path("docs").rglob("*.md"):
        page.write_text(TABLE.sub(latest_table, page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    publish([Path(name) for name in sys.argv[1:]])
