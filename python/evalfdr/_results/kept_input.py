"""How a result keeps the caller's input, without a copy, for the columns that it builds later."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Generic, NoReturn, Self, TypeVar

from evalfdr import _kernels
from evalfdr._input.values import InputValues

Returned = TypeVar("Returned")


class InputNotKept(RuntimeError):
    """The result no longer has the input that something would be built from."""


class CallOnInput(Generic[Returned]):
    """A call of `function(values, *arguments)` that may be made long after the run.

    It raises an error if the values no longer have the checksum that the run took of them. A pickle
    of it holds neither the values nor the arguments, since sites exchange results in order to keep
    their data to themselves.
    """

    __slots__ = ("_arguments", "_checksum", "_function", "_values")

    def __init__(
        self, function: Callable[..., Returned], values: InputValues, checksum: int, *arguments: Any
    ) -> None:
        self._function = function
        self._values = values
        self._checksum = checksum
        self._arguments = arguments

    def __call__(self, *more_arguments: Any) -> Returned:
        values = self._values
        has_same_shape = values.flat.shape == (math.prod(values.shape),)
        if not has_same_shape or _kernels.checksum(values) != self._checksum:
            raise RuntimeError(
                f"{values.name} has changed since this result was made, and `adjusted` and "
                "summary() are computed from it. Run the method again, and read them before you "
                f"change {values.name}, or pass it a copy"
            )
        return self._function(values, *self._arguments, *more_arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (_refuse_after_pickling,)

    def __deepcopy__(self, memo: object) -> Self:
        return self


def _refuse_after_pickling(*_: object) -> NoReturn:
    raise InputNotKept(
        "`adjusted` is computed from the input, which a pickled result does not carry. Read "
        "`adjusted` once before you pickle the result, and it travels along"
    )
