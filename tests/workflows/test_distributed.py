"""A family in Dask's chunks gives what the same values give in memory."""

import os
import pickle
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
SHAPES = {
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
    with warnings.catch_warnings(record=True, action="always") as caught:
        return call(), [(own.category, str(own.message), own.filename) for own in caught]


def assert_same(lazy, whole, method, alpha=0.1, **options):
    ours, raised = with_warnings(lambda: ef.distributed.run(lazy, alpha, method=method, **options))
    theirs, expected = with_warnings(lambda: METHODS[method](whole, alpha, **options))
    assert raised == expected
    for field in (*FIELDS, "null_share", "mirrors", "leave_one_out"):
        assert getattr(ours, field, None) == getattr(theirs, field, None), field
    np.testing.assert_array_equal(ours.rejected.compute(), theirs.rejected)
    np.testing.assert_array_equal(ours.evalues.compute(), theirs.evalues)
    assert repr(ours) == repr(theirs)
    return ours, theirs


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("method", METHODS)
def test_the_answer_is_that_of_one_machine(method, shape):
    with np.errstate(divide="ignore"):
        values = 0.5 / SHAPES[shape] if method == "ebh" else SHAPES[shape]
    lazy = da.from_array(values, chunks=((1, 0, 40_000, 7, N - 40_008),))
    assert assert_same(lazy, values, method)[0].rejected.chunks == lazy.chunks


@pytest.mark.parametrize("p", [[], [np.nan], [1, 1 + 2e-16], [0.01, 0.02, 0.03, 0.04, 0.05]])
@pytest.mark.parametrize("method", ["stepup", "bc", "bh"])
def test_tiny_families(p, method):
    assert_same(da.from_array(np.array(p, float), chunks=2), p, method, 0.05)


def test_rounding_above_one_is_one_in_every_pass():
    p = np.array([0.1, 1 + 2e-16, 1, 0.2])
    ours, _ = assert_same(da.from_array(p, chunks=2), p, "bh", 1 - 2**-53)
    assert ours.threshold == 1


def test_matrices_masks_and_chunks_of_unknown_length():
    p = P.round(2).reshape(200, 300)
    ours, theirs = assert_same(da.from_array(p, chunks=(70, 200)), p, "stepup")
    np.testing.assert_array_equal(ours.selected, theirs.selected)
    np.testing.assert_array_equal(ours.to_frame().compute()["evalue"], theirs.evalues.ravel())
    lazy = da.from_array(p.ravel(), chunks=25_000)
    assert_same(da.ma.masked_less(lazy, 0.015), np.ma.masked_less(p.ravel(), 0.015), "bh")
    ours, theirs = assert_same(lazy[lazy < 0.5], p[p < 0.5], "bh", n_tests=N)
    np.testing.assert_array_equal(ours.selected, theirs.selected)


def test_a_symmetric_matrix_draws_its_warning():
    square = P[:900].reshape(30, 30)
    p = np.triu(square, 1) + np.triu(square, 1).T
    assert "symmetric" in assert_same(da.from_array(p, chunks=(7, 20)), p, "bh")[0].notes[0]


def test_a_series_keeps_its_labels_and_partitions():
    p = pd.Series(P.round(2), index=np.arange(N) * 3, dtype="Float32").mask(P > 0.99)
    lazy = dd.from_pandas(p, npartitions=3)
    ours, theirs = assert_same(lazy, p, "stepup")
    assert ours.rejected.divisions == lazy.divisions
    assert ours.selected.equals(theirs.selected)
    pd.testing.assert_frame_equal(ours.to_frame().compute(), theirs.to_frame())
    assert "guarantee" in ours._repr_html_()
    assert pickle.loads(pickle.dumps(ours)).rejected.sum().compute() == theirs.n_rejected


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
def test_two_passes_bring_little_to_the_caller(method, monkeypatch):
    ask, moved = Passes.ask, {}

    def counted(self, request):
        reply = ask(self, request)
        moved[request] = sum(np.size(own) for own in reply)
        return reply

    monkeypatch.setattr(Passes, "ask", counted)
    p = z_tests(2_000_000)[0]
    assert ef.distributed.run(da.from_array(p, chunks=300_000), method=method).n_rejected > 10**5
    assert len(moved) == 2
    assert sum(moved.values()) < p.size / 100


def die_once(marker, block, block_id=None):
    if block_id == (5,) and not marker.exists():
        marker.touch()
        os._exit(1)
    return block


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_cluster_survives_a_killed_worker(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.path.dirname(__file__), prepend=os.pathsep)
    lazy = da.random.default_rng(0).random(N, chunks=N // 8) ** 3
    whole, marker = lazy.compute(), tmp_path / "died"
    options = {
        "threads_per_worker": 1,
        "dashboard_address": "127.0.0.1:0",
        "local_directory": tmp_path,
    }
    with LocalCluster(n_workers=2, host="127.0.0.1", **options) as cluster, Client(cluster):
        result = ef.distributed.run(lazy.map_blocks(partial(die_once, marker), dtype=float))
        assert marker.exists()
        np.testing.assert_array_equal(result.rejected.compute(), ef.hybrid(whole).rejected)
