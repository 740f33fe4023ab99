"""The examples in the README and the manual print what the page says that they print."""

import re

import evalfdr as ef
import pytest
from manual_examples import PAGES, ROOT, find_examples, run_examples

PAGES_WITH_EXAMPLES = [page for page in PAGES if find_examples(page)]
README = (ROOT / "README.md").read_text("utf-8")
DECIMAL = re.compile(r"(-?\d+\.\d+(?:e[+-]\d+)?)")


def words_and_decimals(output):
    """Leaves out the spacing, since releases of pandas pad their columns differently."""
    parts = DECIMAL.split(output)
    return [text.split() for text in parts[::2]], [float(number) for number in parts[1::2]]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES_WITH_EXAMPLES, ids=lambda page: page.stem)
def test_examples_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for example, output in zip(find_examples(page), run_examples(page), strict=True):
        shown_words, shown_decimals = words_and_decimals(example["output"] or "")
        words, decimals = words_and_decimals(output)
        assert words == shown_words
        # The last digits of a fit depend on the processor.
        assert decimals == pytest.approx(shown_decimals, rel=1e-3, abs=0)


@pytest.mark.parametrize("page", PAGES_WITH_EXAMPLES, ids=lambda page: page.stem)
def test_examples_show_their_output_and_do_not_assert_it(page):
    for example in find_examples(page):
        assert not re.search(r"^\s*assert ", example["code"], re.MULTILINE)


def read_table(text, first_header):
    """The rows of the first Markdown table whose header begins so, as dicts of their cells."""
    table = re.search(rf"^\| {re.escape(first_header)}.*\n(\|.*\n)+", text, re.MULTILINE).group()
    header, _, *rows = (line.strip("| ").split(" | ") for line in table.splitlines())
    return [dict(zip(header, row, strict=True)) for row in rows]


def test_the_readmes_counts_are_the_manuals():
    measured = read_table((ROOT / "docs/power.md").read_text("utf-8"), "data | covariates")
    at_5_percent = {row["data"]: row for row in measured if row["α"] == "0.05"}
    for row in read_table(README, "data | BH"):
        assert row.items() <= at_5_percent[row["data"]].items()


def test_the_readmes_times_are_the_manuals():
    performance = (ROOT / "docs/performance.md").read_text("utf-8")
    for row in read_table(README, "work | against"):
        work, peer, ratio = map(re.escape, row.values())
        assert re.search(rf"^\| {work} \| [^|]+ \| {peer}, [^|]+ \| {ratio} \|", performance, re.M)


def test_the_citation_has_the_version_of_the_package():
    assert f"\nversion: {ef.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
