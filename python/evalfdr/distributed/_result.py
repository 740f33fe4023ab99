"""Results whose arrays stay in Dask."""

from dataclasses import dataclass

import dask.array as da
import numpy as np

from evalfdr._plain.result import MirrorResult
from evalfdr._results import display
from evalfdr._results.result import Result
from evalfdr._types import Data


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LazyResult(Result):
    @property
    def selected(self) -> Data:
        """The labels or positions of the discoveries. It takes a pass, and gathers them here."""
        rejected: Data = self.rejected
        if not isinstance(rejected, da.Array):
            return rejected[rejected].index.compute()
        positions = da.argwhere(_sized(rejected)).compute()
        return positions if rejected.ndim > 1 else positions[:, 0]

    def to_frame(self) -> Data:
        """A lazy table with one row per hypothesis."""
        import dask.dataframe as dd

        rejected: Data = self.rejected
        if not isinstance(rejected, da.Array):
            return rejected.to_frame().assign(evalue=self.evalues)
        columns = {"rejected": rejected, "evalue": self.evalues}
        series = [dd.from_dask_array(_sized(own).ravel(), name) for name, own in columns.items()]
        return series[0].to_frame().assign(evalue=series[1])

    def _repr_html_(self) -> str:
        return display.as_html(self, None)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LazyMirrorResult(LazyResult, MirrorResult):
    pass


def _sized(array: Data) -> Data:
    return array.copy().compute_chunk_sizes() if np.isnan(array.size) else array
