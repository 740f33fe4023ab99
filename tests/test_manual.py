"""Every example in the README and the manual runs, in the order of its page."""

import re
import shlex
from pathlib import Path

import pytest
from matplotlib import pyplot

ROOT = Path(__file__).resolve().parents[1]
CODE_BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples_as_program(page):
    """The Python blocks, with each `evalfdr` command of a shell block as a call among them."""
    lines = []
    for language, block in CODE_BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            lines.append(block)
        for command in re.findall(r"^evalfdr (.*)", block, re.MULTILINE):
            arguments = shlex.split(command, comments=True)
            lines.append(f"from evalfdr._cli.main import main; assert main({arguments}) == 0")
    return "\n".join(lines)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples_as_program(page)], ids=lambda page: page.stem
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    exec(compile(examples_as_program(page), page.name, "exec"), {"__name__": "__main__"})
    pyplot.close("all")
