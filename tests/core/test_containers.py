"""Every container can be passed as any argument, and keeps its missing values and labels."""

import datetime as dt

import dask.array as da
import dask.dataframe as dd
import evalfdr as ef
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
import xarray as xr
from samples import z_tests
from scipy import sparse, stats

N = 120
RNG = np.random.default_rng(3)
LEVELS = RNG.integers(1, 5, N)
P = z_tests(N, LEVELS / 5)[0]
IS_MISSING = np.arange(N) % 17 == 3
DESIGN = RNG.standard_normal((N, 6))
Y = DESIGN.sum(axis=1) + RNG.standard_normal(N)


class Wrapper:
    """A container from an unknown library, which offers only the array protocol."""

    def __init__(self, array):
        self.array = array

    def __array__(self, dtype=None, copy=None):
        return self.array


def chunked_dictionary(values, mask):
    """Builds an Arrow column in which each chunk has its own dictionary, nulls included."""
    halves = np.array_split(np.arange(len(values)), 2)
    return pa.chunked_array(
        pa.array(values[rows], mask=mask[rows]).dictionary_encode("encode") for rows in halves
    )


#: Functions that build each container from values and a mask of the missing ones. The values
#: under the mask are valid, so a reader that lost the mask would give another answer.
CONTAINERS = {
    "masked": np.ma.array,
    "list": lambda values, mask: np.ma.array(values, mask=mask).tolist(),
    "0-d arrays": lambda values, mask: [
        np.ma.array(value, mask=is_missing) for value, is_missing in zip(values, mask, strict=True)
    ],
    "Arrow scalars": lambda values, mask: list(pa.array(values, mask=mask)),
    "wrapper": lambda values, mask: Wrapper(np.ma.array(values, mask=mask)),
    "nullable": lambda values, mask: pd.Series(values).convert_dtypes().mask(mask),
    "pandas array": lambda values, mask: pd.Series(values).convert_dtypes().mask(mask).array,
    "sparse": lambda values, mask: pd.Series(values).mask(mask).astype("Sparse[float]"),
    "float index": lambda values, mask: pd.Index(np.where(mask, np.nan, values)),
    "polars": lambda values, mask: pl.from_arrow(pa.array(values, mask=mask)),
    "Arrow": lambda values, mask: pa.array(values, mask=mask),
    "run ends": lambda values, mask: pc.run_end_encode(pa.array(values, mask=mask)),
    "Dask array": lambda values, mask: da.ma.masked_array(da.from_array(values, 50), mask),
    "Dask series": lambda values, mask: dd.from_pandas(pd.Series(values).mask(mask), 3),
    "Dask index": lambda values, mask: dd.from_pandas(
        pd.Series(0, np.where(mask, np.nan, values)).reset_index(), 2
    )["index"],
    "xarray": lambda values, mask: xr.DataArray(np.ma.array(values, mask=mask)),
}
CATEGORICAL = {
    "categorical": lambda values, mask: pd.Series(values, dtype="category").mask(mask),
    "dictionary": lambda values, mask: pa.chunked_array(
        [pa.array(values, mask=mask).dictionary_encode()]
    ),
    "null in dictionary": chunked_dictionary,
    "pandas dictionary": lambda values, mask: chunked_dictionary(values, mask).to_pandas(
        types_mapper=pd.ArrowDtype
    ),
}


def knockoff_statistics(x, y):
    return ef.knockoffs.select(x, y, knockoffs="fixed_x").w


#: The values that each argument takes, and a call on them.
ARGUMENTS = {
    "p": (P, lambda p: ef.hybrid(p, 0.2).evalues),
    "adjust": (P, lambda p: np.asarray(ef.adjust(p))),
    "weights": (LEVELS, lambda w: ef.bh(np.where(IS_MISSING, np.nan, P), weights=w).evalues),
    "groups": (LEVELS, lambda groups: ef.groupwise(P, groups, 0.2).evalues),
    "x": (LEVELS, lambda x: ef.covariate(P, x, 0.2).model.weights),
    "y": (Y, lambda y: knockoff_statistics(DESIGN, y)),
}


@pytest.mark.parametrize("container", CONTAINERS | CATEGORICAL)
@pytest.mark.parametrize("argument", ARGUMENTS)
def test_every_container_in_every_argument(argument, container):
    values, call = ARGUMENTS[argument]
    in_container = (CONTAINERS | CATEGORICAL)[container](values, mask=IS_MISSING)
    plain = np.where(IS_MISSING, np.nan, values)
    if container in CATEGORICAL and argument == "y":
        with pytest.raises(ValueError, match="too many for classes"):
            call(in_container)
        return
    if container in CATEGORICAL and argument == "x":
        plain = np.where(IS_MISSING, None, values.astype(str))
    np.testing.assert_array_equal(call(in_container), call(plain))


@pytest.mark.parametrize("container", CONTAINERS | CATEGORICAL)
def test_a_missing_entry_in_a_matrix(container):
    make = (CONTAINERS | CATEGORICAL)[container]
    rows = [make(row, mask=np.zeros(6, bool)) for row in DESIGN[:14]]
    np.testing.assert_array_equal(
        knockoff_statistics(rows, Y[:14]), knockoff_statistics(DESIGN[:14], Y[:14])
    )
    rows[5] = make(DESIGN[5], mask=np.arange(6) == 2)
    with pytest.raises(ValueError, match=r"X\[5, 2\] is nan"):
        knockoff_statistics(rows, Y[:14])


@pytest.mark.parametrize(
    "groups",
    [
        pa.array(LEVELS.astype(str)).cast(pa.string_view()),
        pa.table({"g": pa.array(LEVELS.astype(str)).cast(pa.string_view())}),
        pl.Series(LEVELS).cast(pl.Int128),
        pl.Series([2**100 + int(level) for level in LEVELS], dtype=pl.Int128),
        pl.Series(LEVELS).cast(pl.Decimal(10, 2)),
        dd.from_pandas(pd.Series(0, LEVELS / 2), 2, sort=False).index,
        pd.DataFrame({"a": LEVELS > 2, "b": (LEVELS % 2 == 0).astype(str)}),
        pl.DataFrame({"a": LEVELS > 2, "b": LEVELS % 2 == 0}).to_struct(),
        pd.MultiIndex.from_arrays([LEVELS > 2, LEVELS % 2 == 0]),
        np.column_stack([LEVELS > 2, LEVELS % 2 == 0]),
        [(level > 2, level % 2 == 0) for level in LEVELS.tolist()],
        [pd.Series(LEVELS > 2), LEVELS % 2 == 0],
        {"a": LEVELS > 2, "b": LEVELS % 2 == 0},
    ],
    ids=lambda groups: type(groups).__name__,
)
def test_groups_in_any_container_give_the_same_answer(groups):
    result = ef.groupwise(pl.Series(P), groups, 0.2)
    expected = ef.groupwise(pl.Series(P), LEVELS, 0.2)
    np.testing.assert_array_equal(result.evalues, expected.evalues)
    np.testing.assert_array_equal(result.groups["n_tests"], expected.groups["n_tests"])
    assert result.to_frame()["group"].n_unique() == 4


def test_combinations_are_labelled_by_tuples():
    result = ef.groupwise([0.1, 0.2, 0.3], pd.DataFrame({"a": [2, 1, 2], "b": ["x", "x", None]}))
    assert result.groups["group"].tolist() == [(1, "x"), (2, "x"), (2, None)]


MINUTES = pd.Series(RNG.permutation(N) * 7).mask(IS_MISSING)
MOMENTS = pd.Timestamp("2024-03-31") + pd.to_timedelta(MINUTES, "min")
ZONED = MOMENTS.dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin")


@pytest.mark.parametrize(
    "x",
    [
        *(MOMENTS, ZONED, ZONED.tolist(), MOMENTS.dt.to_period("min"), MOMENTS.dt.time),
        *(MOMENTS - MOMENTS[0], pl.from_pandas(ZONED), pl.from_pandas(MOMENTS).dt.time()),
        *(pa.array(ZONED), pa.array(MOMENTS).cast(pa.time64("us")), list(MOMENTS.to_numpy())),
        [None if np.isnan(days) else dt.date(2020, 1, 1) + dt.timedelta(days) for days in MINUTES],
        pd.DataFrame({"when": ZONED}),
    ],
)
def test_times_are_numbers(x):
    _, fit_weights = ARGUMENTS["x"]
    np.testing.assert_array_equal(fit_weights(x), fit_weights(MINUTES))


def test_xarray_aligns_by_dimension_and_coordinate():
    coords = {"gene": [f"g{k}" for k in range(40)], "tissue": ["a", "b", "c"]}
    p = xr.DataArray(P.reshape(40, 3), coords, name="p")
    weights = xr.DataArray(LEVELS.reshape(40, 3), coords, name="p")
    reordered_weights = weights.T[::-1, ::-1]
    expected = ef.adjust(P, weights=LEVELS)
    xr.testing.assert_identical(
        ef.adjust(p, weights=reordered_weights), p.copy(data=expected.reshape(40, 3))
    )
    by_tissue = ef.adjust(p, groups=p["tissue"][::-1], weights=weights[::-1, 0])
    np.testing.assert_allclose(by_tissue, ef.adjust(p.values, weights=weights.values[:, 0], axis=0))
    from_dataset = ef.covariate(p, xr.Dataset({"w": reordered_weights, "t": ("tissue", [3, 2, 1])}))
    from_matrix = ef.covariate(P, np.column_stack([LEVELS, np.resize([1, 2, 3], N)]))
    np.testing.assert_array_equal(from_dataset.evalues.ravel(), from_matrix.evalues)
    combined = ef.aggregate([ef.bh(p), ef.bh(p.T[::-1])])
    np.testing.assert_array_equal(combined.selected, ef.bh(p.values).selected)
    with pytest.raises(ValueError, match="the label 'a' of p is not in weights"):
        ef.bh(p, weights=weights.assign_coords(tissue=["x", "b", "c"]))
    with pytest.raises(ValueError, match="has the dimensions"):
        ef.bh(p, weights=xr.DataArray(weights.values))


@pytest.mark.parametrize("frame", [pl.DataFrame, pa.table])
def test_columns_that_name_variables_are_aligned(frame):
    names = list("abcdef")
    order = [3, 0, 5, 1, 4, 2]

    def make_table(matrix, order=range(6), names=names):
        return frame({names[k]: matrix[:, k] for k in order})

    def compute_w(**options):
        return ef.knockoffs.select(make_table(DESIGN), Y, statistics="lasso_path", **options).w

    knockoffs = ef.knockoffs.gaussian(DESIGN)
    covariance = np.cov(DESIGN.T)
    np.testing.assert_array_equal(
        compute_w(knockoffs=make_table(knockoffs, order)), compute_w(knockoffs=knockoffs)
    )
    np.testing.assert_array_equal(
        compute_w(knockoffs=make_table(knockoffs, names="uvwxyz")), compute_w(knockoffs=knockoffs)
    )
    np.testing.assert_array_equal(
        compute_w(covariance=make_table(covariance[order], order)), compute_w(covariance=covariance)
    )
    with pytest.raises(ValueError, match="the label 'f' of X is not in knockoffs"):
        compute_w(knockoffs=make_table(knockoffs, names="bacdez"))

    statistics = np.array([[5.0, 4, 3, 2, -1, 0]])
    results = [
        ef.knockoff_filter(make_table(statistics, column_order), 0.3)
        for column_order in (range(6), order)
    ]
    assert ef.aggregate(results, 0.3).selected.tolist() == list("abcd")


def test_dask_series_are_aligned():
    p = pd.Series(P)
    groups = pd.Series(LEVELS)[::-1]
    lazy = ef.groupwise(dd.from_pandas(p, 2), dd.from_pandas(groups, 3, sort=False))
    np.testing.assert_array_equal(lazy.evalues, ef.groupwise(P, LEVELS).evalues)


def test_what_could_be_misread_is_refused_by_name():
    tests = [stats.ttest_1samp(column, 0) for column in DESIGN.T]
    for p in (tests, tests[0], [stats.binomtest(3, 10)], pd.Series([stats.binomtest(3, 10)])):
        with pytest.raises(TypeError, match=r"Pass its \.pvalue"):
            ef.bh(p)
    with pytest.raises(TypeError, match=r"p is a sparse scipy\.csr_array"):
        ef.bh(sparse.csr_array(np.eye(3)))
    assert ef.bh(Wrapper(P)).n_rejected == ef.bh(P).n_rejected
    for field, lost in (("mask", "missing values"), ("index", "labels")):
        unknown = Wrapper(P)
        setattr(unknown, field, IS_MISSING)
        with pytest.raises(TypeError, match=f"Wrapper, which is not read, since its {lost}"):
            ef.bh(unknown)
