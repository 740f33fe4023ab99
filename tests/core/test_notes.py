"""Notes say why nothing was found, and stay silent otherwise."""

import evalfdr as ef
import numpy as np
import pytest
from samples import PROCEDURES, z_tests


@pytest.mark.parametrize("procedure", PROCEDURES.values(), ids=PROCEDURES)
def test_a_note_comes_only_with_an_empty_result(procedure):
    assert "Nothing was found" in procedure(np.linspace(0.01, 0.99, 200)).notes[0]
    assert procedure(z_tests(3000, 0.9, 6)[0], 0.2).notes == ()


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
