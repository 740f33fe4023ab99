"""`with_controls`: its exact FDR over the choices of controls, and what it reports."""

import io
import itertools
from fractions import Fraction

import evalfdr as ef
import numpy as np
import pandas as pd
import pytest

RNG = np.random.default_rng(0)
#: The null p-values are too small, and the first 300 are signals.
P = pd.Series(RNG.random(3000) ** np.where(np.arange(3000) < 300, 40, 2)).add_prefix("gene")
IS_CONTROL = np.arange(3000) >= 1500


@pytest.mark.parametrize("nulls", [range(11), [0, 0, 1, 1, 1, 2, 3, 3, 4, 4, 4], [2] * 11])
@pytest.mark.parametrize("signals", [[], [-1], [-1, -1, -1], [-1, 0, 1.5, 2]])
@pytest.mark.parametrize("n_controls", [5, 9])
@pytest.mark.slow
def test_the_exact_fdr_over_every_choice_of_controls(nulls, signals, n_controls):
    scores = np.array([*nulls, *signals], float)
    choices = list(itertools.combinations(range(11), n_controls))
    for alpha in (Fraction(1, 5), Fraction(1, 2)):
        total = Fraction(0)
        for controls in choices:
            result = ef.with_controls(scores, controls, float(alpha))
            total += Fraction(int(result.rejected[:11].sum()), max(result.n_rejected, 1))
        assert total / len(choices) <= alpha * Fraction(11 - n_controls, scores.size - n_controls)


def test_the_bound_is_reached_without_ties():
    """The FDR is exactly α times the share of nulls if α(c + 1)/m is a whole number."""
    scores = np.arange(-1.0, 10)
    results = [ef.with_controls(scores, np.delete(np.arange(1, 11), k), 0.4) for k in range(10)]
    assert np.mean([r.rejected[1:].sum() / r.n_rejected for r in results]) == pytest.approx(0.2)


def test_it_is_bh_on_the_ranks_among_the_controls():
    scores = P.round(3).mask(np.arange(3000) % 100 == 0)
    controls = scores[IS_CONTROL].dropna().to_numpy()
    expected = scores.map(lambda x: (1 + (controls <= x).sum()) / (controls.size + 1))
    expected = expected.mask(IS_CONTROL | scores.isna())
    result = ef.with_controls(scores, IS_CONTROL, 0.2)
    bh = ef.bh(expected, 0.2)
    np.testing.assert_array_equal(result.pvalues, expected)
    pd.testing.assert_frame_equal(
        result.to_frame(adjusted=True).drop(columns="pvalue"), bh.to_frame(adjusted=True)
    )
    assert (result.n_tests, result.n_missing, result.n_controls) == (1485, 15, 1485)
    assert result.n_rejected > 100
    np.testing.assert_array_equal(result.rejected, (scores <= result.threshold) & ~IS_CONTROL)


def test_high_scores_and_labels():
    expected = ef.with_controls(P, IS_CONTROL)
    result = ef.with_controls(-np.log(P), P.index[IS_CONTROL], strongest="high")
    assert result.selected.tolist() == expected.selected.tolist() != []
    assert result.threshold == pytest.approx(-np.log(expected.threshold))
    assert result.notes == ()


def test_notes_compare_the_controls_with_uniform():
    assert "null p-values are too small" in ef.with_controls(P, IS_CONTROL).notes[0]
    assert "Chance can explain" in ef.with_controls(P**0.5, IS_CONTROL).notes[0]
    assert "conservative" in ef.with_controls(P**0.2, IS_CONTROL).notes[0]
    too_few, uniformity = ef.with_controls(P, np.arange(2950, 3000)).notes
    assert "too few controls: 50 allow no list shorter than 1,157" in too_few
    assert "of the 50 controls" in uniformity
    assert "too few controls for any discovery" in ef.with_controls(P, [2999]).notes[0]


def test_summary_compares_with_bh_on_the_raw_p_values():
    assert ef.with_controls(P, IS_CONTROL).summary()["bh"][1] == ef.bh(P[~IS_CONTROL]).n_rejected


@pytest.mark.parametrize(
    ("controls", "options", "message"),
    [
        (["gene1", "gene0x"], {}, "'gene0x', which scores does not have"),
        ([], {}, "marks no entry"),
        (IS_CONTROL[1:], {}, "mask of shape"),
        (pd.array([None, *IS_CONTROL[1:]], "boolean"), {}, "missing entries"),
        (IS_CONTROL, {"strongest": "small"}, "strongest must be one of"),
    ],
)
def test_errors(controls, options, message):
    with pytest.raises(ValueError, match=message):
        ef.with_controls(P, controls, **options)


def test_command_line(cli):
    kinds = np.where(IS_CONTROL, np.where(np.arange(3000) % 2, "blank", "spike"), "gene")
    table = pd.DataFrame({"p": P, "kind": kinds}).to_csv(index=False)
    known = ["--known-null", "kind=blank", "--known-null", "kind=spike"]
    _, output, messages = cli(table, *known, "--adjusted")
    expected = ef.with_controls(P.to_numpy(), IS_CONTROL).to_frame(adjusted=True)
    written = pd.read_csv(io.StringIO(output))
    pd.testing.assert_frame_equal(written.iloc[:, 2:], expected.drop(columns="pvalue"))
    assert "of the 1,500 controls" in messages
    assert "which holds 'gene', 'spike', 'blank'" in cli(table, "--known-null", "kind=x")[2]
    assert "cannot be combined" in cli(table, *known, "--method", "bh")[2]


@pytest.mark.parametrize("name", ["golden_spike.csv", "ups1_twofold.csv"])
def test_it_holds_on_spike_in_experiments(real_data, name):
    table = real_data(f"studies/{name}")
    is_null = table["truth"].to_numpy() == 0
    shares = []
    for seed in range(100):
        controls = is_null & (np.random.default_rng(seed).random(len(table)) < 0.4)
        result = ef.with_controls(table["pvalue"], controls, 0.1)
        shares.append(result.rejected[is_null].sum() / max(result.n_rejected, 1))
    assert 0.03 < np.mean(shares) <= 0.1 + 2 * np.std(shares) / 10
