"""Shuffling the rows shuffles every procedure's answer, and changes nothing else."""

import dataclasses
import datetime
import enum
import warnings
from types import SimpleNamespace

import dask.array as da
import evalfdr as ef
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from evalfdr import distributed

N = 1500
N_LEVELS = 300
ALPHA = 0.2
Colour = enum.Enum("Colour", [f"colour{k}" for k in range(N_LEVELS)])
START = datetime.datetime(2020, 1, 1)


class Opaque:
    """Its repr is only an address."""


OPAQUE = [Opaque() for _ in range(N_LEVELS)]
#: Each makes the label of a level in a row. There are more equally common levels than a fit keeps.
LABELS = {
    "text": lambda k, row: f"level {k}",
    "mixed": lambda k, row: [k, str(k), START.date() + datetime.timedelta(k)][k % 3],
    "missing": lambda k, row: [k, str(k)][k % 2] if k else [None, np.nan, pd.NA][row % 3],
    "equal": lambda k, row: [k, float(k), k == 1 or np.int64(k)][row % 3] if k else "zero",
    "tuples": lambda k, row: (k // 3, ["a", 1, [None, float("nan")][row % 2]][k % 3]),
    "sets": lambda k, row: frozenset({k, k + 1}),
    "zones": lambda k, row: (START.replace(year=2000 + k, tzinfo=[None, datetime.UTC][k % 2]),),
    "enums": lambda k, row: Colour(k + 1),
    "objects": lambda k, row: OPAQUE[k],
}


def make_rows(seed, kind):
    """Arrays with one entry for each hypothesis, sorted by p, with ties and missing values."""
    rng = np.random.default_rng(seed)
    levels = rng.permutation(N) % N_LEVELS
    signal = rng.random(N) < np.where(levels % 2, 0.6, 0.1)
    p = np.where(signal, rng.beta(0.3, 60, N), rng.random(N))
    p = np.where(rng.random(N) < 0.5, np.ceil(p * 1000) / 1000, p)
    p[levels == 7] = np.nan
    labels = (LABELS[kind](level, row) for row, level in enumerate(levels.tolist()))
    rows = {
        "p": p,
        "labels": np.fromiter(labels, object),
        "few_labels": np.array([1, "b", None, START], object)[levels % 4],
        "x": np.where(rng.random(N) < 0.05, np.nan, (signal + rng.standard_normal(N)).round(1)),
        "weights": rng.integers(0, 4, N).astype(float),
        "folds": np.array([0, "one", None], object)[rng.integers(0, 3, N)],
        "e": np.ceil(0.1 / p),
        "w": np.where(np.isnan(p), np.nan, (4 * signal + rng.standard_normal(N)).round(1)),
        "null": rng.random((N, 60)).round(3),
        "features": rng.poisson(1 + 6 * np.outer(signal, np.arange(20) % 2))
        * (levels != 7)[:, None],
    }
    return take_rows(SimpleNamespace(**rows), np.argsort(p))


def take_rows(rows, order):
    return SimpleNamespace(**{name: values[order] for name, values in vars(rows).items()})


def covariate(method, **options):
    def run(rows):
        folds = {} if method in ("auto", "masked") else {"folds": rows.folds}
        # The other fits take many seconds on hundreds of levels.
        labels = rows.labels if method == "stepup" and not options else rows.few_labels
        x = {"label": labels, "number": rows.x}
        return ef.covariate(rows.p, x, ALPHA, method=method, **folds, **options)

    return run


def with_method(procedure, method, **options):
    return lambda rows: procedure(rows.p, ALPHA, method=method, **options)


def adjust(method):
    return lambda rows: ef.adjust(rows.p, method, groups=rows.labels)


def groupwise(method):
    return lambda rows: ef.groupwise(rows.p, rows.labels, ALPHA, method=method)


def in_chunks(method):
    def run(rows):
        values = da.from_array(rows.e if method == "ebh" else rows.p, chunks=400)
        return distributed.run(values, ALPHA, method=method)

    return run


def first_appearance_categorical(labels):
    return pd.Categorical(labels, categories=pd.unique(labels))


ADJUSTMENTS = [
    "bh",
    "by",
    "storey",
    "hybrid",
    "two_stage",
    "holm",
    "hochberg",
    "hommel",
    "bonferroni",
]
WITH_LABELS = {
    **{f"adjust {method}": adjust(method) for method in ADJUSTMENTS},
    **{f"groupwise {method}": groupwise(method) for method in ("storey", "bh", "bc")},
    "covariate stepup": covariate("stepup"),
}
OTHER_PROCEDURES = {
    "bh": lambda rows: ef.bh(rows.p, ALPHA),
    "weighted bh": lambda rows: ef.bh(rows.p, ALPHA, weights=rows.weights),
    "by": lambda rows: ef.by(rows.p, ALPHA),
    "storey": lambda rows: ef.storey(rows.p, ALPHA),
    "bc": lambda rows: ef.bc(rows.p, ALPHA),
    "ebh": lambda rows: ef.ebh(rows.e, ALPHA),
    "fbh": lambda rows: ef.fbh(rows.p, np.sqrt, ALPHA, null_cdf=np.square),
    "fbc": lambda rows: ef.fbc(rows.p, lambda p: p / (1 + rows.weights), ALPHA),
    **{
        f"hybrid {method}": with_method(ef.hybrid, method)
        for method in ("stepup", "auto", "adaptive", "fast", "equal")
    },
    **{
        f"covariate {method}": covariate(method)
        for method in ("auto", "weighted", "masked", "crossfit")
    },
    "covariate unit": covariate("crossfit", weights="unit"),
    "covariate linear": covariate("stepup", basis="linear"),
    "groupwise bc in few groups": lambda rows: ef.groupwise(
        rows.p, rows.few_labels, ALPHA, method="bc"
    ),
    "aggregate": lambda rows: ef.aggregate([ef.bh(rows.p, 0.1), ef.bc(rows.p, 0.1), rows.e], ALPHA),
    "knockoff_filter": lambda rows: ef.knockoff_filter(rows.w, ALPHA),
    "knockoff_filter twice": lambda rows: ef.knockoff_filter([rows.w, rows.w + rows.x], ALPHA),
    "hierarchical": lambda rows: ef.hierarchical(rows.p, rows.labels, ALPHA),
    "with_controls": lambda rows: ef.with_controls(rows.p, rows.weights == 0, ALPHA),
    "permuted": lambda rows: ef.permuted(rows.p, rows.null.T, ALPHA),
    **{
        f"distributed {method}": in_chunks(method)
        for method in ("stepup", "bh", "by", "storey", "bc", "ebh")
    },
}


def answer(procedure, rows):
    """The parts of an answer that have an entry for each row, and all the others."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ef.DataWarning)
        result = procedure(rows)
    overall = {"warnings": [str(warning.message) for warning in caught]}
    if isinstance(result, np.ndarray):
        return {"adjusted": result}, overall
    names = (
        "rejected",
        "evalues",
        "familywise",
        "effect",
        "n_samples",
        "pvalues",
        "statistic",
        "direction",
        "w",
        "rejected_alone",
    )
    by_row = {
        name: np.asarray(getattr(result, name))
        for name in names
        if getattr(result, name, None) is not None
    }
    if not isinstance(result.rejected, da.Array) and result.adjusted is not None:
        by_row["adjusted"] = result.adjusted
    for field in dataclasses.fields(result):
        if field.name not in (*names, "model", "curves", "groups") and field.name[0] != "_":
            overall[field.name] = getattr(result, field.name)
    if hasattr(result, "curves"):
        overall |= vars(result.curves)
    if getattr(result, "groups", None):
        # By their text, since 1, 1.0 and True are equal.
        overall["groups"] = result.groups | {"group": list(map(repr, result.groups["group"]))}
    return by_row, overall


def assert_order_is_irrelevant(procedure, rows, order, answer_order=None):
    by_row, overall = answer(procedure, rows)
    shuffled_by_row, shuffled_overall = answer(procedure, take_rows(rows, order))
    for name, values in by_row.items():
        expected = values[..., order if answer_order is None else answer_order]
        # Sums over the rows round differently in another order.
        np.testing.assert_allclose(1.0 * shuffled_by_row[name], 1.0 * expected, 1e-9, err_msg=name)
    np.testing.assert_equal(shuffled_overall, overall)


def random_order(seed):
    return np.random.default_rng(seed).permutation(N)


@pytest.mark.parametrize("kind", LABELS)
@pytest.mark.parametrize("name", WITH_LABELS)
@pytest.mark.slow
def test_with_every_kind_of_label(name, kind):
    assert_order_is_irrelevant(WITH_LABELS[name], make_rows(0, kind), random_order(10))


@pytest.mark.parametrize(("seed", "kind"), [(1, "missing"), (2, "tuples")])
@pytest.mark.parametrize("name", OTHER_PROCEDURES)
@pytest.mark.slow
def test_every_other_procedure(name, seed, kind):
    assert_order_is_irrelevant(
        OTHER_PROCEDURES[name], make_rows(seed, kind), random_order(10 + seed)
    )


@pytest.mark.parametrize(
    ("kind", "convert"),
    [
        ("mixed", first_appearance_categorical),
        ("text", first_appearance_categorical),
        ("text", lambda labels: pa.array(labels).dictionary_encode()),
    ],
)
def test_levels_in_the_order_of_first_appearance(kind, convert):
    def run(rows):
        return ef.covariate(rows.p, convert(rows.labels), ALPHA, folds=rows.folds)

    assert_order_is_irrelevant(run, make_rows(3, kind), random_order(13))


@pytest.mark.parametrize("weights", ["size", "equal", "adaptive"])
def test_assemble(weights):
    def run(rows):
        return ef.assemble([ef.bc(rows.p, ALPHA), ef.bc(rows.p**2, ALPHA)], ALPHA, weights=weights)

    order = random_order(14)
    assert_order_is_irrelevant(run, make_rows(4, "text"), order, np.append(order, N + order))


@pytest.mark.parametrize("statistic", ["t", "rank"])
def test_associations_over_features(statistic):
    def run(rows):
        strata = [1, 1, "b", "b"] * 5
        result = ef.associations(
            rows.features.T,
            np.arange(20) % 2,
            ALPHA,
            statistic=statistic,
            strata=strata,
            permutations=99,
        )
        # One note names the constant features by their positions, which do move.
        notes = tuple(note.partition(": features")[0] for note in result.notes)
        return dataclasses.replace(result, notes=notes)

    assert_order_is_irrelevant(run, make_rows(5, "text"), random_order(15))
