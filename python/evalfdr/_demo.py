"""A short tour on simulated data."""

import numpy as np

import evalfdr as ef


def demo() -> None:
    rng = np.random.default_rng(0)
    n = 200_000
    group = rng.integers(4, size=n)
    signal = rng.random(n) < 0.1 * (1 + group)
    p = np.where(signal, rng.beta(0.4, 60, n), rng.random(n))
    print(f"{n:,} simulated tests in 4 groups, of which {signal.sum():,} are real signals.")
    for result in (ef.bh(p), ef.hybrid(p), ef.groupwise(p, group)):
        false = np.mean(~signal[result.rejected])
        print(f"\n{result}\n  known from the simulation: {false:.1%} of these are false")


if __name__ == "__main__":
    demo()
