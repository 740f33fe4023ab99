"""Slow procedures written from the definitions, in exact arithmetic on Fractions."""

from fractions import Fraction as F
from itertools import combinations

HALF = F(1, 2)
#: The values of λ above which the default hybrid counts p-values to estimate the share of nulls.
WINDOWS = [F(k, 8) for k in (1, 2, 4, 6, 7)]


def step_up(q, level, cap=None, n=None):
    """Rejects the k smallest, for the largest k with q_(k) <= level k/n and q_(k) <= cap."""
    if n is None:
        n = len(q)
    passing = [
        x for k, x in enumerate(sorted(q), 1) if x <= level * k / n and (cap is None or x <= cap)
    ]
    return [bool(passing) and x <= max(passing) for x in q]


def by(p, alpha):
    """Benjamini and Yekutieli's procedure: BH at α divided by the nth harmonic number."""
    return step_up(p, alpha / sum(F(1, j + 1) for j in range(len(p))))


def null_share(p, lam=HALF):
    """Storey's estimate of the share of nulls, from the p-values above λ."""
    return (1 + sum(x > lam for x in p)) / ((1 - lam) * len(p))


def storey(p, alpha, lam=HALF):
    """BH at α divided by the estimated share of nulls. Nothing above λ is rejected."""
    return step_up(p, alpha / null_share(p, lam), cap=lam)


def hybrid_null_share(p):
    """The default hybrid's share of nulls: the least of 1 and each window's estimate, over 0.99.

    The windows are used only if some p-value exceeds 15/16.
    """
    estimates = [1]
    if max(p) > F(15, 16):
        for lam in WINDOWS:
            n_above = sum(x > lam for x in p)
            margin = 4 + F(5, 4) * F(float(lam * n_above) ** 0.5)
            estimates.append((n_above + margin) / ((1 - lam) * len(p)))
    return min(estimates) / F(99, 100)


def simes(p):
    """Simes's p-value for the hypothesis that every test is null."""
    return min(len(p) * x / k for k, x in enumerate(sorted(p), 1))


def closed(p, test):
    """Closed testing: a hypothesis's adjusted p-value is the largest of any set containing it."""
    indices = range(len(p))
    subset_pvalues = {}
    for size in range(1, len(p) + 1):
        for subset in combinations(indices, size):
            subset_pvalues[subset] = min(test([p[i] for i in subset]), 1)
    return [max(x for subset, x in subset_pvalues.items() if i in subset) for i in indices]


def two_stage(p, alpha):
    """Benjamini, Krieger and Yekutieli's procedure, whose first BH estimates the count of nulls."""
    level = alpha / (1 + alpha)
    first_stage = step_up(p, level)
    n_nulls = len(p) - sum(first_stage)
    if n_nulls in (0, len(p)):
        return first_stage
    return step_up(p, level * len(p) / n_nulls)


def ebh(e, alpha):
    """Rejects the k largest e-values, for the largest k at which they all reach n/(k α)."""
    ranked = enumerate(sorted(e, reverse=True), 1)
    passing = [x for k, x in ranked if x >= len(e) / (k * alpha)]
    return [bool(passing) and x >= min(passing) for x in e]


def folded(p):
    """Each p-value's distance from the nearer of 0 and 1."""
    return [min(x, 1 - x) for x in p]


def replaced(p, i, value):
    """A copy of p with `value` at index i."""
    return [*p[:i], value, *p[i + 1 :]]


class Walk:
    """The Barber-Candès procedure (BC), which walks down the thresholds until one passes.

    A test's score is its folded p-value, which flexible BC divides by a weight. Only the scores of
    p-values for which `steps` is true are tried as thresholds.

    Attributes:
        rejected: Which p-values are below 1/2, with a score within the threshold.
        mirrored: Which are above 1/2, with a score within the threshold.
        mirrors: The number of those, which estimates the number of false rejections.
        evalues: n/(1 + mirrors) for a rejected test, and 0 for any other.
    """

    def __init__(self, p, alpha, weights=None, steps=lambda x: x != HALF):
        self.p = p
        self.alpha = alpha
        self.weights = weights
        self.steps = steps
        scores = folded(p)
        if weights is not None:
            scores = [score / weight for score, weight in zip(scores, weights, strict=True)]
        tests = list(zip(p, scores, strict=True))

        self.rejected = [False] * len(p)
        self.mirrored = [False] * len(p)
        for threshold in sorted({score for x, score in tests if steps(x)}, reverse=True):
            rejected = [bool(x < HALF and score <= threshold) for x, score in tests]
            mirrored = [bool(x > HALF and score <= threshold) for x, score in tests]
            if 1 + sum(mirrored) <= alpha * sum(rejected):
                self.rejected = rejected
                self.mirrored = mirrored
                break
        self.mirrors = sum(self.mirrored)
        evalue = F(len(p), 1 + self.mirrors)
        self.evalues = [evalue if is_rejected else F(0) for is_rejected in self.rejected]

    def leave_one_out(self):
        """Counts the p-values above 1/2 that would be rejected if each alone were flipped to 1 − p.

        This is the paper's sum of 1{p_j >= 1 - T_j}, with one run of BC for each j.
        """
        count = 0
        for j, x in enumerate(self.p):
            if x > HALF:
                flipped = Walk(replaced(self.p, j, 1 - x), self.alpha, self.weights, self.steps)
                count += flipped.rejected[j]
        return count


def members(groups):
    """The indices of each group's tests, in the order of the sorted labels."""
    return [[i for i, g in enumerate(groups) if g == label] for label in sorted(set(groups))]


def group_bc_evalues(p, groups, alpha, weights):
    """The paper's Algorithm 1: BC within each group, whose e-values are then weighted."""
    n = len(p)
    group_indices = members(groups)
    walks = [Walk([p[i] for i in indices], alpha) for indices in group_indices]
    flip_counts = [walk.leave_one_out() for walk in walks]
    e = [F(0)] * n
    for indices, walk, n_flips in zip(group_indices, walks, flip_counts, strict=True):
        estimated_false = 1 + walk.mirrors
        n_flips_elsewhere = sum(flip_counts) - n_flips
        weight = {
            "size": 1,
            "equal": F(n, len(group_indices) * len(indices)),
            "adaptive": F(n, len(indices))
            * estimated_false
            / (estimated_false + n_flips_elsewhere),
        }[weights]
        for i, evalue in zip(indices, walk.evalues, strict=True):
            e[i] = weight * evalue
    return e


def group_step_up_evalues(p, groups, alpha, method, weights):
    """The e-values of the groupwise step-up, which is found as a fixed point.

    Every p-value under the cap starts as a candidate. The candidates set each group's threshold,
    and those above their threshold are dropped. This repeats until none is dropped.
    """
    n = len(p)
    group_indices = members(groups)
    cap = HALF if method == "storey" else 1
    candidates = {i for i in range(n) if p[i] <= cap}
    while True:
        e = [F(0)] * n
        passing = set()
        for indices in group_indices:
            share = null_share([p[i] for i in indices]) if method == "storey" else 1
            weight = F(1) if weights == "size" else F(n, len(group_indices) * len(indices))
            group_candidates = candidates.intersection(indices)
            group_fraction = F(len(group_candidates), len(indices))
            overall_fraction = weight * len(candidates) / n
            threshold = min(cap, alpha * min(group_fraction, overall_fraction) / share)
            for i in group_candidates:
                e[i] = weight / (share * threshold)
            passing |= {i for i in group_candidates if p[i] <= threshold}
        if passing == candidates:
            return e
        candidates = passing


def hybrid_evalues(p, alpha, method):
    """The paper's Algorithm 2: a weighted sum of the e-values of BH and BC, as it is written."""
    n = len(p)
    level = alpha / 2 if method == "equal" else alpha / (1 + alpha)

    def bh_threshold(q):
        return level * max(sum(step_up(q, level)), 1) / n

    threshold = bh_threshold(p)
    bh_evalues = [is_rejected / threshold for is_rejected in step_up(p, level)]
    bc = Walk(p, level)
    if method == "equal":
        return [(x + y) / 2 for x, y in zip(bh_evalues, bc.evalues, strict=True)]

    # Entry i is BH's threshold on the folded p-values, with the ith of them set to zero.
    thresholds = [bh_threshold(replaced(folded(p), i, 0)) for i in range(n)]
    mirror_share = F(1 + bc.mirrors, n)
    bc_weight = mirror_share / (max(thresholds) + mirror_share)
    e = [bc_weight * evalue for evalue in bc.evalues]
    for i in range(n):
        if bh_evalues[i]:
            walk = Walk(replaced(p, i, 0), level) if method == "adaptive" else bc
            bh_weight = thresholds[i] / (thresholds[i] + F(1 + walk.leave_one_out(), n))
            e[i] += bh_weight * bh_evalues[i]
    return e


def folded_summary(p):
    """The share of nulls and the size of the largest atom, which both automatic rules read.

    An atom is a set of tied p-values. Ties are counted among the folded p-values above 1/4, after
    rounding to 20 binary places, and each p-value of exactly 1 counts five times.
    """
    central = [int(2**20 * score + HALF) for score in folded(p) if score > F(1, 4)]
    largest_tie = max(map(central.count, set(central)), default=0)
    share = min(1, F(2 * (1 + len(central)), len(p)))
    atom = max(1, 5 * p.count(1), largest_tie)
    return share, atom


def auto_choice(p, alpha):
    """The procedure, "bc" or "bh", that the automatic hybrid chooses from the folded p-values."""
    share, atom = folded_summary(p)
    level = 2 * alpha / share
    n_rejected = sum(step_up(folded(p), level))
    bc_gains_enough = (1 - share) * level * n_rejected >= 2 + atom
    atom_is_small = alpha * n_rejected >= atom
    return "bc" if alpha <= F(1, 4) and bc_gains_enough and atom_is_small else "bh"


def knockoff_evalues(w, level, early_stop):
    """The knockoff filter's e-values, at the smallest threshold whose estimated FDP passes.

    With `early_stop`, the search also ends once too few positives remain for any threshold to pass.
    """
    for threshold in sorted({abs(x) for x in w} - {0}):
        n_positive = sum(x >= threshold for x in w)
        n_negative = sum(x <= -threshold for x in w)
        estimated_fdp = F(1 + n_negative, max(1, n_positive))
        if estimated_fdp <= level or (early_stop and n_positive < 1 / level):
            return [F(len(w), 1 + n_negative) if x >= threshold else F(0) for x in w]
    return [F(0)] * len(w)
