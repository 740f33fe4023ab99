"""Signals as exceptions, so that partial output is removed."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

_SIGNALS = [getattr(signal, own) for own in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, own)]


class HangUp(KeyboardInterrupt):
    """The terminal was closed."""


@contextmanager
def raising() -> Iterator[None]:
    """Also displaces polars' handler of Ctrl-C, which returns while its threads still write."""
    previous = {own: signal.getsignal(own) for own in _SIGNALS}
    # One that is ignored, as under nohup, stays so.
    handled = [own for own, handler in previous.items() if handler not in (signal.SIG_IGN, None)]
    try:
        for own in handled:
            signal.signal(own, _stop)
        yield
    finally:
        for own in handled:
            signal.signal(own, previous[own])


def _stop(number: int, _: Any) -> NoReturn:
    # A second signal must not interrupt the clearing up after the first.
    for own in _SIGNALS:
        if signal.getsignal(own) is _stop:
            signal.signal(own, lambda *_: None)
    raise HangUp if signal.Signals(number).name == "SIGHUP" else KeyboardInterrupt
