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
    from evalfdr._bounds.true_discoveries import true_discoveries
    from evalfdr._checks.warnings import DataWarning
    from evalfdr._combining.combine import aggregate, assemble
    from evalfdr._controls.with_controls import ControlResult, with_controls
    from evalfdr._covariates.covariate import covariate
    from evalfdr._covariates.result import CovariateResult, FittedModel
    from evalfdr._groups.groupwise import groupwise
    from evalfdr._groups.hierarchical import hierarchical
    from evalfdr._groups.result import GroupResult, HierarchicalResult
    from evalfdr._knockoffs.filter import knockoff_filter
    from evalfdr._knockoffs.result import KnockoffResult
    from evalfdr._permutations.permuted import permuted
    from evalfdr._permutations.result import AssociationResult, Curves, PermutationResult
    from evalfdr._permutations.study.associations import associations
    from evalfdr._plain.adjust import adjust
    from evalfdr._plain.ebh import ebh
    from evalfdr._plain.flexible import fbc, fbh
    from evalfdr._plain.hybrid import hybrid
    from evalfdr._plain.mirror import bc
    from evalfdr._plain.result import MirrorResult
    from evalfdr._plain.step_up import bh, by, storey
    from evalfdr._results.result import Result

__version__ = _VERSION

__all__ = [
    "AssociationResult",
    "ControlResult",
    "CovariateResult",
    "Curves",
    "DataWarning",
    "FittedModel",
    "GroupResult",
    "HierarchicalResult",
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
    "hierarchical",
    "hybrid",
    "knockoff_filter",
    "permuted",
    "storey",
    "true_discoveries",
    "with_controls",
]

_SUBMODULES = ("distributed", "knockoffs", "plot", "simulate")
#: The module that defines each public name.
_DEFINED_IN = {
    "true_discoveries": "_bounds.true_discoveries",
    "DataWarning": "_checks.warnings",
    "aggregate": "_combining.combine",
    "assemble": "_combining.combine",
    "ControlResult": "_controls.with_controls",
    "with_controls": "_controls.with_controls",
    "covariate": "_covariates.covariate",
    "CovariateResult": "_covariates.result",
    "FittedModel": "_covariates.result",
    "groupwise": "_groups.groupwise",
    "GroupResult": "_groups.result",
    "hierarchical": "_groups.hierarchical",
    "HierarchicalResult": "_groups.result",
    "knockoff_filter": "_knockoffs.filter",
    "KnockoffResult": "_knockoffs.result",
    "associations": "_permutations.study.associations",
    "permuted": "_permutations.permuted",
    "AssociationResult": "_permutations.result",
    "Curves": "_permutations.result",
    "PermutationResult": "_permutations.result",
    "adjust": "_plain.adjust",
    "ebh": "_plain.ebh",
    "fbc": "_plain.flexible",
    "fbh": "_plain.flexible",
    "hybrid": "_plain.hybrid",
    "bc": "_plain.mirror",
    "MirrorResult": "_plain.result",
    "bh": "_plain.step_up",
    "by": "_plain.step_up",
    "storey": "_plain.step_up",
    "Result": "_results.result",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> _typing.Any:
        """Loads each name on first use, so that a program pays only for what it calls."""
        if name in _SUBMODULES:
            return _importlib.import_module(f"evalfdr.{name}")
        if name not in __all__:
            raise AttributeError(f"module 'evalfdr' has no attribute {name!r}")
        module = _importlib.import_module(f"evalfdr.{_DEFINED_IN[name]}")
        return globals().setdefault(name, getattr(module, name))
