"""Every example in the README and the manual runs, in the order of its page."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def program(page):
    """The Python blocks, with each `evalfdr` command of a shell block as a call among them."""
    lines = []
    for language, block in re.findall(
        r"^```(python|sh)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S
    ):
        if language == "python":
            lines.append(block)
        for command in re.findall(r"^evalfdr (.*)", block, re.M):
            arguments = shlex.split(command, comments=True)
            lines.append(f"from evalfdr._cli.main import main; assert main({arguments}) == 0")
    return "\n".join(lines)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if program(page)], ids=lambda page: page.stem
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    command = [sys.executable, "-X", "utf8", "-c", program(page)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=300)
    assert done.returncode == 0, done.stderr.decode()
