"""Names for the types that cross module boundaries."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
NanPolicy: TypeAlias = Literal["omit", "raise"]

#: An array, a sequence, or a pandas, polars or pyarrow column or table.
Data: TypeAlias = Any
