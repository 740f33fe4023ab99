//! Hands a column of text to polars without a copy, through Arrow's C interface.

use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer};
use arrow_data::ArrayData;
use arrow_data::ffi::FFI_ArrowArray;
use arrow_schema::ffi::FFI_ArrowSchema;
use arrow_schema::{ArrowError, DataType};
use evalfdr_core::Error;
use evalfdr_core::text::TextColumn;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::call::to_exception;

/// A column of text in which an empty cell is null. `polars.Series` takes it as it is.
#[pyclass(frozen)]
pub struct ArrowColumn(ArrayData);

impl ArrowColumn {
    pub fn new(column: TextColumn) -> evalfdr_core::Result<Self> {
        let offsets = column.offsets;
        let n_rows = offsets.len() - 1;
        let filled = BooleanBuffer::collect_bool(n_rows, |row| offsets[row] < offsets[row + 1]);
        let array = ArrayData::builder(DataType::LargeUtf8)
            .len(n_rows)
            .nulls(Some(NullBuffer::new(filled)))
            .add_buffer(Buffer::from_vec(offsets))
            .add_buffer(Buffer::from_vec(column.content.into_bytes()))
            .build();
        array.map(Self).map_err(internal_error)
    }
}

#[pymethods]
impl ArrowColumn {
    #[pyo3(signature = (requested_schema=None))]
    fn __arrow_c_array__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<(Bound<'py, PyCapsule>, Bound<'py, PyCapsule>)> {
        // The protocol allows a producer to ignore the request and give its own type.
        drop(requested_schema);
        let schema = FFI_ArrowSchema::try_from(self.0.data_type())
            .map_err(|error| to_exception(internal_error(error)))?;
        Ok((
            PyCapsule::new_with_value(py, schema, c"arrow_schema")?,
            PyCapsule::new_with_value(py, FFI_ArrowArray::new(&self.0), c"arrow_array")?,
        ))
    }
}

fn internal_error(error: ArrowError) -> Error {
    Error::Internal(error.to_string())
}
