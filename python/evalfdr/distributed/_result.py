"""Results whose arrays stay in Dask."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NoReturn

import dask.array as da
import numpy as np

from evalfdr._plain.result import MirrorResult
from evalfdr._results import display
from evalfdr._results.kept_input import InputNotKept
from evalfdr._results.result import Result
from evalfdr._types import Data

if TYPE_CHECKING:
    import dask.dataframe as dd


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LazyResult(Result):
    """The result of `distributed.run`. Its counts, threshold and notes are already computed.

    Its arrays are lazy. Computing one reads the input again, which must not have changed.

    Attributes:
        rejected: Booleans, as a Dask array or series with the chunks and labels of the input.
        evalues: The e-values, as a Dask array or series of the same form.
    """

    rejected: "da.Array | dd.Series"  # type: ignore[assignment]

    if TYPE_CHECKING:

        @property
        def evalues(self) -> da.Array | dd.Series:  # type: ignore[override]
            """The lazy e-values."""

    @property
    def selected(self) -> Data:
        """The labels or positions of the discoveries. It takes a pass, and gathers them here."""
        rejected: Data = self.rejected
        if not isinstance(rejected, da.Array):
            return rejected[rejected].index.compute()
        positions = da.argwhere(_with_known_chunks(rejected)).compute()
        return positions if rejected.ndim > 1 else positions[:, 0]

    @property
    def adjusted(self) -> NoReturn:
        """Adjusted p-values need all the values in order, so a lazy result has none to give."""
        raise InputNotKept(
            "`adjusted` needs all the p-values in one place, and this result is on Dask. Use "
            "adjust(p.compute()), or pass only the smallest p-values to adjust() with n_tests="
        )

    def to_frame(self, *, adjusted: bool = False) -> Data:
        """A lazy table with one row per hypothesis.

        Args:
            adjusted: It must be False, since a lazy result has no adjusted p-values.

        Returns:
            A Dask data frame with the columns "rejected" and "evalue".

        Raises:
            RuntimeError: If `adjusted` is asked for.
        """
        if adjusted:
            self._require_adjusted()
        import dask.dataframe as dd

        rejected: Data = self.rejected
        evalues: Data = self.evalues
        if isinstance(rejected, da.Array):
            rejected = dd.from_dask_array(_with_known_chunks(rejected).ravel(), "rejected")
            evalues = dd.from_dask_array(_with_known_chunks(evalues).ravel(), "evalue")
        return rejected.to_frame().assign(evalue=evalues)

    def _repr_html_(self) -> str:
        return display.as_html(self, None)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LazyMirrorResult(LazyResult, MirrorResult):
    """The lazy result of BC, which also has the counts of a `MirrorResult`."""


def _with_known_chunks(array: Data) -> Data:
    """The same array. If Dask does not know its chunks' lengths, a pass measures them."""
    return array.copy().compute_chunk_sizes() if np.isnan(array.size) else array
