"""Slow procedures written from the definitions, in exact arithmetic on Fractions."""

from fractions import Fraction as F
from itertools import combinations

HALF = F(1, 2)
WINDOWS = [F(k, 8) for k in (1, 2, 4, 6, 7)]


def step_up(q, level, cap=None, n=None):
    """The mask of the largest k with q_(k) <= level k/n."""
    n = len(q) if n is None else n
    ranked = enumerate(sorted(q), 1)
    passing = [t for k, t in ranked if t <= level * k / n and (cap is None or t <= cap)]
    return [bool(passing) and x <= max(passing) for x in q]


def by(p, alpha):
    return step_up(p, alpha / sum(F(1, j + 1) for j in range(len(p))))


def null_share(p, lam=HALF):
    return (1 + sum(x > lam for x in p)) / ((1 - lam) * len(p))


def storey(p, alpha, lam=HALF):
    return step_up(p, alpha / null_share(p, lam), cap=lam)


def hybrid_null_share(p):
    counts = {lam: sum(x > lam for x in p) for lam in WINDOWS if max(p) > F(15, 16)}
    margins = {lam: 4 + F(5, 4) * F(float(lam * m) ** 0.5) for lam, m in counts.items()}
    shares = ((m + margins[lam]) / ((1 - lam) * len(p)) for lam, m in counts.items())
    return min([1, *shares]) / F(99, 100)


def simes(p):
    return min(len(p) * x / k for k, x in enumerate(sorted(p), 1))


def closed(p, test):
    """Adjusted p-values by closed testing: the largest p-value of any set that holds each."""
    rows = range(len(p))
    sets = [own for size in rows for own in combinations(rows, size + 1)]
    tests = [min(test([p[i] for i in own]), 1) for own in sets]
    return [max(t for own, t in zip(sets, tests, strict=True) if i in own) for i in rows]


def two_stage(p, alpha):
    level = alpha / (1 + alpha)
    first = step_up(p, level)
    nulls = len(p) - sum(first)
    return step_up(p, level * len(p) / nulls) if any(first) and nulls else first


def ebh(e, alpha):
    ranked = enumerate(sorted(e, reverse=True), 1)
    passing = [x for k, x in ranked if x >= len(e) / (k * alpha)]
    return [bool(passing) and x >= min(passing) for x in e]


def folded(p):
    return [min(x, 1 - x) for x in p]


def replaced(p, i, value):
    return [*p[:i], value, *p[i + 1 :]]


class Walk:
    """BC, or flexible BC with the scores s/weight. `steps` restricts the thresholds tried."""

    def __init__(self, p, alpha, weights=None, steps=lambda x: x != HALF):
        self.p, self.options = p, (alpha, weights, steps)
        scores = folded(p)
        if weights is not None:
            scores = [s / w for s, w in zip(scores, weights, strict=True)]
        signs = [(x > HALF) - (x < HALF) for x in p]
        pairs = list(zip(scores, signs, strict=True))
        self.rejected = self.mirrored = [False] * len(p)
        for t in sorted({s for s, x in zip(scores, p, strict=True) if steps(x)}, reverse=True):
            within = [sign if s <= t else 0 for s, sign in pairs]
            if 1 + within.count(1) <= alpha * within.count(-1):
                self.rejected, self.mirrored = [x < 0 for x in within], [x > 0 for x in within]
                break
        self.mirrors = sum(self.mirrored)
        self.evalues = [F(len(p) * r, 1 + self.mirrors) for r in self.rejected]

    def leave_one_out(self):
        """The sum of 1{p_j >= 1 - T_j}, with one run for each j."""
        large = [j for j, x in enumerate(self.p) if x > HALF]
        return sum(
            Walk(replaced(self.p, j, 1 - self.p[j]), *self.options).rejected[j] for j in large
        )


def members(groups):
    return [[i for i, g in enumerate(groups) if g == label] for label in sorted(set(groups))]


def group_bc_evalues(p, groups, alpha, weights):
    """Algorithm 1."""
    n, rows = len(p), members(groups)
    walks = [Walk([p[i] for i in own], alpha) for own in rows]
    flips = [walk.leave_one_out() for walk in walks]
    e = [F(0)] * n
    for own, walk, own_flips in zip(rows, walks, flips, strict=True):
        false = 1 + walk.mirrors
        w = {
            "size": 1,
            "equal": F(n, len(rows) * len(own)),
            "adaptive": F(n, len(own)) * false / (false + sum(flips) - own_flips),
        }[weights]
        for i, evalue in zip(own, walk.evalues, strict=True):
            e[i] = w * evalue
    return e


def group_step_up_evalues(p, groups, alpha, method, weights):
    """Starts from everything under the cap, and drops violators until none is left."""
    n, rows = len(p), members(groups)
    cap = HALF if method == "storey" else 1
    kept = {i for i in range(n) if p[i] <= cap}
    while True:
        e, passing = [F(0)] * n, set()
        for own in rows:
            share = null_share([p[i] for i in own]) if method == "storey" else 1
            w = F(1) if weights == "size" else F(n, len(rows) * len(own))
            within = kept.intersection(own)
            t = min(cap, alpha * min(F(len(within), len(own)), w * len(kept) / n) / share)
            for i in within:
                e[i] = w / (share * t)
            passing |= {i for i in within if p[i] <= t}
        if passing == kept:
            return e
        kept = passing


def hybrid_evalues(p, alpha, method):
    """Algorithm 2, with the weights as the paper writes them."""
    n, a = len(p), alpha / 2 if method == "equal" else alpha / (1 + alpha)

    def bh_threshold(q):
        return a * max(sum(step_up(q, a)), 1) / n

    t, walk = bh_threshold(p), Walk(p, a)
    e_bh = [r / t for r in step_up(p, a)]
    if method == "equal":
        return [(x + y) / 2 for x, y in zip(e_bh, walk.evalues, strict=True)]
    own = [bh_threshold(replaced(folded(p), i, 0)) for i in range(n)]
    false = F(1 + walk.mirrors, n)
    e = [false / (max(own) + false) * x for x in walk.evalues]
    for i in (i for i in range(n) if e_bh[i]):
        others = Walk(replaced(p, i, 0), a) if method == "adaptive" else walk
        e[i] += own[i] / (own[i] + F(1 + others.leave_one_out(), n)) * e_bh[i]
    return e


def folded_summary(p):
    """The share of nulls and the atom that both automatic rules read."""
    central = [int(2**20 * s + HALF) for s in folded(p) if s > F(1, 4)]
    ties = max(map(central.count, set(central)), default=0)
    return min(1, F(2 * (1 + len(central)), len(p))), max(1, 5 * p.count(1), ties)


def auto_choice(p, alpha):
    share, atom = folded_summary(p)
    a = 2 * alpha / share
    k = sum(step_up(folded(p), a))
    return (
        "bc" if alpha <= F(1, 4) and (1 - share) * a * k >= 2 + atom and alpha * k >= atom else "bh"
    )


def knockoff_evalues(w, level, early_stop):
    for t in sorted({abs(x) for x in w} - {0}):
        positives, negatives = sum(x >= t for x in w), sum(x <= -t for x in w)
        if F(1 + negatives, max(1, positives)) <= level or (early_stop and positives < 1 / level):
            return [F(len(w) * (x >= t), 1 + negatives) for x in w]
    return [F(0)] * len(w)
