"""The paper's simulation settings, and a study of any procedure's FDR and power on them."""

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
    "Performance",
    "Sample",
    "Setting",
    "covariate_setting",
    "group_setting",
    "hybrid_setting",
    "knockoff_setting",
    "study",
]
