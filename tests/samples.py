"""Seeded inputs and estimates that several test files share."""

import itertools
import random
from fractions import Fraction as F

import evalfdr as ef
import numpy as np
from scipy.special import ndtr
from scipy.stats import binom


def awkward(count, longest=24):
    """Yields `count` cases of exact p-values that are full of ties, zeros, halves and ones.

    A case is the p-values, a level α, and a generator from which the test can draw more inputs.
    """
    rng = random.Random(0)
    for _ in range(count):
        denominator = rng.choice([4, 10, 20, 100, 1000])
        skew = rng.choice([1, 3, 6])
        n = rng.randint(1, longest)
        p = [F(round(rng.random() ** skew * denominator), denominator) for _ in range(n)]
        for i in range(n):
            if rng.random() < 0.15:
                p[i] = rng.choice([F(0), F(1, 2), F(1), 1 - p[i]])
        alpha = F(rng.choice([5, 10, 20, 25, 30, 50, 75]), 100)
        yield p, alpha, rng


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
    p, signal = z_tests(n, share=share * x**2, mean=2.5, seed=seed)
    return p, signal, x


#: The p-values that an exact one-sided test of 25 coin tosses can take, in ascending order.
_BINOMIAL_PVALUES = np.minimum(binom.sf(np.arange(26) - 1, 25, 0.5)[::-1], 1)
#: Ways in which real tools distort a p-value. Only "gap" and "clip" make it invalid, and barely.
FAULTS = {
    "discrete": lambda p: _BINOMIAL_PVALUES[np.searchsorted(_BINOMIAL_PVALUES, p).clip(max=25)],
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
    """The sum of the nulls' expected e-values, divided by n. e-BH needs it to be at most 1.

    Each null is equally likely to be its value in `nulls` or the mirror image of that. The
    expectation is exact, because `evalues_of` is run on every combination.
    """
    null_sums = []
    for null_values in itertools.product(*((value, mirror(value)) for value in nulls)):
        evalues = evalues_of([*null_values, *signals])
        null_sums.append(float(sum(evalues[: len(nulls)])))
    return np.mean(null_sums) / (len(nulls) + len(signals))


def assert_fdr(rejected, signal, alpha, errors=2):
    """Asserts that the FDR is at most `alpha` plus `errors` standard errors, and returns the FDR.

    Each row of `rejected` is one run of a simulation.
    """
    rejected = np.asarray(rejected)
    n_false = (rejected & ~np.asarray(signal)).sum(axis=1)
    fdp = n_false / np.maximum(rejected.sum(axis=1), 1)
    fdr = fdp.mean()
    standard_error = fdp.std(ddof=1) / np.sqrt(len(fdp))
    message = f"FDR {fdr:.4f}, standard error {standard_error:.4f}"
    assert fdr <= alpha + errors * standard_error, message
    return fdr


def thirds(p):
    """The group labels 0, 1, 2, 0, 1, 2, ... in the shape of p."""
    return np.arange(np.size(p)).reshape(np.shape(p)) % 3


#: Every procedure on p-values, as a function of p and the shared keywords.
PROCEDURES = {
    "bh": ef.bh,
    "by": ef.by,
    "storey": ef.storey,
    "bc": ef.bc,
    "hybrid": ef.hybrid,
    "hybrid adaptive": lambda p, *args, **kwargs: ef.hybrid(p, *args, method="adaptive", **kwargs),
    "hybrid equal": lambda p, *args, **kwargs: ef.hybrid(p, *args, method="equal", **kwargs),
    "weighted bh": lambda p, *args, **kwargs: ef.bh(p, *args, weights=1 + thirds(p), **kwargs),
    "fbh": lambda p, *args, **kwargs: ef.fbh(p, np.sqrt, *args, null_cdf=np.square, **kwargs),
    "fbc": lambda p, *args, **kwargs: ef.fbc(p, np.sqrt, *args, **kwargs),
    "groupwise": lambda p, *args, **kwargs: ef.groupwise(p, thirds(p), *args, **kwargs),
    "groupwise bc": lambda p, *args, **kwargs: ef.groupwise(
        p, thirds(p), *args, method="bc", **kwargs
    ),
}
