"""Missing hypotheses, impossible null rows and large offsets in the permutation methods."""

import evalfdr as ef
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

RNG = np.random.default_rng(0)
Y = np.arange(40) % 2
NUMERIC_Y = RNG.integers(0, 4, 40)
BATCH = np.arange(40) // 20
X = RNG.poisson(1.0, (40, 100))
X[:, :30] += 2 * Y[:, None] + NUMERIC_Y[:, None]
X[:, -1] = 0
P = RNG.random(500)
NULL = RNG.random((99, 500))


def test_missing_and_constant_hypotheses_stay_in_the_family():
    """Their e-values must be 0. With NaN, e-BH would see a smaller family and reject too much."""
    constant = ef.associations(np.hstack([X, np.zeros((40, 900))]), Y)
    p = np.r_[np.full(100, 1e-8), np.full(400, np.nan)]
    for result in (constant, ef.permuted(p, NULL)):
        assert result.n_rejected > 20
        assert not result.evalues[~result.rejected].any()
        for from_evalues in (
            ef.ebh(result.evalues),
            ef.aggregate([result.evalues]),
            ef.assemble([result.evalues]),
            ef.assemble([result]),
        ):
            assert (from_evalues.n_tests, from_evalues.n_rejected) == (
                result.n_tests,
                result.n_rejected,
            )
        assert ef.ebh(result.evalues, 0.04).n_rejected == 0


@pytest.mark.parametrize(
    ("null", "message"),
    [
        (NULL * np.nan, "mostly missing"),
        (np.where(NULL[::-1, ::-1] < 0.8, np.nan, NULL), "mostly missing"),
        (np.vstack([NULL[:20], NULL[20:] * np.nan]), "mostly missing"),
        (np.ones_like(NULL), "adjusted"),
        (1 - (1 - NULL) ** 500, "adjusted"),
        *(
            (ef.adjust(NULL, method, axis=1), "adjusted")
            for method in ("bh", "by", "holm", "storey")
        ),
        (NULL[[0] * 99], "are the same"),
    ],
)
def test_rows_that_cannot_be_permutations_draw_a_warning(null, message):
    for rows in (null, iter(null)):
        with pytest.warns(ef.DataWarning, match=message) as caught:
            result = ef.permuted(P, rows)
        assert str(caught[0].message) in result.notes


@pytest.mark.parametrize(
    "transform",
    [
        lambda p: p,
        np.sqrt,
        np.square,
        lambda p: np.ceil(20 * p) / 20,
        lambda p: np.minimum(4 * p, 1),
        lambda p: np.minimum(p * p.shape[1], 1),
    ],
)
def test_genuine_permutations_draw_no_warning(transform):
    rng = np.random.default_rng(1)
    for _ in range(100):
        n = rng.choice([1, 5, 30, 300])
        loading = rng.choice([0, 0.7, 0.99])
        z = loading * rng.normal(size=(41, 1)) + (1 - loading**2) ** 0.5 * rng.normal(size=(41, n))
        z[0, : int(n * rng.choice([0, 0.3, 1]))] += rng.choice([2, 6])
        rows = transform(2 * stats.norm.sf(abs(z)))
        assert "cannot be permutations" not in " ".join(ef.permuted(rows[0], rows[1:]).notes)


OFFSETS = {
    "float": lambda values: values + 1e15,
    "negative": lambda values: values - 9e15,
    "int64": lambda values: values + 2**62,
    "uint64": lambda values: values.astype(np.uint64) + np.uint64(2**63),
    "python": lambda values: (values.astype(object) + 10**30).tolist(),
    "nullable": lambda values: pd.DataFrame(values - 2**62).astype("Int64"),
}


def assert_same_associations(result, expected):
    np.testing.assert_allclose(result.statistic, expected.statistic, atol=1e-11)
    np.testing.assert_array_equal(result.rejected, expected.rejected)
    assert expected.n_rejected > 0


@pytest.mark.parametrize("strata", [None, BATCH])
@pytest.mark.parametrize("statistic", ["t", "rank"])
@pytest.mark.parametrize("y", [Y, NUMERIC_Y])
@pytest.mark.parametrize("offset", OFFSETS)
def test_an_offset_changes_nothing(offset, y, statistic, strata):
    options = {"alpha": 0.2, "statistic": statistic, "strata": strata, "permutations": 99}
    expected = ef.associations(X, y, **options)
    assert_same_associations(ef.associations(OFFSETS[offset](X), y, **options), expected)
    assert_same_associations(ef.associations(X, OFFSETS[offset](y), **options), expected)


@pytest.mark.parametrize("offset", [1e15, 2**62])
def test_offsets_of_one_stratum_and_in_sparse_or_mixed_tables(offset):
    x = X + offset * BATCH[:, None]
    expected = ef.associations(X, NUMERIC_Y, strata=BATCH)
    mixed = pd.DataFrame(x)
    mixed[0] = X[:, 0].astype(float)
    for table in (x, sparse.csr_array(x), mixed):
        assert_same_associations(
            ef.associations(table, NUMERIC_Y + offset * BATCH, strata=BATCH), expected
        )


def test_differences_keep_their_offset_and_rounding_errors_stay_constant():
    assert ef.associations(X + 10**15, None).rejected.all()
    assert np.isnan(ef.associations(np.where(Y, 0.3, 0.1 + 0.2)[:, None], Y).statistic).all()
