"""The containers of pandas, polars, Arrow and xarray. Each reader gives None for other input."""

import sys
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np

from evalfdr._input.labels import Labels
from evalfdr._input.lazy_polars import order_is_unstable
from evalfdr._input.parsed import ParsedArray, ParsedInput, as_table, from_codes, stack_arrays
from evalfdr._types import Data


def convert_to_supported(data: Data) -> Data:
    """Converts a column or table of another library to one that has a reader here.

    The result is None if neither the Arrow interface nor narwhals can convert it.
    """
    if any(hasattr(data, f"__arrow_c_{interface}__") for interface in ("stream", "array")):
        if hasattr(data, "index") and hasattr(data, "to_pandas"):
            return data.to_pandas()
        if find_spec("pyarrow"):
            import pyarrow as pa

            column = pa.chunked_array(
                data if hasattr(data, "__arrow_c_stream__") else [pa.array(data)]
            )
            return pa.Table.from_struct_array(column) if pa.types.is_struct(column.type) else column
    import narwhals as nw

    wrapped = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(wrapped, nw.LazyFrame):
        return wrapped.collect().to_native()
    return wrapped.to_pandas() if isinstance(wrapped, nw.Series | nw.DataFrame) else None


def _from_pandas(pd: Any, data: Data) -> ParsedInput | None:
    """Parses a pandas index, extension array, series or frame."""
    if isinstance(data, pd.MultiIndex):
        return _from_pandas(pd, data.to_flat_index())
    if isinstance(data, pd.Index | pd.api.extensions.ExtensionArray):
        return ParsedInput([_read_pandas_column(pd, pd.Series(data, dtype=data.dtype, copy=False))])
    if isinstance(data, pd.Series):
        return ParsedInput(
            [_read_pandas_column(pd, data)], Labels("pandas", data.index, name=data.name)
        )
    if not isinstance(data, pd.DataFrame):
        return None
    labels = Labels("pandas", data.index, data.columns)
    dtypes = set(data.dtypes)
    if len(dtypes) == 1 and isinstance(dtypes.pop(), np.dtype):
        return ParsedInput([ParsedArray(data.to_numpy())], labels)
    return as_table(
        [_read_pandas_column(pd, column) for _, column in data.items()], len(data), labels
    )


def _read_pandas_column(pd: Any, column: Any) -> ParsedArray:
    """Reads a series of any dtype. Categories and text become codes and levels."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype):
        return ParsedArray(column.to_numpy())
    if isinstance(dtype, pd.ArrowDtype):
        pa = sys.modules["pyarrow"]
        return _read_arrow_column(pa, column.array.__arrow_array__())
    if isinstance(dtype, pd.SparseDtype):
        return _read_pandas_column(pd, column.sparse.to_dense())
    if isinstance(dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy()
        levels = dtype.categories
    elif dtype.kind in "fiub" and hasattr(dtype, "numpy_dtype"):
        values = column.to_numpy(dtype.numpy_dtype, na_value=dtype.numpy_dtype.type(0))
        return ParsedArray(values, column.isna().to_numpy())
    else:
        codes, levels = pd.factorize(column)
        levels = pd.Index(np.asarray(levels, dtype=object), dtype=object, tupleize_cols=False)
    if isinstance(levels, pd.MultiIndex):
        levels = levels.to_flat_index()
    parsed_levels = _read_pandas_column(pd, pd.Series(levels, dtype=levels.dtype))
    return from_codes(
        codes,
        codes < 0,
        parsed_levels,
        categorical=isinstance(dtype, pd.CategoricalDtype),
        is_ordered=bool(getattr(dtype, "ordered", False)),
    )


def _from_polars(pl: Any, data: Data) -> ParsedInput | None:
    """Parses a polars series, frame or lazy frame. A series of structs is a table."""
    has_unstable_order = False
    if isinstance(data, pl.LazyFrame):
        has_unstable_order = order_is_unstable(data)
        data = data.collect()
    if isinstance(data, pl.Series):
        if data.dtype != pl.Struct:
            return ParsedInput([_read_polars_column(pl, data)], Labels("polars", name=data.name))
        data = data.struct.unnest()
    if not isinstance(data, pl.DataFrame):
        return None
    columns = [_read_polars_column(pl, column) for column in data.iter_columns()]
    return as_table(
        columns,
        data.height,
        Labels("polars", columns=data.columns, has_unstable_order=has_unstable_order),
    )


def _read_polars_column(pl: Any, column: Any) -> ParsedArray:
    """Reads a polars series. Text becomes codes and levels, and arrays become a matrix."""
    dtype = column.dtype
    missing = column.is_null().to_numpy() if column.null_count() else None
    if dtype in (pl.String, pl.Categorical, pl.Enum):
        column = column.cast(pl.String)
        levels = dtype.categories if dtype == pl.Enum else column.drop_nulls().unique()
        codes = column.cast(pl.Enum(levels)).to_physical().fill_null(0).to_numpy()
        return from_codes(
            codes,
            missing,
            ParsedArray(levels.to_numpy()),
            categorical=dtype != pl.String,
            is_ordered=dtype == pl.Enum,
        )
    if dtype.is_integer() and "128" in str(dtype):
        # NumPy has no 128-bit integers, so values beyond 64 bits become Python integers.
        as_int64 = column.cast(pl.Int64, strict=False)
        if as_int64.null_count() > column.null_count():
            return ParsedArray(np.array(column.to_list(), dtype=object))
        column = as_int64
    if dtype == pl.Array:
        matrix_columns = (_read_polars_column(pl, column.arr.get(k)) for k in range(dtype.size))
        return stack_arrays(list(matrix_columns)).rearranged(lambda array: np.moveaxis(array, 0, 1))
    # Beside nulls, integers would become floats, which merges large neighbours.
    if missing is not None and (dtype.is_integer() or dtype == pl.Boolean):
        column = column.fill_null(strategy="zero")
    return ParsedArray(column.to_numpy(), missing)


def _from_arrow(pa: Any, data: Data) -> ParsedInput | None:
    """Parses an Arrow scalar, array, table or record batch. An array of structs is a table."""
    if isinstance(data, pa.Scalar):
        return ParsedInput([_read_arrow_column(pa, pa.repeat(data, 1)).rearranged(np.squeeze)])
    if isinstance(data, pa.Array | pa.ChunkedArray):
        if not pa.types.is_struct(data.type):
            labels = Labels("pyarrow", name="") if isinstance(data, pa.ChunkedArray) else None
            return ParsedInput([_read_arrow_column(pa, data)], labels)
        data = pa.table(data.flatten(), [field.name for field in data.type])
    if not isinstance(data, pa.Table | pa.RecordBatch):
        return None
    columns = [_read_arrow_column(pa, column) for column in data.columns]
    return as_table(columns, data.num_rows, Labels("pyarrow", columns=data.schema.names))


def _read_arrow_column(pa: Any, column: Any) -> ParsedArray:
    """Reads an Arrow array. Text and dictionaries become codes and levels."""
    types = pa.types
    arrow_type = column.type
    if isinstance(column, pa.ChunkedArray):
        if types.is_dictionary(arrow_type) and column.num_chunks > 1:
            return _join_dictionary_chunks(
                [_read_arrow_column(pa, chunk) for chunk in column.chunks]
            )
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if isinstance(column, pa.ExtensionArray):
        return _read_arrow_column(pa, column.storage)
    if types.is_run_end_encoded(arrow_type):
        import pyarrow.compute as pc

        return _read_arrow_column(pa, pc.run_end_decode(column))
    if (
        types.is_string(arrow_type)
        or types.is_large_string(arrow_type)
        or types.is_string_view(arrow_type)
    ):
        column = column.cast(pa.large_string()).dictionary_encode()
        levels = ParsedArray(column.dictionary.to_numpy(zero_copy_only=False))
    elif types.is_dictionary(arrow_type):
        levels = _read_arrow_column(pa, column.dictionary)
    else:
        missing = column.is_null().to_numpy(zero_copy_only=False) if column.null_count else None
        if missing is not None and (types.is_integer(arrow_type) or types.is_boolean(arrow_type)):
            column = column.fill_null(pa.scalar(0).cast(arrow_type))
        return ParsedArray(column.to_numpy(zero_copy_only=False), missing)
    codes = _read_arrow_column(pa, column.indices)
    return from_codes(
        codes.values,
        codes.missing,
        levels,
        categorical=types.is_dictionary(arrow_type),
        is_ordered=getattr(arrow_type, "ordered", False),
    )


def _join_dictionary_chunks(chunks: list[ParsedArray]) -> ParsedArray:
    """Joins chunks that each have their own dictionary, by concatenating the dictionaries.

    Arrow cannot unify dictionaries that contain nulls.
    """
    dictionaries = [chunk.levels for chunk in chunks if chunk.levels is not None]
    code_offsets = np.cumsum(
        [0, *(0 if chunk.levels is None else chunk.levels.size for chunk in chunks)]
    )
    codes = []
    missing = []
    for chunk, offset in zip(chunks, code_offsets, strict=False):
        missing.append(np.ones(chunk.values.size, bool) if chunk.missing is None else chunk.missing)
        codes.append(np.where(missing[-1], 0, chunk.values).astype(np.int64) + offset)
    levels = ParsedArray(np.concatenate(dictionaries) if dictionaries else np.zeros(0))
    return from_codes(
        np.concatenate(codes),
        np.concatenate(missing),
        levels,
        categorical=True,
        is_ordered=chunks[0].is_ordered,
    )


def _from_xarray(xr: Any, data: Data) -> ParsedInput | None:
    """Parses an xarray variable, array or dataset. A dataset's variables are its columns."""
    if isinstance(data, xr.Variable):
        data = xr.DataArray(data)
    if not isinstance(data, xr.DataArray | xr.Dataset):
        return None
    is_table = isinstance(data, xr.Dataset)
    arrays = xr.broadcast(*data.data_vars.values()) if is_table else [data]
    if not arrays:
        return as_table([], n_rows=0, labels=None)
    first = arrays[0]
    labels = Labels(
        "xarray",
        columns=list(data.data_vars) if is_table else None,
        name=first.name,
        dims=first.dims,
        indexes=tuple(first.indexes.get(dim) for dim in first.dims),
        coords=first.coords.to_dataset(),
    )
    columns = [_read_xarray_column(array.transpose(*first.dims)) for array in arrays]
    return ParsedInput(columns, labels, is_table)


def _read_xarray_column(array: Any) -> ParsedArray:
    """Reads the values of a data array, which may be stored in a pandas extension array."""
    parsed = _from_pandas(sys.modules["pandas"], array.data)
    return parsed.as_one_array() if parsed else ParsedArray(array.to_numpy())


#: The reader for each library, by module name.
#: A library that has not been imported cannot have made the input.
READERS: dict[str, Callable[[Any, Data], ParsedInput | None]] = {
    "pandas": _from_pandas,
    "polars": _from_polars,
    "pyarrow": _from_arrow,
    "xarray": _from_xarray,
}
