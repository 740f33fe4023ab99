"""Every procedure against its literal definition, on small and awkward inputs."""

from fractions import Fraction as F

import evalfdr as ef
import numpy as np
import oracles
import pytest
from samples import awkward, floats

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::evalfdr.DataWarning")]


def assert_evalues(result, evalues, alpha):
    np.testing.assert_allclose(result.evalues, floats(evalues), rtol=1e-13)
    assert result.rejected.tolist() == oracles.ebh(evalues, alpha)
    assert ef.ebh(result.evalues, result.alpha).rejected.tolist() == result.rejected.tolist()
    assert result.n_rejected == result.rejected.sum()


def assert_step_up(result, expected, alpha):
    """Checks the rejections, and that each of the R discoveries has the e-value n / (αR)."""
    assert result.rejected.tolist() == expected
    evalue = len(expected) / (alpha * max(sum(expected), 1))
    assert_evalues(result, [evalue if is_rejected else 0 for is_rejected in expected], alpha)


@pytest.mark.parametrize(
    ("name", "oracle"), [("bh", oracles.step_up), ("by", oracles.by), ("storey", oracles.storey)]
)
def test_step_ups_and_their_adjusted_p_values(name, oracle):
    for p, alpha, _ in awkward(2000):
        result = getattr(ef, name)(floats(p), float(alpha))
        expected = oracle(p, alpha)
        assert_step_up(result, expected, alpha)
        assert (floats(p) <= result.threshold).tolist() == expected
        assert (ef.adjust(floats(p), name) <= float(alpha)).tolist() == expected


def test_storey_at_another_lambda():
    for p, alpha, _ in awkward(500):
        result = ef.storey(floats(p), float(alpha), lam=0.2)
        assert_step_up(result, oracles.storey(p, alpha, F(1, 5)), alpha)


def test_weighted_bh():
    for p, alpha, rng in awkward(1000):
        weights = [1] + [rng.choice([0, 1, 2, 7]) for _ in p[1:]]
        mean_weight = F(sum(weights), len(p))
        # A weight of 0 gives a value above every threshold.
        weighted_p = [
            value * mean_weight / weight if weight else F(9)
            for value, weight in zip(p, weights, strict=True)
        ]
        result = ef.bh(floats(p), float(alpha), weights=weights)
        assert_step_up(result, oracles.step_up(weighted_p, alpha), alpha)


def test_fbh():
    for p, alpha, rng in awkward(500):
        weights = [rng.choice([1, 2, 8]) for _ in p]
        scores = [value / weight for value, weight in zip(p, weights, strict=True)]
        null_probabilities = [
            sum(min(score * weight, F(1)) for weight in weights) / len(p) for score in scores
        ]
        result = ef.fbh(
            floats(p),
            lambda values, weights=weights: values / weights,
            float(alpha),
            null_cdf=lambda t, weights=weights: np.minimum(np.outer(t, weights), 1).mean(axis=1),
        )
        assert_step_up(result, oracles.step_up(null_probabilities, alpha), alpha)


def test_ebh():
    for p, alpha, _ in awkward(2000):
        e = [1 / x - 1 if x else np.inf for x in p]
        assert_evalues(ef.ebh(floats(e), float(alpha)), e, alpha)


@pytest.mark.parametrize("variant", ["float64", "float32", "flexible"])
def test_mirror_walks(variant):
    for p, alpha, rng in awkward(1500):
        if variant == "flexible":
            # Primes, since rounding may split a tie between scores with different weights.
            weights = [rng.choice([1009, 2003, 8009]) for _ in p]
            result = ef.fbc(floats(p), lambda x, weights=weights: x / weights, float(alpha))
        else:
            weights = None
            result = ef.bc(floats(p).astype(variant), float(alpha))
        walk = oracles.Walk(p, alpha, weights)
        assert_evalues(result, walk.evalues, alpha)
        assert (result.mirrors, result.leave_one_out) == (walk.mirrors, walk.leave_one_out())


@pytest.mark.parametrize("method", ["equal", "adaptive", "fast"])
def test_hybrids_of_the_paper(method):
    for p, alpha, _ in awkward(1200, longest=16):
        result = ef.hybrid(floats(p), float(alpha), method=method)
        assert_evalues(result, oracles.hybrid_evalues(p, alpha, method), alpha)


def test_automatic_hybrid():
    choices = []
    for p, alpha, _ in awkward(1500, longest=120):
        # Three families in four lose their p-values of 1, so that both choices are common.
        p = [x for x in p if x != 1 or len(p) % 4 == 0] or p
        choices.append(oracles.auto_choice(p, alpha))
        result = ef.hybrid(floats(p), float(alpha), method="auto")
        assert result.method == f"hybrid auto: {choices[-1]}"
        chosen = getattr(ef, choices[-1])(floats(p), float(alpha))
        np.testing.assert_array_equal(result.evalues, chosen.evalues)
    assert 100 < choices.count("bc") < 1400


@pytest.mark.parametrize(
    ("method", "weights"),
    [(method, weights) for method in ("storey", "bh", "bc") for weights in ("size", "equal")]
    + [("bc", "adaptive")],
)
def test_groupwise(method, weights):
    for p, alpha, rng in awkward(1000, longest=30):
        groups = [rng.choice([0, 0, 0, 1, 1, 2]) for _ in p]
        if method == "bc":
            e = oracles.group_bc_evalues(p, groups, alpha, weights)
        else:
            e = oracles.group_step_up_evalues(p, groups, alpha, method, weights)
            assert oracles.ebh(e, alpha) == [x > 0 for x in e]
        result = ef.groupwise(floats(p), groups, float(alpha), method=method, weights=weights)
        assert_evalues(result, e, alpha)


@pytest.mark.parametrize(("n_draws", "early_stop"), [(1, True), (2, False), (2, True), (3, True)])
def test_knockoff_filter(n_draws, early_stop):
    for p, alpha, rng in awkward(1000):
        w = [[round(8 - 11 * x) + rng.randint(-1, 1) for x in p] for _ in range(n_draws)]
        inner_alpha = alpha if n_draws == 1 else alpha / 2
        stops_early = early_stop and n_draws > 1
        evalues_by_draw = [oracles.knockoff_evalues(draw, inner_alpha, stops_early) for draw in w]
        e = [sum(column) / n_draws for column in zip(*evalues_by_draw, strict=True)]
        assert_evalues(ef.knockoff_filter(w, float(alpha), early_stop=early_stop), e, alpha)
