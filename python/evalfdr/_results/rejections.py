"""A kernel's output, put back into the shape of the input and turned into a result's fields."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from evalfdr._checks.access import AxisPartition, Partition, PValueSource
from evalfdr._checks.p_values import check_p_values
from evalfdr._input.values import InputValues
from evalfdr._kernels import DataSummary, FamilyCounts, KernelOutput
from evalfdr._methods.assumptions import Assumptions
from evalfdr._results import evalues
from evalfdr._results.kept_input import CallOnInput, Returned
from evalfdr._results.summary import CountColumns, count_comparisons
from evalfdr._types import Floats


class RunSummary:
    """What a kernel counted, whether the values are in memory or in chunks.

    Attributes:
        counts: The counts and the threshold of each family.
        data_summary: What the kernel saw of the values, for the checks.
        partition: The families or groups, by which a warning names them.
    """

    __slots__ = ("alpha", "counts", "data_summary", "partition", "source")

    def __init__(
        self, source: PValueSource, alpha: float, counts: FamilyCounts, data_summary: DataSummary
    ) -> None:
        self.source = source
        self.alpha = alpha
        self.counts = counts
        self.data_summary = data_summary
        self.partition: Partition | None = None

    @property
    def is_by_axis(self) -> bool:
        """Whether each slice along an axis is a family, so that the counts are arrays."""
        return isinstance(self.partition, AxisPartition)

    def check_data(self, assumptions: Assumptions, n_tests: int | None = None) -> tuple[str, ...]:
        """Returns the notes on the p-values, and raises the warnings among them."""
        return check_p_values(
            self.source, self.data_summary, assumptions, self.alpha, n_tests, self.partition
        )

    def count_fields(self) -> dict[str, Any]:
        """The fields of a `Result` that hold counts, the level and the threshold."""
        return {
            "n_rejected": self.counts.n_rejected,
            "n_tests": self.counts.n_tests,
            "n_missing": self.counts.n_missing,
            "alpha": self.alpha,
            "threshold": self.counts.threshold,
        }


class Rejections(RunSummary):
    """The counts of a run on values in memory, with its mask in the shape of those values.

    Attributes:
        mask: Which hypotheses are rejected.
        is_missing: Which values are missing, or None if none is.
    """

    __slots__ = ("is_missing", "mask", "values")

    def __init__(self, output: KernelOutput[InputValues]) -> None:
        values = output.values
        layout = values.layout
        counts = output.counts if layout.axis is None else output.counts.map(layout.by_family)
        super().__init__(values, output.alpha, counts, output.data_summary)
        if layout.axis is not None:
            self.partition = AxisPartition(layout)
        self.values = values
        self.mask = layout.restore(output.flat_mask)
        self.is_missing = values.missing_mask(output.data_summary.n_missing)

    def result_fields(self, **replacements: Any) -> dict[str, Any]:
        """The fields of a `Result` in which all the rejections of a family have one e-value."""
        return {
            **self.count_fields(),
            "rejected": self.mask,
            "_labels": self.values.layout.labels,
            "_build_evalues": self._evalue_builder(),
            **replacements,
        }

    def later(self, function: Callable[..., Returned], *arguments: Any) -> CallOnInput[Returned]:
        """Prepares a call of `function` with the run's input, and then with these arguments."""
        return CallOnInput(function, self.values, self.data_summary.checksum, *arguments)

    def comparisons(self, n_tests: int | None = None) -> CallOnInput[CountColumns]:
        """The `_count_comparisons` of a result, for a run on p-values."""
        return self.later(count_comparisons, n_tests)

    def evalues(self) -> Floats:
        return self._evalue_builder()()

    def _evalue_builder(self) -> Callable[[], Floats]:
        evalue = self.counts.evalue
        if self.values.layout.axis is not None:
            evalue = np.expand_dims(evalue, self.values.layout.axis)
        return partial(evalues.constant_on_mask, self.mask, evalue, self.is_missing)


def sum_over_families(counts: Any) -> int:
    """Adds up a field of `FamilyCounts`, which is a plain number if there is one family."""
    return counts if type(counts) is int else int(counts.sum())
