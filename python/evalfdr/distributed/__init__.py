"""One family of any size, in the chunks of a Dask array or series."""

from evalfdr import _extras

_extras.require("distributed", "dask")

from evalfdr.distributed._run import run

__all__ = ["run"]
