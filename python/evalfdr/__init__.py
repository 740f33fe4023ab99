"""False discovery rate control with e-values.

Start with `hybrid` for plain p-values, `groupwise` for p-values in groups, `covariate` for p-values
with side information, `associations` for a table of correlated features, or `knockoffs.select` for
a regression. Every procedure returns a `Result`, which states its own guarantee.
"""

import importlib as _importlib
import typing as _typing

from evalfdr._kernels import VERSION as _VERSION

if _typing.TYPE_CHECKING:
    from evalfdr import distributed as distributed
    from evalfdr import knockoffs as knockoffs
    from evalfdr import plot as plot
    from evalfdr import simulate as simulate
    from evalfdr._procedures.adjust import adjust
    from evalfdr._procedures.associations import associations
    from evalfdr._procedures.combine import aggregate, assemble
    from evalfdr._procedures.covariate import covariate
    from evalfdr._procedures.flexible import fbc, fbh
    from evalfdr._procedures.groupwise import groupwise
    from evalfdr._procedures.hybrid import hybrid
    from evalfdr._procedures.knockoff_filter import knockoff_filter
    from evalfdr._procedures.mirror import bc
    from evalfdr._procedures.permuted import permuted
    from evalfdr._procedures.step_up import bh, by, ebh, storey
    from evalfdr._results.checks import DataWarning
    from evalfdr._results.result import (
        AssociationResult,
        CovariateResult,
        Curves,
        FittedModel,
        GroupResult,
        KnockoffResult,
        MirrorResult,
        PermutationResult,
        Result,
    )

__version__ = _VERSION

__all__ = [
    "AssociationResult",
    "CovariateResult",
    "Curves",
    "DataWarning",
    "FittedModel",
    "GroupResult",
    "KnockoffResult",
    "MirrorResult",
    "PermutationResult",
    "Result",
    "adjust",
    "aggregate",
    "assemble",
    "associations",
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
    "permuted",
    "storey",
]

_MODULES = ("distributed", "knockoffs", "plot", "simulate")
#: Where each name is defined. The others are result types.
_HOMES = {
    **{name: f"_procedures.{name}" for name in __all__ if name.islower()},
    **dict.fromkeys(("aggregate", "assemble"), "_procedures.combine"),
    **dict.fromkeys(("bh", "by", "ebh", "storey"), "_procedures.step_up"),
    **dict.fromkeys(("fbc", "fbh"), "_procedures.flexible"),
    "bc": "_procedures.mirror",
    "DataWarning": "_results.checks",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> _typing.Any:
        """Loads each name on first use, so that a program pays only for what it calls."""
        if name in _MODULES:
            return _importlib.import_module(f"evalfdr.{name}")
        if name not in __all__:
            raise AttributeError(f"module 'evalfdr' has no attribute {name!r}")
        home = _importlib.import_module(f"evalfdr.{_HOMES.get(name, '_results.result')}")
        return globals().setdefault(name, getattr(home, name))
