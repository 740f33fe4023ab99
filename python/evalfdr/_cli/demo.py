"""A short tour on simulated data."""

import numpy as np

import evalfdr as ef


def demo() -> None:
    rng, n = np.random.default_rng(0), 200_000
    depth = rng.random(n)
    signal = rng.random(n) < 0.6 * depth**2
    p = np.where(signal, rng.beta(0.6, 40, n), rng.random(n))
    print(f"{n:,} simulated tests with a covariate; {signal.sum():,} are real signals.")
    quartile = (4 * depth).astype(int)
    for result in (ef.bh(p), ef.hybrid(p), ef.groupwise(p, quartile), ef.covariate(p, depth)):
        false = np.mean(~signal[result.rejected])
        print(f"\n{result}\n  known from the simulation: {false:.1%} of these are false")
