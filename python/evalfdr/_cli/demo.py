"""`evalfdr demo`, a short tour on simulated data."""

import numpy as np

import evalfdr as ef


def demo() -> None:
    rng = np.random.default_rng(0)
    n = 200_000
    # Signals are more frequent where this covariate is large.
    depth = rng.random(n)
    is_signal = rng.random(n) < 0.6 * depth**2
    p = np.where(is_signal, rng.beta(0.6, 40, n), rng.random(n))
    print(f"{n:,} simulated tests with a covariate; {is_signal.sum():,} are real signals.")
    quartile = (4 * depth).astype(int)
    for result in (ef.bh(p), ef.hybrid(p), ef.groupwise(p, quartile), ef.covariate(p, depth)):
        false_share = np.mean(~is_signal[result.rejected])
        print(f"\n{result}\n  known from the simulation: {false_share:.1%} of these are false")
