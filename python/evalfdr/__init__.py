"""False discovery rate control with e-values.

Start with `hybrid` for plain p-values, or `groupwise` for p-values in groups. Every procedure
returns a `Result`, which states its own guarantee.
"""

from evalfdr._core import VERSION as _VERSION
from evalfdr._procedures.adjust import adjust
from evalfdr._procedures.combine import aggregate, assemble
from evalfdr._procedures.covariate import covariate
from evalfdr._procedures.flexible import fbc, fbh
from evalfdr._procedures.groupwise import groupwise
from evalfdr._procedures.hybrid import hybrid
from evalfdr._procedures.knockoff_filter import knockoff_filter
from evalfdr._procedures.mirror import bc
from evalfdr._procedures.step_up import bh, by, ebh, storey
from evalfdr._results.result import (
    CovariateResult,
    GroupResult,
    KnockoffResult,
    MirrorResult,
    Result,
)

__version__ = _VERSION

__all__ = [
    "CovariateResult",
    "GroupResult",
    "KnockoffResult",
    "MirrorResult",
    "Result",
    "adjust",
    "aggregate",
    "assemble",
    "bc",
    "bh",
    "by",
    "covariate",
    "ebh",
    "fbc",
    "fbh",
    "groupwise",
    "hybrid",
    "knockoff_filter",
    "storey",
]
