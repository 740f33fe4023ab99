"""Checks of scalar options. Each error names the option, its value and the values allowed."""

from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np

#: A float holds every whole number up to this one exactly.
_MAX_COUNT = 2**53


def read_level(value: Any, name: str = "alpha") -> float:
    """Checks a level such as alpha, which is a number strictly between 0 and 1."""
    if type(value) is not float:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise TypeError(f"{name} must be a number strictly between 0 and 1; got {value!r}")
        # float32(0.05) means 0.05, not the 0.05000000074 that it converts to.
        value = float(str(value)) if isinstance(value, np.floating) else float(value)
    if not 0.0 < value < 1.0:
        hint = f" (for {value:g}%, pass {value / 100:g})" if 1 < value < 100 else ""
        raise ValueError(f"{name} must be strictly between 0 and 1; got {value:g}{hint}")
    return float(value)


def read_choice(value: Any, name: str, allowed: Collection[str]) -> str:
    """Checks that the value is one of the `allowed` strings."""
    if not isinstance(value, str) or value not in allowed:
        description = (
            repr(value) if np.isscalar(value) or value is None else f"a {type(value).__name__}"
        )
        raise ValueError(
            f"{name} must be one of {', '.join(map(repr, allowed))}; got {description}"
        )
    return value


def read_count(value: Any, name: str, least: int = 1) -> int:
    """Checks a whole number that is `least` or more. A float such as 1e6 is accepted."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a whole number; got {value!r}")
    number: Any = value
    if not least <= number <= _MAX_COUNT or number != int(number):
        raise ValueError(f"{name} must be a whole number from {least} to 2**53; got {value!r}")
    return int(number)


def read_optional_count(value: Any, name: str, least: int = 1) -> int | None:
    """Checks a whole number that is `least` or more, and lets None pass."""
    return None if value is None else read_count(value, name, least)


def read_n_tests(value: Any) -> int | None:
    """The full size of a family, if it is given."""
    return None if value is None else read_count(value, "n_tests", least=0)


def read_flag(value: Any, name: str) -> bool:
    """Checks that the value is True or False, and not merely truthy."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {value!r}")
    return bool(value)


def refuse_options(context: str, **options: Any) -> None:
    """Refuses each option that is not None, since it would have no effect in `context`."""
    for name, value in options.items():
        if value is not None:
            raise ValueError(f"{name} does not apply {context}")
