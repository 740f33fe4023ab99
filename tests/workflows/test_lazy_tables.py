"""Columns of one lazy table are paired in one row order, or refused."""

import dask
import dask.dataframe as dd
import evalfdr as ef
import numpy as np
import pandas as pd
import polars as pl
import pytest
from distributed import Client
from evalfdr._input.lazy import computed_together
from matplotlib.figure import Figure
from samples import z_tests

N = 3000
RNG = np.random.default_rng(0)
GROUP = RNG.integers(0, 3, N)
P = z_tests(N, 0.7 * (GROUP == 0), 2.5)[0]
TABLE = pd.DataFrame({"id": RNG.permutation(N), "key": RNG.integers(0, 20, N), "p": P, "g": GROUP})
TABLE = TABLE.assign(w=1.0 + 9 * (GROUP == 0), fold=TABLE["id"] % 4, e=0.1 / P, row=np.arange(N))
# A column and its copy are equal only if they are computed in the same row order.
TABLE = TABLE.assign(same_row=TABLE["row"], same_e=TABLE["e"])
PAIRING_ERROR = "row order can change.*Compute the table once"


def as_dask(table=TABLE, n_partitions=4):
    return dd.from_pandas(table, npartitions=n_partitions)


def as_lazy_polars(table=TABLE):
    return pl.from_pandas(table).lazy()


LEFT = TABLE[["id", "p", "row", "e"]]
RIGHT = TABLE.drop(columns=["p", "row", "e"])[::-1]
#: Lazy versions of TABLE. All but "dask" and "polars" may change the order of its rows.
LAZY_TABLES = {
    "dask": as_dask,
    "merge": lambda: as_dask(LEFT).merge(as_dask(RIGHT, 3), on="id"),
    "set_index": lambda: as_dask().set_index("key"),
    "shuffle": lambda: as_dask().shuffle("key"),
    "drop_duplicates": lambda: as_dask().drop_duplicates("id", split_out=3),
    "polars": as_lazy_polars,
    "unique": lambda: as_lazy_polars().unique("id"),
    "group_by": lambda: as_lazy_polars().group_by("id").agg(pl.all().first()),
    "join": lambda: as_lazy_polars(LEFT).join(as_lazy_polars(RIGHT), on="id"),
}
#: Calls that pair columns, with answers that do not depend on the order of the rows.
CALLS = {
    "groups": lambda column: ef.groupwise(column("p"), column("g")).groups["n_rejected"],
    "weights": lambda column: ef.bh(column("p"), weights=column("w")).n_rejected,
    "adjust": lambda column: np.sort(
        np.ravel(ef.adjust(column("p"), weights=column("w"), groups=column("fold")))
    ),
    "dict of x": lambda column: (
        ef.covariate(column("p"), {"g": column("g")}, folds=column("fold")).n_rejected
    ),
    "aggregate": lambda column: ef.aggregate([column("e"), column("same_e")]).n_rejected,
}


def column_getter(table):
    """Returns a function that takes a column from the table, and leaves it lazy."""
    return table.select if isinstance(table, pl.LazyFrame) else table.__getitem__


@pytest.mark.parametrize("table_name", LAZY_TABLES)
def test_columns_come_in_one_order(table_name):
    column = column_getter(LAZY_TABLES[table_name]())
    first, (second,) = computed_together(a=column("row"), b=[column("same_row")])
    np.testing.assert_array_equal(first, second)
    assert len(first) == N


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("table_name", ["dask", "merge", "set_index", "unique"])
@pytest.mark.slow
def test_the_answer_is_that_of_the_table_in_memory(table_name, call):
    answer = CALLS[call](column_getter(LAZY_TABLES[table_name]()))
    np.testing.assert_allclose(answer, CALLS[call](column_getter(TABLE)), rtol=1e-12)


@pytest.mark.parametrize("table_name", ["merge", "unique"])
@pytest.mark.slow
def test_samples_keep_their_responses(table_name):
    column = column_getter(LAZY_TABLES[table_name]())
    X = column(["row", "p", "key"])
    y = column("same_row")
    assert ef.associations(X, y, strata=column("g"), permutations=39).statistic[0] > 1000
    options = {"statistics": "lasso_path", "knockoffs": "fixed_x"}
    selector = ef.knockoffs.KnockoffSelector(**options).fit(X, y)
    for result in (ef.knockoffs.select(X, y, **options), selector.result_):
        w = result.w[0]
        assert w[0] > 10 * abs(w[1:]).max()


@pytest.mark.slow
def test_a_plot_pairs_its_columns():
    table = LAZY_TABLES["merge"]()
    result = ef.distributed.run(table["p"])
    ax = ef.plot.boundary(table["p"], table["g"], result, ax=Figure().subplots())
    points = min((dots.get_offsets() for dots in ax.collections), key=len)
    # The signals are all in the first of the three groups.
    assert np.mean(points[:, 0] < 1 / 3) > 0.9


@pytest.mark.slow
def test_lists_of_columns_rows_of_statistics_and_lazy_results():
    table = LAZY_TABLES["merge"]()
    expected = ef.groupwise(P, [GROUP, TABLE["fold"]]).groups["n_rejected"]
    result = ef.groupwise(table["p"], [table["g"], table["fold"]])
    np.testing.assert_array_equal(result.groups["n_rejected"], expected)
    assert isinstance(result.selected, np.ndarray)
    w = ef.knockoff_filter({"a": table["row"], "b": table["same_row"]}).w
    np.testing.assert_array_equal(w[0], w[1])
    sources = [ef.distributed.run(table[name], method="ebh") for name in ("e", "same_e")]
    assert ef.aggregate(sources).n_rejected == ef.ebh(TABLE["e"]).n_rejected


@pytest.mark.parametrize(
    "table_name", ["merge", "set_index", "drop_duplicates", "unique", "group_by"]
)
def test_an_unstable_order_is_not_paired_with_values_in_memory(table_name):
    column = column_getter(LAZY_TABLES[table_name]())
    with pytest.raises(ValueError, match=f"^p .*{PAIRING_ERROR}"):
        ef.groupwise(column("p"), GROUP)
    with pytest.raises(ValueError, match=f"^weights .*{PAIRING_ERROR}"):
        ef.bh(P, weights=column("w"))
    with pytest.raises(ValueError, match=PAIRING_ERROR):
        ef.plot.histogram(column("p"), ef.bh(P), ax=Figure().subplots())


@pytest.mark.parametrize("table_name", ["merge", "set_index", "unique", "join"])
def test_results_of_separate_calls_on_an_unstable_order_are_not_aggregated(table_name):
    column = column_getter(LAZY_TABLES[table_name]())
    with pytest.raises(ValueError, match=PAIRING_ERROR):
        ef.aggregate([ef.ebh(column("e")), ef.ebh(column("same_e"))])


@pytest.mark.parametrize("table_name", ["dask", "shuffle", "polars"])
def test_results_with_a_fixed_order_or_unique_labels_are_aggregated(table_name):
    column = column_getter(LAZY_TABLES[table_name]())
    result = ef.aggregate([ef.ebh(column("e")), ef.ebh(column("same_e"))])
    assert result.n_rejected == ef.ebh(TABLE["e"]).n_rejected


def test_a_fixed_order_or_unique_labels_are_paired_with_values_in_memory():
    by_id = TABLE.sort_values("id")
    expected = ef.bh(P, weights=TABLE["w"]).n_rejected
    for p, weights in [
        (as_dask()["p"], TABLE["w"].to_numpy()),
        (as_dask()["p"].values, as_dask()["w"].values),
        (as_dask().shuffle("key")["p"], TABLE["w"]),
        (as_dask().set_index("id")["p"], by_id["w"].to_numpy()),
        (as_lazy_polars().select("p"), TABLE[["w"]].to_numpy()),
        (as_lazy_polars().unique("id", maintain_order=True).select("p"), TABLE[["w"]].to_numpy()),
        (as_lazy_polars().unique("id").sort("id").select("p"), by_id[["w"]].to_numpy()),
    ]:
        assert ef.bh(p, weights=weights).n_rejected == expected


def assert_arrays_share_a_shuffle_or_are_refused(table):
    with pytest.raises(ValueError, match=PAIRING_ERROR):
        ef.groupwise(table["p"].values, table["g"].values)
    both = table[["row", "same_row"]].values
    np.testing.assert_array_equal(*computed_together(a=both[:, 0], b=both[:, 1]))
    np.testing.assert_array_equal(*computed_together(a=table["row"], b=table["same_row"]))


@pytest.mark.parametrize("method", ["disk", "tasks"])
@pytest.mark.parametrize("table_name", ["merge", "set_index", "shuffle"])
@pytest.mark.slow
def test_arrays_from_a_shuffled_table(table_name, method):
    with dask.config.set({"dataframe.shuffle.method": method}):
        assert_arrays_share_a_shuffle_or_are_refused(LAZY_TABLES[table_name]())


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.slow
def test_the_shuffles_of_a_cluster(tmp_path):
    options = {"processes": False, "dashboard_address": "127.0.0.1:0", "host": "127.0.0.1"}
    with Client(n_workers=2, protocol="tcp", local_directory=tmp_path, **options):
        assert_arrays_share_a_shuffle_or_are_refused(LAZY_TABLES["merge"]())


@pytest.fixture
def scan(tmp_path):
    """A Dask table read from files whose row numbers each start at 0."""
    as_dask(n_partitions=8).to_parquet(tmp_path / "scan", write_index=False)
    return dd.read_parquet(tmp_path / "scan")


def assert_right_rows(table, result):
    """Checks that a lazy result selects and annotates the same rows as the one in memory."""
    expected = ef.hybrid(P)
    assert sorted(table[result.rejected].compute()["row"]) == expected.selected.tolist()
    assert len(table[~result.rejected].compute()) == N - expected.n_rejected
    rows = table.assign(evalue=result.evalues).compute().sort_values("row")
    np.testing.assert_array_equal(rows["evalue"], expected.evalues)
    frame = result.to_frame().compute()
    assert frame["rejected"].equals(frame["evalue"] > 0)
    assert len(result.selected) == expected.n_rejected


@pytest.mark.parametrize("persist", [False, True])
@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.slow
def test_a_result_selects_the_rows_of_its_table(scan, shuffle, persist):
    table = scan.shuffle("key") if shuffle else scan
    table = table.persist() if persist else table
    assert_right_rows(table, ef.distributed.run(table["p"]))


@pytest.mark.parametrize("index", [None, "key"])
def test_a_column_that_was_persisted_alone_selects_no_wrong_rows(scan, index, tmp_path):
    table = scan.set_index(index) if index else scan
    column = table["p"].persist()
    result = ef.distributed.run(column)
    assert column[result.rejected].max().compute() == P[ef.hybrid(P).rejected].max()
    for use in (
        lambda: table[result.rejected].to_parquet(tmp_path / "discoveries"),
        lambda: table[~result.rejected]["row"].compute(),
        lambda: table[result.rejected & (table["g"] == 0)].compute(),
        lambda: table.assign(evalue=result.evalues).compute(),
    ):
        with pytest.raises(ValueError, match="Do not persist the column alone"):
            use()


@pytest.mark.filterwarnings("ignore:Boolean Series key will be reindexed")
def test_unique_labels_pair_a_column_that_was_persisted_alone(tmp_path):
    as_dask(n_partitions=8).to_parquet(tmp_path)
    table = dd.read_parquet(tmp_path)
    result = ef.distributed.run(table["p"].persist())
    assert sorted(table[result.rejected].compute()["row"]) == ef.hybrid(P).selected.tolist()
