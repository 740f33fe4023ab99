"""Names for the types that cross the borders of modules, and those of the public signatures."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]

#: The number of an axis, or the name of an xarray dimension.
Axis: TypeAlias = int | str
NanPolicy: TypeAlias = Literal["omit", "raise"]
#: Whether p-values are given as they are, as −log₁₀ p, or as ln p.
Scale: TypeAlias = Literal["linear", "neglog10", "ln"]


class ArrowData(Protocol):
    """A column or table of any library that speaks Arrow."""

    def __arrow_c_stream__(self, requested_schema: Any = ...) -> object: ...


class LazyTable(Protocol):
    """A table that is computed on demand, such as a polars `LazyFrame`."""

    def collect(self) -> Any: ...


class SparseMatrix(Protocol):
    """A SciPy sparse matrix or array."""

    def toarray(self) -> Any: ...


class AnnotatedMatrix(Protocol):
    """An AnnData: a matrix with a table on its samples and another on its features."""

    @property
    def obs(self) -> Any: ...

    @property
    def var(self) -> Any: ...


#: Numbers, of which some may be missing: a list, a NumPy or Dask array, or a column or table of
#: pandas, polars, Arrow or xarray.
NumericData: TypeAlias = (
    ArrayLike | Iterable[float | None] | Iterable[Iterable[float | None]] | ArrowData | LazyTable
)
#: The same containers, holding values of any kind: labels, dates or numbers.
ColumnData: TypeAlias = ArrayLike | Iterable[object] | ArrowData | LazyTable
#: One such column, or several as a matrix, a table, a list or a dict.
TableData: TypeAlias = ColumnData | Mapping[Any, ColumnData]
#: A data frame. Which library it belongs to depends on the input, so no type can say it.
DataFrame: TypeAlias = Any

#: An argument that has not been read yet. Only the input layer looks at what it really is.
Data: TypeAlias = Any
