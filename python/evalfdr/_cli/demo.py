"""`evalfdr demo`, a short tour of the two simulated examples.

It asks for plain arrays, so that it runs without pandas or any extra.
"""

import textwrap
from typing import Any

import numpy as np

import evalfdr as ef
from evalfdr._types import Array

_N_NAMES_SHOWN = 3


def demo() -> None:
    _show_gene_table()
    print()
    _show_study()


def _show_gene_table() -> None:
    genes = ef.simulate.gene_table(as_frame=False)
    p = genes["pvalue"]
    print(f"A simulated table of {p.size:,} genes, with a p-value and a mean expression for each.")
    _show("Benjamini–Hochberg (BH)", ef.bh(p), genes)
    _show("hybrid, which also estimates the share of nulls", ef.hybrid(p), genes)
    _show("covariate, which also uses mean expression", ef.covariate(p, genes["baseMean"]), genes)


def _show_study() -> None:
    study = ef.simulate.expression_study(as_frame=False)
    n_samples, n_genes = study.expression.shape
    print(f"A simulated study of {n_samples} samples and {n_genes:,} correlated genes.")
    result = ef.associations(
        study.expression,
        study.samples["disease"],
        nuisance={name: study.samples[name] for name in ("age", "sex", "batch")},
        controls=study.genes["is_control"],
    )
    _show("associations with the disease, allowing for age, sex and batch", result, study.genes)


def _show(title: str, result: "ef.Result[Any, Any]", genes: dict[str, Array]) -> None:
    """Prints a result, its first few genes, and how many of its discoveries are really false."""
    names = ", ".join(genes["gene"][result.rejected][:_N_NAMES_SHOWN])
    false_share = np.mean(~genes["is_signal"][result.rejected])
    print(f"\n{title}:")
    print(textwrap.indent(str(result), "  "))
    print(f"  They include {names}. The simulation knows that {false_share:.1%} are false.")
