"""One table of containers through every reader: missing values, labels and kinds survive."""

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
P, HIDDEN = z_tests(N, LEVELS / 5)[0], np.arange(N) % 17 == 3
DESIGN = RNG.standard_normal((N, 6))
Y = DESIGN.sum(axis=1) + RNG.standard_normal(N)


class Wrapper:
    def __init__(self, array):
        self.array = array

    def __array__(self, dtype=None, copy=None):
        return self.array


def dictionary(values, mask):
    """The nulls are among the dictionary's values, and each chunk has its own."""
    halves = np.array_split(np.arange(len(values)), 2)
    return pa.chunked_array(
        pa.array(values[own], mask=mask[own]).dictionary_encode("encode") for own in halves
    )


#: From values and which of them are missing. The values under a mask stay readable.
CONTAINERS = {
    "masked": np.ma.array,
    "list": lambda v, mask: np.ma.array(v, mask=mask).tolist(),
    "0-d arrays": lambda v, mask: [np.ma.array(x, mask=m) for x, m in zip(v, mask, strict=True)],
    "Arrow scalars": lambda v, mask: list(pa.array(v, mask=mask)),
    "wrapper": lambda v, mask: Wrapper(np.ma.array(v, mask=mask)),
    "nullable": lambda v, mask: pd.Series(v).convert_dtypes().mask(mask),
    "pandas array": lambda v, mask: pd.Series(v).convert_dtypes().mask(mask).array,
    "sparse": lambda v, mask: pd.Series(v).mask(mask).astype("Sparse[float]"),
    "float index": lambda v, mask: pd.Index(np.where(mask, np.nan, v)),
    "polars": lambda v, mask: pl.from_arrow(pa.array(v, mask=mask)),
    "Arrow": lambda v, mask: pa.array(v, mask=mask),
    "run ends": lambda v, mask: pc.run_end_encode(pa.array(v, mask=mask)),
    "Dask array": lambda v, mask: da.ma.masked_array(da.from_array(v, 50), mask),
    "Dask series": lambda v, mask: dd.from_pandas(pd.Series(v).mask(mask), 3),
    "Dask index": lambda v, mask: dd.from_pandas(
        pd.Series(0, np.where(mask, np.nan, v)).reset_index(), 2
    )["index"],
    "xarray": lambda v, mask: xr.DataArray(np.ma.array(v, mask=mask)),
}
CATEGORICAL = {
    "categorical": lambda v, mask: pd.Series(v, dtype="category").mask(mask),
    "dictionary": lambda v, mask: pa.chunked_array([pa.array(v, mask=mask).dictionary_encode()]),
    "null in dictionary": dictionary,
    "pandas dictionary": lambda v, mask: dictionary(v, mask).to_pandas(types_mapper=pd.ArrowDtype),
}


def selection(x, y):
    return ef.knockoffs.select(x, y, knockoffs="fixed_x").w


#: The values that each argument takes, and a call on them.
READERS = {
    "p": (P, lambda p: ef.hybrid(p, 0.2).evalues),
    "adjust": (P, lambda p: np.asarray(ef.adjust(p))),
    "weights": (LEVELS, lambda w: ef.bh(np.where(HIDDEN, np.nan, P), weights=w).evalues),
    "groups": (LEVELS, lambda groups: ef.groupwise(P, groups, 0.2).evalues),
    "x": (LEVELS, lambda x: ef.covariate(P, x, 0.2).model.weights),
    "y": (Y, lambda y: selection(DESIGN, y)),
}


@pytest.mark.parametrize("container", CONTAINERS | CATEGORICAL)
@pytest.mark.parametrize("argument", READERS)
def test_every_container_in_every_argument(argument, container):
    values, call = READERS[argument]
    given = (CONTAINERS | CATEGORICAL)[container](values, mask=HIDDEN)
    plain = np.where(HIDDEN, np.nan, values)
    if container in CATEGORICAL and argument == "y":
        with pytest.raises(ValueError, match="too many for classes"):
            call(given)
        return
    if container in CATEGORICAL and argument == "x":
        plain = np.where(HIDDEN, None, values.astype(str))
    np.testing.assert_array_equal(call(given), call(plain))


@pytest.mark.parametrize("container", CONTAINERS | CATEGORICAL)
def test_a_missing_entry_in_a_matrix(container):
    make = (CONTAINERS | CATEGORICAL)[container]
    rows = [make(row, mask=np.zeros(6, bool)) for row in DESIGN[:14]]
    np.testing.assert_array_equal(selection(rows, Y[:14]), selection(DESIGN[:14], Y[:14]))
    rows[5] = make(DESIGN[5], mask=np.arange(6) == 2)
    with pytest.raises(ValueError, match=r"X\[5, 2\] is nan"):
        selection(rows, Y[:14])


@pytest.mark.parametrize(
    "groups",
    [
        pa.array(LEVELS.astype(str)).cast(pa.string_view()),
        pa.table({"g": pa.array(LEVELS.astype(str)).cast(pa.string_view())}),
        pl.Series(LEVELS).cast(pl.Int128),
        pl.Series([2**100 + int(own) for own in LEVELS], dtype=pl.Int128),
        pl.Series(LEVELS).cast(pl.Decimal(10, 2)),
        dd.from_pandas(pd.Series(0, LEVELS / 2), 2, sort=False).index,
        pd.DataFrame({"a": LEVELS > 2, "b": (LEVELS % 2 == 0).astype(str)}),
        pl.DataFrame({"a": LEVELS > 2, "b": LEVELS % 2 == 0}).to_struct(),
        pd.MultiIndex.from_arrays([LEVELS > 2, LEVELS % 2 == 0]),
        np.column_stack([LEVELS > 2, LEVELS % 2 == 0]),
        [(own > 2, own % 2 == 0) for own in LEVELS.tolist()],
        [pd.Series(LEVELS > 2), LEVELS % 2 == 0],
        {"a": LEVELS > 2, "b": LEVELS % 2 == 0},
    ],
    ids=lambda groups: type(groups).__name__,
)
def test_kinds_of_groups(groups):
    result, expected = (ef.groupwise(pl.Series(P), own, 0.2) for own in (groups, LEVELS))
    np.testing.assert_array_equal(result.evalues, expected.evalues)
    np.testing.assert_array_equal(result.groups["n_tests"], expected.groups["n_tests"])
    assert result.to_frame()["group"].n_unique() == 4


def test_combinations_are_labelled_by_tuples():
    result = ef.groupwise([0.1, 0.2, 0.3], pd.DataFrame({"a": [2, 1, 2], "b": ["x", "x", None]}))
    assert result.groups["group"].tolist() == [(1, "x"), (2, "x"), (2, None)]


MINUTES = pd.Series(RNG.permutation(N) * 7).mask(HIDDEN)
MOMENTS = pd.Timestamp("2024-03-31") + pd.to_timedelta(MINUTES, "min")
ZONED = MOMENTS.dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin")


@pytest.mark.parametrize(
    "x",
    [
        *(MOMENTS, ZONED, ZONED.tolist(), MOMENTS.dt.to_period("min"), MOMENTS.dt.time),
        *(MOMENTS - MOMENTS[0], pl.from_pandas(ZONED), pl.from_pandas(MOMENTS).dt.time()),
        *(pa.array(ZONED), pa.array(MOMENTS).cast(pa.time64("us")), list(MOMENTS.to_numpy())),
        [None if own != own else dt.date(2020, 1, 1) + dt.timedelta(own) for own in MINUTES],
        pd.DataFrame({"when": ZONED}),
    ],
)
def test_times_are_numbers(x):
    np.testing.assert_array_equal(READERS["x"][1](x), READERS["x"][1](MINUTES))


def test_xarray_aligns_by_dimension_and_coordinate():
    coords = {"gene": [f"g{k}" for k in range(40)], "tissue": ["a", "b", "c"]}
    p, w = (xr.DataArray(own.reshape(40, 3), coords, name="p") for own in (P, LEVELS))
    turned, expected = w.T[::-1, ::-1], ef.adjust(P, weights=LEVELS)
    xr.testing.assert_identical(ef.adjust(p, weights=turned), p.copy(data=expected.reshape(40, 3)))
    by_tissue = ef.adjust(p, groups=p["tissue"][::-1], weights=w[::-1, 0])
    np.testing.assert_allclose(by_tissue, ef.adjust(p.values, weights=w.values[:, 0], axis=0))
    several = ef.covariate(p, xr.Dataset({"w": turned, "t": ("tissue", [3, 2, 1])}))
    plain = ef.covariate(P, np.column_stack([LEVELS, np.resize([1, 2, 3], N)]))
    np.testing.assert_array_equal(several.evalues.ravel(), plain.evalues)
    combined = ef.aggregate([ef.bh(p), ef.bh(p.T[::-1])])
    np.testing.assert_array_equal(combined.selected, ef.bh(p.values).selected)
    with pytest.raises(ValueError, match="the label 'a' of p is not in weights"):
        ef.bh(p, weights=w.assign_coords(tissue=["x", "b", "c"]))
    with pytest.raises(ValueError, match="has the dimensions"):
        ef.bh(p, weights=xr.DataArray(w.values))


@pytest.mark.parametrize("frame", [pl.DataFrame, pa.table])
def test_columns_that_name_variables_are_aligned(frame):
    names, order = list("abcdef"), [3, 0, 5, 1, 4, 2]

    def table(matrix, order=range(6), names=names):
        return frame({names[k]: matrix[:, k] for k in order})

    def w(**options):
        return ef.knockoffs.select(table(DESIGN), Y, statistics="lasso_path", **options).w

    copies, covariance = ef.knockoffs.gaussian(DESIGN), np.cov(DESIGN.T)
    np.testing.assert_array_equal(w(knockoffs=table(copies, order)), w(knockoffs=copies))
    np.testing.assert_array_equal(w(knockoffs=table(copies, names="uvwxyz")), w(knockoffs=copies))
    np.testing.assert_array_equal(
        w(covariance=table(covariance[order], order)), w(covariance=covariance)
    )
    with pytest.raises(ValueError, match="the label 'f' of X is not in knockoffs"):
        w(knockoffs=table(copies, names="bacdez"))

    statistics = np.array([[5.0, 4, 3, 2, -1, 0]])
    results = [ef.knockoff_filter(table(statistics, own), 0.3) for own in (range(6), order)]
    assert ef.aggregate(results, 0.3).selected.tolist() == list("abcd")


def test_dask_series_are_aligned():
    p, groups = pd.Series(P), pd.Series(LEVELS)[::-1]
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
        setattr(unknown := Wrapper(P), field, HIDDEN)
        with pytest.raises(TypeError, match=f"Wrapper, which is not read, since its {lost}"):
            ef.bh(unknown)
