"""Every procedure against its literal definition, on small and awkward inputs."""

from fractions import Fraction as F

import evalfdr as ef
import numpy as np
import oracles
import pytest
from samples import awkward, floats

pytestmark = pytest.mark.filterwarnings("ignore::evalfdr.DataWarning")


def assert_evalues(result, evalues, alpha):
    np.testing.assert_allclose(result.evalues, floats(evalues), rtol=1e-13)
    assert result.rejected.tolist() == oracles.ebh(evalues, alpha)
    assert ef.ebh(result.evalues, result.alpha).rejected.tolist() == result.rejected.tolist()
    assert result.n_rejected == result.rejected.sum()


def assert_step_up(result, mask, alpha):
    assert result.rejected.tolist() == mask
    assert_evalues(result, [r * len(mask) / (alpha * max(sum(mask), 1)) for r in mask], alpha)


@pytest.mark.parametrize(
    ("name", "oracle"), [("bh", oracles.step_up), ("by", oracles.by), ("storey", oracles.storey)]
)
def test_step_ups_and_their_adjusted_p_values(name, oracle):
    for p, alpha, _ in awkward(1000):
        result, mask = getattr(ef, name)(floats(p), float(alpha)), oracle(p, alpha)
        assert_step_up(result, mask, alpha)
        assert (floats(p) <= result.threshold).tolist() == mask
        assert (ef.adjust(floats(p), name) <= float(alpha)).tolist() == mask


def test_storey_at_another_lambda():
    for p, alpha, _ in awkward(500):
        result = ef.storey(floats(p), float(alpha), lam=0.2)
        assert_step_up(result, oracles.storey(p, alpha, F(1, 5)), alpha)


def test_weighted_bh():
    for p, alpha, rng in awkward(1000):
        w = [1] + [rng.choice([0, 1, 2, 7]) for _ in p[1:]]
        q = [x * sum(w) / (own * len(p)) if own else F(9) for x, own in zip(p, w, strict=True)]
        assert_step_up(ef.bh(floats(p), float(alpha), weights=w), oracles.step_up(q, alpha), alpha)


def test_fbh():
    for p, alpha, rng in awkward(500):
        w = [rng.choice([1, 2, 8]) for _ in p]
        q = [sum(min(x / own * v, F(1)) for v in w) / len(p) for x, own in zip(p, w, strict=True)]
        result = ef.fbh(
            floats(p),
            lambda x, w=w: x / w,
            float(alpha),
            null_cdf=lambda t, w=w: np.minimum(np.outer(t, w), 1).mean(axis=1),
        )
        assert_step_up(result, oracles.step_up(q, alpha), alpha)


def test_ebh():
    for p, alpha, _ in awkward(1000):
        e = [1 / x - 1 if x else np.inf for x in p]
        assert_evalues(ef.ebh(floats(e), float(alpha)), e, alpha)


@pytest.mark.parametrize("kind", ["float64", "float32", "flexible"])
def test_mirror_walks(kind):
    for p, alpha, rng in awkward(800):
        if kind == "flexible":
            # Primes, since rounding may split a tie between scores with different weights.
            w = [rng.choice([1009, 2003, 8009]) for _ in p]
            result = ef.fbc(floats(p), lambda x, w=w: x / w, float(alpha))
        else:
            w, result = None, ef.bc(floats(p).astype(kind), float(alpha))
        walk = oracles.Walk(p, alpha, w)
        assert_evalues(result, walk.evalues, alpha)
        assert (result.mirrors, result.leave_one_out) == (walk.mirrors, walk.leave_one_out())


@pytest.mark.parametrize("method", ["equal", "adaptive", "fast"])
def test_hybrids_of_the_paper(method):
    for p, alpha, _ in awkward(400, longest=16):
        result = ef.hybrid(floats(p), float(alpha), method=method)
        assert_evalues(result, oracles.hybrid_evalues(p, alpha, method), alpha)


def test_automatic_hybrid():
    choices = []
    for p, alpha, _ in awkward(700, longest=120):
        p = [x for x in p if x != 1 or len(p) % 4 == 0] or p
        choices.append(oracles.auto_choice(p, alpha))
        result = ef.hybrid(floats(p), float(alpha), method="auto")
        assert result.method == f"hybrid auto: {choices[-1]}"
        chosen = getattr(ef, choices[-1])(floats(p), float(alpha))
        np.testing.assert_array_equal(result.evalues, chosen.evalues)
    assert 50 < choices.count("bc") < 650


@pytest.mark.parametrize(
    ("method", "weights"),
    [(m, w) for m in ("storey", "bh", "bc") for w in ("size", "equal")] + [("bc", "adaptive")],
)
def test_groupwise(method, weights):
    for p, alpha, rng in awkward(400, longest=30):
        groups = [rng.choice([0, 0, 0, 1, 1, 2]) for _ in p]
        if method == "bc":
            e = oracles.group_bc_evalues(p, groups, alpha, weights)
        else:
            e = oracles.group_step_up_evalues(p, groups, alpha, method, weights)
            assert oracles.ebh(e, alpha) == [x > 0 for x in e]
        result = ef.groupwise(floats(p), groups, float(alpha), method=method, weights=weights)
        assert_evalues(result, e, alpha)


@pytest.mark.parametrize(("rows", "early_stop"), [(1, True), (2, False), (2, True), (3, True)])
def test_knockoff_filter(rows, early_stop):
    for p, alpha, rng in awkward(600):
        w = [[round(8 - 11 * x) + rng.randint(-1, 1) for x in p] for _ in range(rows)]
        level = alpha if rows == 1 else alpha / 2
        each = [oracles.knockoff_evalues(row, level, early_stop and rows > 1) for row in w]
        e = [sum(column) / rows for column in zip(*each, strict=True)]
        assert_evalues(ef.knockoff_filter(w, float(alpha), early_stop=early_stop), e, alpha)
