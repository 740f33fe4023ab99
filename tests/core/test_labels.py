"""Labels are kept, used for alignment, and read as groups whatever their type."""

import evalfdr as ef
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from samples import PROCEDURES, z_tests

P = z_tests(300, 0.4)[0]
GENES = pd.Series(P, [f"gene{i}" for i in range(300)], name="pvalue")
CODES = np.random.default_rng(0).choice(3, 300, p=[0.6, 0.3, 0.1])


def test_adjust_returns_the_container_type_of_its_input():
    adjusted = ef.adjust(pd.Series([0.04, 0.01, 0.5], index=[7, 3, 5], name="p"))
    pd.testing.assert_series_equal(
        adjusted, pd.Series([0.06, 0.03, 0.5], index=[7, 3, 5], name="p")
    )
    columns = {"a": [0.01, 0.04], "b": [0.5, 0.1]}
    expected = {"a": [0.02, 0.04], "b": [0.5, 0.2]}
    pd.testing.assert_frame_equal(ef.adjust(pd.DataFrame(columns), axis=0), pd.DataFrame(expected))
    assert ef.adjust(pl.DataFrame(columns), axis=0).equals(pl.DataFrame(expected))
    assert ef.adjust(pl.Series("a", columns["a"])).equals(
        pl.Series("a", expected["a"]), check_names=True
    )
    assert ef.adjust(pa.chunked_array([columns["a"]])).to_pylist() == expected["a"]


@pytest.mark.parametrize("procedure", PROCEDURES.values(), ids=PROCEDURES)
def test_results_carry_labels(procedure):
    result = procedure(GENES, 0.3)
    assert result.selected.equals(GENES.index[result.rejected])
    assert result.to_frame().index.equals(GENES.index)
    frame = procedure(pl.Series(P), 0.3).to_frame()
    assert isinstance(frame, pl.DataFrame)
    np.testing.assert_array_equal(frame["evalue"], result.evalues)
    np.testing.assert_array_equal(procedure(P, 0.3).selected, np.flatnonzero(result.rejected))


def test_tables_of_p_values():
    columns = {"a": [0.9, 0.8], "b": [0.001, 0.7]}
    result = ef.bh(pd.DataFrame(columns, index=["x", "y"]))
    assert result.selected.tolist() == [("x", "b")]
    assert result.to_frame().loc[("x", "b"), "rejected"]
    result = ef.bh(pl.DataFrame(columns))
    assert result.selected.tolist() == [[0, 1]]
    assert result.to_frame().filter("rejected").select("row", "column").rows() == [(0, "b")]


@pytest.mark.parametrize("call", [ef.groupwise, lambda p, other: ef.bh(p, weights=other)])
def test_series_are_aligned_by_label(call):
    other = pd.Series(CODES, GENES.index)
    shuffled = other.sample(frac=1, random_state=0)
    np.testing.assert_array_equal(call(GENES, shuffled).evalues, call(P, CODES).evalues)
    with pytest.raises(ValueError, match="the label 'gene0' of p is not in"):
        call(GENES, pd.Series(CODES))
    with pytest.raises(ValueError, match="repeated labels"):
        call(GENES, other.rename({"gene1": "gene0"}))
    for short in (other.iloc[:5], CODES[:5]):
        with pytest.raises(ValueError, match="has length 5, but p has length 300"):
            call(GENES, short)


def test_a_score_with_other_labels_is_refused():
    with pytest.raises(ValueError, match="another index"):
        ef.fbc(GENES, lambda p: p / GENES[::-1])


NAMES = np.array(["a", "b", "c"])[CODES]


@pytest.mark.parametrize(
    "groups",
    [
        *(
            CODES * 10**12,
            CODES - 5,
            CODES.astype(">i2"),
            CODES.astype(np.uint64) + 2**63,
            CODES / 2,
        ),
        *(
            NAMES,
            NAMES.tolist(),
            NAMES.astype("T"),
            CODES.astype("datetime64[D]"),
            pd.Series(NAMES),
        ),
        pd.Categorical(NAMES, ["z", "c", "b", "a"]),
        pd.Series(CODES, dtype="Int64"),
        pl.Series(NAMES),
        pl.Series(NAMES, dtype=pl.Enum(["z", "c", "b", "a"])),
    ],
)
def test_any_kind_of_group_label(groups):
    result = ef.groupwise(P, groups, weights="equal")
    expected = ef.groupwise(P, CODES, weights="equal")
    np.testing.assert_array_equal(result.evalues, expected.evalues)
    np.testing.assert_array_equal(result.groups["n_tests"], np.bincount(CODES))
    assert result.notes == ()


def test_boolean_groups():
    assert ef.groupwise(P, CODES > 0).groups["group"].tolist() == [False, True]


@pytest.mark.parametrize(
    "groups",
    [
        np.where(CODES == 2, np.nan, CODES),
        np.ma.masked_equal(CODES, 2),
        [["a", "b", [None, float("nan"), pd.NA][i % 3]][code] for i, code in enumerate(CODES)],
        pd.Series(NAMES).where(CODES < 2).astype("category"),
        pl.Series(NAMES).replace("c", None),
        pl.Series([None if code == 2 else 2**60 + int(code) for code in CODES]),
    ],
)
def test_missing_labels_form_a_group(groups):
    result = ef.groupwise(pl.Series(P), groups, weights="equal")
    np.testing.assert_array_equal(result.evalues, ef.groupwise(P, CODES, weights="equal").evalues)
    assert "missing group label" in result.notes[0]
    assert result.to_frame()["group"].null_count() == np.sum(CODES == 2)


def test_a_group_without_p_values_does_not_count():
    result = ef.groupwise([*P, np.nan], [*CODES, 9], weights="equal")
    np.testing.assert_array_equal(
        result.evalues[:-1], ef.groupwise(P, CODES, weights="equal").evalues
    )


@pytest.mark.slow
def test_groups_of_one():
    p = z_tests(100_000)[0]
    labels = np.arange(p.size) * 10**7
    np.testing.assert_array_equal(ef.groupwise(p, labels, method="bh").rejected, ef.bh(p).rejected)
    for method in ("storey", "bc"):
        assert "100,000 of 100,000 groups" in ef.groupwise(p, labels, method=method).notes[0]


def test_adaptive_weights_belong_to_bc():
    with pytest.raises(
        ValueError, match="weights for method='storey' must be one of 'size', 'equal'"
    ):
        ef.groupwise(P, CODES, weights="adaptive")


def test_knockoff_statistics_keep_their_names():
    first = pd.Series([5.0, 4, 3, 2, 0], list("abcde"))
    for w in ({"x": first, "y": first[::-1]}, pd.DataFrame([first, first], ["x", "y"])):
        result = ef.knockoff_filter(w, 0.5)
        assert result.selected.tolist() == list("abcd")
        assert list(result.to_frame()) == ["rejected", "evalue", "w_x", "w_y"]


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ([10, 2.5, True, 1, 1.0], [1, 2.5, 10]),
        (["b", 10, None, 2, "a"], [2, 10, "a", "b", None]),
        ([("a", float("nan")), ("a", 2), ("a", None)], [("a", 2), ("a", None)]),
        ([frozenset("ab"), frozenset("b")], [frozenset("b"), frozenset("ab")]),
    ],
)
def test_the_order_of_groups_depends_on_their_labels_alone(labels, expected):
    for rows in (labels, labels[::-1]):
        groups = ef.groupwise([0.5] * len(rows), np.fromiter(rows, object)).groups["group"]
        assert groups.tolist() == expected
        assert list(map(type, groups)) == list(map(type, expected))


@pytest.mark.parametrize(
    ("other_spelling", "expected"),
    [
        (("a", True), ("a", 1)),
        (("a", 1.0), ("a", 1)),
        (("a", np.int64(1)), ("a", 1)),
        ((np.str_("a"), 1), ("a", 1)),
        (("a", -0.0), ("a", 0.0)),
        (("a", (True,)), ("a", (1,))),
    ],
)
def test_equal_tuples_get_the_same_label_in_any_row_order(other_spelling, expected):
    for rows in ([other_spelling, expected], [expected, other_spelling]):
        (label,) = ef.groupwise([0.5, 0.5], np.fromiter(rows, object)).groups["group"]
        assert repr(label) == repr(expected)


def test_a_covariate_may_mix_tuples_with_other_labels():
    labels = np.fromiter([("a", 1), "b", 3, ("a", 2, 3)] * 25, object)
    p = np.random.default_rng(0).random(100)
    folds = np.arange(100) // 50
    forward = ef.covariate(p, labels, folds=folds).model.weights
    backward = ef.covariate(p[::-1], labels[::-1], folds=folds[::-1]).model.weights
    np.testing.assert_allclose(backward[::-1], forward)
