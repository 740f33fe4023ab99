"""Notes say why nothing was found, and stay silent otherwise."""

import evalfdr as ef
import numpy as np
import pytest
from samples import PROCEDURES, z_tests


@pytest.mark.parametrize("procedure", PROCEDURES.values(), ids=PROCEDURES)
def test_a_note_comes_only_with_an_empty_result(procedure):
    assert "Nothing was found" in procedure(np.linspace(0.01, 0.99, 200)).notes[0]
    p = z_tests(3000, 0.9, 6)[0]
    result = procedure(p, 0.2)
    above_level = f"{np.sum(p[result.rejected] > 0.2)} discoveries have p-values above α"
    assert [note for note in result.notes if not note.startswith(above_level)] == []


def test_the_smallest_number_of_discoveries():
    assert "fewer than 1/α discoveries (10 here)" in ef.bc([0.02, 0.1, 0.2, 0.4], 0.1).notes[0]


def test_a_pile_at_one():
    p = z_tests(10_000, 0.4, 4)[0]
    p[:300] = 1
    walk = ef.bc(p)
    assert walk.n_rejected == 0
    assert "pile of 300 p-values at exactly 1" in walk.notes[0]
    assert ef.hybrid(p).n_rejected >= ef.bh(p).n_rejected > 3000


def test_the_blind_spot_of_the_automatic_choice():
    p = z_tests(10_000, 0.3)[0]
    p[::2] = np.minimum(1 - p[::2], 1 - 1e-12)
    result = ef.hybrid(p, method="auto")
    assert result.n_rejected < ef.bh(p).n_rejected / 2
    assert "method='stepup' is the better plan" in result.notes[-1]
    assert ef.hybrid(p).n_rejected >= ef.bh(p).n_rejected


@pytest.mark.parametrize(
    "procedure",
    [
        ef.hybrid,
        ef.storey,
        lambda p: ef.hybrid(p.reshape(2, -1), axis=1),
        lambda p: ef.groupwise(p, np.arange(p.size) % 3),
        lambda p: ef.covariate(p, np.arange(p.size) % 3),
    ],
)
def test_discoveries_above_the_level_are_counted_and_explained(procedure):
    p = z_tests(6000, 0.9)[0]
    result = procedure(p)
    n_above_level = np.sum(p[result.rejected.ravel()] > 0.05)
    assert n_above_level > 1
    (note,) = result.notes
    assert note.startswith(
        f"{n_above_level:,} discoveries have p-values above α = 0.05. That keeps the FDR"
    )
    assert procedure(z_tests(6000, 0.2)[0]).notes == ()
