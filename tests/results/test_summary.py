"""What a result says of itself: its printed form, and `summary()`."""

import pickle

import dask.array as da
import evalfdr as ef
import numpy as np
import pandas as pd
import polars as pl
import pytest
from evalfdr._methods.table import METHODS

RNG = np.random.default_rng(0)
P = RNG.random(2000) ** np.where(np.arange(2000) % 4 == 0, 12, 1)
NULL = RNG.random((99, P.size))


def opening(result):
    """The plain statement, which ends where the indented details begin."""
    return " ".join(str(result).split("\n  ")[0].split())


def test_summary_counts_at_each_level():
    table = ef.hybrid(P, 0.2).summary()
    levels = [0.01, 0.05, 0.1, 0.2]
    assert table["alpha"].tolist() == levels
    assert table["discoveries"].tolist() == [ef.hybrid(P, level).n_rejected for level in levels]
    assert table["bh"].tolist() == [ef.bh(P, level).n_rejected for level in levels]
    assert table["unadjusted"].tolist() == [(level >= P).sum() for level in levels]
    assert table["note"].tolist() == ["", "", "", "this run"]


@pytest.mark.parametrize("options", [{"axis": 1}, {"n_tests": 9000}])
def test_summary_keeps_the_families(options):
    table = ef.bh(P.reshape(4, -1), **options).summary()
    assert table["bh"].tolist() == table["discoveries"].tolist()
    assert table["bh"].tolist() != ef.bh(P).summary()["bh"].tolist()


@pytest.mark.parametrize(
    "run",
    [
        lambda: ef.covariate(P, np.arange(P.size) % 4),
        lambda: ef.permuted(P, NULL),
        lambda: ef.associations(NULL, np.arange(99) % 2),
        lambda: ef.aggregate([ef.bh(P), ef.by(P)]),
    ],
)
def test_summary_says_when_a_rerun_may_find_more(run):
    notes = run().summary().set_index("alpha")["note"]
    assert notes[0.05] == "this run"
    assert notes[0.1] == "a rerun at this level may find more"


def test_summary_without_adjusted_values_or_p_values():
    result = ef.hybrid(P, method="auto")
    table = result.summary()
    assert table["discoveries"].tolist() == [pd.NA, result.n_rejected, pd.NA]
    assert table["bh"][0] == ef.bh(P, 0.01).n_rejected
    assert list(ef.ebh(1 / P).summary()) == ["alpha", "discoveries", "note"]


def test_summary_without_the_input():
    result = ef.hybrid(P)
    for remote in (pickle.loads(pickle.dumps(result)), ef.distributed.run(da.from_array(P, 500))):
        assert remote.summary()["discoveries"].tolist() == [pd.NA, result.n_rejected, pd.NA]


def test_summary_is_in_the_library_of_the_input():
    table = ef.hybrid(pl.Series(P), method="auto").summary()
    assert isinstance(table, pl.DataFrame)
    assert table["discoveries"].null_count() == 2


def test_printed_result_leads_with_a_plain_sentence():
    result = ef.hybrid(P)
    assert opening(result) == (
        f"{result.n_rejected} discoveries. Lists made this way hold at most 5% false ones on "
        "average, provided that the tests are independent."
    )
    assert result.guarantee in " ".join(str(result).split())
    assert opening(result) in result._repr_html_()


def test_each_kind_of_guarantee_has_its_own_sentence(cli):
    assert opening(ef.bh([0.001, 0.9], 0.025)).startswith("1 discovery. Lists made this way hold")
    assert "in each family on its own" in opening(ef.bh(P.reshape(4, -1), axis=1))
    assert "overall and within every group" in opening(ef.groupwise(P, np.arange(P.size) % 3))
    assert "No bound on the false ones is proved" in opening(ef.hybrid(P, method="fast"))
    sure = ef.permuted(P, NULL, 0.1, confidence=0.9)
    assert "With 90% confidence, at most 10% of this list is false" in opening(sure)
    _, _, messages = cli("p\n0.001\n0.9\n", "--method", "holm")
    assert "at most a 5% chance of holding a false one" in messages


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.label)
def test_only_a_confidence_speaks_of_this_list(method):
    for guarantee in (method.guarantee, *method.variant_guarantees.values()):
        sentence = guarantee.in_plain_words(0.05)
        assert "this list" not in sentence
        assert sentence.startswith("Lists made this way") == guarantee.is_proved


def test_a_warning_qualifies_the_sentence():
    with pytest.warns(ef.DataWarning):
        result = ef.hybrid(P[P < 0.05])
    assert opening(result).endswith("A warning below puts that in doubt.")
