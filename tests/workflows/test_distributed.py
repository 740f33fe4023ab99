"""A family in Dask's chunks gives what the same values give in memory."""

import os
import pickle
import sys
import warnings
from functools import partial

import dask.array as da
import dask.dataframe as dd
import evalfdr as ef
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from evalfdr.distributed._passes import Passes
from samples import z_tests

METHODS = {name: getattr(ef, name) for name in ("bh", "by", "storey", "bc", "ebh")}
METHODS["stepup"] = ef.hybrid
FIELDS = ("n_rejected", "n_tests", "n_missing", "threshold", "method", "guarantee", "notes")
N = 60_000
P = z_tests(N, 0.3)[0]
P_VALUE_CASES = {
    "plain": P,
    "ties and zeros": P.round(2),
    "float32": np.float32(np.ceil(20 * P) / 20),
    "one value": np.full(N, 0.01),
    "crowded": 0.05 + np.random.default_rng(0).permutation(N) * 2.0**-56,
    "missing": np.where(np.arange(N) % 7 == 0, np.nan, np.sort(P)),
    "cut": P / 10,
    "discrete": np.array([0.05, 0.13, 0.28, 0.51, 0.83])[np.searchsorted([0.1, 0.2, 0.4, 0.7], P)],
    "mostly signals": z_tests(N, 0.9)[0],
}


def with_warnings(call):
    """The result of a call, and the warnings that it raised."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = call()
    return result, [
        (warning.category, str(warning.message), warning.filename) for warning in caught
    ]


def assert_same_as_in_memory(lazy, values, method, alpha=0.1, **options):
    """Checks that a method gives one answer on Dask's chunks and in memory, and returns both."""
    result, lazy_warnings = with_warnings(
        lambda: ef.distributed.run(lazy, alpha, method=method, **options)
    )
    expected, expected_warnings = with_warnings(lambda: METHODS[method](values, alpha, **options))
    assert lazy_warnings == expected_warnings
    for field in (*FIELDS, "null_share", "mirrors", "leave_one_out"):
        assert getattr(result, field, None) == getattr(expected, field, None), field
    np.testing.assert_array_equal(result.rejected.compute(), expected.rejected)
    np.testing.assert_array_equal(result.evalues.compute(), expected.evalues)
    assert repr(result) == repr(expected)
    return result, expected


@pytest.mark.parametrize("case", P_VALUE_CASES)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_the_answer_is_that_of_one_machine(method, case):
    with np.errstate(divide="ignore"):
        values = 0.5 / P_VALUE_CASES[case] if method == "ebh" else P_VALUE_CASES[case]
    lazy = da.from_array(values, chunks=((1, 0, 40_000, 7, N - 40_008),))
    result, _ = assert_same_as_in_memory(lazy, values, method)
    assert result.rejected.chunks == lazy.chunks


@pytest.mark.parametrize("p", [[], [np.nan], [1, 1 + 2e-16], [0.01, 0.02, 0.03, 0.04, 0.05]])
@pytest.mark.parametrize("method", ["stepup", "bc", "bh"])
def test_tiny_families(p, method):
    assert_same_as_in_memory(da.from_array(np.array(p, float), chunks=2), p, method, 0.05)


def test_rounding_above_one_is_one_in_every_pass():
    p = np.array([0.1, 1 + 2e-16, 1, 0.2])
    result, _ = assert_same_as_in_memory(da.from_array(p, chunks=2), p, "bh", 1 - 2**-53)
    assert result.threshold == 1


def test_matrices_masks_and_chunks_of_unknown_length():
    p = P.round(2).reshape(200, 300)
    result, expected = assert_same_as_in_memory(da.from_array(p, chunks=(70, 200)), p, "stepup")
    np.testing.assert_array_equal(result.selected, expected.selected)
    np.testing.assert_array_equal(result.to_frame().compute()["evalue"], expected.evalues.ravel())
    lazy = da.from_array(p.ravel(), chunks=25_000)
    assert_same_as_in_memory(
        da.ma.masked_less(lazy, 0.015), np.ma.masked_less(p.ravel(), 0.015), "bh"
    )
    result, expected = assert_same_as_in_memory(lazy[lazy < 0.5], p[p < 0.5], "bh", n_tests=N)
    np.testing.assert_array_equal(result.selected, expected.selected)


def test_a_symmetric_matrix_draws_its_warning():
    square = P[:900].reshape(30, 30)
    p = np.triu(square, 1) + np.triu(square, 1).T
    result, _ = assert_same_as_in_memory(da.from_array(p, chunks=(7, 20)), p, "bh")
    assert "symmetric" in result.notes[0]


def test_a_series_keeps_its_labels_and_partitions():
    p = pd.Series(P.round(2), index=np.arange(N) * 3, dtype="Float32").mask(P > 0.99)
    lazy = dd.from_pandas(p, npartitions=3)
    result, expected = assert_same_as_in_memory(lazy, p, "stepup")
    assert result.rejected.divisions == lazy.divisions
    assert result.selected.equals(expected.selected)
    pd.testing.assert_frame_equal(result.to_frame().compute(), expected.to_frame())
    assert "guarantee" in result._repr_html_()
    assert pickle.loads(pickle.dumps(result)).rejected.sum().compute() == expected.n_rejected


@pytest.mark.parametrize("method", METHODS)
def test_a_series_gets_a_note_if_dask_moves_its_private_classes(method, monkeypatch):
    p = pd.Series(P[:300], index=np.arange(300) // 2)
    expected = ef.distributed.run(dd.from_pandas(p, npartitions=2), 0.1, method=method)
    monkeypatch.delitem(sys.modules, "evalfdr.distributed._alignment")
    monkeypatch.delattr("dask.dataframe.dask_expr._shuffle.BaseSetIndexSortValues")
    run = partial(ef.distributed.run, alpha=0.1, method=method)

    result, raised = with_warnings(lambda: run(dd.from_pandas(p, npartitions=2)))
    assert raised == []
    assert result.notes[:-1] == expected.notes
    assert "persist the whole table" in result.notes[-1]
    monkeypatch.undo()
    pd.testing.assert_series_equal(result.rejected.compute(), expected.rejected.compute())


def test_errors_name_the_first_chunk_and_the_place():
    p = np.full(100, 0.5)
    p[[47, 93]] = 1.5
    with pytest.raises(ValueError, match=r"^in chunk 4: p\[47\] \(position 7\) is 1.5, but"):
        ef.distributed.run(da.from_array(p, chunks=10))
    with pytest.raises(ValueError, match=r"chunk \(0, 1\): p\[4, 7\] \(position 4, 2\)"):
        ef.distributed.run(da.from_array(p.reshape(10, 10), chunks=5))
    series = dd.from_pandas(pd.Series([0.1, 0.2, 0.3, None], list("abcd")), npartitions=2)
    with pytest.raises(ValueError, match=r"chunk 1: p\['d'\] \(position 1\) is missing"):
        ef.distributed.run(series, nan_policy="raise")
    with pytest.raises(TypeError, match="must hold real numbers"):
        ef.distributed.run(series.astype(str))
    with pytest.raises(TypeError, match="must be a Dask array or series; got a ndarray"):
        ef.distributed.run(p)
    with pytest.raises(ValueError, match="n_tests is 2, but the family holds 3"):
        ef.distributed.run(series, n_tests=2)
    with pytest.raises(ValueError, match="n_tests does not apply"):
        ef.distributed.run(series, method="bc", n_tests=9)


def test_input_that_changes_between_passes_is_refused():
    rng = np.random.default_rng(0)
    lazy = da.zeros(N).map_blocks(lambda block: rng.random(block.size) ** 4, dtype=float)
    with pytest.raises(RuntimeError, match="changed while it was being read"):
        ef.distributed.run(lazy)


@pytest.mark.parametrize("method", ["stepup", "bc"])
@pytest.mark.slow
def test_two_passes_bring_little_to_the_caller(method, monkeypatch):
    original_ask = Passes.ask
    reply_sizes = {}

    def ask_and_measure(self, request):
        reply = original_ask(self, request)
        reply_sizes[request] = sum(np.size(field) for field in vars(reply).values())
        return reply

    monkeypatch.setattr(Passes, "ask", ask_and_measure)
    p = z_tests(2_000_000)[0]
    assert ef.distributed.run(da.from_array(p, chunks=300_000), method=method).n_rejected > 10**5
    assert len(reply_sizes) == 2
    assert sum(reply_sizes.values()) < p.size / 100


def die_once(marker, block, block_id=None):
    """Kills the worker that first reaches block 5. The marker file records that it happened."""
    if block_id == (5,) and not marker.exists():
        marker.touch()
        os._exit(1)
    return block


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.slow
def test_a_cluster_survives_a_killed_worker(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.path.dirname(__file__), prepend=os.pathsep)
    lazy = da.random.default_rng(0).random(N, chunks=N // 8) ** 3
    values = lazy.compute()
    marker = tmp_path / "died"
    options = {
        "threads_per_worker": 1,
        "dashboard_address": "127.0.0.1:0",
        "local_directory": tmp_path,
    }
    with LocalCluster(n_workers=2, host="127.0.0.1", **options) as cluster, Client(cluster):
        result = ef.distributed.run(lazy.map_blocks(partial(die_once, marker), dtype=float))
        assert marker.exists()
        np.testing.assert_array_equal(result.rejected.compute(), ef.hybrid(values).rejected)
