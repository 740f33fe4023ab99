"""Seeded inputs and estimates that several test files share."""

import itertools
import random
from fractions import Fraction as F

import evalfdr as ef
import numpy as np
from scipy.special import ndtr
from scipy.stats import binom


def awkward(count, longest=24):
    """Exact p-values full of ties, zeros, halves and ones, with a level and a source of chance."""
    rng = random.Random(0)
    for _ in range(count):
        steps, skew = rng.choice([4, 10, 20, 100, 1000]), rng.choice([1, 3, 6])
        p = [F(round(rng.random() ** skew * steps), steps) for _ in range(rng.randint(1, longest))]
        p = [rng.choice([F(0), F(1, 2), F(1), 1 - x]) if rng.random() < 0.15 else x for x in p]
        yield p, F(rng.choice([5, 10, 20, 25, 30, 50, 75]), 100), rng


def floats(values):
    return np.array(values, dtype=float)


def z_tests(n, share=0.1, mean=3.0, seed=0):
    """One-sided p-values, and which are signals."""
    rng = np.random.default_rng(seed)
    signal = rng.random(n) < share
    return ndtr(rng.standard_normal(n) - mean * signal), signal


def informative(n, seed=0, share=0.5):
    """P-values, which are signals, and a covariate along which those grow likelier."""
    x = np.random.default_rng([1, seed]).random(n)
    return *z_tests(n, share * x**2, 2.5, seed), x


_TAILS = np.minimum(binom.sf(np.arange(26) - 1, 25, 0.5)[::-1], 1)
#: What real tools make of a p-value. Only the gap and the clip leave it invalid, and barely.
FAULTS = {
    "discrete": lambda p: _TAILS[np.searchsorted(_TAILS, p).clip(max=25)],
    "permutation": lambda p: np.ceil(200 * p).clip(min=1) / 200,
    "rounded up": lambda p: np.ceil(1000 * p).clip(min=1) / 1000,
    "gap": lambda p: 0.999 * p,
    "clip": lambda p: np.minimum(p, 0.999),
    "pile": lambda p: np.where(p > 0.8, 1 - (1 - p) / 5, p),
}
#: The precisions and ties in which p-values arrive.
STORED = {
    "float64": np.array,
    "float32": np.float32,
    "tied float32": lambda p: np.float32(np.ceil(100 * p).clip(min=1) / 100),
}


def null_budget(evalues_of, nulls, signals, mirror=lambda s: 1 - s):
    """The nulls' expected e-values, summed and over n, exactly: every pattern of sides is run."""
    sides = itertools.product(*((s, mirror(s)) for s in nulls))
    sums = [float(sum(evalues_of([*pattern, *signals])[: len(nulls)])) for pattern in sides]
    return np.mean(sums) / (len(nulls) + len(signals))


def assert_fdr(rejected, signal, alpha, errors=2):
    """The mean false discovery proportion over rows is at most alpha + `errors` standard errors."""
    rejected = np.asarray(rejected)
    fdp = (rejected & ~np.asarray(signal)).sum(axis=1) / np.maximum(rejected.sum(axis=1), 1)
    error = fdp.std(ddof=1) / np.sqrt(len(fdp))
    assert fdp.mean() <= alpha + errors * error, f"FDR {fdp.mean():.4f}, standard error {error:.4f}"
    return fdp.mean()


def thirds(p):
    return np.arange(np.size(p)).reshape(np.shape(p)) % 3


#: Every procedure on p-values, as a function of p and the shared keywords.
PROCEDURES = {
    "bh": ef.bh,
    "by": ef.by,
    "storey": ef.storey,
    "bc": ef.bc,
    "hybrid": ef.hybrid,
    "hybrid adaptive": lambda p, *a, **k: ef.hybrid(p, *a, method="adaptive", **k),
    "hybrid equal": lambda p, *a, **k: ef.hybrid(p, *a, method="equal", **k),
    "weighted bh": lambda p, *a, **k: ef.bh(p, *a, weights=1 + thirds(p), **k),
    "fbh": lambda p, *a, **k: ef.fbh(p, np.sqrt, *a, null_cdf=np.square, **k),
    "fbc": lambda p, *a, **k: ef.fbc(p, np.sqrt, *a, **k),
    "groupwise": lambda p, *a, **k: ef.groupwise(p, thirds(p), *a, **k),
    "groupwise bc": lambda p, *a, **k: ef.groupwise(p, thirds(p), *a, method="bc", **k),
}
