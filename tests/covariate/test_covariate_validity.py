"""No fit sees what it must not, null budgets hold exactly, and the FDR holds in simulation."""

from fractions import Fraction

import evalfdr as ef
import numpy as np
import oracles
import pytest
from evalfdr._covariates import columns
from evalfdr._covariates.em import masked
from evalfdr._covariates.em.design import MAX_UNBINNED_ROWS, CovariateDesign
from evalfdr._input.covariates import Covariate
from evalfdr._input.values import InputValues
from samples import STORED, assert_fdr, awkward, floats, informative, null_budget

unbinned_and_binned = pytest.mark.parametrize("n", [2000, MAX_UNBINNED_ROWS + 5000])
each_storage = pytest.mark.parametrize("store", STORED.values(), ids=STORED)
ignore_data_warnings = pytest.mark.filterwarnings("ignore::evalfdr.DataWarning")


@unbinned_and_binned
@each_storage
@pytest.mark.parametrize("method", ["stepup", "weighted", "crossfit"])
def test_a_folds_model_ignores_its_own_p_values(n, method, store):
    p, _, x = informative(n)
    before = ef.covariate(store(p), x, method=method).model
    in_fold = before.folds == 0
    after = ef.covariate(store(np.where(in_fold, p**3, p)), x, method=method).model
    for name in ("pi", "kappa"):
        np.testing.assert_array_equal(getattr(after, name)[in_fold], getattr(before, name)[in_fold])
        assert (getattr(after, name) != getattr(before, name))[~in_fold].mean() > 0.5


@unbinned_and_binned
@each_storage
@ignore_data_warnings
def test_weights_ignore_how_small_a_p_value_is(n, store):
    p, _, x = informative(n)
    p = store(p)
    low = np.resize([0, 1e-9, 0.03, 0.1 - np.finfo(p.dtype).eps], n)
    changed = np.where(p <= np.float64(0.1), low, p).astype(p.dtype)
    before, after = (ef.covariate(q, x, method="weighted").model.weights for q in (p, changed))
    np.testing.assert_array_equal(after, before)
    assert before.std() > 0.3


@unbinned_and_binned
@pytest.mark.parametrize(("dtype", "digits"), [("f8", 6), ("f8", 2), ("f4", 7), ("f4", 2)])
@pytest.mark.parametrize("round_", [0, 3, 8])
@pytest.mark.slow
def test_the_order_of_revealing_ignores_masked_sides(n, round_, dtype, digits):
    p, _, x = informative(n)
    p = np.clip(p.round(digits), 10.0**-digits, 1 - 10.0**-digits)
    # On a grid the mirror image is the nearest float to its own value; off it, the type's 1 − p.
    mirrored = 1 - p.astype(dtype) if digits == 7 else (1 - p).astype(dtype)
    p = p.astype(dtype)
    design = CovariateDesign([Covariate("x", x, categorical=False)], "smooth", n)
    before = masked.revealing_order(InputValues(p), design)[0]
    rounds = np.rint(-before / masked.SCORE_PER_ROUND)
    flipped = (rounds >= round_) & (p > 1e-3) & (p < 1 - 1e-3) & (np.arange(n) % 2 == 0)
    after = masked.revealing_order(InputValues(np.where(flipped, mirrored, p)), design)[0]
    np.testing.assert_array_equal(after[rounds <= round_], before[rounds <= round_])
    assert (after != before)[rounds > round_].any()


@ignore_data_warnings
@pytest.mark.parametrize("tied", [False, True], ids=["float64", "tied float32"])
@pytest.mark.parametrize("weights", ["unit", "refit", None])
@pytest.mark.slow
def test_exact_null_budget(weights, tied, monkeypatch):
    monkeypatch.setattr(columns, "MIN_ROWS", 0)
    options = {"method": "crossfit", "weights": weights} if weights else {"method": "masked"}
    rng = np.random.default_rng(0)
    budgets = []
    for alpha in (0.5, 0.5, 0.34):
        nulls = rng.integers(1, 12, 7) / 64
        signals = rng.random(9) / 50
        x = rng.random(16)
        if tied:
            nulls = rng.integers(1, 4, 7) / 100
            signals = signals.round(2)
            x = x > 0.5

        def evalues(p, x=x, alpha=alpha):
            return ef.covariate(np.array(p, "f4" if tied else "f8"), x, alpha, **options).evalues

        budgets.append(null_budget(evalues, nulls, signals))
    assert 0.4 < max(budgets) <= 1 + 1e-12


@pytest.mark.parametrize("weights", ["unit", "fast", "refit"])
def test_crossfit_is_the_algorithm_of_the_paper(weights):
    p, _, x = informative(120, share=1)
    folds = np.arange(120) % 3

    def walks(p):
        model = ef.covariate(p, x, 0.3, method="crossfit", folds=folds).model
        for rows in (folds == g for g in range(3)):
            pi = model.pi[rows]
            kappa = model.kappa[rows]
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
    for in_fold in (result.model.folds == g for g in range(5)):
        assert w[in_fold].max() + w[in_fold & (p > 0.5)].sum() == pytest.approx(in_fold.sum() / 2)
    assert result.rejected.tolist() == oracles.step_up(np.where(p <= 0.1, p / w, np.inf), 0.1)


@ignore_data_warnings
@pytest.mark.slow
def test_the_automatic_choice():
    choices = []
    for p, alpha, _ in awkward(60, longest=900):
        p = [x for x in p if x not in (1, Fraction(1, 2)) or len(p) % 4 == 0]
        share, atom = oracles.folded_summary(p)
        dense = alpha * (len(p) * (1 - share) - 2 * len(p) ** 0.5) >= 20 + atom
        choices.append("masked" if dense else "weighted")
        result = ef.covariate(floats(p), np.zeros(len(p)), float(alpha), method="auto")
        assert result.method == f"covariate auto: {choices[-1]}"
    assert 5 < choices.count("masked") < 55


@pytest.mark.parametrize("steps", [100, 37])
@pytest.mark.slow
def test_masked_cannot_read_sides_from_float32(steps):
    """40 null families at 0.2: the standard error is at most 0.063. A leak gives 0.65."""
    rng = np.random.default_rng(0)
    p = np.float32(rng.integers(steps + 1, size=(40, 3000)) / steps)
    x = rng.random(3000) < 0.5
    rejected = [ef.covariate(row, x, 0.2, method="masked").rejected for row in p]
    assert_fdr(rejected, np.zeros(p.shape, bool), 0.2)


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
@pytest.mark.slow
def test_simulated_fdr(name, method):
    """120 runs at 0.2: the standard error is 0.037 under the global null, and else about 0.01."""
    runs = [scenario(name, seed) for seed in range(120)]
    rejected = [ef.covariate(p, x, 0.2, method=method).rejected for p, _, x in runs]
    assert_fdr(rejected, [signal for _, signal, _ in runs], 0.2)
