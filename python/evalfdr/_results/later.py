"""Fields of a result that are built when they are first read."""

from functools import partial
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Later(partial[Any]):
    """How to build a field's value. Its function must be importable, so that results pickle."""


class Deferred(Generic[T]):
    """A dataclass field that may be given as a `Later`. It has a default only if given one."""

    def __init__(self, *default: T) -> None:
        self._default = default

    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, _: Any = None) -> T:
        if instance is None:
            if not self._default:
                raise AttributeError(self._name)
            return self._default[0]
        held = instance.__dict__[self._name]
        value: T = held() if isinstance(held, Later) else held
        instance.__dict__[self._name] = value
        return value

    def __set__(self, instance: Any, value: T | Later) -> None:
        instance.__dict__[self._name] = value
