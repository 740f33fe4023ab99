"""Turning signals into exceptions, so that partial output is removed."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP")
_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


class HangUp(KeyboardInterrupt):
    """The terminal was closed."""


@contextmanager
def raising() -> Iterator[None]:
    """Within it, a signal to stop raises `KeyboardInterrupt`.

    It also displaces polars' handler of Ctrl-C, which returns while its threads still write.
    """
    previous = {number: signal.getsignal(number) for number in _SIGNALS}
    # A signal that is ignored, as under nohup, stays ignored.
    handled = [
        number for number, handler in previous.items() if handler not in (signal.SIG_IGN, None)
    ]
    try:
        for number in handled:
            signal.signal(number, _stop)
        yield
    finally:
        for number in handled:
            signal.signal(number, previous[number])


def _stop(received: int, _: Any) -> NoReturn:
    # A second signal must not interrupt the clearing up after the first.
    for number in _SIGNALS:
        if signal.getsignal(number) is _stop:
            signal.signal(number, lambda *_: None)
    raise HangUp if signal.Signals(received).name == "SIGHUP" else KeyboardInterrupt
