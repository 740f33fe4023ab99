"""The examples in the README and the manual print what the page says that they print."""

import re

import pytest
from manual_examples import PAGES, find_examples, run_examples

PAGES_WITH_EXAMPLES = [page for page in PAGES if find_examples(page)]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES_WITH_EXAMPLES, ids=lambda page: page.stem)
def test_examples_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shown = [example["output"] or "" for example in find_examples(page)]
    printed = run_examples(page)
    # Releases of pandas pad their columns differently.
    assert [text.split() for text in printed] == [text.split() for text in shown]


@pytest.mark.parametrize("page", PAGES_WITH_EXAMPLES, ids=lambda page: page.stem)
def test_examples_show_their_output_and_do_not_assert_it(page):
    for example in find_examples(page):
        assert not re.search(r"^\s*assert ", example["code"], re.MULTILINE)
