"""Categorical columns, which are tested as a whole."""

import evalfdr as ef
import numpy as np
import pandas as pd
import polars as pl
import pytest
from evalfdr.knockoffs import KnockoffSelector, select

RNG = np.random.default_rng(0)
LEVELS = RNG.integers(3, size=(300, 12))
#: Only the middle level affects y, which no line through the codes can show.
Y = (LEVELS[:, :8] == 1).sum(axis=1) + 0.7 * RNG.standard_normal(300)
CODED_FRAME = pd.DataFrame(LEVELS).add_prefix("c")


@pytest.mark.parametrize(
    "frame",
    [
        CODED_FRAME.astype("category"),
        CODED_FRAME.astype(str),
        CODED_FRAME.astype(str).astype(object),
        pl.DataFrame(CODED_FRAME.astype(str).to_dict("list")),
    ],
    ids=["categorical", "text", "objects", "polars"],
)
def test_a_categorical_column_is_tested_as_a_whole(frame):
    selector = KnockoffSelector(0.2, knockoffs="fixed_x").fit(frame, Y)
    result = selector.result_
    assert result.rejected[:8].all()
    assert result.w.shape == (1, 12)
    assert result.groups is None
    assert selector.transform(frame).shape == (300, result.n_rejected)
    assert "indicator for each level: columns 'c0'" in " ".join(result.notes)
    assert not select(CODED_FRAME, Y, 0.2, knockoffs="fixed_x").rejected[:8].all()


def test_categories_beside_numbers_groups_and_supplied_knockoffs():
    frame = CODED_FRAME.astype("category").assign(z=RNG.random(300), twin=LEVELS[:, 0] == 1)
    result = select(frame, Y, 0.2, statistics="mlr", groups="auto")
    assert len(result.groups["group"]) == 13
    assert result.rejected[[0, 7, 13]].all()

    def shuffled(x, rng):
        return x.apply(lambda column: column.sample(frac=1, random_state=rng).set_axis(x.index))

    result = select(frame.iloc[:, :13], Y, 0.2, statistics="mlr", knockoffs=shuffled)
    assert result.rejected[:8].all()
    with pytest.raises(ValueError, match="covariance does not apply to an X with categorical"):
        select(frame, Y, covariance=np.eye(14))
    with pytest.raises(ValueError, match=r"X\[5, 'c2'\] \(position 5, 2\) is nan"):
        select(frame.assign(c2=frame["c2"].mask(frame.index == 5)), Y)
    with pytest.raises(ValueError, match="'z' of X holds 300 different labels"):
        select(frame.astype({"z": str}), Y)
    with pytest.raises(TypeError, match=r"categorical columns \('c0'"):
        ef.knockoffs.gaussian(frame)
