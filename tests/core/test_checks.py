"""The checks on the data: which procedures each one concerns, and silence on sound p-values."""

import pickle
import re
import warnings
from functools import partial
from typing import NamedTuple

import evalfdr as ef
import numpy as np
import pandas as pd
import pytest
from samples import FAULTS, PROCEDURES, z_tests
from scipy import stats
from scipy.special import ndtr

P = z_tests(20_000, 0.2)[0]


def with_covariate(method):
    return lambda p: ef.covariate(p, np.arange(len(p)) % 7, method=method)


CALLS = PROCEDURES | {
    "hybrid auto": lambda p: ef.hybrid(p, method="auto"),
    "groupwise bh": lambda p: ef.groupwise(p, np.arange(len(p)) % 3, method="bh"),
    **{name: with_covariate(name) for name in ("stepup", "weighted", "masked", "crossfit")},
    **{f"adjust {name}": partial(ef.adjust, method=name) for name in ("bh", "storey", "hybrid")},
}
#: The hybrids that average BH's e-values with those of BC.
BLENDS = {"hybrid adaptive", "hybrid equal"}
#: The procedures that estimate the false discoveries from the mirror images, 1 − p.
MIRROR_METHODS = {"bc", "fbc", "groupwise bc", "masked", "crossfit", "hybrid auto"} | BLENDS
#: The procedures that estimate the share of nulls from the p-values above one fixed λ.
FIXED_WINDOW_METHODS = {"storey", "groupwise", "weighted"}
#: All the procedures that estimate the share of nulls from the large p-values.
WINDOW_METHODS = FIXED_WINDOW_METHODS | {"hybrid", "stepup", "adjust storey", "adjust hybrid"}


class Messages(NamedTuple):
    """The warnings and the notes of one call, each joined into one text."""

    warnings: str
    notes: str


def messages_of(call, *arguments):
    """Makes the call, and checks that each warning is raised once and is kept among the notes."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call(*arguments)
    assert all(warning.category is ef.DataWarning for warning in caught)
    raised = [str(warning.message) for warning in caught]
    notes = getattr(result, "notes", None)
    assert notes is None or set(raised) <= set(notes)
    assert len(set(raised)) == len(raised)
    return Messages(warnings=" ".join(raised), notes=" ".join(notes or ()))


def warnings_of(call, *arguments):
    return messages_of(call, *arguments).warnings


def procedures_warning(p, pattern):
    """Returns the names of the procedures that raise a matching warning on these p-values."""
    return {name for name, call in CALLS.items() if re.search(pattern, warnings_of(call, p))}


def procedures_noting(p, pattern):
    """Returns the names of the procedures whose result on these p-values has a matching note."""
    return {name for name, call in CALLS.items() if re.search(pattern, messages_of(call, p).notes)}


@pytest.mark.parametrize(
    "p",
    [
        P[P < 0.1],
        P[P < 0.5],
        P[P < 1e-6],
        np.append(P[P < 0.05], [1, 1]),
        np.random.default_rng(0).random((2000, 20)).min(axis=1),
    ],
    ids=["0.1", "0.5", "signals", "stray ones", "best of 20"],
)
@pytest.mark.slow
def test_a_cut_table_concerns_every_procedure(p):
    assert procedures_warning(p, "far short of 1.*n_tests") == set(CALLS)


@pytest.mark.parametrize("call", [ef.bh, ef.by, ef.hybrid, ef.adjust])
def test_giving_the_size_of_the_family_silences_the_warning_of_a_cut(call):
    for kept, n_tests in (
        (P[P < 0.1], P.size),
        (P[P < 0.97], P.size),
        (P[P < 1e-6], sum(P < 1e-6)),
    ):
        assert warnings_of(partial(call, n_tests=n_tests), kept) == ""


@pytest.mark.slow
def test_a_gap_below_one_concerns_the_procedures_that_count_p_values_there():
    assert procedures_warning(0.998 * P, "gap below 1.*method='stepup'") == MIRROR_METHODS
    assert (
        procedures_warning(0.98 * P, r"gap below 1.*Use bh\(\)") == MIRROR_METHODS | WINDOW_METHODS
    )
    assert procedures_warning(0.9 * P, "gap below 1") == MIRROR_METHODS | WINDOW_METHODS


@pytest.mark.slow
def test_a_pile_is_a_note_without_a_warning():
    p = FAULTS["pile"](P)
    assert procedures_warning(p, ".") == set()
    assert procedures_noting(p, "pile up near 1") == MIRROR_METHODS | FIXED_WINDOW_METHODS


@pytest.mark.parametrize(
    ("p", "pattern"),
    [
        (P.round(2), "grid of 0.01.*round up"),
        (P.round(2).astype(np.float32), "grid of 0.01.*round up"),
        (np.floor(1000 * P) / 999, r"grid of 0.001.*\(1 \+ b\)/\(1 \+ B\)"),
        (np.triu(np.random.default_rng(0).random((40, 40)), 1).ravel(), "820 .* filler"),
        (np.where(np.arange(P.size) % 2, P.clip(1e-9), 0), "filler"),
        (np.append(0, np.linspace(0.002, 1, 3000) ** 0.999), "1 p-values .* stand apart"),
    ],
    ids=["decimals", "float32", "permutations", "triangle", "filler among signals", "lone"],
)
@pytest.mark.slow
def test_zeros_that_stand_apart_concern_step_ups(p, pattern):
    assert procedures_warning(p, pattern) - {"hybrid auto"} == set(CALLS) - (
        MIRROR_METHODS - BLENDS
    )


@pytest.mark.parametrize(
    "p",
    [
        np.append(P, [0, 0, 0, 0, 1e-300]),
        np.append(P, 0),
        P.round(9),
        1 - ndtr(np.random.default_rng(0).standard_normal(5000) + np.resize([0, 0, 9], 5000)),
        FAULTS["permutation"](P),
        FAULTS["discrete"](P),
        z_tests(3000, 0.97)[0],
        [1e-30, 1e-9, 1e-4],
    ],
)
@pytest.mark.slow
def test_sound_p_values_draw_no_warning(p):
    assert procedures_warning(p, ".") == set()


@pytest.mark.parametrize("n", [5, 13, 20, 40, 200, 5000])
@pytest.mark.slow
def test_uniform_p_values_draw_nothing(n):
    """A check that fired once in 1,000 runs would be missed here with a chance of e⁻⁴."""
    for p in np.random.default_rng(n).random((4000, n)):
        assert all(note.startswith("Nothing was found") for note in ef.bc(p).notes)


@pytest.mark.slow
def test_families_are_checked_apart_and_together():
    p = np.random.default_rng(0).random((20_000, 60))
    assert warnings_of(lambda: ef.bc(p, axis=1)) == ""
    cut = np.where(p < 0.05, p, np.nan)
    assert "far short" in warnings_of(lambda: ef.bh(cut, axis=1))
    p[7] /= 20
    # Only this family is cut.
    assert "In 1 of 20,000 families (p[7, :])" in warnings_of(lambda: ef.bh(p, axis=1))
    table = pd.DataFrame(p[6:9].T, columns=list("abc"))
    assert "In 1 of 3 families (p[:, 'b'])" in warnings_of(lambda: ef.adjust(table, axis=0))


GROUPED_CALLS = {
    "storey": ef.groupwise,
    "bh": lambda p, groups: ef.groupwise(p, groups, method="bh"),
    "bc": lambda p, groups: ef.groupwise(p, groups, method="bc"),
    "adjust": lambda p, groups: ef.adjust(p, groups=groups),
    "weights": lambda p, groups: ef.adjust(p, groups=groups, weights=1 + np.arange(len(p)) % 2),
    "logarithms": lambda p, groups: ef.adjust(-np.log10(p), groups=groups, scale="neglog10"),
}


@pytest.mark.parametrize("call", GROUPED_CALLS.values(), ids=GROUPED_CALLS)
@pytest.mark.parametrize("cut", [0.01, 0.5, 0.8])
def test_a_cut_group_is_named(call, cut):
    p = np.random.default_rng(0).random(3000)
    groups = np.resize(["a", "b", "c"], p.size)
    assert warnings_of(call, p, groups) == ""
    p[groups == "b"] *= cut
    assert re.match(r"In 1 of 3 groups \('b'\): .*far short of 1", warnings_of(call, p, groups))


@pytest.mark.slow
def test_many_uniform_groups_draw_nothing():
    """The check gets stricter with more groups, so that false alarms stay as rare as for one."""
    groups = np.arange(2_000_000) // 100
    for seed in range(10):
        p = np.random.default_rng(seed).random(groups.size)
        assert warnings_of(ef.groupwise, p, groups) == ""
    # Such a group lacks 17 p-values, which is rare alone but not among so many.
    p[groups == 77] = np.linspace(0.001, 0.83, 100)
    assert "far short" in warnings_of(ef.bh, p[groups == 77])
    assert warnings_of(ef.groupwise, p, groups) == ""
    p[groups == 77] *= 0.8
    assert warnings_of(ef.groupwise, p, groups).startswith("In 1 of 20,000 groups (77)")


def rank_sum_p_values(n_samples, n=3000, **options):
    x, y = np.random.default_rng(n_samples).random((2, n, n_samples))
    return stats.ranksums(x, y, axis=1, **options).pvalue


@pytest.mark.parametrize("sample_sizes", [[3], [7], [5, 7]], ids=str)
@pytest.mark.slow
def test_the_last_step_of_a_discrete_test_is_no_cut_or_gap(sample_sizes):
    p = np.concatenate([rank_sum_p_values(n_samples) for n_samples in sample_sizes])
    assert procedures_warning(p, "far short|gap") == set()
    assert procedures_warning(p, ".") <= MIRROR_METHODS
    for cut in (0.1, 0.6):
        assert procedures_warning(p[p < cut], "far short") == set(CALLS)


@pytest.mark.slow
def test_discrete_values_without_mirror_images_concern_mirror_walks():
    p = rank_sum_p_values(3)
    with pytest.warns(ef.DataWarning, match="no mirror image"):
        assert ef.bc(p).n_rejected > 0.15 * p.size  # They are all null.
    assert warnings_of(lambda: ef.adjust(np.log(p), scale="ln")) == ""
    table = np.stack([p, rank_sum_p_values(7), np.where(p < 0.3, p, np.nan)])
    assert "In 1 of 3 families (p[2, :])" in warnings_of(lambda: ef.hybrid(table, axis=1))


def test_a_stray_value_does_not_hide_a_cut():
    assert "far short" in warnings_of(ef.bh, np.append(P[P < 0.6], 0.84))


PAIRWISE_P = stats.spearmanr(np.random.default_rng(0).random((50, 12))).pvalue


@pytest.mark.parametrize("diagonal", [0, 1, np.nan])
@pytest.mark.slow
def test_a_symmetric_matrix_concerns_every_procedure(diagonal):
    p = np.where(np.eye(12), diagonal, PAIRWISE_P * (1 - 1e-7 * np.tri(12)))
    calls = [
        *PROCEDURES.values(),
        ef.adjust,
        lambda p: ef.permuted(p, np.random.default_rng(0).random((40, 12, 12))),
        lambda p: ef.covariate(p, np.arange(144).reshape(12, 12) % 2),
        lambda p: ef.bh(pd.DataFrame(p)),
        lambda p: ef.adjust(-np.log10(p.clip(1e-300)), scale="neglog10"),
    ]
    for call in calls:
        assert re.search("symmetric matrix.*triu_indices", warnings_of(call, p))
    assert ("symmetric" in warnings_of(lambda: ef.bh(p, axis=1))) == (diagonal == 0)
    triangle = eval(warnings_of(ef.bh, p).partition("Test one triangle: ")[2])
    assert triangle.shape == (66,)
    assert warnings_of(ef.bh, triangle) == ""


@pytest.mark.parametrize(
    "p",
    [
        np.where(np.tri(12), np.nan, PAIRWISE_P),
        np.where(np.tri(12), 1, PAIRWISE_P),
        np.ones((12, 12)),
        np.full((3, 3), 0.5),
        [[0.01, 0.3], [0.3, 0.5]],
        np.random.default_rng(0).random((3, 3)) * 1e-20,
        np.random.default_rng(0).random((600, 600)),
    ],
)
def test_other_square_matrices_draw_no_warning(p):
    assert warnings_of(ef.bh, p) == ""


def test_a_zero_among_a_few_p_values_draws_no_note():
    for p in ([0, 0.2, 0.5], [0, 0, 0.03], [0, 0.0123, 0.7, 0.9]):
        assert ef.hybrid(p).notes == ()
    assert "grid of 0.1" in ef.bh([0, 0, 0.1, 0.3, 0.8]).notes[0]


@pytest.mark.slow
def test_a_covariate_that_determines_p():
    z = np.random.default_rng(0).standard_normal(3000) * np.resize([1, 1, 1, 3], 3000)
    p = 2 * ndtr(-abs(z))
    for leak in (z, abs(z), ef.adjust(p), p.argsort().argsort()):
        x = pd.DataFrame({"honest": np.arange(3000) % 4, "leak": leak})
        assert warnings_of(ef.covariate, p, x).startswith("x['leak'] nearly determines")
    assert "determines" in warnings_of(ef.covariate, p[:150], z[:150])


def test_a_warning_points_at_the_caller_and_stays_with_the_result():
    with pytest.warns(ef.DataWarning) as caught:
        result = ef.covariate(P[P < 0.1], np.zeros(sum(P < 0.1)))
    assert [warning.filename for warning in caught] == [__file__]
    assert issubclass(ef.DataWarning, UserWarning)
    assert "  warning: The p-values stop" in repr(pickle.loads(pickle.dumps(result)))
    for combine in (ef.aggregate, ef.assemble):
        assert "warning: sources[0]: The p-values stop" in repr(combine([result]))


@pytest.mark.slow
def test_real_data_draw_only_their_known_faults(real_data):
    files_with_warning = set()
    files_with_pile = set()
    for (file, covariate_names), _ in real_data("peers.csv").groupby(["file", "covariates"]):
        data = real_data(file)
        messages = messages_of(ef.bc, data["pvalue"])
        if messages.warnings:
            files_with_warning.add(file)
        if "pile up near" in messages.notes:
            files_with_pile.add(file)
        covariate = data[covariate_names.split()[0]]
        fifths = 5 * covariate.rank(pct=True) // 1
        assert warnings_of(ef.hybrid, data["pvalue"]) == ""
        assert warnings_of(ef.groupwise, data["pvalue"], fifths) == ""
        assert warnings_of(ef.covariate, data["pvalue"], covariate) == ""
    assert files_with_warning == {"gwas_breast.csv"}
    assert files_with_pile >= {"fmri_auditory.csv", "drugs_amnesia.csv"}


def test_a_group_of_nothing_but_signals_is_not_taken_for_a_cut():
    rng = np.random.default_rng(0)
    signals = np.append(10 ** -rng.uniform(2, 8, 60), 0.1)
    p = np.concatenate([rng.random(500), signals])
    result = ef.groupwise(p, np.arange(p.size) >= 500)
    assert not [note for note in result.notes if "stop at" in note]
