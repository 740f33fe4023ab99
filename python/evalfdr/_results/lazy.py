"""Fields of a result that are built only when they are first read."""

from functools import partial
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class Lazy(partial[Any]):
    """A call that will build a field. Its function must be importable, so that results pickle."""


class LazyField(Generic[Value]):
    """A field of a dataclass that may be given a `Lazy` in place of its value.

    `LazyField()` makes a required field, and `LazyField(default)` an optional one.
    """

    def __init__(self, *default: Value) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: Any = None) -> Value:
        # `dataclass` looks the default up on the class.
        if instance is None:
            if not self._default:
                raise AttributeError(self._name)
            return self._default[0]
        if isinstance(stored := instance.__dict__[self._name], Lazy):
            instance.__dict__[self._name] = stored()
        value: Value = instance.__dict__[self._name]
        return value

    def __set__(self, instance: Any, value: Value | Lazy) -> None:
        instance.__dict__[self._name] = value
