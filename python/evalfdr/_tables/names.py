"""Finding columns by name, whatever the letter case, spaces and punctuation."""

import re
import unicodedata
from functools import lru_cache

from evalfdr._tables.table import Table

_STEMS = ("p", "pval", "pvals", "pvalue", "pvalues")
#: One of these is taken even if the table has others that could be p-values.
_USUAL = {
    *(
        form
        for stem in _STEMS
        for form in (stem, f"raw{stem}", f"{stem}raw", f"nominal{stem}", f"{stem}nominal")
    ),
    *("unadj", "punadj", "pwald", "plrt", "pscore", "pboltlmm", "prt", "prz", "prf", "prchisq"),
}
#: The other names that tools give, without case or punctuation.
_OF_TOOLS = re.compile(
    r"""
      nomp(val(ue)?)?                            # GSEA, QTLtools
    | p(val(ue)?)?unc(orrected)?                 # pingouin
    | pboltlmminf | plinreg                      # BOLT-LMM
    | (neg|pos)pvalue | p(low|high|twosided)     # MAGeCK
    | pval(perm|beta)                            # tensorQTL
    | .*(ttest|anova)pvalue.*                    # Perseus
    | fpvalue                                    # limma
    """,
    re.VERBOSE,
)
#: Those that only their punctuation marks: statsmodels' P>|t|, and MAGeCK's condition|p-value.
_PUNCTUATED = re.compile(r"p\s*>\s*(\|[tz]\||chi2|f)|.+\|(wald-)?p-value", re.IGNORECASE)
_LOG_WORD = re.compile(r"(neg|negative|minus|m|n)?(log|lg|ln)(e?)(p|pv|pvals?|pvalues?)?")
#: After these, "log" describes the test and not the p-value.
_NOT_OF_P = {"rank", "odds", "or", "likelihood", "lik", "fc", "fold", "ratio", "linear", "normal"}
_ADJUSTED_PARTS = ("adj", "fdr", "bonf", "holm", "qval", "corrected", "fwer", "sidak")
_LONGEST, _MOST_LISTED = 200, 30


def key(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def words(name: str) -> list[str]:
    """`negLog10_PValue` as neg, log, 10, p and value."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def is_p(name: str, wanted: str | None) -> bool:
    """Whether this is the column asked for, or without one, a known name of raw p-values."""
    if wanted is None:
        return len(name) <= _LONGEST and _is_known(name)
    return name == wanted or key(name) == key(wanted) != ""


def is_adjusted(name: str) -> bool:
    own = key(name)
    if "unadj" in own or "uncorrected" in own:
        return False
    return any(part in own for part in _ADJUSTED_PARTS) or own in ("q", "pcorr", "bh")


def log_base(name: str) -> str | None:
    """For a name such as LOG10P: "10", "e", "2", or "" if it does not say. Otherwise None."""
    own = words(name)
    if own in (["lp"], ["lpval"]):
        return "10"
    for at, word in enumerate(own):
        if not (found := _LOG_WORD.fullmatch(word)):
            continue
        rest, base = own[at + 1 :], "e" if found[2] == "ln" or found[3] else ""
        if rest[:1] in (["10"], ["2"], ["e"]):
            base, *rest = rest
        if not rest or rest[0] not in _NOT_OF_P:
            # Those who write −log p mean base 10.
            negated = found[1] or re.search(r"(^|\s)[-−–]\s*l", name, re.IGNORECASE)
            return base or ("10" if negated or own[0] in ("neg", "minus") else "")
    return None


def find(table: Table, wanted: str, flag: str) -> int:
    exact = [k for k, name in enumerate(table.names) if name == wanted]
    found = exact or [k for k, name in enumerate(table.names) if is_p(name, wanted)]
    if not found:
        raise ValueError(
            f"{flag}: there is no column {wanted!r}; the columns are "
            + listed([name for name in table.names if name])
        )
    if len(found) > 1:
        raise ValueError(
            f"{flag}: {wanted!r} fits columns {listed([k + 1 for k in found])}; rename all but one"
        )
    return found[0]


def p_column(table: Table, wanted: str | None) -> int:
    if wanted is not None:
        found = find(table, wanted, "--p")
        if is_adjusted(table.names[found]):
            table.notes.append(
                f"{table.names[found]!r} looks like adjusted p-values. The procedures need raw "
                "ones, and find much less on these."
            )
        return found
    known = [name for name in table.names if is_p(name, None)]
    raw = [name for name in known if key(name) in _USUAL] or known
    if len(raw) == 1 and "nom" in key(raw[0]) and (rivals := _of_permutations(table.names)):
        raise ValueError(
            f"several columns may hold the p-values: {listed(raw + rivals)}; choose one with --p. "
            f"If each row is the best variant of a gene, {raw[0]!r} is not valid for the gene"
        )
    if len(raw) == 1:
        return table.names.index(raw[0])
    if raw:
        raise ValueError(
            f"several columns may hold the p-values: {listed(raw)}; choose one with --p"
        )
    adjusted = list(filter(is_adjusted, table.names))
    others = [name for name in table.names if name and name not in adjusted]
    raise ValueError(
        f"no column has a usual name for raw p-values; choose one with --p from {listed(others)}"
        + (f" (not {listed(adjusted)}: those are adjusted already)" if adjusted else "")
    )


def listed(names: list[str] | list[int]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(map(repr, names[:_MOST_LISTED])) + (f" and {more} more" if more > 0 else "")


@lru_cache(4096)
def _is_known(name: str) -> bool:
    own = key(name)
    if "p" not in own or own in _USUAL:
        return own in _USUAL
    if is_adjusted(name):
        return False
    if log_base(name) is None:
        return bool(_OF_TOOLS.fullmatch(own) or _PUNCTUATED.fullmatch(name.strip()))
    # Without its logarithm, it must be one of the other names.
    bare = re.sub(r"(neg(ative)?|minus|^m|^n)?(log|lg|ln)(10|2|e)?", "", own, count=1)
    return own in ("lp", "lpval") or bare in _USUAL or bool(_OF_TOOLS.fullmatch(bare))


def _of_permutations(names: list[str]) -> list[str]:
    """The columns in which a QTL tool corrects each gene's best p-value for its many variants."""
    own = [name for name in names if re.fullmatch(r"pval(perm|beta)|adj(emp|beta)pval", key(name))]
    # A table of variants repeats its gene's pval_beta, beside the threshold that they passed.
    of_variants = len(own) == 1 and "pvalnominalthreshold" in map(key, names)
    return [] if of_variants else own
