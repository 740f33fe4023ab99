"""Figures draw the right numbers, and labels stay text."""

import io

import evalfdr as ef
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from samples import z_tests

X = np.random.default_rng(1).random(5000)
P = z_tests(5000, 0.6 * X**2)[0]
#: A label that would break a figure if read as a formula, and a page if read as HTML.
MARKUP_LABEL = r"<script>$\nope{$</script>"


@pytest.fixture
def ax():
    """Axes whose figure is rendered after the test, since bad text fails only then."""
    figure = Figure(layout="constrained")
    yield figure.subplots()
    figure.savefig(io.BytesIO())


def test_the_histogram_shows_the_counts_and_the_threshold(ax):
    result = ef.hybrid(P)
    assert ef.plot.histogram(P, result, bins=10, ax=ax) is ax
    counts, rejected_counts, mirror = (patch.get_data().values for patch in ax.patches)
    assert counts.sum() == 5000
    assert rejected_counts.sum() == result.n_rejected
    assert mirror[0] == np.sum(P >= 0.9)
    assert ax.lines[0].get_xdata()[0] == result.threshold


@pytest.mark.parametrize("method", [ef.storey, ef.bh])
def test_the_histogram_shows_the_share_of_nulls(ax, method):
    result = method(P)
    ef.plot.histogram(P, result, bins=10, ax=ax)
    share = result.null_share or ef.hybrid(P).null_share
    assert ax.lines[-1].get_ydata()[0] == pytest.approx(500 * share)


def test_the_boundary_shows_the_threshold_of_bh(ax):
    ef.plot.boundary(P, X, ef.hybrid(P, 0.1), ax=ax)
    assert 10 ** -ax.lines[0].get_ydata()[0] == pytest.approx(ef.bh(P, 0.1).threshold)


def test_the_volcano_shows_effects_and_p_values(ax):
    y = np.arange(20) % 2
    x = pd.DataFrame(np.random.default_rng(0).random((20, 3)), columns=[MARKUP_LABEL, "b", "c"])
    x[MARKUP_LABEL] += 5 * y
    x["c"] = 1.0
    result = ef.associations(x, y)
    assert ef.plot.volcano(result, ax=ax) is ax
    expected = [[result.effect[0], -np.log10(result.pvalues[0])]]
    np.testing.assert_allclose(ax.collections[1].get_offsets(), expected)
    assert len(ax.collections[0].get_offsets()) == len(ax.texts) == 1
    with pytest.raises(ValueError, match="three or more classes"):
        ef.plot.volcano(ef.associations(x, list("abcd" * 5)))


def test_discoveries_are_drawn_in_order_of_level(ax):
    ef.plot.discoveries({MARKUP_LABEL: lambda alpha: ef.bh(P, alpha)}, [0.1, 0.01], ax=ax)
    assert list(ax.lines[0].get_ydata()) == [ef.bh(P, a).n_rejected for a in (0.01, 0.1)]


@pytest.mark.slow
def test_only_twenty_groups_are_drawn(ax):
    ef.plot.groups(ef.groupwise(P, [MARKUP_LABEL + str(int(30 * x)) for x in X]), ax=ax)
    assert len(ax.get_yticks()) == 20
    assert "10 more groups" in ax.get_xlabel()


@pytest.mark.parametrize(
    "x",
    [
        X,
        np.where(X < 0.1, np.nan, X),
        np.where(X > 0.5, MARKUP_LABEL, "a"),
        np.where(X > 0.9, np.inf, X),
    ],
)
@pytest.mark.slow
def test_the_boundary_rises_where_signals_are_dense(ax, x):
    ef.plot.boundary(P, x, ef.covariate(P, x), ax=ax)
    line = ax.patches[0].get_data().values
    assert np.nanmin(line) < 1.8 < np.nanmax(line)


def test_selected_knockoff_statistics_are_marked(ax):
    w = pd.Series([9, 8, 7, 6, -1.0], [MARKUP_LABEL, *"abcd"])
    ef.plot.knockoffs(ef.knockoff_filter(w, 0.25), ax=ax)
    assert sorted(ax.collections[1].get_offsets()[:, 1]) == [6, 7, 8, 9]


@pytest.mark.slow
def test_a_large_input_draws_few_points(ax):
    p = z_tests(1_000_000)[0]
    ef.plot.boundary(p, np.arange(p.size), ef.bh(p), ax=ax)
    assert sum(len(points.get_offsets()) for points in ax.collections) < 150_000


@pytest.mark.parametrize("p", [[], [np.nan], [0.0, 1.0]])
def test_empty_and_tiny_inputs_can_be_drawn(ax, p):
    ef.plot.histogram(p, ef.bh(p), ax=ax)
    ef.plot.boundary(p, np.zeros(len(p)), ef.bh(p), ax=ax)
    ef.plot.groups(ef.groupwise(p, np.zeros(len(p))), ax=ax)
    assert ef.plot.knockoffs(ef.knockoff_filter([p, p]), ax=ax) is ax


def test_the_wrong_result_is_refused(ax):
    with pytest.raises(TypeError, match="must come from groupwise"):
        ef.plot.groups(ef.bh(P), ax=ax)
    with pytest.raises(ValueError, match="result has length 5, but p has length 5000"):
        ef.plot.histogram(P, ef.bh(P[:5]), ax=ax)


def test_labels_stay_text_in_a_notebook():
    html = ef.groupwise(pd.Series([1e-9], [MARKUP_LABEL]), [MARKUP_LABEL])._repr_html_()
    assert "<script>" not in html
    assert html.count("&lt;script&gt;") == 2


@pytest.mark.slow
def test_the_permutation_curves_show_the_decision(ax):
    result = ef.permuted(P, np.random.default_rng(0).random((30, P.size)))
    *permuted, observed, boundary, chosen = ef.plot.permutations(result, ax=ax).lines
    t, counts = observed.get_data()
    assert len(permuted) == 30
    assert list(counts) == [np.sum(threshold >= P) for threshold in t]
    last = np.flatnonzero(counts >= boundary.get_ydata())[-1]
    assert (chosen.get_xdata()[0], counts[last]) == (t[last], result.n_rejected)
