"""False discovery rate control with e-values.

Start with `hybrid` for plain p-values, `groupwise` for p-values in groups, `covariate` for p-values
with side information, or `knockoffs.select` for a regression. Every procedure returns a `Result`,
which states its own guarantee.
"""

import importlib as _importlib
import typing as _typing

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
from evalfdr._results.checks import DataWarning
from evalfdr._results.result import (
    CovariateResult,
    FittedModel,
    GroupResult,
    KnockoffResult,
    MirrorResult,
    Result,
)

if _typing.TYPE_CHECKING:
    from . import knockoffs as knockoffs
    from . import plot as plot
    from . import simulate as simulate

__version__ = _VERSION

__all__ = [
    "CovariateResult",
    "DataWarning",
    "FittedModel",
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


def __getattr__(name: str) -> _typing.Any:
    """Loads on first use the modules that need heavy libraries."""
    if name in ("knockoffs", "plot", "simulate"):
        return _importlib.import_module(f"evalfdr.{name}")
    raise AttributeError(f"module 'evalfdr' has no attribute {name!r}")
