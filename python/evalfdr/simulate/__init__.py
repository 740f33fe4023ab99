"""Example data, the paper's simulation settings, and a study of any procedure's FDR and power."""

from evalfdr.simulate._examples import ExpressionStudy, expression_study, gene_table
from evalfdr.simulate._settings import (
    Sample,
    Setting,
    covariate_setting,
    group_setting,
    hybrid_setting,
    knockoff_setting,
)
from evalfdr.simulate._study import Estimate, Performance, study

__all__ = [
    "Estimate",
    "ExpressionStudy",
    "Performance",
    "Sample",
    "Setting",
    "covariate_setting",
    "expression_study",
    "gene_table",
    "group_setting",
    "hybrid_setting",
    "knockoff_setting",
    "study",
]
