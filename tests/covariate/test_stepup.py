"""The covariate step-up: the rule that its proof needs, its definition, its FDR and its power."""

import dataclasses
import pickle

import evalfdr as ef
import numpy as np
import oracles
import pandas as pd
import pytest
from evalfdr import _kernels
from evalfdr._covariates.stepup import cells, procedure
from evalfdr._input.covariates import Covariate
from evalfdr._input.values import InputValues
from evalfdr._jobs import spawn_seeds
from samples import FAULTS, STORED, assert_fdr, informative, z_tests
from scipy.special import ndtr

# Four covariates leave each hypothesis a cell of its own, up to the limit on cells.
each_shape = pytest.mark.parametrize(
    ("n", "columns"), [(30, 1), (600, 1), (600, 4), (25_000, 1), (cells.MAX_CELLS + 500, 4)]
)
each_storage = pytest.mark.parametrize("store", STORED.values(), ids=STORED)


class StepUpRun:
    """Learns on three fixed folds, and keeps the fits and each hypothesis's weight and cap."""

    def __init__(self, p, x, alpha=0.1):
        columns = [Covariate("x", column, categorical=False) for column in x.reshape(len(p), -1).T]
        grid = cells.make_cells(columns, "smooth", len(p), threads=None)
        self.folds = np.random.default_rng(0).permutation(len(p)) % 3
        self.cells = grid.codes
        self.fits, weights, caps = procedure.learn_weights(InputValues(p), grid, alpha, self.folds)
        self.weights = weights[self.folds, self.cells]
        self.caps = caps[self.folds, self.cells]


def sample(n, columns):
    """Returns p-values and covariates, of which only the first is informative."""
    p, _, x = informative(n, share=1)
    return p, np.column_stack([x, np.random.default_rng(2).random((n, columns - 1))])


@each_shape
@each_storage
def test_nothing_reads_how_far_below_its_cap_a_p_value_lies(n, columns, store):
    p, x = sample(n, columns)
    p = store(p)
    before = StepUpRun(p, x)
    assert n < 50 or before.weights.std() > 0.3
    assert before.caps.min() < 0.2
    low = np.resize([0, 0, 1e-12, 0.3, 0.99], n) * before.caps
    after = StepUpRun(np.where(p <= before.caps, low, p).astype(p.dtype), x)
    np.testing.assert_array_equal(after.weights, before.weights)
    np.testing.assert_array_equal(after.caps, before.caps)


def test_a_p_value_just_above_its_cap_is_read():
    p, x = sample(600, 1)
    before = StepUpRun(p, x)
    moved = np.where((p > before.caps) & (p < 1.3 * before.caps), 0, p)
    assert (StepUpRun(moved, x).weights != before.weights).any()


@each_shape
@each_storage
@pytest.mark.slow
def test_a_fold_has_no_say_in_its_own_weights_window_or_curve(n, columns, store):
    p, x = sample(n, columns)
    before = StepUpRun(store(p), x)
    after = StepUpRun(store(np.where(before.folds == 1, 1 - p**2, p)), x)
    for name in ("weights", "null_window", "censoring_curve", "shares", "converged"):
        np.testing.assert_array_equal(getattr(after.fits[1], name), getattr(before.fits[1], name))
    assert (after.fits[0].shares != before.fits[0].shares).any()


@pytest.mark.filterwarnings("ignore::evalfdr.DataWarning")
@each_storage
def test_setting_a_rejection_to_zero_changes_nothing(store):
    p, x = sample(600, 1)
    p = store(p)
    before = ef.covariate(p, x, 0.1)
    rows = np.flatnonzero(before.rejected)
    assert rows.size > 50
    for row in [*rows[np.argsort(p[rows])[-8:]], rows]:
        zeroed = p.copy()
        zeroed[row] = 0
        after = ef.covariate(zeroed, x, 0.1)
        np.testing.assert_array_equal(after.evalues, before.evalues)
        np.testing.assert_array_equal(after.model.weights, before.model.weights)


@pytest.mark.parametrize("share", [0.02, 1])
def test_it_is_the_step_up_of_the_definition(share):
    p, _, x = informative(900, share=share)
    run = StepUpRun(p, x)
    result = ef.covariate(p, x, 0.1, folds=run.folds)
    assert any(fit.null_window for fit in run.fits) == (share == 1)
    for fold, fit in enumerate(run.fits):
        lam = fit.null_window
        rows = run.folds == fold
        w = fit.weights[run.cells[rows]]
        m = rows.sum()
        scale = m / w.sum() if lam is None else m * (1 - lam) / (w.max() + w @ (p[rows] > lam))
        np.testing.assert_allclose(result.model.weights[rows], w * scale, rtol=1e-12)
        others = [
            other.censoring_curve[run.cells[rows]] for k, other in enumerate(run.fits) if k != fold
        ]
        np.testing.assert_array_equal(run.caps[rows], np.min(others, axis=0))
        assert lam is None or run.caps.max() <= 0.5 <= lam
    q = np.where(p <= run.caps, p / result.model.weights, np.inf)
    assert result.rejected.tolist() == oracles.step_up(q, 0.1)
    for level in (0.01, 0.1, 0.2):
        assert (result.adjusted <= level).tolist() == oracles.step_up(q, level)
    # Above 2α, the hybrid's list at the rest of the level is added.
    union = np.array(oracles.step_up(q, 0.2)) | ef.hybrid(p, 0.1).rejected
    np.testing.assert_array_equal(result.adjusted <= 0.3, union)


def test_nulls_are_not_counted_under_an_empty_upper_tail():
    p, x = sample(900, 1)
    assert [fit.null_window for fit in StepUpRun(0.93 * p, x).fits] == [None] * 3


def test_what_the_result_holds():
    p, signal, x = informative(20_000)
    result = ef.covariate(pd.Series([np.nan, *p]), [0, *x])
    frame = result.to_frame()
    assert list(frame) == ["rejected", "evalue", "pi", "kappa", "local_fdr", "weight", "adjusted"]
    assert frame.iloc[0, 1:].isna().all()
    assert frame["rejected"].equals(frame["adjusted"] <= 0.05)
    assert frame.iloc[1:, [2, 3, 4, 6]].stack().between(0, 1).all()
    assert abs(frame["pi"][1:] - (1 - 0.5 * x**2)).mean() < 0.05
    false = frame["local_fdr"][frame["rejected"]].mean()
    assert false == pytest.approx(np.mean(~signal[result.rejected[1:]]), abs=0.02)
    assert ef.covariate(p, x, method="weighted").adjusted is None


def test_threads_change_nothing_and_seeds_little():
    p, x = sample(8000, 1)
    one, three = (ef.covariate(p, x, threads=threads) for threads in (1, 3))
    np.testing.assert_array_equal(one.adjusted, three.adjusted)
    counts = [ef.covariate(p, x, rng=seed).n_rejected for seed in range(10)]
    assert 0 < np.std(counts, ddof=1) < 0.03 * np.mean(counts)


@pytest.mark.filterwarnings("ignore:.*gap below 1:evalfdr.DataWarning")
@pytest.mark.parametrize("fault", ["global null", "sorted", *FAULTS])
@pytest.mark.slow
def test_simulated_fdr(fault):
    """150 runs at 0.2: the standard error is 0.033 under the global null, and else 0.005."""
    rejected = []
    signals = []
    for seed in range(150):
        p, signal, x = informative(300, seed, 0 if fault == "global null" else 1)
        if fault == "sorted":
            order = np.argsort(p)
            p, signal, x = p[order], signal[order], np.floor(3 * x[order])
        rejected.append(ef.covariate(FAULTS.get(fault, np.array)(p), x, 0.2, rng=seed).rejected)
        signals.append(signal)
    assert assert_fdr(rejected, signals, 0.2) > 0.05


def test_it_follows_an_interaction():
    x = np.random.default_rng(1).random((6000, 2))
    p = z_tests(6000, 0.5 * ((x[:, 0] > 0.5) == (x[:, 1] > 0.5)), 2)[0]
    additive = ef.covariate(p, x, method="weighted").n_rejected
    assert ef.covariate(p, x).n_rejected > 1.4 * additive


@pytest.mark.slow
def test_many_moderate_p_values_do_not_starve_a_few_tiny_ones():
    counts = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        x = rng.choice(5, 12_000, p=[0.04, 0.06, 0.3, 0.3, 0.3])
        strong = ndtr(rng.standard_normal(x.size) - 3.8 * (rng.random(x.size) < 0.004))
        p = np.where((x < 2) & (rng.random(x.size) < 0.4), rng.beta(1.3, 8, x.size), strong)
        counts.append([ef.covariate(p, x, 0.1).n_rejected, ef.bh(p, 0.1).n_rejected])
    n_covariate, n_bh = np.sum(counts, axis=0)
    assert n_covariate > 0.85 * n_bh


@pytest.mark.slow
def test_power_on_real_data(real_data):
    ratios = []
    for (file, names, alpha), rows in real_data("peers.csv").groupby(
        ["file", "covariates", "alpha"]
    ):
        if " " in names and alpha != 0.05:
            continue
        data = real_data(file)
        peers = rows.set_index("method")["discoveries"]
        n_rejected = ef.covariate(data["pvalue"], data[names.split()], alpha).n_rejected
        assert n_rejected >= 0.8 * ef.bh(data["pvalue"], alpha).n_rejected
        assert peers["prototype"] < 100 or n_rejected >= 0.9 * peers["prototype"]
        if peers["prototype"] >= 50:
            ratios.append(n_rejected / peers["prototype"])
    assert np.exp(np.mean(np.log(ratios))) >= 1.02


def test_random_folds_are_dealt_through_each_cell_in_a_shuffled_order():
    p, x = sample(3000, 1)
    codes = cells.make_cells(
        [Covariate("x", x[:, 0], categorical=False)], "smooth", p.size, threads=None
    ).codes
    order = np.random.default_rng(spawn_seeds(7, "folds", 1)[0]).permutation(p.size)
    folds = ef.covariate(p, x, rng=7).model.folds
    dealt = folds[order[np.argsort(codes[order], kind="stable")]]
    np.testing.assert_array_equal(dealt, np.arange(p.size) % 5)


@pytest.mark.parametrize("n", [0, 1, 2, 3, 64, 65, 300_000])
def test_the_shuffle_is_that_of_numpy(n):
    ours = _kernels.permutation(n, np.random.default_rng(n))
    np.testing.assert_array_equal(ours, np.random.default_rng(n).permutation(n))


def test_counting_by_sorting_gives_the_same_weights(monkeypatch):
    p, x = sample(3000, 1)
    before = StepUpRun(p, x).weights
    monkeypatch.setattr(procedure, "_MAX_TABLE_SIZE", 0)
    np.testing.assert_array_equal(StepUpRun(p, x).weights, before)


@pytest.mark.parametrize("method", ["stepup", "weighted"])
def test_arrays_built_later_ignore_later_changes_and_survive_a_pickle(method):
    p, x = sample(600, 1)
    expected = ef.covariate(p, x, method=method).to_frame()
    result = ef.covariate(p, x, method=method)
    p[:] = 0.5
    x[:] = 0
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).to_frame(), expected)
    assert result.model.pi is result.model.pi
    np.testing.assert_array_equal(dataclasses.asdict(result.model)["kappa"], expected["kappa"])
