"""Finds columns by name, whatever the letter case, spaces and punctuation."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from evalfdr._tables.table import Table

_P_SPELLINGS = ("p", "pval", "pvals", "pvalue", "pvalues")
#: A column with one of these names is taken even if the table has others that could be p-values.
_USUAL_NAMES = {
    *(
        name
        for stem in _P_SPELLINGS
        for name in (stem, f"raw{stem}", f"{stem}raw", f"nominal{stem}", f"{stem}nominal")
    ),
    *("unadj", "punadj", "pwald", "plrt", "pscore", "pboltlmm", "prt", "prz", "prf", "prchisq"),
}
#: The other names that tools give to raw p-values, without case or punctuation.
_TOOL_NAMES = re.compile(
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
#: Names that only their punctuation marks out: statsmodels' P>|t|, and MAGeCK's condition|p-value.
_PUNCTUATED_NAMES = re.compile(r"p\s*>\s*(\|[tz]\||chi2|f)|.+\|(wald-)?p-value", re.IGNORECASE)
#: The columns in which tensorQTL and QTLtools correct each gene's best p-value for its many
#: variants. They are raw p-values for the genes, although QTLtools calls them adjusted.
_GENE_LEVEL_NAMES = re.compile(r"pval(perm|beta)|adj(emp|beta)pval")
_LOG_WORD = re.compile(
    r"(?P<minus>neg|negative|minus|m|n)?(?P<log>log|lg|ln)(?P<e>e?)(p|pv|pvals?|pvalues?)?"
)
#: Before these words, "log" describes the test and not the p-value.
_WORDS_AFTER_OTHER_LOGS = {
    *("rank", "odds", "or", "likelihood", "lik", "fc", "fold", "ratio", "linear", "normal"),
}
#: An adjusted column has one of these parts anywhere in its name, or one of these words as a word.
_ADJUSTED_PARTS = (
    *("adj", "fdr", "bonf", "holm", "qval", "corrected", "fwer", "sidak"),
    *("benjamini", "hochberg", "hommel"),
)
_ADJUSTED_WORDS = {"bh", "ebh", "bky", "fwe"}
_MAX_KNOWN_NAME_LENGTH = 200
_MAX_LISTED = 30


def simplified(name: str) -> str:
    """The name's letters and digits alone, in lower case."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def numbered_name(number: int | str) -> str:
    """The name of a column in a table without a header. Text that is no number stays as it is."""
    return f"column_{int(number)}" if str(number).strip().isdecimal() else str(number)


def names_p_values(name: str, p_name: str | None) -> bool:
    """Whether `name` is the `p_name` asked for, or without one, a known name of raw p-values."""
    if p_name is not None:
        return _is_same_name(name, p_name)
    return len(name) <= _MAX_KNOWN_NAME_LENGTH and _is_known_name(name)


def first_p_column(names: list[str], p_name: str | None) -> int | None:
    """Returns the position of the first name for which `names_p_values` holds, if there is one."""
    matches = (position for position, name in enumerate(names) if names_p_values(name, p_name))
    return next(matches, None)


def is_gene_level(name: str) -> bool:
    return bool(_GENE_LEVEL_NAMES.fullmatch(simplified(name)))


def is_adjusted(name: str) -> bool:
    """Whether the name is that of p-values which are adjusted for the whole family."""
    letters = simplified(name)
    if "unadj" in letters or "uncorrected" in letters or is_gene_level(name):
        return False
    return (
        letters in ("q", "pcorr", "pby", "pvalby", "pvalueby")
        or any(part in letters for part in _ADJUSTED_PARTS)
        or not _ADJUSTED_WORDS.isdisjoint(_words(name))
    )


def log_base(name: str) -> str | None:
    """For a name such as LOG10P: "10", "e", "2", or "" if it does not say. Otherwise None."""
    words = _words(name)
    if words in (["lp"], ["lpval"]):
        return "10"
    for index, word in enumerate(words):
        log_word = _LOG_WORD.fullmatch(word)
        if not log_word:
            continue
        base = "e" if log_word["log"] == "ln" or log_word["e"] else ""
        later_words = words[index + 1 :]
        if later_words[:1] in (["10"], ["2"], ["e"]):
            base, *later_words = later_words
        if later_words and later_words[0] in _WORDS_AFTER_OTHER_LOGS:
            continue
        has_minus_sign = re.search(r"(^|\s)[-−–]\s*l", name, re.IGNORECASE)
        is_negated = log_word["minus"] or has_minus_sign or words[0] in ("neg", "minus")
        # Those who write −log p mean base 10.
        return base or ("10" if is_negated else "")
    return None


def find_column(table: Table, wanted: str, flag: str) -> int:
    """The position of the column that the option `flag` names. An exact name wins."""
    if not table.has_header:
        wanted = numbered_name(wanted)
    exact = [position for position, name in enumerate(table.names) if name == wanted]
    matches = exact or [
        position for position, name in enumerate(table.names) if _is_same_name(name, wanted)
    ]
    if not matches:
        known_names = listed([name for name in table.names if name])
        raise ValueError(f"{flag}: there is no column {wanted!r}; the columns are {known_names}")
    if len(matches) > 1:
        numbers = listed([position + 1 for position in matches])
        raise ValueError(f"{flag}: {wanted!r} fits columns {numbers}; rename all but one")
    return matches[0]


def find_p_column(table: Table) -> int:
    """The position of the one column whose name shows that it holds raw p-values."""
    if not table.has_header:
        if len(table.names) > 1:
            raise ValueError(
                f"with --no-header, --p must give the p-values' column by its number, from 1 to "
                f"{len(table.names)}"
            )
        return 0
    known = [name for name in table.names if names_p_values(name, None)]
    candidates = [name for name in known if simplified(name) in _USUAL_NAMES] or known
    if len(candidates) > 1:
        raise ValueError(
            f"several columns may hold the p-values: {listed(candidates)}; choose one with --p"
        )
    if not candidates:
        adjusted = list(filter(is_adjusted, table.names))
        others = [name for name in table.names if name and name not in adjusted]
        aside = f" (not {listed(adjusted)}: those are adjusted already)" if adjusted else ""
        raise ValueError(
            "no column has a usual name for raw p-values; choose one with --p from "
            f"{listed(others)}{aside}"
        )
    (name,) = candidates
    if "nom" in simplified(name) and (rivals := _gene_level_rivals(table.names)):
        raise ValueError(
            f"several columns may hold the p-values: {listed([name, *rivals])}; choose one with "
            f"--p. If each row is the best variant of a gene, {name!r} is not valid for the gene"
        )
    return table.names.index(name)


def listed(items: Sequence[object]) -> str:
    """The first few items, for a message."""
    text = ", ".join(map(repr, items[:_MAX_LISTED]))
    return f"{text} and {len(items) - _MAX_LISTED} more" if len(items) > _MAX_LISTED else text


def _words(name: str) -> list[str]:
    """Splits `negLog10_PValue` into neg, log, 10 and pvalue."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def _is_same_name(name: str, wanted: str) -> bool:
    # With the wrong separator a whole line is one name, and simplifying it would take long.
    if len(name) > len(wanted) + _MAX_KNOWN_NAME_LENGTH:
        return False
    return name == wanted or simplified(name) == simplified(wanted) != ""


@lru_cache(4096)
def _is_known_name(name: str) -> bool:
    letters = simplified(name)
    if letters in _USUAL_NAMES:
        return True
    if "p" not in letters or is_adjusted(name):
        return False
    if log_base(name) is None:
        return bool(_TOOL_NAMES.fullmatch(letters) or _PUNCTUATED_NAMES.fullmatch(name.strip()))
    if letters in ("lp", "lpval"):
        return True
    without_log = re.sub(r"(neg(ative)?|minus|^m|^n)?(log|lg|ln)(10|2|e)?", "", letters, count=1)
    return without_log in _USUAL_NAMES or bool(_TOOL_NAMES.fullmatch(without_log))


def _gene_level_rivals(names: list[str]) -> list[str]:
    """The gene-level p-values, which show that each row is a gene and not a variant."""
    rivals = list(filter(is_gene_level, names))
    # A table of variants repeats its gene's pval_beta, beside the threshold that they passed.
    lists_variants = len(rivals) == 1 and "pvalnominalthreshold" in map(simplified, names)
    return [] if lists_variants else rivals
