"""No fit sees what it must not, null budgets hold exactly, and the FDR holds in simulation."""

from fractions import Fraction as F

import evalfdr as ef
import numpy as np
import oracles
import pytest
from evalfdr._covariate import design, masked
from evalfdr._input.covariates import Column
from evalfdr._input.values import Values
from samples import assert_fdr, awkward, floats, null_budget, z_tests

sizes = pytest.mark.parametrize("n", [2000, design.MOST_ROWS + 5000])


def informative(n, seed=0, share=0.5):
    x = np.random.default_rng([1, seed]).random(n)
    return *z_tests(n, share * x**2, 2.5, seed), x


@sizes
@pytest.mark.parametrize("method", ["weighted", "crossfit"])
def test_a_folds_model_ignores_its_own_p_values(n, method):
    p, _, x = informative(n)
    before = ef.covariate(p, x, method=method).model
    own = before.folds == 0
    after = ef.covariate(np.where(own, p**3, p), x, method=method).model
    for name in ("pi", "kappa"):
        np.testing.assert_array_equal(getattr(after, name)[own], getattr(before, name)[own])
        assert (getattr(after, name) != getattr(before, name))[~own].all()


@sizes
def test_weights_ignore_how_small_a_p_value_is(n):
    p, _, x = informative(n)
    changed = np.where(p <= 0.1, np.resize([0, 1e-9, 0.03, 0.1], n), p)
    before, after = (ef.covariate(q, x, method="weighted").model.weights for q in (p, changed))
    np.testing.assert_array_equal(after, before)
    assert before.std() > 0.3


@sizes
@pytest.mark.parametrize("round_", [0, 3, 8])
def test_the_order_of_revealing_ignores_masked_sides(n, round_):
    p, _, x = informative(n)
    p = np.clip(p, 1e-6, 1 - 1e-6).round(6)
    basis = design.Design([Column("x", x, False)], "smooth", n)
    before = masked.revealing_order(Values(p), basis)[0]
    rounds = np.rint(-before / masked.ROUND_STEP)
    flipped = (rounds >= round_) & (p > 1e-3) & (p < 1 - 1e-3) & (np.arange(n) % 2 == 0)
    after = masked.revealing_order(Values(np.where(flipped, 1 - p, p)), basis)[0]
    np.testing.assert_array_equal(after[rounds <= round_], before[rounds <= round_])
    assert (after != before)[rounds > round_].any()


@pytest.mark.parametrize("weights", ["unit", "refit", None])
def test_exact_null_budget(weights, monkeypatch):
    monkeypatch.setattr(design, "FEWEST_ROWS", 0)
    options = {"method": "crossfit", "weights": weights} if weights else {"method": "masked"}
    rng, budgets = np.random.default_rng(0), []
    for alpha in (0.5, 0.5, 0.34):
        nulls, signals, x = rng.integers(1, 12, 7) / 64, rng.random(9) / 50, rng.random(16)

        def evalues(p, x=x, alpha=alpha):
            return ef.covariate(p, x, alpha, **options).evalues

        budgets.append(null_budget(evalues, nulls, signals))
    assert 0.4 < max(budgets) <= 1 + 1e-12


@pytest.mark.parametrize("weights", ["unit", "fast", "refit"])
def test_crossfit_is_the_algorithm_of_the_paper(weights):
    p, _, x = informative(120, share=1)
    folds = np.arange(120) % 3

    def walks(p):
        model = ef.covariate(p, x, 0.3, method="crossfit", folds=folds).model
        for rows in (folds == g for g in range(3)):
            pi, kappa = model.pi[rows], model.kappa[rows]
            yield ef.fbc(
                p[rows], lambda s, a=pi, k=kappa: a / ((1 - a) * (1 - k) * s**-k), 0.3 / 1.3
            )

    expected = np.zeros(120)
    for g, walk in enumerate(walks(p)):
        for i in np.flatnonzero(folds == g)[walk.rejected]:
            seen = np.where((np.arange(120) == i) & (weights == "refit"), 1 - p, p)
            others = sum(w.leave_one_out for h, w in enumerate(walks(seen)) if h != g)
            expected[i] = (
                40 / (1 + walk.mirrors) if weights == "unit" else 120 / (1 + walk.mirrors + others)
            )
    result = ef.covariate(p, x, 0.3, method="crossfit", folds=folds, weights=weights)
    assert expected.any()
    np.testing.assert_allclose(result.evalues, expected)


def test_weighted_is_a_step_up_on_weights_that_spend_each_folds_budget():
    p, _, x = informative(1000)
    result = ef.covariate(p, x, 0.1, method="weighted")
    w = result.model.weights
    for own in (result.model.folds == g for g in range(5)):
        assert w[own].max() + w[own & (p > 0.5)].sum() == pytest.approx(own.sum() / 2)
    assert result.rejected.tolist() == oracles.step_up(np.where(p <= 0.1, p / w, np.inf), 0.1)


def test_the_automatic_choice():
    choices = []
    for p, alpha, _ in awkward(60, longest=900):
        p = [x for x in p if x not in (1, F(1, 2)) or len(p) % 4 == 0]
        share, atom = oracles.folded_summary(p)
        dense = alpha * (len(p) * (1 - share) - 2 * len(p) ** 0.5) >= 20 + atom
        choices.append("masked" if dense else "weighted")
        result = ef.covariate(floats(p), np.zeros(len(p)), float(alpha))
        assert result.method == f"covariate auto: {choices[-1]}"
    assert 5 < choices.count("masked") < 55


def scenario(name, seed):
    p, signal, x = informative(600, seed, {"global null": 0, "dense": 1.5}.get(name, 0.4))
    if name == "useless":
        x = x[::-1]
    if name == "conservative":
        p = np.where(signal, p, p**0.6)
    if name == "sorted and tied":
        order = np.argsort(p)
        p, signal, x = p[order], signal[order], np.floor(2 * x[order])
    return p, signal, x


@pytest.mark.parametrize(
    ("name", "method"),
    [("dense", "auto")]
    + [
        (name, method)
        for name in ("global null", "useless", "conservative", "sorted and tied")
        for method in ("weighted", "masked", "crossfit")
    ],
)
def test_simulated_fdr(name, method):
    """120 runs at 0.2: the standard error is 0.037 under the global null, and else about 0.01."""
    runs = [scenario(name, seed) for seed in range(120)]
    rejected = [ef.covariate(p, x, 0.2, method=method).rejected for p, _, x in runs]
    assert_fdr(rejected, [signal for _, signal, _ in runs], 0.2)
