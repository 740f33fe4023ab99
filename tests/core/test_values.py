"""Awkward p-values and options, for every procedure that takes them."""

import dataclasses
import pickle
from decimal import Decimal

import evalfdr as ef
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import PROCEDURES, z_tests

every_procedure = pytest.mark.parametrize("procedure", PROCEDURES.values(), ids=PROCEDURES)
P = z_tests(300, 0.4)[0]


def test_known_answers():
    np.testing.assert_allclose(ef.adjust([0.9, 0.3, 0.99, 0.4]), [0.99, 0.8, 0.99, 0.8])
    square = ef.adjust([[0.01, 0.04], [0.03, 0.5]])
    np.testing.assert_allclose(square, [[0.04, 0.16 / 3], [0.16 / 3, 0.5]])
    assert ef.adjust([0.001, 0.51], "storey")[1] == 1
    assert ef.bh([0.001, 0.002, 0.003]).rejected.all()
    assert ef.bh([0.01, 0.02, 0.03, 0.04, 0.05], 0.05).rejected.all()
    assert ef.bc([0.02, 0.1, 0.2, 0.4], 0.25).rejected.all()
    assert ef.storey([1e-30, 1e-9, 1e-4]).rejected.all()
    assert ef.bh(0.03).rejected.shape == ()
    nothing = ef.knockoff_filter([3, 2, -2.5, -1], 0.1)
    assert (nothing.n_rejected, nothing.threshold) == (0, np.inf)


@pytest.mark.parametrize(
    "p",
    [
        *([0.01, gap, 0.04] for gap in (np.nan, None, pd.NA, np.ma.masked)),
        [Decimal("0.01"), None, Decimal("0.04")],
        np.ma.array([0.01, 7, 0.04], mask=[0, 1, 0]),
        pd.Series([0.01, pd.NA, 0.04], dtype="Float64"),
        pd.Series([0.01, None, 0.04], dtype="float64[pyarrow]"),
        pl.Series([0.01, None, 0.04]),
    ],
)
def test_every_kind_of_missing_value(p):
    np.testing.assert_array_equal(np.asarray(ef.adjust(p)), [0.02, np.nan, 0.04])
    result = ef.hybrid(p)
    assert result.n_missing == 1
    assert result.n_tests == 2
    assert result.rejected.tolist() == [True, False, True]


@every_procedure
def test_missing_values_leave_the_family(procedure):
    p = np.concatenate([[np.nan] * 3, P])
    result = procedure(p, 0.2)
    assert (result.n_missing, result.n_tests) == (3, P.size)
    np.testing.assert_allclose(result.evalues, [*[np.nan] * 3, *procedure(P, 0.2).evalues])
    with pytest.raises(ValueError, match=r"p\[0\] is missing \(3 in all\)"):
        procedure(p, nan_policy="raise")


@every_procedure
@pytest.mark.parametrize("p", [[], [np.nan, None], np.zeros((0, 3))])
def test_nothing_to_test(procedure, p):
    result = procedure(p)
    assert (result.rejected.shape, result.n_rejected, result.n_tests) == (np.shape(p), 0, 0)
    assert np.isnan(result.evalues).all()
    assert "nothing to test" in repr(result)


@pytest.mark.filterwarnings("ignore::evalfdr.DataWarning")
@given(
    st.lists(st.sampled_from([0.0, -0.0, 1.0, 0.5, 5e-324, 0.01, 0.99]) | st.floats(0, 1)),
    st.data(),
)
@pytest.mark.slow
def test_ties_are_rejected_together_and_row_order_is_irrelevant(p, data):
    p = np.array(p)
    order = np.array(data.draw(st.permutations(range(len(p)))), dtype=int)
    for name in ("bh", "by", "storey", "bc", "hybrid", "hybrid adaptive"):
        result = PROCEDURES[name](p, 0.25)
        np.testing.assert_array_equal(result.rejected, p <= result.threshold)
        np.testing.assert_array_equal(
            PROCEDURES[name](p[order], 0.25).evalues, result.evalues[order]
        )


@every_procedure
def test_containers_and_memory_layouts(procedure, tmp_path):
    p = P.astype(np.float32).astype(np.float64)
    unaligned = np.zeros(p.nbytes + 1, np.uint8)[1:].view(np.float64)
    unaligned[:] = p
    np.save(tmp_path / "p.npy", p)
    forms = [
        p.tolist(),
        tuple(p),
        p.astype(np.float32),
        p.astype(">f8"),
        p.astype(">f4"),
        unaligned,
    ]
    forms += [p.repeat(2)[::2], p[::-1].copy()[::-1], np.load(tmp_path / "p.npy", mmap_mode="r")]
    forms += [p.astype(object), p.astype(np.longdouble), pd.Series(p), pl.Series(p)]
    forms += [p.reshape(20, 15), np.asfortranarray(p.reshape(5, 6, 10))]
    expected = procedure(p, 0.2).evalues
    assert expected.any()
    for form in forms:
        result = procedure(form, 0.2)
        assert result.rejected.shape == np.shape(form)
        np.testing.assert_allclose(result.evalues.ravel(), expected, rtol=1e-13)


@every_procedure
@pytest.mark.parametrize("bad", [1.2, -0.1, np.inf])
def test_values_out_of_range_are_named(procedure, bad):
    with pytest.raises(ValueError, match=rf"p\[1\] is {bad}, but"):
        procedure([0.1, bad, np.nan, -3])
    with pytest.raises(ValueError, match=rf"p\['b'\] \(position 1\) is {bad}"):
        procedure(pd.Series([0.1, bad], ["a", "b"]))


@every_procedure
def test_rounding_above_one(procedure):
    p = np.append(P, [1 + 2**-52, 1 + 9e-10])
    np.testing.assert_array_equal(procedure(p).evalues, procedure(p.clip(max=1)).evalues)
    assert p[-1] > 1
    with pytest.raises(ValueError, match=r"p\[302\] is 1.000000002"):
        procedure(np.append(p, 1 + 2e-9))


def test_other_range_errors():
    with pytest.raises(ValueError, match="-log10"):
        ef.adjust(-np.log10(P))
    with pytest.raises(ValueError, match=r"natural logarithms.*scale='ln'"):
        ef.bh(np.log(P))
    with pytest.raises(ValueError, match=r"e\[1, 0\] is -2.0"):
        ef.ebh(np.asfortranarray([[1, 3], [-2, -1]]))
    with pytest.raises(ValueError, match=r"p\[299999\] is 2.0"):
        ef.bc(np.append(np.zeros(299_999), 2))
    with pytest.raises(ValueError, match="different lengths"):
        ef.bh([[0.1], [0.1, 0.2]])


@pytest.mark.parametrize(
    "p",
    [
        *(
            ["0.1"],
            [0.1, "x"],
            [0.1j],
            [True],
            [0.1, True],
            np.ones(2, bool),
            "0.1",
            {"a": 0.1},
            None,
        ),
        *(pd.Series(["0.1"]), pl.Series([True, None]), pl.DataFrame({"a": [0.1], "b": [True]})),
    ],
)
def test_wrong_types(p):
    for function in (ef.bh, ef.ebh, ef.adjust, ef.hybrid):
        with pytest.raises(TypeError, match="must hold real numbers"):
            function(p)


@every_procedure
@pytest.mark.parametrize("alpha", [5, 0, 1, np.nan])
def test_wrong_levels(procedure, alpha):
    with pytest.raises(ValueError, match="alpha must be strictly between 0 and 1"):
        procedure(P, alpha)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ef.hybrid(P, method="best"), "'auto', 'equal', 'adaptive', 'fast'; got 'best'"),
        (lambda: ef.adjust(P, 0.05), "method must be one of 'bh', 'by', 'storey'"),
        (lambda: ef.bh(P, nan_policy="drop"), "nan_policy must be one of"),
        (lambda: ef.bh(P, threads=0), "threads must be a whole number from 1"),
        (lambda: ef.bh(P, axis=1), "axis 1 is out of bounds"),
        (lambda: ef.storey(P, lam=1), "lam must be strictly between"),
        (lambda: ef.bh(P, n_tests=10), "n_tests is 10, but the family holds 300"),
        (lambda: ef.bh(P, n_tests=500, weights=P), "n_tests does not apply with weights"),
        (lambda: ef.adjust(P, "storey", n_tests=500), "n_tests does not apply to Storey"),
        (lambda: ef.bh(P, weights=P[:7]), "weights has length 7, but p has length 300"),
        (lambda: ef.bh([0.1, 0.2], weights=[1, -1]), r"weights\[1\] is -1.0"),
        (lambda: ef.bh([0.1, 0.2], weights=[None, 1]), r"weights\[0\] is nan"),
        (lambda: ef.bh([0.1, 0.2], weights=[0, 0]), "weights are all 0"),
        (lambda: ef.fbc(P, lambda p: p[1:]), r"score\(p\) has length 299"),
        (lambda: ef.fbc(P, lambda p: p * np.nan), r"score\(p\)\[0\] is nan"),
        (lambda: ef.fbh(P, np.sqrt, null_cdf=np.mean), "one value for each entry"),
        (lambda: ef.fbh(P, np.sqrt, null_cdf=np.negative), "it is a probability"),
        (lambda: ef.knockoff_filter(P, inner_alpha=0.05), "inner_alpha does not apply"),
        (lambda: ef.knockoff_filter(np.ones((2, 2, 2))), "w must be a vector"),
    ],
)
def test_wrong_options(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("method", ["bh", "by"])
def test_only_the_smallest_p_values(method):
    """With `n_tests`, the smallest p-values give the same answer as the full family."""
    procedure = getattr(ef, method)
    is_kept = P < 0.06
    subset_result = procedure(P[is_kept], n_tests=3e2)
    full_result = procedure(P)
    assert (subset_result.n_tests, subset_result.n_rejected) == (300, full_result.n_rejected)
    np.testing.assert_array_equal(
        ef.ebh(subset_result.evalues, n_tests=300).rejected, full_result.rejected[is_kept]
    )
    smallest = ef.adjust(P[is_kept], method, n_tests=300)[subset_result.rejected]
    np.testing.assert_array_equal(smallest, ef.adjust(P, method)[full_result.rejected])


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_each_slice_is_a_family(order, axis):
    p = z_tests((30, 35, 40), 0.5)[0].copy(order)
    p[0, :, 0] = np.nan
    weights = np.arange(p.shape[axis])
    names = ["bh", "by", "storey", "bc", "hybrid", "hybrid adaptive"]
    procedures = [PROCEDURES[name] for name in names]

    def weighted_bh(p, alpha, **options):
        return ef.bh(p, alpha, weights=weights, **options)

    for procedure in [*procedures, ef.ebh, weighted_bh]:
        result = procedure(p, 0.25, axis=axis)
        for index in [(0, 0), (3, 7), (29, 11)]:
            alone = procedure(np.moveaxis(p, axis, -1)[index], 0.25)
            np.testing.assert_allclose(np.moveaxis(result.evalues, axis, -1)[index], alone.evalues)
            assert result.n_rejected[index] == alone.n_rejected
            assert result.n_tests[index] == alone.n_tests
        np.testing.assert_array_equal(
            ef.ebh(result.evalues, 0.25, axis=axis).rejected, result.rejected
        )
        assert "families" in repr(result)
    np.testing.assert_array_equal(ef.adjust(p, axis=axis), np.apply_along_axis(ef.adjust, axis, p))


@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (1, 1)])
@pytest.mark.parametrize("axis", [0, 1])
def test_empty_families(shape, axis):
    for procedure in (ef.bh, ef.bc, ef.hybrid, PROCEDURES["hybrid adaptive"]):
        result = procedure(np.ones(shape), axis=axis)
        assert result.n_tests.tolist() == [shape[axis]] * shape[1 - axis]
        assert result.evalues.shape == shape


@every_procedure
def test_results_are_frozen_pickle_and_keep_no_view(procedure):
    p = np.append(P, np.nan)
    result = procedure(p, 0.2)
    expected = procedure(p.copy(), 0.2).evalues
    np.testing.assert_array_equal(p[:-1], P)
    p[:] = 0.7
    for version in (result, pickle.loads(pickle.dumps(result))):
        np.testing.assert_array_equal(version.evalues, expected)
        assert not version.rejected.flags.writeable
        assert repr(version) == repr(result)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.alpha = 0.5


def test_ebh_holds_its_input_and_leaves_it_writable():
    e = np.array([100.0, np.inf, 0])
    assert np.shares_memory(ef.ebh(e).evalues, e)
    assert e.flags.writeable
