"""Puts measured tables into the manual: `python -m benches.publish OUTPUT...`.

A benchmark prints each table under a line `<!-- measured: NAME -->`. The table under the same line
in a page of the manual is replaced.
"""

import re
import sys
from pathlib import Path

TABLE = re.compile(r"<!-- measured: (\S+) -->\n(?:\n(?:\|.*\n)+)?")

if __name__ == "__main__":
    outputs = (Path(name).read_text("utf-8") for name in sys.argv[1:])
    tables = {found[1]: found[0] for output in outputs for found in TABLE.finditer(output)}
    for page in Path("docs").rglob("*.md"):
        text = TABLE.sub(lambda found: tables.get(found[1], found[0]), page.read_text("utf-8"))
        page.write_text(text, "utf-8")
