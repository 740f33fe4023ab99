"""`KnockoffSelector` as a part of scikit-learn."""

import evalfdr as ef
import numpy as np
import pandas as pd
import pytest
from evalfdr.knockoffs import KnockoffSelector, select
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

SETTING = ef.simulate.knockoff_setting("linear", 8, signals=12, n=200, p=30)
DATA = SETTING(0)
X = DATA.x
Y = DATA.y
FRAME = pd.DataFrame(X).add_prefix("v")


def test_the_selector_in_a_pipeline():
    selector = KnockoffSelector(0.2, knockoffs="fixed_x")
    pipeline = make_pipeline(selector, LinearRegression()).fit(FRAME, Y)
    assert pipeline.score(FRAME, Y) > 0.5
    expected = select(FRAME, Y, 0.2, knockoffs="fixed_x").selected
    assert selector.get_feature_names_out().tolist() == expected.tolist()


@pytest.mark.filterwarnings("ignore:No features were selected")
@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"statistics": "lasso_path"}], ids=["default", "path"])
def test_scikit_learns_estimator_checks(options):
    checks = check_estimator(KnockoffSelector(**options), on_skip=None, on_fail=None)
    assert len(checks) > 30
    failures = [
        (check["check_name"], check["exception"]) for check in checks if check["status"] == "failed"
    ]
    assert failures == []


def test_the_selector_pairs_rows_as_scikit_learn_does_unless_the_labels_are_the_same():
    def fitted_w(y):
        return KnockoffSelector(knockoffs="fixed_x").fit(FRAME, y).result_.w

    np.testing.assert_array_equal(fitted_w(pd.Series(Y, np.arange(200) + 7)), fitted_w(Y))
    with pytest.warns(ef.DataWarning, match="another order"):
        np.testing.assert_array_equal(fitted_w(pd.Series(Y)[::-1]), fitted_w(Y))
