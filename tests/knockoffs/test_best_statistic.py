"""The choice of the best statistic in each draw."""

import evalfdr as ef
import numpy as np
import pytest
from evalfdr._input.samples import Response
from evalfdr._knockoffs.draw import SelectionProblem, compute_statistics
from evalfdr._knockoffs.statistics import read_statistics
from evalfdr._knockoffs.swap import SwapGroups
from evalfdr.knockoffs import KnockoffSelector, select
from sklearn.ensemble import RandomForestRegressor

SETTING = ef.simulate.knockoff_setting("linear", 7, signals=12, n=150, p=30)
DATA = SETTING(0)
X = DATA.x
Y = DATA.y
KNOCKOFFS = ef.knockoffs.gaussian(X, covariance=DATA.covariance)
LASSO_AND_TREES = {
    "lasso": "lasso",
    "trees": RandomForestRegressor(30, max_features=0.3, min_samples_leaf=5),
}


@pytest.mark.parametrize("codes", [np.arange(30), np.arange(30) // 3], ids=["columns", "groups"])
@pytest.mark.slow
def test_exchanging_a_pair_and_its_coin_flips_only_that_sign(codes):
    """The swapped matrix stays the same, so the choice and every other W must stay too."""
    statistics = read_statistics(LASSO_AND_TREES | {"mlr": "mlr"}, is_fixed_x=False, centre=True)
    groups = SwapGroups(codes)
    coins = np.arange(groups.n_groups) % 3 == 0
    is_exchanged = np.arange(groups.n_groups) == 4

    def run(x, knockoffs, is_swapped):
        response = Response(Y, classes=False)
        problem = SelectionProblem(
            x, response, groups, level=0.2, is_fixed_x=False, has_intercept=True
        )
        return compute_statistics(problem, knockoffs, is_swapped, statistics, seed=0)

    before = run(X, KNOCKOFFS, coins)
    exchanged_x = np.where(is_exchanged[codes], KNOCKOFFS, X)
    exchanged_knockoffs = np.where(is_exchanged[codes], X, KNOCKOFFS)
    after = run(exchanged_x, exchanged_knockoffs, coins ^ is_exchanged)
    assert after.chosen == before.chosen
    assert before.w_by_name["mlr"][4] != 0
    for name in statistics:
        w = before.w_by_name[name]
        np.testing.assert_array_equal(after.w_by_name[name], np.where(is_exchanged, -w, w))


@pytest.mark.parametrize("shape", ["slopes", "squares", "products"])
@pytest.mark.slow
def test_the_statistic_that_sees_the_signal_is_chosen(shape):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((600, 40))
    terms = {"slopes": 0.16 * x[:, :16], "squares": x[:, :8] ** 2, "products": x[:, :3] * x[:, 3:6]}
    y = terms[shape].sum(axis=1) + rng.standard_normal(600)
    result = select(x, y, 0.25, statistics=LASSO_AND_TREES, combine="best", covariance=np.eye(40))
    name = "lasso" if shape == "slopes" else "trees"
    assert result.chosen == (name,)
    assert result.statistics == (name,)
    assert result.inner_alpha is None
    assert name in result.method
    assert result.n_rejected > 4
    np.testing.assert_array_equal(result.rejected, ef.knockoff_filter(result.w, 0.25).rejected)


def test_each_draw_chooses_and_they_are_averaged():
    selector = KnockoffSelector(0.3, knockoffs="fixed_x", combine="best", draws=3)
    result = selector.fit(X, Y).result_
    assert len(result.chosen) == 3
    assert result.w.shape == (3, 30)
    assert result.inner_alpha == 0.15
    assert list(result._candidates) == ["lasso_path", "mlr"]
    assert result.n_rejected > 8


def test_an_unknown_way_to_combine_is_refused():
    with pytest.raises(ValueError, match="combine must be one of 'average', 'best'"):
        select(X, Y, combine="max")
