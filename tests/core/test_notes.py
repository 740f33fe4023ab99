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
    result = ef.hybrid(p)
    assert result.n_rejected < ef.bh(p).n_rejected / 2
    assert "bh() is the better plan" in result.notes[-1]


@pytest.mark.parametrize("name", ["bh", "by", "storey", "groupwise", "hybrid equal"])
@pytest.mark.parametrize("steps", [100, 999])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_zeros_on_a_coarse_grid(name, steps, dtype):
    p = z_tests(5000)[0]
    rounded = (np.round(p * steps) / steps).astype(dtype)
    assert "round up" in PROCEDURES[name](rounded).notes[-1]
    p[0] = 0
    assert PROCEDURES[name](p.astype(dtype)).notes == ()
