"""Programs written against release 0.1.0 keep working, with the answers that it gave.

The expected values were printed by that release. Change one only to correct a wrong result.
"""

import inspect
from operator import attrgetter

import evalfdr as ef
import numpy as np
import pandas as pd
import pytest
from samples import z_tests

#: The long family is large enough that the covariate methods bin it.
LONG_X = np.random.default_rng(1).random(24_000)
LONG_P = z_tests(LONG_X.size, 0.8 * LONG_X**2, 2.6)[0]
P = LONG_P[:3000]
X = LONG_X[:3000]
KIND = np.array(["a", "b", "c"])[(3 * X).astype(int)]
FRAME = pd.DataFrame({"x": np.where(X < 0.05, np.nan, X), "kind": KIND})
DESIGN = np.random.default_rng(2).standard_normal((200, 20))
Y = DESIGN[:, :10].sum(axis=1) / 3 + np.random.default_rng(3).standard_normal(200)
IS_CASE = np.arange(30) % 2 == 1
FEATURES = np.random.default_rng(4).standard_normal((30, 600)) + 1.5 * np.outer(
    IS_CASE, X[:600] > 0.7
)
NULL_P = np.random.default_rng(5).random((99, P.size))

CALLS = {
    "bh": lambda: ef.bh(P, 0.1, nan_policy="omit", axis=None, threads=1),
    "bh weights": lambda: ef.bh(P, weights=X),
    "bh n_tests": lambda: ef.bh(P[P < 0.05], n_tests=3000),
    "bh axis": lambda: ef.bh(P.reshape(3, -1), axis=1),
    "by": lambda: ef.by(P),
    "storey": lambda: ef.storey(P, lam=0.4),
    "bc": lambda: ef.bc(P),
    "bc float32": lambda: ef.bc(P.astype(np.float32)),
    "ebh": lambda: ef.ebh(0.2 * P**-0.8, 0.1),
    "fbh": lambda: ef.fbh(P, np.sqrt, null_cdf=np.square),
    "fbc": lambda: ef.fbc(P, lambda p: p / (0.1 + X)),
    "hybrid auto": lambda: ef.hybrid(P, method="auto"),
    "hybrid auto sparse": lambda: ef.hybrid(P[X < 0.4], method="auto"),
    "hybrid adaptive": lambda: ef.hybrid(P, 0.1, method="adaptive"),
    "hybrid fast": lambda: ef.hybrid(P, 0.1, method="fast"),
    "hybrid equal": lambda: ef.hybrid(P, method="equal"),
    "groupwise": lambda: ef.groupwise(P, KIND),
    "groupwise bh": lambda: ef.groupwise(P, KIND, method="bh", weights="equal"),
    "groupwise bc": lambda: ef.groupwise(P, KIND, 0.1, method="bc"),
    "covariate auto": lambda: ef.covariate(P, X, method="auto"),
    "covariate auto sparse": lambda: ef.covariate(P, X, 0.01, method="auto", rng=3),
    "weighted": lambda: ef.covariate(P, FRAME, method="weighted", folds=3),
    "weighted binned": lambda: ef.covariate(LONG_P, LONG_X, method="weighted", basis="linear"),
    "masked": lambda: ef.covariate(P, FRAME, method="masked"),
    "masked binned": lambda: ef.covariate(LONG_P, LONG_X, method="masked"),
    "crossfit": lambda: ef.covariate(P, X, method="crossfit", repeats=2),
    "crossfit unit": lambda: ef.covariate(P, X, 0.1, method="crossfit", weights="unit"),
    "refit": lambda: ef.covariate(P[:200], X[:200], 0.2, method="crossfit", weights="refit"),
    "aggregate": lambda: ef.aggregate([ef.bh(P), ef.bc(P)], 0.1, weights=[0.4, 0.6]),
    "assemble": lambda: ef.assemble([ef.bc(P[:900]), ef.bc(P[900:])], weights="adaptive"),
    "knockoff_filter": lambda: ef.knockoff_filter([0.5 - P, (0.5 - P) * (1 + X)], 0.3),
    "select": lambda: ef.knockoffs.select(
        DESIGN, Y, 0.2, statistics="lasso", covariance=np.eye(20)
    ),
    "hybrid stepup": lambda: ef.hybrid(P, method="stepup"),
    "covariate stepup": lambda: ef.covariate(P, FRAME, method="stepup"),
    "permuted": lambda: ef.permuted(P, NULL_P, 0.1),
    "associations": lambda: ef.associations(FEATURES, IS_CASE),
    "associations rank": lambda: ef.associations(FEATURES, IS_CASE, statistic="rank", rng=2),
    "associations strata": lambda: ef.associations(FEATURES, IS_CASE, strata=np.arange(30) // 10),
    "associations paired": lambda: ef.associations(FEATURES[IS_CASE], None),
}
#: The method, the discoveries, the sum of their positions, and the sum of the e-values.
ANSWERS = {
    "bh": ("bh", 633, 935551, 30000.0),
    "bh weights": ("weighted bh", 540, 797613, 60000.0),
    "bh n_tests": ("bh", 491, 183967, 60000.0),
    "bh axis": ("bh", 493, 714190, 60000.0),
    "by": ("by", 159, 232085, 60000.0),
    "storey": ("storey", 549, 816654, 60000.0),
    "bc": ("bc", 538, 803120, 62076.92),
    "bc float32": ("bc", 538, 803120, 62076.92),
    "ebh": ("ebh", 100, 150026, 6285805.0),
    "fbh": ("fbh", 491, 718898, 60000.0),
    "fbc": ("fbc", 584, 861543, 60413.79),
    "hybrid auto": ("hybrid auto: bc", 538, 803120, 62076.92),
    "hybrid auto sparse": ("hybrid auto: bh", 17, 10381, 24480.0),
    "hybrid adaptive": ("hybrid adaptive", 612, 910272, 32878.14),
    "hybrid fast": ("hybrid fast", 612, 910272, 32878.14),
    "hybrid equal": ("hybrid equal", 377, 552086, 122833.3),
    "groupwise": ("groupwise storey, size weights", 535, 785419, 85167.66),
    "groupwise bh": ("groupwise bh, equal weights", 450, 650913, 83066.67),
    "groupwise bc": ("groupwise bc, adaptive weights", 745, 1094951, 30211.59),
    "covariate auto": ("covariate auto: masked", 610, 901951, 61000.0),
    "covariate auto sparse": ("covariate auto: weighted", 379, 556337, 300000.0),
    "weighted": ("covariate weighted", 633, 932895, 60000.0),
    "weighted binned": ("covariate weighted", 5136, 61694896, 480000.0),
    "masked": ("covariate masked", 621, 917137, 60096.77),
    "masked binned": ("covariate masked", 5026, 60103973, 480573.7),
    "crossfit": ("covariate crossfit, fast weights", 559, 822850, 63896.83),
    "crossfit unit": ("covariate crossfit, unit weights", 726, 1075924, 33527.99),
    "refit": ("covariate crossfit, refit weights", 46, 4335, 1160.714),
    "aggregate": ("aggregate", 538, 803120, 61246.15),
    "assemble": ("assemble, adaptive weights", 503, 795280, 60920.0),
    "knockoff_filter": ("knockoff e-values, averaged over 2", 890, 1322134, 20058.04),
    "select": ("Gaussian knockoffs with lasso", 11, 55, 110.0),
    "hybrid stepup": ("hybrid stepup", 541, 806424, 60000.0),
    "covariate stepup": ("covariate stepup", 643, 948578, 60000.0),
    "permuted": ("permuted", 473, 688889, 30000.0),
    "associations": ("associations t, 999 permutations", 146, 43873, 12000.0),
    "associations rank": ("associations rank, 999 permutations", 136, 41224, 12000.0),
    "associations strata": ("associations t, 999 permutations", 150, 45511, 12000.0),
    "associations paired": ("associations t, 999 sign flips", 178, 54406, 12000.0),
}
#: Each function's parameters. Those after the star are given by keyword.
PARAMETERS = {
    "adjust": "p method * n_tests nan_policy axis threads",
    "aggregate": "sources alpha * weights nan_policy threads",
    "assemble": "sources alpha * weights nan_policy threads",
    "associations": "X y alpha * statistic strata permutations confidence rng",
    "permuted": "p null alpha * confidence",
    "bc": "p alpha * nan_policy axis threads",
    "bh": "p alpha * weights n_tests nan_policy axis threads",
    "by": "p alpha * n_tests nan_policy axis threads",
    "covariate": (
        "p x alpha * method basis folds weights repeats rng nan_policy threads n_jobs progress"
    ),
    "ebh": "e alpha * n_tests nan_policy axis threads",
    "fbc": "p score alpha * nan_policy threads",
    "fbh": "p score alpha * null_cdf nan_policy threads",
    "groupwise": "p groups alpha * method weights nan_policy threads",
    "hybrid": "p alpha * method nan_policy axis threads",
    "knockoff_filter": "w alpha * inner_alpha early_stop nan_policy threads",
    "storey": "p alpha * lam nan_policy axis threads",
    "knockoffs.KnockoffSelector": (
        "alpha * statistics draws knockoffs covariance method inner_alpha early_stop "
        "nan_policy rng n_jobs progress"
    ),
    "knockoffs.fixed_x": "X * method rng",
    "knockoffs.gaussian": "X * mean covariance method rng",
    "knockoffs.select": (
        "X y alpha * statistics draws knockoffs covariance method inner_alpha early_stop "
        "nan_policy rng n_jobs progress"
    ),
    "plot.boundary": "p x result * ax",
    "plot.discoveries": "procedures alphas * ax",
    "plot.groups": "result * ax",
    "plot.histogram": "p result * bins ax",
    "plot.knockoffs": "result * ax",
    "simulate.covariate_setting": "a0 a1 af mu * n",
    "simulate.group_setting": "name *",
    "simulate.hybrid_setting": "name mu *",
    "simulate.knockoff_setting": "name mu * signals n p",
    "simulate.study": "setting procedures runs * rng n_jobs progress",
}
COLUMNS = {
    "storey": "rejected evalue",
    "hybrid auto": "rejected evalue",
    "groupwise": "rejected evalue group",
    "covariate auto": "rejected evalue pi kappa local_fdr",
    "weighted": "rejected evalue pi kappa local_fdr weight",
    "knockoff_filter": "rejected evalue w_0 w_1",
    "covariate stepup": "rejected evalue pi kappa local_fdr weight adjusted",
}
#: The sums of the adjusted p-values of BH, BY and Storey.
ADJUSTED_SUMS = [1665.1563536, 2520.2816442, 1601.2224497]


def answer(result):
    rejected = np.flatnonzero(result.rejected)
    return result.method, rejected.size, int(rejected.sum()), float(f"{result.evalues.sum():.7g}")


@pytest.mark.parametrize("name", CALLS)
def test_named_methods_keep_their_answers(name):
    *exact, evalue_sum = ANSWERS[name]
    assert answer(CALLS[name]()) == (*exact, pytest.approx(evalue_sum, rel=1e-6))


@pytest.mark.parametrize("name", COLUMNS)
def test_tables_keep_their_columns(name):
    assert " ".join(CALLS[name]().to_frame()) == COLUMNS[name]


def test_permutation_results_only_append_columns():
    assert list(CALLS["permuted"]().to_frame())[:2] == ["rejected", "evalue"]
    columns = " ".join(CALLS["associations"]().to_frame())
    assert columns.startswith("rejected evalue statistic pvalue direction ")


@pytest.mark.parametrize("name", PARAMETERS)
def test_arguments_keep_their_names_and_places(name):
    parameters = inspect.signature(attrgetter(name)(ef)).parameters
    released_positional, released_keywords = PARAMETERS[name].split("*")
    positional = [
        parameter.name
        for parameter in parameters.values()
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD
    ]
    assert positional == released_positional.split()
    assert set(released_keywords.split()) <= set(parameters)


def test_adjusted_p_values():
    sums = [ef.adjust(P, method).sum() for method in ("bh", "by", "storey")]
    assert sums == pytest.approx(ADJUSTED_SUMS, rel=1e-9)


def test_the_defaults_take_the_options_that_they_took():
    for basis in ("smooth", "linear", "given"):
        result = ef.covariate(P, X, 0.1, basis=basis, repeats=1, rng=np.random.default_rng(0))
        assert list(result.to_frame())[:5] == ["rejected", "evalue", "pi", "kappa", "local_fdr"]
        assert result.n_rejected > ef.hybrid(P, 0.1).n_rejected


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ("--method auto", "hybrid auto"),
        ("--method bh --weights x", "bh weights"),
        ("--group kind", "groupwise"),
        ("--covariate x --method auto --seed 3 --alpha 0.01", "covariate auto sparse"),
    ],
)
def test_the_command_keeps_its_columns(cli, arguments, name):
    text = pd.DataFrame({"pvalue": P, "x": X, "kind": KIND}).to_csv(index=False)
    header, *rows = cli(text, *arguments.split())[1].splitlines()
    assert header == "pvalue,x,kind,rejected,evalue"
    assert sum(",true," in row for row in rows) == ANSWERS[name][1]
