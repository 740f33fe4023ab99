"""Runs the examples of the manual, and collects what they print.

An example is a `python` block, or a `sh` block of `evalfdr` commands. What it prints stands in the
`text` block right below it. The examples of a page run in order, and share their variables.

`python tests/manual_examples.py PAGE...` writes the current output and figures into those pages.
"""

import contextlib
import io
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
import warnings
from pathlib import Path

import evalfdr as ef
from matplotlib import pyplot

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(
    r"^(?P<block>```(?P<language>python|sh(?=\nevalfdr ))\n(?P<code>.*?)^```\n)"
    r"(?:\n```text\n(?P<output>.*?)^```\n)?",
    re.MULTILINE | re.DOTALL,
)
FIGURE = re.compile(r"!\[[^]]*\]\((?P<path>[^)]+)\)")


def find_examples(page):
    return list(EXAMPLE.finditer(page.read_text("utf-8")))


def run_examples(page):
    """Runs a page's examples in the current folder, and returns the output of each."""
    pyplot.switch_backend("agg")
    variables = {"__name__": "__main__"}
    outputs = []
    for example in find_examples(page):
        if example["language"] == "python":
            output = run_python(example["code"], page.name, variables)
        else:
            output = run_commands(example["code"])
        outputs.append("".join(f"{line.rstrip()}\n" for line in output.splitlines()))
    pyplot.close("all")
    return outputs


def run_python(code, file_name, variables):
    """Returns what the code prints, with each DataWarning where it was raised."""

    def print_warning(message, category, *_):
        print(textwrap.fill(f"{category.__name__}: {message}", width=100))

    with contextlib.redirect_stdout(io.StringIO()) as output, warnings.catch_warnings():
        warnings.simplefilter("always", ef.DataWarning)
        warnings.showwarning = print_warning
        exec(compile(code, file_name, "exec"), variables)
    return output.getvalue()


def run_commands(code):
    """Returns standard output and standard error together, as a terminal shows them."""
    output = ""
    for command in code.replace("\\\n", " ").splitlines():
        arguments = [sys.executable, "-m", *shlex.split(command, comments=True)]
        finished = subprocess.run(
            arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8"
        )
        assert finished.returncode == 0, finished.stdout
        output += finished.stdout
    return output


def update(page):
    """Replaces the page's output blocks, and each of its figures that an example saves."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        outputs = iter(run_examples(page))
        text = page.read_text("utf-8")
        for figure in FIGURE.finditer(text):
            saved = Path(Path(figure["path"]).name)
            if saved.exists():
                shutil.copy(saved, page.parent / figure["path"])

    def with_output(example):
        output = next(outputs)
        return example["block"] + (f"\n```text\n{output}```\n" if output else "")

    page.write_text(EXAMPLE.sub(with_output, text), "utf-8")


if __name__ == "__main__":
    warnings.simplefilter("error")
    for name in sys.argv[1:]:
        update(Path(name).resolve())
