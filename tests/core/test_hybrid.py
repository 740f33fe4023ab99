"""The default hybrid: its definition, the sum in its proof, and its FDR on real tools' faults."""

from fractions import Fraction as F

import evalfdr as ef
import numpy as np
import oracles
import pytest
from samples import FAULTS, assert_fdr, awkward, floats, z_tests
from scipy.stats import binom


@pytest.mark.filterwarnings("ignore::evalfdr.DataWarning")
@pytest.mark.slow
def test_it_is_the_literal_step_up_and_contains_bh():
    shares = []
    for p, alpha, _ in awkward(300, longest=150):
        result = ef.hybrid(floats(p), float(alpha))
        share = oracles.hybrid_null_share(p)
        expected = oracles.step_up(p, alpha / share, cap=F(1, 2))
        assert result.rejected.tolist() == expected
        assert result.null_share == pytest.approx(float(share), rel=1e-14)
        assert (ef.adjust(floats(p), "hybrid") <= float(alpha)).tolist() == expected
        assert ef.ebh(result.evalues, result.alpha).rejected.tolist() == expected
        if alpha <= F(1, 2):
            assert result.rejected[oracles.step_up(p, alpha * F(99, 100))].all()
        shares.append(share)
    assert 50 < sum(share < 1 for share in shares) < 275


@pytest.mark.slow
def test_the_binomial_sum_in_the_proof_is_covered_by_the_safety_factor():
    """The estimate of the null share is divided by 0.99, which must make up for this excess."""

    def excess(n_nulls):
        counts = np.arange(n_nulls)
        total = 0
        for lam in map(float, oracles.WINDOWS):
            # For each count of nulls above λ: the count expected, over the padded count.
            ratios = n_nulls * (1 - lam) / (counts + 4 + 1.25 * np.sqrt(lam * counts))
            total += binom.pmf(counts, n_nulls - 1, 1 - lam) @ np.maximum(ratios - 1, 0)
        return total

    sums = [excess(n) for n in [*range(1, 500), *np.geomspace(500, 10**5, 30).astype(int)]]
    assert 0.007 < max(sums) <= 0.0075 < 1 / 0.99 - 1
    assert excess(4 * 10**5) == pytest.approx(sums[-1] / 2, rel=0.1)


def test_the_null_share_is_not_estimated_from_part_of_a_family():
    p = z_tests(2000, 0.4)[0]
    from_cut_table = ef.hybrid(p[p < 0.1], n_tests=2000)
    assert (from_cut_table.n_tests, from_cut_table.null_share) == (2000, 1 / 0.99)
    assert from_cut_table.n_rejected == ef.bh(p, 0.05 * 0.99).n_rejected < ef.hybrid(p).n_rejected
    assert ef.hybrid(p, n_tests=2001).null_share == 1 / 0.99
    assert ef.hybrid(p, n_tests=2000).null_share == ef.hybrid(p).null_share < 0.7
    adjusted = ef.adjust(p[p < 0.1], "hybrid", n_tests=2000)
    np.testing.assert_array_equal(adjusted <= 0.05, from_cut_table.rejected)
    with pytest.raises(ValueError, match="n_tests does not apply to method='auto'"):
        ef.hybrid(p, method="auto", n_tests=2000)


def test_null_shares():
    p = z_tests((3, 2000), np.array([[0], [0.3], [0.6]]))[0]
    for procedure in (ef.storey, ef.hybrid):
        np.testing.assert_allclose(procedure(p, axis=1).null_share, [1, 0.7, 0.4], atol=0.05)
    assert ef.storey([0.1, 0.2, 0.6, 0.7]).null_share == 1.5
    assert ef.bh(p).null_share is ef.hybrid(p, method="auto").null_share is None


@pytest.mark.filterwarnings("ignore::evalfdr.DataWarning")
def test_weighted_adjustment():
    for p, alpha, rng in awkward(300):
        weights = [1] + [rng.choice([0, 1, 2, 7]) for _ in p[1:]]
        adjusted = ef.adjust([*floats(p), np.nan], weights=[*weights, 50])
        expected = ef.bh(floats(p), float(alpha), weights=weights).rejected
        np.testing.assert_array_equal(adjusted[:-1] <= float(alpha), expected)
        assert np.isnan(adjusted[-1])
        assert (adjusted[:-1][np.equal(weights, 0)] == 1).all()
    by_row = ef.adjust([[0.01, 0.04], [0.03, 0.5]], weights=[3, 1], axis=1)
    np.testing.assert_allclose(by_row, [[0.04 / 3, 0.08], [0.04, 1]])


@pytest.mark.filterwarnings("ignore:.*gap below 1:evalfdr.DataWarning")
@pytest.mark.parametrize("share", [0, 0.3])
@pytest.mark.parametrize("fault", FAULTS)
def test_simulated_fdr(fault, share):
    """4,000 families at 0.1: the standard error is 0.005 under the global null, and else 0.0005."""
    p, signal = z_tests((4000, 500), share, 2.5)
    assert_fdr(ef.hybrid(FAULTS[fault](p), 0.1, axis=1).rejected, signal, 0.1)


def test_a_wide_gap_inflates_the_fdr_and_warns():
    p, signal = z_tests((200, 5000), 0.3, 2.5)
    with pytest.warns(ef.DataWarning, match="gap below 1.*Use bh"):
        result = ef.hybrid(0.95 * p, 0.1, axis=1)
    with pytest.raises(AssertionError, match="standard error"):
        assert_fdr(result.rejected, signal, 0.1)
